"""Finds the critical price: the end of the exercise region that is nearest the strike.

Coarse lattices look for it, outward from the strike. Finer ones then close in around it, with steps
that shrink towards the moment asked for, until two of them agree.
"""

import math

from snell._compiled import inline, leaf
from snell._engines.lattice.backward import Problem, solve
from snell._engines.lattice.edge import outermost
from snell._engines.lattice.ladder import lay_out
from snell._engines.lattice.line import Line, at, crossing, put
from snell._engines.lattice.noise import speed
from snell._engines.lattice.periods import cash_to_come, in_escrow, total_variance
from snell.formulas.scalar import market

_SEARCHES, _FIRST_STEPS, _MOST_STEPS = 12, 12.0, 7000.0
_FARTHEST = math.log(1e7)  # in strikes: a call that is exercised only beyond this is not
_SPAN = 3.0  # the deviations that one search covers on each side
_NOWHERE, _DECLINED = (math.nan, 0.0), (math.nan, math.nan)


@inline
def _on_ex_date(problem: Problem) -> bool:
    return bool(problem.periods[0].end == problem.periods[0].start)


@leaf
def _stock(problem: Problem, place: float) -> float:
    """The stock's price, given the log of what diffuses once any dividend of today is paid."""
    spot, period = math.exp(place), problem.periods[0]
    if _on_ex_date(problem):
        spot = (spot + period.cash) / period.kept
    return spot + in_escrow(problem.periods, problem.length)


@leaf
def _look(
    problem: Problem, low: float, high: float, steps: float, zoom: int, tol: float
) -> tuple[Line, int, int, float]:
    """Solve for spots in a range. Returns the line, the range's first and last nodes, and where the
    outermost exercise region ends, in nodes: at minus infinity if there is none in the range.
    """
    values, period = problem.space, problem.periods[0]
    count = lay_out(problem, low, high, steps, tol, zoom)
    line = solve(problem, count, 2, low)[0] if count else Line(0.0, 0.0, 0, 0, 0.0, 0.0)
    if line.size == 0:
        return line, 0, 0, math.nan
    ends = (low - line.first) / line.spacing, (high - line.first) / line.spacing
    first, last = max(math.floor(min(ends)), 0), min(math.ceil(max(ends)), line.size - 1)
    if _on_ex_date(problem):  # a holder who waits loses the dividend
        if line.edge - 1 < line.boundary:
            put(values, line.edge - 1, 0.0)
        for node in range(line.size):
            after = math.exp(line.first + node * line.spacing)
            lost = (after + period.cash) / period.kept - after + period.released
            put(values, node, at(values, node) - lost)
    elif first - 1 <= line.boundary <= last:
        return line, first, last, line.boundary
    node = outermost(values, last + 1)
    if node <= first or node > last:
        return line, first, last, math.inf if node > last else -math.inf
    if _on_ex_date(problem) and 3 <= node < line.size - 2:
        return line, first, last, crossing(values, node - 1)[0]
    return line, first, last, node - 0.5


