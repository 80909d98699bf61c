"""Sizes the errors that depend on where the boundary and the kinks fall between nodes.

Such errors change sign from one lattice to the next, so two lattices can agree by chance. These
sizes do not depend on that chance. Their forms come from the orders of the errors. Their factors
were fitted to cover 99% of the errors on `tests/support/dividend_sample.py`: they are not bounds.
"""

import math
from typing import NamedTuple

from snell._compiled import Real, inline, leaf
from snell._engines.lattice.line import Line, at
from snell._engines.lattice.periods import Records
from snell.formulas.scalar import market

_STILL, _MOVING, _EXPIRY, _KINK, _WIPE_OUT = 0.01, 0.12, 0.15, 3e-3, 0.015
_CUMULANT, _INTERPOLATION = 2e-3, 0.03
#: The share of `of_boundary` that counts inside a period, where the boundary absorbs most of it.
INSIDE = 0.3


class Noise(NamedTuple):
    """What a solve says of its own error."""

    price: float
    bend: float  #: in the second derivative in the log of the spot, from boundaries on later dates
    rho: float  #: in the derivative in the rate or the yield, from boundaries
    kinks: float  #: in the derivative in the log of the spot at which each kink lies
    cumulant: float  #: the sum of each step's spacing to the sixth power


@inline
def _chance(place: float, median: float, variance: float, spacing: float) -> float:
    """Roughly the chance that the spot is within a node of a place, with fattened tails."""
    variance = 1.5 * variance + 4.0 * spacing**2
    return math.exp(-((place - median) ** 2) / (2 * variance)) * abs(spacing) / math.sqrt(variance)


@leaf
def speed(values: Real, line: Line) -> float:
    """About twice the boundary's speed, in nodes a step; but at most 1, as when it has no fit."""
    if line.boundary == -math.inf:
        return 1.0
    rise = math.sqrt(at(values, line.edge + 1)) - math.sqrt(at(values, line.edge))
    return min(abs(math.log(rise / math.sqrt(3.0 * line.gain))), 1.0)


@leaf
def of_boundary(segment: Records, line: Line, values: Real) -> float:
    """At a segment's start, as a share of one step's gain. It grows with the boundary's speed."""
    place = line.first + (line.edge - 0.5) * line.spacing
    chance = _chance(place, segment.median, segment.variance, line.spacing)
    return float((_STILL + _MOVING * speed(values, line)) * chance)


@leaf
def of_expiry(start: float, period: Records, segment: Records, spacing: float) -> float:
    """The same at expiry, where the boundary leaves its `start` faster than steps can follow."""
    variance = segment.variance + market.variance(segment.length, period.vol)
    return float(_EXPIRY * _chance(math.log(start), segment.median, variance, spacing))


@leaf
def of_kink(period: Records, segment: Records, line: Line, place: float, slope: float) -> float:
    """The steps' own error on a kink, where the slope jumps by this much a node."""
    variance = segment.variance + market.variance(segment.length, period.vol)
    chance = _chance(line.first + place * line.spacing, segment.median, variance, line.spacing)
    return float(_KINK * slope * chance * line.spacing**2 / variance)


@leaf
def of_wipe_out(sign: float, period: Records, segment: Records, spacing: float) -> float:
    """A put's value bends sharply at the spot that the period's dividend just wipes out."""
    if sign > 0.0 or period.cash == 0.0:
        return 0.0
    variance = segment.variance + market.variance(segment.length, period.vol)
    chance = _chance(math.log(period.cash / period.kept), segment.median, variance, spacing)
    return float(_WIPE_OUT * period.cash * abs(spacing) * chance)


@leaf
def of_steps(
    cumulant: float, spot: float, strike: float, cash: float, variance: float, steps: float
) -> float:
    """A step's sixth cumulant is wrong, and six nodes do not interpolate the spot exactly.

    The first error is felt where the value bends, which the `cash` to be paid makes sharper.
    """
    bent = strike + cash
    distance = min(math.log(strike / spot) ** 2, math.log(bent / spot) ** 2)
    share = math.exp(-distance / (8 * variance)) * (bent / strike) ** 3
    stepping = _CUMULANT * strike * share * cumulant / variance**2.5
    return float(stepping + _INTERPOLATION * spot * (3 * variance / steps) ** 3)
