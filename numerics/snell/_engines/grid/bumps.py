"""Greeks on the grid: those in the spot from the solution, the others from bumped solutions.

The nodes and steps move smoothly with a bump, so a difference at one resolution is the derivative
of that resolution's price, and is extrapolated like the price itself.
"""

import math

import numpy as np

from snell._engines.grid import refine, today
from snell._engines.grid.timeline import END, EXTRA_RATE, EXTRA_VOL, EXTRA_YIELD, Timeline
from snell._terms import (
    GAMMA,
    GREEKS,
    MATURITY,
    PRICE,
    RATE,
    SPOT,
    STRIKE,
    THETA,
    VEGA,
    VOL,
    YIELD,
    Floats,
)

_ALLOWANCE = 100.0  # a Greek may be this many times tol from the truth
_BUMPED = (VOL, RATE, YIELD)  # in the order of vega, rho and dividend rho


def greeks(option: Floats, timeline: Timeline, tol: float) -> tuple[Floats, float]:
    """One option's price and Greeks, and the least tol that their error estimates meet."""
    maturity, periods = option[MATURITY], timeline.periods
    vol = option[VOL] + periods[:, EXTRA_VOL].max()
    deviation = min(max(vol * math.sqrt(maturity), 1e-3), 1.0)
    # The price bends on the scale of one deviation. Tight tolerances need central differences.
    central = tol < 3e-7
    size = (1e-4 if central else 3e-6) * deviation
    bumps = size / math.sqrt(maturity), size / maturity, size / maturity
    scales = _scales(option, timeline, deviation)

    reading, moved = np.empty(today.ROWS), np.empty(today.ROWS)
    zoom = _zoom(option, timeline, tol, reading)
    extrapolation, found = refine.Extrapolation(), np.zeros(GREEKS)
    best, errors = np.zeros(GREEKS), np.full(GREEKS, math.inf)
    wanted = np.ones(GREEKS, bool)  # a bump is dropped once its own result is good enough
    for resolution in refine.RESOLUTIONS:
        today.read(option, timeline, tol, zoom, resolution, reading)
        found[: THETA + 1] = reading[: today.THETA + 1]
        for row, (term, bump) in enumerate(zip(_BUMPED, bumps, strict=True), VEGA):
            found[row] = 0.0
            if not wanted[row] or reading[today.EXERCISED]:
                continue
            for shift in (bump, -bump) if central else (bump,):
                bumped = option.copy()
                bumped[term] += shift
                today.read(bumped, timeline, tol, zoom, resolution, moved)
                found[row] += (moved[today.VALUE] - reading[today.VALUE]) / shift / (1 + central)
        if not np.isfinite(found).all():
            return found, math.inf
        limits, changes = extrapolation.add(resolution, found.copy())
        changes[VEGA:] /= 1.5  # what is left in these is lattice noise, not a slow trend
        best[wanted], errors[wanted] = limits[wanted], changes[wanted]
        sizes = np.maximum(scales, _ALLOWANCE * abs(best))
        sizes[PRICE] = scales[PRICE]
        wanted[VEGA:] = errors[VEGA:] > tol * sizes[VEGA:]
        error = float(np.max(errors / sizes))
        if error <= tol or refine.hopeless(resolution, error / tol):
            break
    best[PRICE] = max(best[PRICE], reading[today.PAYOFF], 0.0)
    if abs(best[GAMMA]) <= errors[GAMMA] + 1e-3 * tol * scales[GAMMA]:  # its sign is not known
        best[GAMMA] = max(best[GAMMA], 0.0)
    if abs(best[VEGA]) <= errors[VEGA] + 1e-3 * tol * scales[VEGA]:
        best[VEGA] = max(best[VEGA], 0.0)
    return best, error


def _scales(option: Floats, timeline: Timeline, deviation: float) -> Floats:
    """The error allowed in each result, per unit of tol."""
    size, maturity = max(option[SPOT], option[STRIKE]), option[MATURITY]
    first = timeline.periods[0]
    flows = abs(option[RATE] + first[EXTRA_RATE]) + abs(option[YIELD] + first[EXTRA_YIELD])
    spot = max(option[SPOT], 1e-3 * size)
    theta = size * (deviation / maturity + flows + (option[VOL] + first[EXTRA_VOL]) ** 2)
    root = math.sqrt(maturity)
    natural = [1.0, 1 / (spot * deviation), theta, size * root, size * maturity, size * maturity]
    return np.array([size, *(_ALLOWANCE * each for each in natural)])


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
