"""Sends each pair of an option and a time to the best source of its exercise region."""

import math
from typing import NamedTuple

import numpy as np

from snell._boundary import steady
from snell._contract import Contract
from snell._terms import CAP, MATURITY, RATE, SIGN, STRIKE, VOL, YIELD, Floats
from snell.formulas.np.capped import cap_at

Intervals = list[tuple[float, float]]
_INSTANT = 1e-40  # years


class Regions(NamedTuple):
    """The answer for each pair."""

    ends: Floats  #: two rows: the interval nearest the strike, or NaNs
    reached: Floats  #: the least `tol` that the ends are thought to meet
    several: dict[int, Intervals]  #: every interval, where there is more than one


@np.errstate(all="ignore")
def regions(
    terms: Floats, times: Floats, contract: Contract, tol: float, *, rough: bool = False
) -> Regions:
    """The region of each column of `terms` at its time.

    What follows the first that misses `tol` may be left unsolved. With `rough` it is not, and each
    end's error is a fraction of that end where it is above the strike.
    """
    found = np.full((3, len(times)), [[math.nan], [math.nan], [0.0]])
    result = Regions(found[:2], found[2], {})
    # A boundary that runs up to expiry ends at its limit, not at the strike.
    before = np.nextafter(times, 0.0)
    ending = (times == terms[MATURITY]) & (times < math.inf) & (terms[CAP] == math.inf)
    ending &= times <= _close_of_window(contract, before)
    ending &= ~np.isin(times, [dividend.time for dividend in contract.dividends])
    times = np.where(ending, before, times)
    now = terms.copy()
    now[MATURITY] = np.where(ending, _INSTANT, now[MATURITY] - times)
    now[CAP] = cap_at(terms[CAP], times, contract.cap_growth)
    alive = ~np.isnan(now).any(axis=0) & (now[MATURITY] >= 0)
    paid = np.array([*(dividend.time for dividend in contract.dividends), math.inf])
    next_paid = paid[np.searchsorted(paid[:-1], times)]
    paying = (next_paid <= terms[MATURITY]) & (next_paid < math.inf)
    closes = _close_of_window(contract, times)
    allowed = times <= closes

    expiring = alive & (now[MATURITY] == 0) & ~(paying & allowed)
    strike, call = terms[STRIKE], terms[SIGN] > 0
    in_the_money = np.where(call, strike, 0.0), np.where(call, math.inf, strike)
    np.copyto(found[:2], in_the_money, where=expiring & (now[CAP] > strike))
    if contract.automatic:
        forced = alive & ~expiring & (now[CAP] < math.inf)
        found[0, forced], found[1, forced] = now[CAP, forced], math.inf
    left = alive & ~expiring & allowed & (now[CAP] > strike)

    calm = left & ~paying & (terms[MATURITY] <= closes)
    for row, name in ((RATE, "rate"), (YIELD, "dividend_yield"), (VOL, "vol")):
        if curve := contract.curves.get(name):
            steps = np.array([*curve.times[:-1], math.inf])
            piece = np.searchsorted(steps[:-1], times, side="right")
            now[row] += np.array(curve.values)[piece]
            calm &= terms[MATURITY] <= steps[piece]
    plain, capped = calm & (now[CAP] == math.inf), calm & (now[CAP] < math.inf)
    found[:, plain] = steady.uncapped(now[:, plain], tol, relative=rough)
    if capped.any():
        capped &= steady.has_policy(now, contract.cap_growth)
    if capped.any():
        found[:, capped] = steady.capped(now[:, capped], contract.cap_growth, tol)
    for index in np.flatnonzero(left & ~plain & ~capped).tolist():
        _from_grid(terms[:, index], float(times[index]), contract, tol, result, index)
        if not (rough or result.reached[index] <= tol):
            break
    return result


def _close_of_window(contract: Contract, times: Floats) -> Floats:
    """The close of the last window to have opened by each time."""
    opens, closes = np.array([(-math.inf, -math.inf), *contract.spans]).T
    return closes[np.searchsorted(opens, times, side="right") - 1]


def _from_grid(
    option: Floats, time: float, contract: Contract, tol: float, result: Regions, index: int
) -> None:
    from snell._engines.grid.region import Moment

    intervals, error = Moment(option, contract, time).region(steady.SLACK * tol)
    result.reached[index] = error / steady.SLACK
    if intervals:
        result.ends[:, index] = intervals[0 if option[SIGN] > 0 else -1]
    if len(intervals) > 1:
        result.several[index] = intervals
