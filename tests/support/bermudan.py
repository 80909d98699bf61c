"""Bermudan prices by Gaussian quadrature from date to date, with no code of Snell's."""

import itertools
import math

import numpy as np
from scipy.optimize import brentq

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def integral(curve, start, end, power=1):
    """Of a power of a number, or of a curve that has `times` and `values`."""
    if not hasattr(curve, "times"):
        return curve**power * (end - start)
    knots = np.clip([0, *curve.times[:-1], math.inf], start, end)
    return float(np.diff(knots) @ np.power(curve.values, power))


def panels(low, high, width, kinks=()):
    """Gauss-Legendre nodes and weights, on panels that no kink crosses."""
    even = np.linspace(low, high, math.ceil((high - low) / width) + 1)
    edges = np.union1d(even, np.clip(kinks, low, high))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def crossings(function, low, high):
    """Where a function of arrays changes sign."""
    x = np.linspace(low, high, 400)
    y = function(x)
    changes = np.flatnonzero((y[:-1] * y[1:] < 0) & (np.abs(np.diff(y)) > 1e-9))
    return [brentq(lambda z: function(np.array([z]))[0], x[i], x[i + 1]) for i in changes]


def price(kind, times, *, spot, strike, maturity, rate, vol, dividend_yield=0.0, cash=(), cap=None):
    """Exercise at `times`, on either side of a drop, and at maturity, after any drop.

    `cash` is (time, amount) pairs, far too small to take the whole stock. `cap` is a function of
    time. The coefficients may be curves.
    """
    cash, rights = dict(cash), {*times, maturity}
    dates = sorted({0, *rights, *cash})
    whole = math.sqrt(integral(vol, 0, maturity, 2))
    carry = abs(integral(rate, 0, maturity) - integral(dividend_yield, 0, maturity))
    low, high = math.log(spot) + np.array([-1, 1]) * (8 * whole + whole**2 + carry + 0.2)
    width = min(math.sqrt(integral(vol, *span, 2)) for span in itertools.pairwise(dates))

    def on_date(time, holding):
        """The value just before a date, as a function of the log of the spot, and its kinks."""
        level, amount = cap(time) if cap else math.inf, cash.get(time, 0)

        def dropped(x):
            return np.maximum(np.exp(x) - amount, 1e-300)

        def kept(x):
            return holding(np.log(dropped(x)))

        def taken(x):
            if kind == "put":
                return strike - dropped(x)
            return np.minimum(np.exp(x) if time in times else dropped(x), level) - strike

        if time not in rights:
            return kept, []
        kinks = [math.log(level), *crossings(lambda x: taken(x) - kept(x), low, high)]
        return lambda x: np.maximum(taken(x), kept(x)), kinks

    def expected(start, end, value, kinks):
        nodes, weights = panels(low, high, width, kinks)
        variance, interest = integral(vol, start, end, 2), integral(rate, start, end)
        centres = nodes - interest + integral(dividend_yield, start, end) + variance / 2
        masses = weights * value(nodes) * math.exp(-interest) / math.sqrt(2 * math.pi * variance)
        return lambda x: np.exp(-((x[:, None] - centres) ** 2) / (2 * variance)) @ masses

    holding = np.zeros_like
    for end, start in itertools.pairwise(reversed(dates)):
        holding = expected(start, end, *on_date(end, holding))
    return float(on_date(0, holding)[0](np.log([spot]))[0])
