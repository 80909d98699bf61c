"""Perpetual options whose put has a negative rate: which are finite, and what they are worth."""

import numpy as np
from numpy.typing import NDArray

from snell._contracts.terms import RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Floats
from snell.formulas.np import market, two_boundaries

_FAINTEST = 1e-100  # a volatility that moves no price, and can be divided by
_EPSILON = float(np.finfo(float).eps)


def as_put(terms: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The spot, strike, rate, yield and volatility of the put that is worth the same."""
    mirrored = terms[[STRIKE, SPOT, YIELD, RATE]]
    spot, strike, rate, q = np.where(terms[SIGN] > 0, mirrored, terms[[SPOT, STRIKE, RATE, YIELD]])
    return spot, strike, rate, q, np.maximum(terms[VOL], _FAINTEST)


def _is_worthless(terms: Floats) -> NDArray[np.bool_]:
    """Whether the option can never come into the money."""
    spot, strike, rate, q, _ = as_put(terms)
    return (strike == 0) | ((terms[VOL] == 0) & (rate == q) & (spot >= strike))


def is_finite(terms: Floats) -> NDArray[np.bool_]:
    """Whether each option has a finite price."""
    spot, _, rate, q, vol = as_put(terms)
    drift, discriminant = two_boundaries.finiteness(rate, q, vol)
    return ((drift > 0) & (discriminant >= 0) & (spot > 0)) | _is_worthless(terms)


@np.errstate(all="ignore")
def price(terms: Floats) -> tuple[Floats, Floats]:
    """The prices, and what rounding may cost them in units of max(spot, strike)."""
    spot, strike, rate, q, vol = as_put(terms)
    below, above = two_boundaries.exponents(rate, q, vol)
    is_below = spot < two_boundaries.edge(strike, below)
    waiting = is_below | (spot > two_boundaries.edge(strike, above))
    exponent = np.where(is_below, below, above)
    held = np.where(waiting, two_boundaries.held(spot, strike, exponent), 0.0)
    # As the two exponents close in on each other they lose up to half their digits.
    drift, discriminant = two_boundaries.finiteness(rate, q, vol)
    noise = _EPSILON * drift * np.abs(q)
    exponent_error = _EPSILON + noise / (drift * np.sqrt(discriminant + noise))
    power = np.abs(exponent * np.log(spot / two_boundaries.edge(strike, exponent)))
    error = np.where(held > 0, 4 * held * (_EPSILON + power * exponent_error), 0.0)
    error = np.where(is_finite(terms), error / np.maximum(spot, strike), np.inf)
    worthless = _is_worthless(terms)
    value = np.maximum(held, market.payoff(-1, spot, strike))
    return np.where(worthless, 0, value), np.where(worthless, 0, error)
