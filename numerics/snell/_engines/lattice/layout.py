"""Chooses the length of the steps, and the range of the nodes, along an option's life.

A segment is a stretch of equal steps on one line of nodes. Steps are short only where the value is
sharp: just before expiry or a kink, and on request just after today. The nodes cover the spots that
can be reached and at which the value is not yet linear, so short steps need no more nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from snell._compiled import leaf
from snell._engines.lattice.periods import Records, pays, total_variance
from snell.formulas.scalar import market

PLAN = np.dtype(
    [
        # The spots that can be reached by the period's end, before the drop, as logs.
        ("low", float),
        ("high", float),
        # The median of that log at the period's start, and its variance to first order.
        ("median", float),
        ("variance", float),
        ("boundary", bool),  # whether exercise inside the period can pay, at such a spot
        ("kink", bool),  # whether exercise at its end can put a kink in the value
    ],
    align=True,
)
SEGMENT = np.dtype(
    [
        ("period", np.intp),
        ("steps", np.intp),  # none, for a last period that the European formula gives
        ("length", float),
        ("low", float),  # the range of the nodes at the segment's end, as logs
        ("high", float),
        ("median", float),  # as in a plan, at the segment's start
        ("variance", float),
    ]
)


#: A step is at most the time since the value was last sharp, over this. Its nodes then resolve it.
_RESOLVED = 1.5
_RESOLVED_FOR_A_KINK = 2.5  # whose place and derivatives are read from the nodes
_GROWTH = 4.0  # of the step from one segment to the next
#: Behind a boundary that starts at a kink, steps start at this share of their full length,
_FIRST_STEP = 1 / _GROWTH**2
#: and reach it after this share of the option's life.
_YOUTH = 1 / 8
#: A kink's error is of second order in the step over its date, and grows as the root of its date.
_EARLY = 0.75
#: Near a boundary, the square of a step's drift is at most this share of its variance, and the rate
#: or yield over a step at most this. Longer steps miss the best time to exercise, and lattices of
#: different steps can all miss it alike.
_DRIFT, _DISCOUNT = 0.25, 0.08
_MOST_STEPS = 8000  # in a segment
_ZOOM = 6.0  # the fewest steps in a segment that shrinks towards today


class Mesh(NamedTuple):
    """What a layout is asked for."""

    low: float  #: the spots at which today's value is wanted, as logs, after any drop today
    high: float
    steps: float  #: in the option's life, if none were shortened
    reach: float  #: the standard deviations kept on each side
    least: float  #: the value is taken to be linear in spots below this
    zoom: int  #: how many times the step shrinks towards today


@leaf
def survey(
    sign: float, strike: float, periods: Records, count: int, mesh: Mesh, plans: Records
) -> None:
    """Fill `plans`. The range follows the two paths that stay `reach` deviations from the mean."""
    low, high, variance = mesh.low, mesh.high, 0.0
    median, spread = (low + high) / 2, 0.0
    for index in range(count):
        period, plan = periods[index], plans[index]
        length = period.end - period.start
        added = market.variance(length, period.vol)
        growth = market.log_growth(length, period.rate, period.q)
        width = mesh.reach * (math.sqrt(variance + added) - math.sqrt(variance))
        variance += added
        # A call is weighted by the spot, which moves the mean up by the variance.
        plan.low, plan.high = (
            low + growth - added / 2 - width,
            high + growth + sign * added / 2 + width,
        )
        lowest, highest = math.exp(min(low, plan.low)), math.exp(max(high, plan.high))
        most = max(sign * period.q * lowest, sign * period.q * highest)
        plan.boundary = period.open and most > sign * period.rate * strike
        covered = index + 1 < count and periods[index + 1].open
        plan.kink = period.at_end and not (covered and (sign < 0.0 or not pays(period)))
        plan.median, plan.variance = median, spread
        low, high, median, spread = plan.low, plan.high, median + growth - added / 2, spread + added
        if length > 0.0 and (period.cash > 0.0 or period.kept < 1.0):
            least = min(mesh.least, period.kept * math.exp(low) / 2)
            least = least if least > 0.0 else mesh.least
            low = math.log(max(period.kept * math.exp(low) - period.cash, least))
            high = math.log(max(period.kept * math.exp(high) - period.cash, least))
            before = period.kept * math.exp(median)
            after = max(before - period.cash, before / 4, least)
            median, spread = math.log(after), spread * (before / after) ** 2


@leaf
def divide(
    sign: float,
    strike: float,
    periods: Records,
    count: int,
    mesh: Mesh,
    plans: Records,
    segments: Records,
) -> int:
    """Fill `segments`, from expiry back. Return their number, or 0 if there is no lattice."""
    total = total_variance(periods, count)
    if not 0.0 < total < math.inf:
        return 0
    survey(sign, strike, periods, count, mesh, plans)
    today = periods[0].start
    life, made, age = periods[count - 1].end - today, 0, 0.0  # `age` is a variance
    for index in range(count - 1, -1, -1):
        period, plan, last = periods[index], plans[index], index == count - 1
        left, pace = period.end - period.start, market.variance(1.0, period.vol)
        if left == 0.0:
            continue
        if last and index > 0 and not plan.boundary and periods[index - 1].end > today:
            made, age = _add(segments, made, index, 0, left), pace * left
            continue
        longest = min(life, total / pace) / mesh.steps
        if plan.boundary:
            growth = market.log_growth(1.0, period.rate, period.q)
            fastest = max(abs(period.rate), abs(period.q))
            longest = min(longest, _DRIFT * pace / growth**2, _DISCOUNT / fastest)
        if plan.kink and not last:
            longest = min(longest * ((period.end - today) / life) ** _EARLY, left / 2)
        if period.cash > 0.0:  # a drop squeezes the value's bend at the strike
            age *= (strike / (strike + period.cash)) ** 2
        young = plan.boundary and (last or plan.kink)
        step = min(longest * _FIRST_STEP, left / 3) if young else longest
        step = (
            step
            if last
            else min(step, age / pace / (_RESOLVED_FOR_A_KINK if plan.kink else _RESOLVED))
        )
        wait = max(_RESOLVED, mesh.steps * _YOUTH) if young else _RESOLVED
        age = 0.0 if plan.kink else age
        zoom = mesh.zoom if plan.boundary else 0
        while left > 0.0:
            if made + zoom >= len(segments):
                return 0
            longer = min(step * _GROWTH, longest)
            length = max(wait * longer - age / pace, step)
            if longer < 1.5 * step or length + 2 * longer > left:
                length = left
            closing = length == left and zoom > 0 and period.start - today < _ZOOM * step
            if closing:
                length -= min(max(_ZOOM, wait) * step / _GROWTH, left / 2)
            if not length < _MOST_STEPS * step:
                return 0
            made = _add(segments, made, index, math.ceil(length / step * (1 - 1e-9)), length)
            left, age = left - length, age + pace * length
            if closing:
                longest, zoom = left / max(_ZOOM, wait), zoom - 1
            step = longest if closing else longer
    _span(sign, strike, periods, count, mesh, plans, segments, made)
    return made


@leaf
def _add(segments: Records, made: int, period: int, steps: int, length: float) -> int:
    segments[made].period, segments[made].steps, segments[made].length = period, steps, length
    return made + 1


@leaf
def _span(
    sign: float,
    strike: float,
    periods: Records,
    count: int,
    mesh: Mesh,
    plans: Records,
    segments: Records,
    made: int,
) -> None:
    """Give each segment its range: what can be reached, less where the value is linear."""
    total = before = total_variance(periods, count)
    current, late, drift, highest, lowest, at_end = -1, 0.0, 0.0, strike, strike, total
    for at in range(made):
        segment = segments[at]
        period, plan = periods[segment.period], plans[segment.period]
        if segment.period != current:
            current, late, at_end = segment.period, 0.0, before
            # The strike, as a spot before the dividends to come.
            highest = (highest + period.cash) / period.kept
            lowest -= period.released * max(1.0, market.discount(period.end, period.rate))
        added = market.variance(segment.length, period.vol)
        growth = market.log_growth(1.0, period.rate, period.q)
        pace = market.variance(1.0, period.vol)
        width = mesh.reach * (math.sqrt(at_end) - math.sqrt(max(before, 0.0)))
        low = plan.low + width - late * (growth - pace / 2)
        high = plan.high - width - late * (growth + sign * pace / 2)
        late, before, drift = (
            late + segment.length,
            before - added,
            drift + abs(growth) * segment.length,
        )
        if at < made - 1:
            ahead = total - before
            margin = (mesh.reach + 0.6) * math.sqrt(ahead) + ahead + 2 * drift
            bottom = math.log(lowest) - margin if lowest > 0.0 else -math.inf
            top = math.log(highest) + margin
            # In the money the value bends wherever two times to exercise are equally good. Only
            # in the last period is that place known: it is where exercise starts to gain.
            deep = math.inf
            if current == count - 1 and not pays(period):
                even = period.rate / period.q
                deep = max(sign * math.log(even), 0.0) if 0.0 < even < math.inf else 0.0
            bottom, top = (bottom, top + deep) if sign > 0.0 else (bottom - deep, top)
            low = min(max(low, bottom), high)
            high = max(min(high, top), low)
        segment.low, segment.high = low, high
        elapsed = max(period.end - period.start - late, 0.0)
        segment.median = plan.median + elapsed * (growth - pace / 2)
        segment.variance = plan.variance + elapsed * pace