@leaf
def _search(problem: Problem, deviation: float, tol: float) -> tuple[float, float]:
    """The log of a spot near the critical price, and how near. It is infinite if there is none.

    The time value is convex in the spot, so where it has not yet reached zero it cannot do so
    before its tangent does. A put's is not convex at spots that a dividend wipes out. There it
    always has a small exercise region, below the interest on the strike until the first date.
    """
    sign, strike, period = problem.sign, problem.strike, problem.periods[0]
    width, values = _SPAN * deviation, problem.space
    interest = strike * (1.0 - market.discount(period.end - period.start, period.rate))
    wiped_out = (
        sign < 0.0 and period.rate > 0.0 and cash_to_come(problem.periods, problem.length) > 0.0
    )
    deepest = math.log(max(interest, 1e-10 * strike)) if wiped_out else -math.inf
    start = max(strike - _stock(problem, -math.inf), 1e-3 * strike)
    if _on_ex_date(problem):
        start *= period.kept
    middle, waits, acts = math.log(start) + 0.8 * sign * width, -sign * math.inf, sign * math.inf
    for _ in range(_SEARCHES):
        line, first, last, place = _look(
            problem, middle - width, middle + width, _FIRST_STEPS, 0, tol
        )
        if math.isnan(place):
            break
        if abs(place) < math.inf:
            return line.first + place * line.spacing, 1.5 * abs(line.spacing)
        if place > 0.0:
            acts = line.first + last * line.spacing
            middle = acts - 0.8 * sign * width
        else:
            waits = line.first + first * line.spacing
            here, slope = at(values, first), at(values, first + 1) - at(values, first)
            ratio = 1.0 - here / slope * math.expm1(line.spacing) if slope > 1e-13 * strike else 0.0
            root = waits + math.log(ratio) if ratio > 0.0 else sign * math.inf
            if sign > 0.0 and root > math.log(strike) + _FARTHEST:
                return math.inf, 0.0
            if root < deepest < waits:
                root = deepest
            if root == -math.inf:
                return math.nan if wiped_out else math.inf, 0.0
            middle = root + 0.5 * sign * width
        if abs(acts - waits) < math.inf and not min(acts, waits) < middle - 0.5 * width < max(
            acts, waits
        ):
            middle = (acts + waits) / 2
    return math.nan, 0.0


@leaf
def _reaches(problem: Problem, spot: float, critical: float, steps: float, tol: float) -> bool:
    """Whether the region stretches to the spot, if that is past the critical price.

    It can stop short only under a negative yield.
    """
    period, least = problem.periods[0], 0.0
    for index in range(problem.length):
        least = min(least, problem.periods[index].q)
    if least == 0.0 or not problem.sign * (spot - critical) > 0.0:
        return True
    spot -= in_escrow(problem.periods, problem.length)
    place = math.log(spot * period.kept - period.cash if _on_ex_date(problem) else spot)
    line, _, _, end = _look(problem, place, place, steps, 2, tol)
    return end > -math.inf and line.size > 0


@leaf
def critical_price(problem: Problem, spot: float, tol: float) -> tuple[float, float]:
    """The critical price, and its error as a share of the larger of itself and the strike.

    If there is no exercise region the price is NaN. If the lattice cannot tell, or the spot is
    beyond the region's far end, so is the error.
    """
    sign, strike, period = problem.sign, problem.strike, problem.periods[0]
    variance = total_variance(problem.periods, problem.length)
    if not 0.0 < variance < 9.0 or (_on_ex_date(problem) and (sign < 0.0 or period.kept == 0.0)):
        return _DECLINED
    if not _on_ex_date(problem):
        if not period.open:
            return _DECLINED
        if sign * period.q <= 0.0 <= sign * period.rate:  # exercise gains nothing at any spot
            return _NOWHERE
    truncation = min(1e-3 * tol, 1e-6)
    place, width = _search(problem, math.sqrt(variance), truncation)
    if not abs(place) < math.inf:
        return _NOWHERE if place == math.inf else _DECLINED

    steps, zoom, before, changes = _FIRST_STEPS, 1, math.nan, (math.inf, math.inf)
    while steps < _MOST_STEPS:
        line, _, _, node = _look(problem, place - width, place + width, steps, zoom, truncation)
        if math.isnan(node):
            break
        steps *= 2.0
        if abs(node) == math.inf:  # it has moved out of the range
            width, before = 3.0 * width, math.nan
            continue
        found = line.first + node * line.spacing
        place, width = found, 1.5 * abs(line.spacing) + min(abs(found - place), width / 2)
        critical = _stock(problem, place)
        scale = max(strike, critical)
        changes = changes[1], abs(critical - before) / scale if before > 0.0 else math.inf
        blur = 1.0  # in nodes: how well the end is placed among them
        if node == line.boundary:
            blur = 0.02 + 0.5 * speed(problem.space, line)
        blur *= 0.0 if _on_ex_date(problem) else abs(line.spacing) * math.exp(place) / scale
        error = max(2.0 * changes[1], changes[0], blur)
        if error <= tol:
            whole = _reaches(problem, spot, critical, steps, truncation)
            return (critical, error) if whole else _DECLINED
        before, zoom = critical, zoom + 1
    return _DECLINED
