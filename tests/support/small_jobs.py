"""Jobs for every kernel that may be interpreted. As a program, it pickles their answers."""

import pickle
import sys

import numpy as np

import snell
from snell._engines import lattice
from support import dividend_sample

TOL = 1e-6
GREEKS = ("price", "delta", "gamma", "theta", "vega", "rho", "dividend_rho")
MARKET = dict(spot=100.0, strike=np.array([80.0, 100.0, 125.0]), maturity=0.7, rate=0.05)
PAYING = dict(MARKET, dividends=[(0.3, 1.5)])
# Spot, strike, maturity, rate, yield and volatility, where arithmetic meets zero or infinity.
EDGES = [
    (0, 1, 1, 0.05, 0, 0.2),
    (1, 1, 0, 0.05, 0, 0.2),
    (1, 1, 1, 0, 0, 0.2),
    (1, 1, 1, 0.05, 0.05, 0),
    (1, 1, np.inf, 0.05, 0.02, 0.2),
    (1, 1, 50, 0.5, -0.1, 3),
    (1, 1e-3, 1e-9, 0.05, 0.5, 1e-6),
    (1, 1, 1, 0.05, 0, np.nan),
]


def answers():
    """By job: the answers, in units in which the job's error is at most about its `tol`."""
    rng, found = np.random.default_rng(0), {}
    drawn = rng.uniform([0.6, 0.6, 0.01, 0, 0, 0.05], [1, 1, 3, 0.1, 0.1, 0.8], (24, 6))
    names = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol")
    terms = dict(zip(names, np.vstack([drawn, EDGES]).T, strict=True))
    kinds = np.array([["call"], ["put"]])
    found["single precision"] = snell.price(kinds, **terms) / TOL
    found["double precision"] = snell.price("put", **MARKET, vol=0.3, tol=1e-9) / 1e-7
    for name, market in (("plain", MARKET), ("dividend", PAYING)):
        greeks = snell.greeks("put", **market, vol=0.3, tol=1e-4)
        found[f"{name} Greeks"] = np.array([getattr(greeks, greek) for greek in GREEKS]) / 1e-2
        quotes = [3.0, 9.0, 1.0]
        found[f"{name} volatility"] = snell.implied_vol("put", **market, price=quotes).vol / 1e-5
    found["no volatility"] = snell.price(kinds, **PAYING, vol=0.0) / (100 * TOL)
    for name, more in (("plain", {}), ("dividend", {"dividends": PAYING["dividends"]})):
        region = snell.boundary("put", strike=1, maturity=0.7, rate=0.05, vol=0.3, tol=1e-4, **more)
        found[f"{name} boundary"] = np.array(region.at(0.5)) / 1e-4
    for seed in range(len(dividend_sample.FAMILIES)):
        family, kind, keywords = dividend_sample.contract(seed)
        price = dividend_sample.solve(lattice.price, kind, keywords, 1e-5)
        found[family] = price / (1e-5 * max(keywords["spot"], keywords["strike"]))
    return found


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(answers()))
