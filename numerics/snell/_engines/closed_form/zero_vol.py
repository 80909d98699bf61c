"""Options with no volatility and no jump: the path is known, so only the best time is sought.

Within a period between dates that time is one of its ends, or where the discounted payoff is
stationary (Broadie and Detemple 1996, remark after Proposition 1.4.4).
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from snell._contracts import timeline as tl
from snell._contracts.contract import Contract
from snell._contracts.dividend_rule import CUBIC, FROM
from snell._contracts.terms import MATURITY, RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Floats
from snell._contracts.timeline import escrow
from snell.formulas.np import deterministic, market


def takes(terms: Floats, contract: Contract, tol: float) -> NDArray[np.bool_]:
    """The options that expire, and whose stock's path is known."""
    return (terms[VOL] == 0) & (terms[MATURITY] < math.inf) & ("vol" not in contract.curves)


@np.errstate(all="ignore")
def price(terms: Floats, contract: Contract, tol: float, values: Floats) -> dict[int, float]:
    """Write prices to `values`; return an infinite error for each that overflows."""
    timeline, sign, strike, maturity = contract.timeline, *terms[[SIGN, STRIKE, MATURITY]]
    held = escrow(terms, timeline)  # as it is worth today
    spot, discount, start = terms[SPOT] - held, np.ones(len(values)), 0.0

    def reward(wait: Floats | float, rate: Floats | float, q: Floats | float) -> Floats:
        """Today's worth of exercise this long into the period."""
        put = discount * deterministic.discounted_payoff(spot, strike, wait, rate, q) - held
        return -sign * put

    best = np.maximum(reward(0.0, 0.0, 0.0) * timeline.open_now, 0.0)
    for period in timeline.periods:
        if start > maturity.max():
            break
        rate, q = terms[RATE] + period[tl.EXTRA_RATE], terms[YIELD] + period[tl.EXTRA_YIELD]
        length = np.clip(maturity - start, 0.0, period[tl.END] - start)
        reached = period[tl.END] <= maturity
        if period[tl.OPEN]:
            turn = np.nan_to_num(deterministic.stationary_time(spot, strike, rate, q))
            waits = np.array([0 * length, turn.clip(0.0, length), length])
            best = np.maximum(best, reward(waits, rate, q).max(axis=0))
        elif period[tl.AT_END]:
            best = np.maximum(best, reward(length, rate, q) * reached)
        spot = market.forward(spot, length, rate, q)
        discount = discount * market.discount(length, rate)
        held = held - period[tl.ESCROW] * discount * reached
        pieces = timeline.pieces[int(period[tl.FIRST_PIECE]) : int(period[tl.LAST_PIECE])]
        if len(pieces):
            spot = np.where(reached, _after_dividend(pieces, spot), spot)
        start = period[tl.END]
    values[:] = np.maximum(best, reward(0.0, 0.0, 0.0))
    return dict.fromkeys(np.flatnonzero(~np.isfinite(values)).tolist(), math.inf)


rough = price


def _after_dividend(pieces: Floats, spot: NDArray[np.floating]) -> Floats:
    piece = pieces[np.searchsorted(pieces[:, FROM], spot, side="right") - 1].T
    return np.maximum(polyval(spot - piece[FROM], piece[CUBIC:], tensor=False), 0.0)
