"""Solves for the boundary panel by panel, from expiry back to today, and prices the put.

Newton's method imposes smooth pasting at a panel's nodes. Value matching is never imposed, so it
is the test. The computed price solves the pricing equation above the computed boundary, and by the
maximum principle it differs from the value of exercising there by no more than it misses the
payoff along that boundary. The miss is sampled, so the result is an estimate and not a bound.
"""

import math

import numpy as np

from snell._compiled import Real, exp, kernel, log, step
from snell._compiled.lanes import row_of, rows_of
from snell._contracts.terms import MATURITY, RATE, SPOT, STRIKE, VOL, YIELD, Floats
from snell._engines.integral.proportional import across_dates, integrals
from snell._engines.integral.proportional.integrals import integrate, total
from snell._engines.integral.proportional.panels import (
    EXCESS,
    HIGH,
    LOW,
    MOST_PANELS,
    Period,
    envelope_at,
    excess_at,
)
from snell.formulas.scalar import market, proportional, scaled

_MOST_STEPS = 12
_MOST_FAILURES = 12  # of one panel
_SAMPLES = (0.12, 0.55, 1.0)  # where on a panel value matching is tested
_SAFETY = 2.5  # the largest miss over the largest that is sampled


@step
def _eliminate(system: Floats, size: int) -> None:
    """Solve the system whose right side is column `size`, in place, with partial pivoting."""
    for i in range(size):
        best = i
        for k in range(i + 1, size):
            if abs(system[k, i]) > abs(system[best, i]):
                best = k
        pivot = 1.0 / system[best, i]
        for j in range(i, size + 1):
            scaled_entry = system[best, j] * pivot
            system[best, j] = system[i, j]
            system[i, j] = scaled_entry
        for k in range(size):
            multiple = system[k, i]
            if k != i:
                for j in range(i, size + 1):
                    system[k, j] -= multiple * system[i, j]


@step
def _guess(put: Period, panels: Floats, last: int, root: float) -> float:
    """A first value of the excess.

    A period starts on the carry bound, or, at expiry, where the normal density balances the carry.
    A later panel continues the boundary of the one before it.
    """
    panel = row_of(panels, last)
    rate, q, deviation = put.rate, put.dividend_yield, put.vol * root
    envelope = envelope_at(put, root)
    if panel[LOW] > 0.0:
        before, slope = row_of(panels, last - 1), 0.0
        for power in range(1, put.degree + 1):
            slope += power * before[EXCESS + power]
        slope /= before[HIGH] - before[LOW]
        return float(max(panel[EXCESS] + slope * (root - panel[LOW]), 0.3 * deviation - envelope))
    if put.fraction > 0.0:
        bound = proportional.carry_bound(root * root, rate, q, put.fraction)
        return float(0.5 * deviation**2 - log(bound) - put.limit_depth - envelope)
    carry = 5.0 * root * (put.income + 2.0 * max(rate, abs(q)) * root)
    g = math.sqrt(log(2.0 + 1.0 / (carry * carry))) - put.limit_depth / deviation
    return float(max(g, 0.64) * deviation)


@step
def _start(put: Period, panels: Floats, last: int, nodes: Floats, system: Floats) -> None:
    """Set the last panel's coefficients to those that interpolate the guess."""
    panel, size = row_of(panels, last), put.degree
    low, width = panel[LOW], panel[HIGH] - panel[LOW]
    for i in range(size):
        monomial = 1.0
        for power in range(size):
            monomial *= nodes[i]
            system[i, power] = monomial
        system[i, size] = _guess(put, panels, last, low + nodes[i] * width) - panel[EXCESS]
    _eliminate(system, size)
    for power in range(size):
        panel[EXCESS + 1 + power] = system[power, size]


