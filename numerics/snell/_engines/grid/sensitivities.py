"""Greeks on the grid: those in the spot from the solution, the others from bumped solutions.

The nodes and steps move smoothly with a bump, so a difference at one resolution is the derivative
of that resolution's price, and is extrapolated like the price itself.
"""

import math

import numpy as np

from snell._contracts.contract import Contract
from snell._contracts.terms import (
    CAP,
    DELTA,
    GAMMA,
    GREEKS,
    MATURITY,
    PRICE,
    RATE,
    SIGN,
    SPOT,
    STRIKE,
    THETA,
    VEGA,
    VOL,
    YIELD,
    Floats,
)
from snell._contracts.timeline import END, EXTRA_VOL, Timeline
from snell._engines import greek_scales
from snell._engines.grid import richardson, today
from snell.formulas.np import lattice

_BUMPED = (VOL, RATE, YIELD)  # in the order of vega, rho and dividend rho


def greeks(option: Floats, contract: Contract, tol: float) -> tuple[Floats, float]:
    """One option's price and Greeks, and the least tol that their error estimates meet."""
    maturity, timeline = option[MATURITY], contract.timeline
    if maturity == 0:
        return _at_expiry(option), 0.0
    if option[SPOT] == 0:  # the derivatives there are those just above it
        nearby = option.copy()
        nearby[SPOT] = 1e-5 * option[STRIKE]
        best, error = greeks(nearby, contract, tol)
        best[PRICE] = richardson.price(option, timeline, tol)[0]
        return best, error
    deviation = float(greek_scales.deviation(option, contract))
    # The price bends on the scale of one deviation. Tight tolerances need central differences.
    central = tol < 3e-7
    size = (1e-4 if central else 3e-6) * deviation
    bumps = size / math.sqrt(maturity), size / maturity, size / maturity

    reading, moved = np.empty(today.ROWS), np.empty(today.ROWS)
    zoom = _zoom(option, timeline, tol, reading)
    extrapolation, found = richardson.Extrapolation(), np.zeros(GREEKS)
    best, errors = np.zeros(GREEKS), np.full(GREEKS, math.inf)
    wanted = np.ones(GREEKS, bool)  # a bump is dropped once its own result is good enough
    for resolution in richardson.RESOLUTIONS:
        today.read(option, timeline, tol, zoom, resolution, reading)
        found[: THETA + 1] = reading[: THETA + 1]
        for row, (term, bump) in enumerate(zip(_BUMPED, bumps, strict=True), VEGA):
            found[row] = 0.0
            if not wanted[row] or reading[today.EXERCISED]:
                continue
            for shift in (bump, -bump) if central else (bump,):
                bumped = option.copy()
                bumped[term] += shift
                today.read(bumped, timeline, tol, zoom, resolution, moved)
                found[row] += (moved[PRICE] - reading[PRICE]) / shift / (1 + central)
        if not np.isfinite(found).all():
            return found, math.inf
        limits, changes = extrapolation.add(resolution, found.copy())
        changes[VEGA:] /= 1.5  # what is left in these is lattice noise, not a slow trend
        best[wanted], errors[wanted] = limits[wanted], changes[wanted]
        sizes = greek_scales.allowed(option, contract, best)
        wanted[VEGA:] = errors[VEGA:] > tol * sizes[VEGA:]
        error = float(np.max(errors / sizes))
        if error <= tol or richardson.hopeless(resolution, error / tol):
            break
    best[PRICE] = max(best[PRICE], reading[today.PAYOFF], 0.0)
    if abs(best[GAMMA]) <= errors[GAMMA] + 1e-3 * tol * sizes[GAMMA]:  # its sign is not known
        best[GAMMA] = max(best[GAMMA], 0.0)
    if abs(best[VEGA]) <= errors[VEGA] + 1e-3 * tol * sizes[VEGA]:
        best[VEGA] = max(best[VEGA], 0.0)
    return best, error


def _at_expiry(option: Floats) -> Floats:
    """The payoff, and the mean of its slopes on the two sides of the spot."""
    step = 1e-9 * option[STRIKE]
    spots = option[SPOT] + np.array([-step, 0.0, step])
    below, paid, above = lattice.payoff(option[SIGN], spots, option[STRIKE], option[CAP]).clip(0)
    found = np.zeros(GREEKS)
    found[PRICE], found[DELTA] = paid, round((above - below) / step) / 2
    return found


def _zoom(option: Floats, timeline: Timeline, tol: float, reading: Floats) -> float:
    """A time in which the spot rarely reaches the exercise boundary, if that is near.

    Gamma beside the boundary depends on the first moments alone, so periods shrink down to it.
    """
    today.read(option, timeline, tol, math.inf, 8, reading)
    vol = option[VOL] + timeline.periods[0, EXTRA_VOL]
    life = min(option[MATURITY], timeline.periods[0, END])
    if not reading[today.CLEARANCE] < 0.15 * vol * math.sqrt(life):
        return math.inf
    return life / 64
