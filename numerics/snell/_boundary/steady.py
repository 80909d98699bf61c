"""Today's exercise region of American options with no date ahead, from the integral equations.

Each function takes the rows of `snell._terms`, and returns three: the two ends, and the `tol` that
was reached.
"""

import math

import numpy as np
from numpy.typing import NDArray

from snell._engines import two_boundaries
from snell._engines.capped.american import Policy, hypotheses
from snell._engines.capped.calls import unit_calls
from snell._engines.plain.trace import trace
from snell._errors import ConvergenceError
from snell._terms import CAP, MATURITY, RATE, SIGN, SPOT, STRIKE, VOL, YIELD, Floats
from snell.formulas.np import perpetual

#: An end is within this many times tol * strike.
SLACK = 10.0
_FINEST = 1e-10  # of the boundary itself: all that is asked of a call's, however far out it lies


def uncapped(terms: Floats, tol: float, *, relative: bool = False) -> Floats:
    """One boundary, two, or none, by the signs of the rate and yield of the equivalent put.

    If ``relative``, a call's boundary is held to a fraction of itself rather than of the strike.
    """
    call, strike = terms[SIGN] > 0, terms[STRIKE]
    rate, q = np.where(call, terms[[YIELD, RATE]], terms[[RATE, YIELD]])
    puts = np.array([terms[MATURITY], rate, q, terms[VOL]])
    found = np.full((3, len(call)), [[math.nan], [math.nan], [0.0]])
    one, two = (rate > 0) | ((rate == 0) & (q < 0)), (q < rate) & (rate < 0)
    found[0, one] = 0.0
    inverted, first_try = (call[one] & False, SLACK * tol / 2) if relative else (call[one], tol)
    found[1:, one] = _one(puts[:, one], inverted, tol, first_try)
    for index in np.flatnonzero(two).tolist():
        found[:, index] = _two(puts[:, index], call[index], tol)
    found[:2, found[1] == 0] = math.nan
    found[:2] = np.where(call, strike / found[1::-1], strike * found[:2])
    return found


def _one(puts: Floats, call: NDArray[np.bool_], tol: float, first_try: float) -> Floats:
    """The boundary of each unit put. A call's is its inverse, and so needs more digits."""
    found = np.zeros((2, len(call)))
    endless = (puts[0] == math.inf) & (puts[3] > 0)
    found[0, endless] = perpetual.put_boundary(1.0, *puts[1:, endless])
    left, accuracy = np.flatnonzero(~endless), min(first_try, 1e-4)
    while len(left):
        maturity, rate, q, vol = puts[:, left]
        traced = trace(maturity, rate, q, vol, accuracy, maturity[:, None])
        level = traced.at(maturity[:, None])[:, 0]
        size = np.where(call[left], np.minimum(1 / level, SLACK * tol / _FINEST), level)
        found[:, left] = level, traced.error * size / SLACK
        left = left[(found[1, left] > tol / 2) & (accuracy > _FINEST / 10)]
        accuracy /= 30
    return found


def _two(put: Floats, call: bool, tol: float) -> tuple[float, float, float]:
    maturity, rate, q, vol = put
    accuracy = max(min(tol, 1e-4) * (min(SLACK * rate / q, 1.0) if call else 1.0), _FINEST)
    try:
        low, high = two_boundaries.boundaries(-1.0, 1.0, rate, q, vol, [maturity], accuracy)
    except ConvergenceError:
        return math.nan, math.nan, math.inf
    return low[0], high[0], 0.0


def has_policy(terms: Floats, growth: float) -> NDArray[np.bool_]:
    """Which capped calls meet the hypotheses of Broadie and Detemple's (1996) theorems."""
    return np.all([*hypotheses(unit_calls(_on_cap(terms), growth)[0]).values()], axis=0)


def capped(terms: Floats, growth: float, tol: float) -> Floats:
    """Exercise is on the cap from t_e, down to the uncapped boundary from t*, above from t_f."""
    policy = Policy(unit_calls(_on_cap(terms), growth)[0], min(max(tol, 1e-9), 1e-6))
    low, _, error = uncapped(terms, tol)
    error[low > 2 * terms[CAP]] = 0.0
    error[np.isnan(policy.t_e)] = math.inf
    ends = np.fmin(low, terms[CAP]), np.where(policy.t_f == 0, math.inf, terms[CAP])
    return np.vstack([np.where(policy.t_e == 0, ends, math.nan), error])


def _on_cap(terms: Floats) -> Floats:
    terms = terms.copy()
    terms[SPOT] = terms[CAP]
    return terms