@step
def _linearise(
    put: Period, pieces: Floats, panels: Floats, last: int, place: float, row: Real, space: Floats
) -> None:
    """One node's row of Newton's system for ln(positive terms / negative terms) = 0."""
    panel, rows = row_of(panels, last), rows_of(space)
    root = panel[LOW] + place * (panel[HIGH] - panel[LOW])
    depth = excess_at(panel, put.degree, place) + envelope_at(put, root)
    integrate(put, panels, last, root, depth, True, space)
    plus, minus = total(rows, integrals.PLUS), total(rows, integrals.MINUS)
    plus_slope, minus_slope = total(rows, integrals.PLUS_SLOPE), total(rows, integrals.MINUS_SLOPE)
    level, q, deviation = -put.limit_depth - depth, put.dividend_yield, put.vol * root
    if put.final:
        gap, gap_by_depth = proportional.strike_gap(level, deviation, put.fraction)
        term, by_gap = proportional.pasting_term(gap, root, put.drift, q, put.fraction)
        plus_slope += by_gap * gap_by_depth
    else:
        _, slope, bend = across_dates.expect(put, pieces, root * root, level, space)
        term, term_by_depth = proportional.delta(level, slope, bend)
        plus_slope += term_by_depth
    plus += term + proportional.date_term(root * root, q, put.fraction)
    by_depth = plus_slope / plus - minus_slope / minus
    for power in range(put.degree):
        by_depth *= place
        pair = integrals.MOMENTS + 2 * power
        row[power] = by_depth + total(rows, pair) / plus - total(rows, pair + 1) / minus
    row[put.degree] = log(plus / minus)


@step
def _collocate(
    put: Period,
    pieces: Floats,
    panels: Floats,
    last: int,
    nodes: Floats,
    system: Floats,
    space: Floats,
    small: float,
) -> bool:
    """Find the last panel's coefficients; return whether Newton's method settled."""
    panel, size = row_of(panels, last), put.degree
    low, width = panel[LOW], panel[HIGH] - panel[LOW]
    _start(put, panels, last, nodes, system)
    for _ in range(_MOST_STEPS):
        for i in range(size):
            _linearise(put, pieces, panels, last, nodes[i], row_of(system, i), space)
        _eliminate(system, size)
        largest = wildest = 0.0  # step at a node: in standard deviations, and in what is safe
        for i in range(size):
            move = 0.0
            for power in range(size - 1, -1, -1):
                move = (move + system[power, size]) * nodes[i]
            if not abs(move) < math.inf:
                return False
            root = low + nodes[i] * width
            climb = envelope_at(put, root) - envelope_at(put, root + 0.2 * nodes[i] * width)
            largest = max(largest, abs(move) / (put.vol * root))
            wildest = max(wildest, abs(move) / (0.7 * put.vol * root + climb))
        for power in range(size):
            panel[EXCESS + 1 + power] -= system[power, size] / max(1.0, wildest)
        if largest < small:
            return True
    return False


@step
def _mismatch(put: Period, pieces: Floats, panels: Floats, last: int, space: Floats) -> float:
    """The most by which the price misses the payoff at the last panel's samples."""
    panel, worst = row_of(panels, last), 0.0
    for place in _SAMPLES:
        root = panel[LOW] + place * (panel[HIGH] - panel[LOW])
        depth = excess_at(panel, put.degree, place) + envelope_at(put, root)
        payoff = market.unit_put_payoff(-put.limit_depth - depth)
        miss = abs(across_dates.held_value(put, pieces, panels, last, root, depth, space) - payoff)
        worst = max(worst, miss) if miss == miss else math.inf
    return worst


@step
def _knee(put: Period, after: float, length: float) -> float:
    """The sqrt(tau) at which the dividend takes the carry bound to the boundary after the date.

    The boundary follows the bound nearly up to there, and then levels off.
    """
    low, high = 0.0, 2.0 * length
    while high - low > 1e-3 * put.vol * high * high + 1e-12:
        root = 0.5 * (low + high)
        bound = proportional.carry_bound(root * root, put.rate, put.dividend_yield, put.fraction)
        low, high = (root, high) if 0.0 < bound * (1.0 - put.fraction) < after else (low, root)
    return high


