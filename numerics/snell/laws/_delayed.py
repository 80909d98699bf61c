"""Brackets a put's price by its delayed exercise premium, along a boundary found from prices.

The boundary falls with the time to expiry and the premium rises with the boundary. So a staircase
above the boundary gives an upper limit, and one below it a lower limit, with no quadrature error.
"""

import numpy as np

from snell._api.price import price
from snell._classical.premium_bounds import boundary_range, flat_premium, kink_gain
from snell._contracts.terms import Floats
from snell.formulas.np import premium_bounds as formulas
from snell.laws._domain import Contract

_STAIRS = 48
_BISECTIONS = 14
_TOL = 1e-8  # of the prices that locate the boundary
_DISTANCES = np.geomspace(1e-7, 10, 100)[:, None]


def delayed_limits(put: Contract) -> tuple[float, float]:
    """Limits on the delayed exercise premium of a put that may be exercised early."""
    spot, strike, maturity = put["spot"], put["strike"], put["maturity"]
    market = put["rate"], put["dividend_yield"], put["vol"]
    remaining = maturity * np.linspace(0, 1, _STAIRS + 1) ** 2
    below, above = strike * _bracket_boundary(remaining, *market)
    stairs = np.array([below[1:], above[:-1]])
    start, end = maturity - remaining[1:], maturity - remaining[:-1]
    until_start, until_end = (flat_premium(spot, stairs, strike, t, *market) for t in (start, end))
    in_the_money = flat_premium(spot, strike, strike, maturity, *market)
    forgone = in_the_money - (until_end - until_start).sum(axis=1)
    limits = kink_gain(spot, strike, maturity, *market) - forgone
    return float(limits.min()), float(limits.max())


def _bracket_boundary(remaining: Floats, rate: float, q: float, vol: float) -> Floats:
    """Spots below and above the boundary of a put of strike 1, at each time to expiry.

    A put whose time value is more than the error of its price is held. One whose time value is less
    lies so near the boundary that `least_time_value` has not outgrown twice that error.
    """
    lowest, highest = boundary_range(1.0, rate, q, vol)
    low, high = np.full_like(remaining, lowest), np.full_like(remaining, highest)
    for _ in range(_BISECTIONS):
        spot = (low + high) / 2
        value = price(
            "put", spot=spot, strike=1, maturity=remaining, rate=rate, vol=vol,
            dividend_yield=q, tol=_TOL, workers=1,
        )  # fmt: skip
        held = value - (1 - spot) > _TOL
        low, high = np.where(held, low, spot), np.where(held, spot, high)
    further = low * np.exp(-_DISTANCES)
    income = np.minimum(formulas.gain(low, 1, rate, q), formulas.gain(further, 1, rate, q))
    exercised = formulas.least_time_value(income, _DISTANCES, rate, q, vol) > 2 * _TOL
    return np.array([np.where(exercised, further, lowest).max(axis=0), high])
