"""Carries the put's value across a date, so that each period needs nothing of the later ones.

Just after a date the put is worth its payoff below the boundary. Above it the value is tabulated,
as a polynomial in ln(spot) on each of a few pieces, and the period before takes its expectation.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from snell._compiled import exp, step
from snell._compiled.lanes import like, row_of, rows_of
from snell._contracts.terms import Floats
from snell._engines.integral.proportional.integrals import PLUS, POINT, WEIGHT, integrate, total
from snell._engines.integral.proportional.panels import LOW, Period, envelope_at, excess_at
from snell.formulas.scalar import market, proportional

# A piece covers ln(spot) from _FROM to _TO, and its variable runs from -1 to 1. The last piece is a
# constant, and ends at infinity.
_FROM, _TO, _VALUE = range(3)
_SIZE = 12
COLUMNS, MOST_PIECES = _VALUE + _SIZE, 60
REACH = 6.5  # standard deviations of a normal law that count, and that one Gauss rule may cover

_NODES = chebyshev.chebpts1(_SIZE)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(_NODES, _SIZE - 1))[-2:].copy()


@step
def expect(
    put: Period, pieces: Floats, tau: float, level: float, space: Floats
) -> tuple[float, float, float]:
    """The claim to the time value after the date, and two derivatives in `level` = ln(spot)."""
    rows = rows_of(space)
    law = proportional.log_return(tau, put.rate, put.dividend_yield, put.vol, put.fraction)
    mean, deviation = law
    reach = REACH * deviation
    low, end = max(level + mean - reach, pieces[0, _FROM]), level + mean + reach + deviation**2
    value = slope = bend = like(rows[POINT], 0.0)
    index = 0
    while low < end:
        while pieces[index, _TO] <= low:
            index += 1
        piece = row_of(pieces, index)
        high = min(piece[_TO], end, low + 1.1 * reach)
        if not high > low:
            break
        later, scale = low + (high - low) * rows[POINT], 2.0 / (piece[_TO] - piece[_FROM])
        place = (later - piece[_FROM]) * scale - 1.0
        held = held_slope = like(place, 0.0)
        for power in range(_SIZE - 1, -1, -1):
            held_slope = held_slope * place + held
            held = held * place + piece[_VALUE + power]
        density, by_rise = proportional.transition(later - level, mean, deviation, tau, put.rate)
        spot, weight = exp(later), (high - low) * rows[WEIGHT]
        steepness = (held_slope * scale + spot) * weight
        value += (held - market.payoff(-1.0, spot, 1.0)) * weight * density
        slope += steepness * density
        bend -= steepness * by_rise
        low = high
    rows[PLUS], rows[PLUS + 1], rows[PLUS + 2] = value, slope, bend
    return total(rows, PLUS), total(rows, PLUS + 1), total(rows, PLUS + 2)


@step
def held_value(
    put: Period, pieces: Floats, panels: Floats, last: int, root: float, depth: float, space: Floats
) -> float:
    """The claim to the value after the date, plus the premium, at a point as for `integrate`."""
    level, tau, q = -put.limit_depth - depth, root * root, put.dividend_yield
    if put.final:
        value = proportional.put(exp(level), 1.0, tau, put.rate, q, put.vol, put.fraction)
    else:
        value = proportional.forward(exp(level), 1.0, tau, put.rate, q, put.fraction)
        value += expect(put, pieces, tau, level, space)[0]
    integrate(put, panels, last, root, depth, False, space)
    return float(value + total(rows_of(space), PLUS))


@step
def tabulate(
    put: Period,
    pieces: Floats,
    panels: Floats,
    last: int,
    root: float,
    span: tuple[float, float],
    aim: float,
    space: Floats,
    out: Floats,
) -> float:
    """Write to `out` the value at the period's start, over a span of ln(spot) that begins at the
    boundary. Returns the largest sum of a piece's last two Chebyshev coefficients."""
    low, top = span
    count, worst = 0, 0.0
    # Above a boundary that is moving fast, the slope turns within a thin layer.
    panel, width = row_of(panels, last), 3.0 * put.vol * root
    just_later = root - 0.01 * (root - panel[LOW])
    depth = excess_at(panel, put.degree, 0.99) + envelope_at(put, just_later)
    speed = abs(depth + put.limit_depth + low) / (root**2 - just_later**2)
    width = min(width, max(6.0 * put.vol**2 / speed, 1e-3 * width))
    for _ in range(MOST_PIECES + 20):
        piece = row_of(out, count)
        for power in range(_SIZE):
            piece[_VALUE + power] = 0.0
        even = odd = value = 0.0
        for node in range(_SIZE):
            depth = -put.limit_depth - low - 0.5 * width * (1.0 + _NODES[node])
            value = held_value(put, pieces, panels, last, root, depth, space)
            even += _TO_TAIL[0, node] * value
            odd += _TO_TAIL[1, node] * value
            for power in range(_SIZE):
                piece[_VALUE + power] += _TO_POWERS[power, node] * value
        tail = abs(even) + abs(odd)
        if not tail <= aim:
            width *= 0.5
            continue
        piece[_FROM], piece[_TO] = low, low + width
        low, count, worst = low + width, count + 1, max(worst, tail)
        if low >= top or value < 0.1 * aim:
            piece = row_of(out, count)
            piece[_FROM], piece[_TO], piece[_VALUE] = low, math.inf, value
            for power in range(1, _SIZE):
                piece[_VALUE + power] = 0.0
            return worst
        if count == MOST_PIECES - 1:
            break
        width *= 3.0 if tail < 0.01 * aim else 2.0 if tail < 0.2 * aim else 1.3
    return math.inf