@step
def _cover(
    put: Period,
    pieces: Floats,
    panels: Floats,
    length: float,
    after: float,
    worst: float,
    aim: float,
    nodes: Floats,
    system: Floats,
    space: Floats,
) -> tuple[int, float]:
    """Lay panels up to sqrt(tau) = `length`; return the last one's index and the worst mismatch.

    `worst` is what the later periods left, and each panel may add `aim` to it.
    """
    if put.fraction > 0.0:
        knee = _knee(put, after, length)
        bend = min(put.vol * knee, 0.3) * knee
        width = knee - bend
    else:
        knee, bend = 0.0, math.inf
        width = min(math.sqrt(3e3 * aim / put.income_slope / put.vol), 0.5)
    small = min(0.03, math.sqrt(aim / put.rate))
    last, low, excess, failures = -1, 0.0, 0.0, 0
    while low < length:
        if last + 1 == MOST_PANELS or failures == _MOST_FAILURES:
            return last, math.inf
        width = min(width, max(0.8 * bend, knee - bend - low, 2.0 * (low - knee)))
        panel = row_of(panels, last + 1)
        panel[LOW], panel[EXCESS] = low, excess
        panel[HIGH] = length if length - low < 1.15 * width else low + width
        width, miss = panel[HIGH] - low, math.inf
        if _collocate(put, pieces, panels, last + 1, nodes, system, space, small):
            miss = _mismatch(put, pieces, panels, last + 1, space)
        if not miss <= max(worst + 0.3 * aim, 4.0 * aim):
            failures += 1
            width *= 0.5
            continue
        growth = 1.5 if failures else 2.5
        last, worst, failures = last + 1, max(worst, miss), 0
        low, excess = panel[HIGH], excess_at(panel, put.degree, 1.0)
        width = min(width * growth, 2.0 * low)
    return last, worst


@step
def _solve(
    option: Floats, times: Floats, fractions: Floats, aim: float, nodes: Floats, space: Floats
) -> tuple[float, float]:
    """One put's price, per unit of strike, and its error estimate."""
    maturity, rate, q, vol = option[MATURITY], option[RATE], option[YIELD], option[VOL]
    drift, income, slope = scaled.pasting_constants(rate, q, vol)
    limit, level = scaled.limit_depth(rate, q), log(option[SPOT] / option[STRIKE])
    degree, count = len(nodes), 1
    while times[count - 1] < maturity:
        count += 1
    panels, system = np.empty((MOST_PANELS, EXCESS + degree + 1)), np.empty((degree, degree + 1))
    pieces = np.empty((across_dates.MOST_PIECES, across_dates.COLUMNS))
    earlier = np.empty((across_dates.MOST_PIECES, across_dates.COLUMNS))
    share = aim * min(1.0, 5.0 / count)  # for errors that add up over the periods
    worst, tails, edge, value = 0.0, 0.0, 0.0, math.nan
    for index in range(count - 1, -1, -1):
        start = times[index - 1] if index else 0.0
        length = math.sqrt(min(times[index], maturity) - start)
        fraction, final = fractions[index] if times[index] <= maturity else 0.0, index == count - 1
        put = Period(rate, q, vol, drift, income, slope, limit, fraction, final, degree, share / 10)
        last, worst = _cover(
            put, pieces, panels, length, exp(edge), worst, aim, nodes, system, space
        )
        if worst == math.inf:
            return math.nan, math.inf
        edge = -limit - excess_at(row_of(panels, last), degree, 1.0) - envelope_at(put, length)
        if index:
            mean, deviation = proportional.log_return(start, rate, q, vol, 0.0)
            span = edge, max(level, 0.0) + max(mean, 0.0) + across_dates.REACH * deviation
            tails += across_dates.tabulate(
                put, pieces, panels, last, length, span, share, space, earlier
            )
            if tails == math.inf:
                return math.nan, math.inf
            pieces, earlier = earlier, pieces
        elif level > edge:
            value = across_dates.held_value(
                put, pieces, panels, last, length, -limit - level, space
            )
        else:
            value = 0.0  # the caller takes the payoff
    return value, _SAFETY * worst + tails


@kernel
def march(
    options: Floats,
    times: Floats,
    fractions: Floats,
    tol: float,
    nodes: Floats,
    space: Floats,
    values: Floats,
    errors: Floats,
) -> None:
    """Write each put's price and error estimate. An option is a row; `times` ends at infinity."""
    for index in range(len(options)):
        spot, strike = options[index, SPOT], options[index, STRIKE]
        for share in (0.06, 0.006):
            value, error = _solve(options[index], times, fractions, share * tol, nodes, space)
            values[index] = max(value * strike, market.intrinsic(-1.0, spot, strike))
            errors[index] = error if abs(value) < math.inf else math.inf
            if not tol < errors[index] < math.inf:
                break
