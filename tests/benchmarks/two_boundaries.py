"""The cost of a put with two boundaries, as a multiple of an ordinary put's at the same tol.

The ordinary put has the same terms, with the signs of its rate and yield changed and the two
exchanged. Run by hand: python tests/benchmarks/two_boundaries.py
"""

import time
import timeit

import numpy as np

import snell

SIZE, FEW = 4096, 40


def seconds(markets, tol):
    """The processor time that a price takes, on one thread."""

    def run():
        return sum(np.size(snell.price("put", **market, tol=tol, workers=1)) for market in markets)

    return min(timeit.repeat(run, timer=time.process_time, number=1, repeat=5)) / run()


def singly(market):
    return [{name: float(column[i]) for name, column in market.items()} for i in range(FEW)]


def main():
    rng = np.random.default_rng(0)
    ranges = {"spot": (70, 130), "strike": (100, 100), "maturity": (0.1, 5), "vol": (0.08, 0.4)}
    shared = {name: rng.uniform(*ends, SIZE) for name, ends in ranges.items()}
    lesser = rng.uniform(0.002, 0.02, SIZE)
    greater = lesser + rng.uniform(0.002, 0.03, SIZE)
    two = shared | {"rate": -lesser, "dividend_yield": -greater}
    one = shared | {"rate": greater, "dividend_yield": lesser}
    print("  tol  batch: us  x ordinary  scalar: us  x ordinary")
    for tol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        batch, alone = seconds([two], tol), seconds(singly(two), tol)
        print(
            f"{tol:5.0e} {batch * 1e6:10.1f} {batch / seconds([one], tol):11.1f}"
            f" {alone * 1e6:11.0f} {alone / seconds(singly(one), tol):11.1f}"
        )


if __name__ == "__main__":
    main()
