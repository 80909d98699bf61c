"""Prices puts on ever finer meshes, until each one's error estimate meets the tolerance.

The estimate is not a bound. To the three signs of error in `plain.ladder` it adds the most that
could be earned between the horizon and the time at which the boundaries seem to meet.
"""

import math
from typing import Any

import numpy as np

from snell._compiled import (
    Real,
    absolute,
    exp,
    inline,
    kernel,
    log,
    maximum,
    minimum,
    sqrt,
    step,
    where,
)
from snell._compiled.lanes import WIDTH, any_lane, get_lane, like, row_of, rows_of
from snell._contracts.terms import Floats
from snell._engines.integral.blocks import move_lane
from snell._engines.integral.plain import mesh as meshes
from snell._engines.integral.plain import pasting, reduce
from snell._engines.integral.plain.mesh import (
    FIRST,
    NODES,
    NULL_EVEN,
    NULL_ODD,
    POINTS,
    PRICE_POINTS,
    SPARE,
    TIME,
    WEIGHT,
    interpolate,
)
from snell._engines.integral.two_boundaries import record, sides
from snell._engines.integral.two_boundaries.record import (
    DEPTH,
    HORIZON,
    PREMIUM,
    UNIT_SPOT,
    UNIT_STRIKE,
)
from snell.formulas.scalar import scaled, two_boundaries
from snell.formulas.scalar.market import discount

#: An answer is an error estimate, a price, and the boundaries' depths today (NaN if they have met).
ERROR, VALUE, UPPER_DEPTH, LOWER_DEPTH, ANSWER = range(5)

_BLOCKS = 16  # climb together, so that the puts left after each mesh still fill the lanes
_MOST_ROUNDS = 16
_NEAR = 0.05  # a smaller step in ln(horizon) can wait for the next mesh
_ROUNDING = 4e-15  # of the discounted strike


def memory_needed(index: Any) -> int:
    """How many numbers of working space `climb` takes for these meshes."""
    most = index.max(axis=0).tolist()
    nodes, width = 2 * most[NODES], most[meshes.WIDTH]
    work = max(width * (width + 2) + 3 * most[POINTS], 4 * most[PRICE_POINTS]) + 2 * SPARE
    work += 2 * nodes + SPARE + 2 * sides.PROBLEM_ROWS + reduce.TERMS
    return int(WIDTH * (1 + ANSWER + _BLOCKS * (DEPTH + nodes) + work))


@inline
def _premium(
    put: Real,
    upper: Real,
    lead: Real,
    mesh: Real,
    table: Real,
    depth: Real,
    moved: Real,
    work: Real,
) -> tuple[Real, Real]:
    """The premium earned within the horizon, and the signs of error that this mesh alone gives."""
    rate, q, vol = (
        upper[pasting.PUT_RATE],
        upper[pasting.PUT_YIELD],
        upper[pasting.PUT_VOL],
    )
    spot, strike = put[UNIT_SPOT], put[UNIT_STRIKE]
    nodes, points = mesh[NODES], mesh[PRICE_POINTS]
    first = mesh[FIRST] + nodes * (1 + mesh[POINTS])
    for part in range(4):  # each side's depths, then each side's moves
        source = (depth if part < 2 else moved) + part % 2 * nodes
        interpolate(table, first, points, mesh[meshes.WIDTH], source, work + part * points)
    to_upper = log(spot / strike)
    to_lower = to_upper + put[record.WIDTH]
    premium = shift = even = odd = like(vol, 0.0)
    for k in range(points):
        point = row_of(table, first + k)
        market = spot, strike, lead + point[TIME], rate, q, vol
        high, by_high = scaled.premium_integrand(to_upper + vol * work[k], *market)
        low, by_low = scaled.premium_integrand(to_lower - vol * work[points + k], *market)
        flow = (put[record.ABOVE] * high - put[record.BELOW] * low) * point[WEIGHT]
        premium += flow
        even += flow * point[NULL_EVEN]
        odd += flow * point[NULL_ODD]
        shift += put[record.ABOVE] * absolute(by_high * work[2 * points + k]) * point[WEIGHT]
        shift += put[record.BELOW] * absolute(by_low * work[3 * points + k]) * point[WEIGHT]
    return premium, shift * vol + 5.0 * (absolute(even) + absolute(odd))


