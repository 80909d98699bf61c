"""Raises the grid's resolution until the answer is within the tolerance."""

import math
from typing import Any

import numpy as np

from snell._contracts.terms import PRICE, SPOT, STRIKE, Floats
from snell._contracts.timeline import Timeline
from snell._engines.grid import today
from snell._threads import checkpoint

RESOLUTIONS = (4, 8, *(base * 2**doublings for doublings in range(8) for base in (12, 16)), 3072)


class Extrapolation:
    """Richardson's extrapolation of second-order results, with an estimate of what is left.

    The estimate is not a bound. It needs three extrapolated values in a row to agree, which they
    rarely do by accident, and its factors cover convergence as slow as first order.
    """

    def __init__(self) -> None:
        self._last: tuple[int, Floats] | None = None
        self._limits: list[Floats] = []

    def add(self, resolution: int, values: Floats) -> tuple[Floats, Floats]:
        """Take the results at a finer resolution; return the best values and their errors."""
        checkpoint()  # Every refinement of the grid passes here.
        if self._last:
            coarser, before = self._last
            self._limits.append(values + (values - before) / ((resolution / coarser) ** 2 - 1))
        self._last = resolution, values
        if len(self._limits) < 3:
            return values, np.full_like(values, math.inf)
        first, second, third = self._limits[-3:]
        return third, np.maximum(3.0 * abs(third - second), 1.5 * abs(second - first))


def hopeless(resolution: int, excess: Any) -> bool:
    """Whether even third-order convergence would leave an error this many times too large."""
    return resolution >= 128 and bool(excess > 10 * (RESOLUTIONS[-1] / resolution) ** 3)


def price(option: Floats, timeline: Timeline, tol: float) -> tuple[float, float]:
    """One option's price, and its error estimate as a fraction of max(spot, strike)."""
    scale = max(option[SPOT], option[STRIKE])
    extrapolation, reading = Extrapolation(), np.empty(today.ROWS)
    for resolution in RESOLUTIONS:
        today.read(option, timeline, tol, math.inf, resolution, reading)
        if not math.isfinite(reading[PRICE]):
            return math.nan, math.inf
        value, error = extrapolation.add(resolution, reading[PRICE])
        if error <= tol * scale or hopeless(resolution, error / (tol * scale)):
            break
    return max(float(value), reading[today.PAYOFF], 0.0), float(error / scale)


def rough(option: Floats, timeline: Timeline) -> float:
    """One extrapolation of the two coarsest grids, whose error is of second order."""
    coarse, fine = np.empty((2, today.ROWS))
    today.read(option, timeline, 1e-4, math.inf, 4, coarse)
    today.read(option, timeline, 1e-4, math.inf, 8, fine)
    low, high = float(coarse[PRICE]), float(fine[PRICE])
    if fine[today.EXERCISED]:
        return high
    return max(high + (high - low) / 3, float(fine[today.PAYOFF]), 0.0)
