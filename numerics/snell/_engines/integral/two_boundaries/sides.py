"""Solves for both boundaries of sixteen puts, and for the time at which they meet.

Each side has an equation of its own, smooth through the meeting, in the variables of `plain.mesh`.
Only the horizon ties them: it is moved until their depths add up to the width between their limits.
"""

from snell._compiled import Real, absolute, exp, inline, log, maximum, minimum, step, where
from snell._compiled.lanes import any_lane, like, row_of
from snell._engines.integral.lu import factor, substitute
from snell._engines.integral.plain import pasting
from snell._engines.integral.plain.mesh import (
    FIRST,
    INVERSE,
    NODES,
    POINTS,
    SPARE,
    START,
    TIME,
    WEIGHT,
    WIDTH,
    gather,
    interpolate,
)
from snell._engines.integral.two_boundaries import record
from snell.formulas.scalar import scaled, two_boundaries, units

# A side's problem extends the plain one by the depth of the other side's limit.
_DEEPEST = pasting.PROBLEM_ROWS
PROBLEM_ROWS = _DEEPEST + 1
_MOST_STEPS = 12


@step
def pose(put: Real, upper: Real) -> None:
    """Write the upper side's problem, and the lower's after it, in units of the horizon."""
    horizon, lower = put[record.HORIZON], upper + PROBLEM_ROWS
    rate, q, vol = units.per_horizon(
        horizon, put[pasting.PUT_RATE], put[pasting.PUT_YIELD], put[pasting.PUT_VOL]
    )
    upper[pasting.PUT_RATE], upper[pasting.PUT_YIELD] = rate, q
    lower[pasting.PUT_RATE], lower[pasting.PUT_YIELD] = q, rate
    constants = scaled.pasting_constants(rate, q, vol)
    (
        upper[pasting.DRIFT],
        upper[pasting.INCOME],
        upper[pasting.INCOME_SLOPE],
    ) = constants
    drift, slope = two_boundaries.lower_constants(rate, q, vol)
    (
        lower[pasting.DRIFT],
        lower[pasting.INCOME],
        lower[pasting.INCOME_SLOPE],
    ) = drift, 0.0, slope
    upper[pasting.LIMIT_DEPTH], lower[pasting.LIMIT_DEPTH] = (
        0.0,
        1e30,
    )  # no kink to feel
    for side in (upper, lower):
        side[pasting.PUT_VOL], side[_DEEPEST] = vol, put[record.WIDTH] / vol
        side[pasting.PERPETUAL_DEPTH] = put[record.PERPETUAL_DEPTH]


@inline
def _linearise(
    problem: Real,
    is_upper: bool,
    mesh: Real,
    table: Real,
    depth: Real,
    node: int,
    slopes: Real,
    row: Real,
) -> Real:
    """ln(left / right) at one node, with its derivatives in the piece's stencil written to `row`.

    Above,  terminal = integral(carried) - yield * integral(held).
    Below,  integral(held) = integral(carried).
    """
    width, points = mesh[WIDTH], mesh[POINTS]
    dividend_yield, drift = problem[pasting.PUT_YIELD], problem[pasting.DRIFT]
    vol = problem[pasting.PUT_VOL]
    root = table[mesh[FIRST] + node, TIME]
    first = mesh[FIRST] + mesh[NODES] + node * points
    here = depth[node] * root
    held = carried = held_by_here = carried_by_here = like(vol, 0.0)
    pasts = slopes + 2 * points
    interpolate(table, first, points, width, depth, pasts)
    for k in range(points):
        point, past = row_of(table, first + k), pasts[k]
        weight, inverse = point[WEIGHT], point[INVERSE]
        held_k, carried_k, held_by_gap, carried_by_gap, carried_by_past = scaled.pasting_integrand(
            (here - past) * inverse,
            minimum(maximum(past, 0.0), problem[_DEEPEST]) * vol,
            point[TIME],
            drift,
            dividend_yield,
            problem[pasting.INCOME],
            problem[pasting.INCOME_SLOPE],
        )
        held += held_k * weight
        carried += carried_k * weight
        held_by_gap *= weight * inverse
        carried_by_gap *= weight * inverse
        held_by_here += held_by_gap
        carried_by_here += carried_by_gap
        slopes[2 * k] = held_by_gap
        slopes[2 * k + 1] = carried_by_gap - where(past > 0.0, carried_by_past * vol * weight, 0.0)

    if is_upper:
        left, left_by_gap = scaled.pasting_term(depth[node], root, drift, dividend_yield)
        by_right = 1.0 / (carried - dividend_yield * held)
        by_held, by_gap = dividend_yield * by_right, left_by_gap / left
    else:
        left, by_right = held, 1.0 / carried
        by_held, by_gap = 1.0 / held, like(vol, 0.0)

    piece = int(table[first, START])
    near = 0  # the points that fall in the node's own piece come first
    while near < points and int(row_of(table, first + near)[START]) == piece:
        slopes[near] = by_right * slopes[2 * near + 1] - by_held * slopes[2 * near]
        near += 1
    gather(table, first, near, width, slopes, row)
    row[node - piece] += by_gap + (by_held * held_by_here - by_right * carried_by_here) * root
    return log(left * by_right)


