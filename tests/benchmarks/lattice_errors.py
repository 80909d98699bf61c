"""The lattice's error over `tol`, against the grid at `tol=1e-8`; print Markdown.

    python tests/benchmarks/lattice_errors.py [COUNT] [--keep FILE]    # 20,400; about ten minutes

The contracts are those of tests/support/dividend_sample.py. `--keep` saves the grid's prices in a
NumPy file, or reads them from it. `--first` starts at another seed: the lattice's constants were
tuned on seeds below 20,400.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from plain import print_table

from snell._engines import grid, lattice
from support.dividend_sample import contract, solve

TOLS = [1e-4, 1e-5, 1e-6, 1e-7]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, nargs="?", default=20_400)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()

    cases = [contract(seed)[1:] for seed in range(options.first, options.first + options.count)]
    if options.keep and options.keep.exists():
        truth = np.load(options.keep)[: options.count]
    else:
        truth = np.array([solve(grid.price, *case, 1e-8)[0] for case in cases])
        if options.keep:
            np.save(options.keep, truth)
    scale = np.array([max(terms["spot"], terms["strike"]) for _, terms in cases])
    table = []
    for tol in TOLS:
        prices = np.array([solve(lattice.price, *case, tol)[0] for case in cases])
        ratios = np.nanpercentile(abs(prices - truth) / (tol * scale), [50, 99, 100])
        table.append([f"{tol:.0e}", *(f"{r:.2f}" for r in ratios), str(np.isnan(prices).sum())])
    header = ["`tol`", "median", "99th percentile", "worst", "passed to the grid"]
    print_table(f"Error over `tol`: {np.isfinite(truth).sum():,} contracts", header, table)


if __name__ == "__main__":
    main()