@step
def _refine(
    put: Real, mesh: Real, coarser: int, table: Real, priced: bool, depth: Real, answer: Real
) -> None:
    """Solve one block on one mesh. The error is the price's if `priced`, else the boundaries'."""
    nodes = mesh[NODES]
    moved, upper = depth + 2 * nodes + SPARE, depth + 4 * nodes + SPARE
    work = upper + 2 * sides.PROBLEM_ROWS
    sides.pose(put, upper)
    for side in range(2):
        problem, known = upper + side * sides.PROBLEM_ROWS, put + DEPTH + side * coarser
        pasting.start(problem, mesh, table, known, depth + side * nodes)
    for i in range(2 * nodes):
        moved[i] = depth[i]
    unsettled = stretch = like(depth[0], 0.0)
    wanted = unsettled == 0.0
    for attempt in range(_MOST_ROUNDS):
        unsettled = where(wanted, 0.0, unsettled)
        for side in range(2):
            problem, found = upper + side * sides.PROBLEM_ROWS, depth + side * nodes
            failed = sides.solve(problem, side == 0, mesh, table, found, work, wanted)
            unsettled = maximum(unsettled, failed)
        stretch = sides.stretch_needed(put, upper[pasting.PUT_VOL], mesh, table, depth)
        wanted = absolute(stretch) > _NEAR
        if attempt == _MOST_ROUNDS - 1 or not any_lane(wanted):
            break
        sides.stretch(put, where(wanted, stretch, 0.0), mesh, table, depth)
        sides.pose(put, upper)
    for i in range(2 * nodes):
        moved[i] -= depth[i]

    rate, q, vol = (
        upper[pasting.PUT_RATE],
        upper[pasting.PUT_YIELD],
        upper[pasting.PUT_VOL],
    )
    lead = (put[record.LIFE] - put[HORIZON]) / put[HORIZON]
    premium, error = _premium(put, upper, lead, mesh, table, depth, moved, work)
    high, low = vol * depth[nodes - 1], vol * depth[2 * nodes - 1]
    gap = put[record.WIDTH] - high - low
    blur = vol * (absolute(moved[nodes - 1]) + absolute(moved[2 * nodes - 1]))
    strike, sliver = put[UNIT_STRIKE], absolute(stretch)
    growth = discount(lead + 1.0, rate)
    chance = minimum(0.4 * absolute(gap) / (vol * sqrt(lead + 0.25 * sliver + 1e-300)), 1.0)
    gain = two_boundaries.gain(strike * exp(-high), strike, rate, q)
    error += growth * sliver * chance * absolute(gain)
    # The upper equation cancels as the yield's discount grows, and two meshes may then err alike.
    error = (error + absolute(premium - put[PREMIUM])) * (1.0 - q)
    # A piece that did not settle may be a whole standard deviation out, for as long as it lasts.
    error += growth * strike * (_ROUNDING - q * unsettled**3)
    sound = ~wanted & (put[PREMIUM] < math.inf)

    # The premium formula gives the payoff between the boundaries too, but only within its error.
    spot_depth = log(strike / put[UNIT_SPOT])
    inside = minimum(spot_depth - high, put[record.WIDTH] - low - spot_depth) - 4.0 * blur
    exercise = (inside > 0.0) & (lead == 0.0) & (unsettled == 0.0)
    beyond_doubt = exercise & (inside > 0.02 * high)
    value = maximum(put[record.BASE] + premium * put[record.SCALE], put[record.INTRINSIC])
    exercise = exercise | (put[record.ABOVE] + put[record.BELOW] == 0.0)
    answer[VALUE] = where(exercise, put[record.INTRINSIC], value)
    met = (gap < 0.0) | (put[HORIZON] < put[record.LONGEST])
    answer[UPPER_DEPTH], answer[LOWER_DEPTH] = where(met, math.nan, high), where(met, math.nan, low)
    if priced:
        error = where(beyond_doubt, 0.0, error)
    else:
        long_met = met & (lead > 4.0 * (sliver + blur / put[record.WIDTH]) + _NEAR)
        error = where(long_met, 0.0, blur + where(met, absolute(gap), 0.0) + vol * unsettled**3)
    answer[ERROR] = where(sound & (error == error), error, math.inf)

    sides.stretch(put, where(sliver <= 1.0, stretch, 0.0), mesh, table, depth)
    put[PREMIUM] = premium
    for i in range(2 * nodes):
        put[DEPTH + i] = depth[i]


@kernel
def climb(
    terms: Floats, tol: float, priced: bool, index: Real, table: Real, memory: Floats, out: Floats
) -> None:
    """Write each option's answer to a column of `out`: the first within `tol`, or the last."""
    count, most_nodes = terms.shape[1], 0
    for level in range(len(index)):
        most_nodes = max(most_nodes, index[level, NODES])
    stride = DEPTH + 2 * most_nodes
    answer = rows_of(memory)
    blocks = answer + ANSWER
    work = blocks + _BLOCKS * stride
    options = np.empty(_BLOCKS * WIDTH, np.intp)
    for first in range(0, count, len(options)):
        size, coarser = min(len(options), count - first), 0
        for place in range(size):
            options[place] = first + place
            if place % WIDTH == 0:
                reduce.load(terms, first + place, work)
                record.write(work, tol, blocks + place // WIDTH * stride)
        for level in range(len(index)):
            for place in range(size, (size + WIDTH - 1) // WIDTH * WIDTH):
                move_lane(blocks, stride, DEPTH + 2 * coarser, size - 1, place)
            kept = 0
            for place in range(size):
                lane, option = place % WIDTH, options[place]
                if lane == 0:
                    put = blocks + place // WIDTH * stride
                    _refine(put, index[level], coarser, table, priced, work, answer)
                for row in range(ANSWER):
                    out[row, option] = get_lane(answer, row, lane)
                if out[ERROR, option] > tol:
                    if kept != place:
                        move_lane(blocks, stride, DEPTH + 2 * index[level, NODES], place, kept)
                        options[kept] = option
                    kept += 1
            size, coarser = kept, index[level, NODES]