@step
def solve(
    problem: Real, is_upper: bool, mesh: Real, table: Real, depth: Real, work: Real, wanted: Real
) -> Real:
    """Newton's method on each piece in turn, in the `wanted` lanes.

    No depth may pass the other side's limit, where the upper equation loses its solution. Returns,
    by lane, sqrt(tau) at the end of the last piece that did not settle, or zero.
    """
    width = mesh[WIDTH]
    small = 0.1 if mesh[NODES] <= 4 else 0.05 if mesh[NODES] == width else 0.01
    change, row, jacobian = work, work + width, work + 2 * width + SPARE
    slopes = jacobian + width * width
    unsettled = like(depth[0], 0.0)
    low, high = 0, width
    while high <= mesh[NODES]:
        size, end, moving = high - low, table[mesh[FIRST] + high - 1, TIME], wanted
        for _ in range(_MOST_STEPS):
            for i in range(size):
                change[i] = _linearise(problem, is_upper, mesh, table, depth, low + i, slopes, row)
                for j in range(size):
                    jacobian[i * size + j] = row[width - size + j]
            factor(jacobian, size)
            substitute(jacobian, size, change)
            allowed, fine = depth[high - 1] * (small * end), moving
            for i in range(size):
                g, root = depth[low + i], table[mesh[FIRST] + low + i, TIME]
                limit, deepest = minimum(0.6 * g, 1.0), problem[_DEEPEST] * (1.0 / root)
                better = minimum(g - minimum(maximum(change[i], -limit), limit), deepest)
                depth[low + i] = where(moving & (better > 0.0), better, g)
                fine = fine & (absolute(maximum(change[i], g - deepest)) * root <= allowed)
            moving = moving & ~fine
            if not any_lane(moving):
                break
        unsettled = where(moving, end, unsettled)
        low, high = high, high + width - 1
    return unsettled


@step
def stretch_needed(put: Real, vol: Real, mesh: Real, table: Real, depth: Real) -> Real:
    """Newton's step in ln(horizon) towards the meeting, which stops at the longest horizon."""
    last, nodes = mesh[NODES] - 1, mesh[NODES]
    root = table[mesh[FIRST] + last - 1, TIME]
    total, before = depth[last] + depth[nodes + last], depth[last - 1] + depth[nodes + last - 1]
    elasticity = maximum(0.5 + log(before / total) / (2.0 * log(root)), 0.01)
    stretch = minimum(maximum(log(put[record.WIDTH] / (total * vol)) / elasticity, -1.0), 1.0)
    stretch = minimum(stretch, log(put[record.LONGEST] / put[record.HORIZON]))
    return where(record.never_meets(put), 0.0, stretch)


@step
def stretch(put: Real, by: Real, mesh: Real, table: Real, depth: Real) -> None:
    """Add `by` to ln(horizon), and slide the depths along the boundaries to follow their nodes."""
    horizon, longest = put[record.HORIZON] * exp(by), put[record.LONGEST]
    put[record.HORIZON] = where(horizon > (1.0 - 1e-14) * longest, longest, horizon)
    for i in range(mesh[NODES] - 1, 0, -1):
        spacing = 2.0 * log(table[mesh[FIRST] + i, TIME] / table[mesh[FIRST] + i - 1, TIME])
        for side in (depth, depth + mesh[NODES]):
            slide = (side[i] - side[i - 1]) * by * (1.0 / spacing)
            side[i] = maximum(side[i] + slide, 0.5 * side[i])
