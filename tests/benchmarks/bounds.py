"""Holds `snell.bounds` to its width, and to `snell.price`, over the domain and its corners.

Run by hand: python tests/benchmarks/bounds.py [contracts]
"""

import sys
import time

import numpy as np

import snell


def contracts(count):
    """Puts with one boundary, each in a market of its own."""
    rng = np.random.default_rng(0)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    def mix(*columns):
        return np.choose(rng.integers(len(columns), size=count), columns)

    rate = mix(rng.uniform(0, 0.5, count), spread(1e-3, 0.5), spread(1e-12, 0.5), 0.0, 0.5)
    near = np.minimum(rate * (1 + mix(-1, 1) * spread(1e-8, 0.1)), 0.5)
    return {
        "spot": mix(spread(0.5, 2), spread(0.98, 1.02), spread(1e-3, 1e3)),
        "strike": 1.0,
        "maturity": mix(spread(1e-8, 50), spread(0.01, 50), 50.0),
        "rate": rate,
        "dividend_yield": mix(rng.uniform(-0.1, 0.5, count), -spread(1e-8, 0.1), rate, near, 0.0),
        "vol": mix(spread(1e-13, 3), spread(0.01, 3), rng.uniform(0, 3, count), 3.0),
    }


def main(count):
    puts = contracts(count)
    scale = np.maximum(puts["spot"], 1.0)
    price, within = snell.price("put", **puts, tol=1e-11), 1e-11 * scale
    for tol in (1e-4, 1e-6, 1e-9, 1e-11):
        start = time.process_time()
        lower, upper = snell.bounds("put", **puts, tol=tol, workers=1)
        each = (time.process_time() - start) / count
        outside = np.sum(~((lower <= price + within) & (price - within <= upper)))
        widest = np.max((upper - lower) / scale) / tol
        print(f"tol {tol:g}: {outside} outside, widest {widest:.0f} tol, {1e3 * each:.1f} ms each")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
