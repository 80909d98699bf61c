"""The worst rounding error of each generated function, and of the kernels' elementary functions.

Run by hand: python tests/benchmarks/rounding.py [POINTS [PREFIX ...]]

See docs/floating-point.md for the measures.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from support import elementary, rounding


def elementary_functions(count):
    print(f"{'function':12}{'type':9}{'points':>7}{'eps':>9}{'less x^2/4':>12}")
    for name in elementary.EXACT:
        for dtype in (np.float64, np.float32):
            relative, from_square = elementary.errors(name, elementary.on_lanes, dtype, count)
            figures = f"{len(relative):7}{max(relative):9.3g}{max(relative - from_square):12.2g}"
            print(f"{name:12}{dtype.__name__:9}{figures}", flush=True)


def formulas(count, prefixes):
    print(f"{'formula':40}{'points':>7}{'loss':>9}{'share':>7}{'absolute':>9}{'relative':>9}")
    for name in rounding.FORMULAS:
        if name.startswith(prefixes or ""):
            errors = rounding.measure(name, rounding.sample(name, count))
            losses, absolute, relative, points = zip(*errors, strict=True)
            share = sum(loss > rounding.STABLE for loss in losses) / len(losses)
            worst = points[losses.index(max(losses))]
            where = " ".join(f"{key}={value:.6g}" for key, value in worst.items()) if share else ""
            print(
                f"{name:40}{len(errors):7}{max(losses):9.2g}{share:7.1%}{max(absolute):9.2g}"
                f"{max(relative):9.2g}  {where}",
                flush=True,
            )


if __name__ == "__main__":
    count, prefixes = int(sys.argv[1]) if sys.argv[1:] else 1000, tuple(sys.argv[2:])
    if not prefixes:
        elementary_functions(5 * count)
    formulas(count, prefixes)
