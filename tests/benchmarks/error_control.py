"""How close the plain pricer's errors come to `tol`, on a million contracts.

    python tests/benchmarks/error_control.py [COUNT]

The truth here is Snell at tol=1e-11, so this tests the error estimate and not the method; the
test suite holds that tolerance to an independent solver.
"""

import sys
from pathlib import Path

import numpy as np

import snell

sys.path.insert(0, str(Path(__file__).parents[1]))
from support import sampling


def main(count):
    batch = sampling.plain(count, seed=1)
    scale = np.maximum(batch["spot"], batch["strike"])
    truth = snell.price(**batch, tol=1e-11)
    print("| tol | worst error / tol |\n|---|---|")
    for tol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10):
        ratio = np.abs(snell.price(**batch, tol=tol) - truth) / (tol * scale)
        print(f"| {tol:g} | {ratio.max():.2f} |")
        if ratio.max() > 0.5:
            print({name: value[ratio.argmax()].item() for name, value in batch.items()})


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
