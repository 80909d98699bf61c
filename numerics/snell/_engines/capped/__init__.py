"""Capped calls under constant coefficients (Broadie and Detemple 1996, section 1.5).

European and automatic exercise have closed forms (`calls`). American exercise follows the policy
of the theorems (`american`), where their hypotheses hold.
"""

import math

import numpy as np
from numpy.typing import NDArray

from snell._contract import AMERICAN, EUROPEAN, Contract
from snell._engines.capped import american
from snell._engines.capped.calls import Calls, automatic, european, unit_calls
from snell._terms import CAP, MATURITY, SIGN, Floats


@np.errstate(all="ignore")
def takes(terms: Floats, contract: Contract, tol: float) -> NDArray[np.bool_]:
    """Capped calls that expire before any dividend, and have no curves or exercise windows."""
    first_paid = contract.dividends[0].time if contract.dividends else math.inf
    taken = (terms[CAP] < math.inf) & (terms[SIGN] > 0) & (terms[MATURITY] < first_paid)
    taken &= not contract.curves and contract.spans in (AMERICAN, EUROPEAN)
    if contract.spans == AMERICAN and taken.any():
        calls, _ = unit_calls(terms, contract.cap_growth)
        taken &= _settled(calls) | np.all([*american.hypotheses(calls).values()], axis=0)
    return taken


@np.errstate(all="ignore")
def price(terms: Floats, contract: Contract, tol: float, values: Floats) -> dict[int, float]:
    """Write prices to `values`; return the error estimate of each option that misses `tol`."""
    calls, scale = unit_calls(terms, contract.cap_growth)
    value, error = calls.payoff(), np.zeros(len(scale))
    rest = np.flatnonzero(~_settled(calls))
    if contract.spans:
        value[rest], error[rest] = american.Policy(calls.pick(rest), tol).value()
    else:
        value[rest], error[rest] = (automatic if contract.automatic else european)(calls.pick(rest))
    error[~np.isfinite(value + error)] = math.inf
    values[:] = np.maximum(value, 0.0) * scale
    return {index: float(error[index]) for index in np.flatnonzero(error > tol).tolist()}


def _settled(calls: Calls) -> NDArray[np.bool_]:
    """The calls that expire now, or can never pay: each is worth its payoff."""
    highest = np.maximum(calls.cap, calls.cap_at(calls.maturity))
    return (calls.maturity == 0) | (calls.spot == 0) | (highest <= calls.strike)
