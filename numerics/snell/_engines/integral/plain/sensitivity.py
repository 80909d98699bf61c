"""Differentiates the premium earned within the horizon, once the boundary is solved.

The boundary's move with each of rate, yield and volatility solves the smooth-pasting equation
differentiated, which is linear and has Newton's matrix: one factorisation serves all three.
"""

import math

import numpy as np

from snell._compiled import Real, absolute, exp, inline, maximum, minimum, sqrt, step, where
from snell._compiled.lanes import get_lane, like, row_of
from snell._contracts.terms import Floats
from snell._engines.integral.lu import factor, substitute
from snell._engines.integral.plain import pasting
from snell._engines.integral.plain.mesh import (
    FIRST,
    INVERSE,
    NODES,
    POINTS,
    PRICE_POINTS,
    SPARE,
    START,
    TIME,
    WEIGHT,
    WIDTH,
    gather,
    interpolate,
)
from snell._engines.integral.plain.pasting import DRIFT, LIMIT_DEPTH, PUT_RATE, PUT_VOL, PUT_YIELD
from snell._engines.integral.plain.reduce import DISTANCE, LEAD, UNIT_SPOT, UNIT_STRIKE
from snell.formulas.scalar import sensitivity

#: The derivatives, in units of the horizon. Each is followed, COUNT rows on, by one over its scale.
SLOPE, BEND, BY_RATE, BY_YIELD, BY_VOL, COUNT = range(6)
_ROUNDING, ROWS = 2 * COUNT, 2 * COUNT + 1
_PARAMETERS = 3
_ALLOWANCE = 100.0  # a Greek may be this many times tol from the truth


def memory_needed(nodes: int, points: int, price_points: int) -> int:
    """Rows of working space, beyond those that Newton's method takes."""
    return 2 * _PARAMETERS * nodes + 4 * max(points, price_points) + 4 * SPARE


@inline
def _linearise(
    put: Real, mesh: Real, table: Real, depth: Real, node: int, weights: Real, row: Real
) -> tuple[Real, Real, Real]:
    """The equation's derivatives at one node, each up to a common factor.

    Returns those in the parameters. Those in the depth at each quadrature point go to `weights`,
    and those in the piece's stencil to `row`.
    """
    width, points, vol = mesh[WIDTH], mesh[POINTS], put[PUT_VOL]
    root, limit = table[mesh[FIRST] + node, TIME], exp(-put[LIMIT_DEPTH])
    first = mesh[FIRST] + mesh[NODES] + node * points
    gap = depth[node] + put[LIMIT_DEPTH] / (vol * root)
    by_node, by_rate, by_yield, by_vol = sensitivity.pasting_term(
        gap, root, put[DRIFT], put[PUT_YIELD], vol
    )
    interpolate(table, first, points, width, depth, weights)
    piece, near = int(table[first, START]), 0
    for k in range(points):
        point, past = row_of(table, first + k), weights[k]
        d_gap, d_past, d_rate, d_yield, d_vol = sensitivity.pasting_integrand(
            (depth[node] * root - past) * point[INVERSE],
            maximum(past * vol, 0.0),
            point[TIME],
            put[DRIFT],
            put[PUT_YIELD],
            put[pasting.INCOME],
            put[pasting.INCOME_SLOPE],
            vol,
            limit,
        )
        d_gap *= point[WEIGHT] * point[INVERSE]
        weights[k] = d_past * vol * point[WEIGHT] - d_gap
        by_node += d_gap * root
        by_rate += d_rate * point[WEIGHT]
        by_yield += d_yield * point[WEIGHT]
        by_vol += d_vol * point[WEIGHT]
        near += int(point[START]) == piece
    gather(table, first, near, width, weights, row)
    row[node - piece] += by_node
    return by_rate, by_yield, by_vol


@step
def _moves(put: Real, mesh: Real, table: Real, depth: Real, moves: Real, work: Real) -> None:
    """The boundary's move at each node for each parameter, piece by piece."""
    nodes, width, points = mesh[NODES], mesh[WIDTH], mesh[POINTS]
    row, matrix = work, work + width + SPARE
    weights = matrix + width * width
    known = weights + points + SPARE
    for i in range(_PARAMETERS * nodes):
        moves[i] = 0.0
    low, high = 0, width
    while high <= nodes:
        size = high - low
        for i in range(size):
            forces = _linearise(put, mesh, table, depth, low + i, weights, row)
            for j in range(size):
                matrix[i * size + j] = row[width - size + j]
            for p in range(_PARAMETERS):
                force = forces[p]
                if low:  # earlier pieces have moved too; this one's moves are still zero
                    first = mesh[FIRST] + nodes + (low + i) * points
                    interpolate(table, first, points, width, moves + p * nodes, known)
                    for k in range(points):
                        force += weights[k] * known[k]
                known[points + SPARE + p * width + i] = -force
        factor(matrix, size)
        for p in range(_PARAMETERS):
            forces_p = known + (points + SPARE + p * width)
            substitute(matrix, size, forces_p)
            for i in range(size):
                moves[p * nodes + low + i] = forces_p[i]
        low, high = high, high + width - 1


@step
def differentiate(put: Real, mesh: Real, table: Real, depth: Real, work: Real, out: Real) -> None:
    """Write the premium's derivatives, and the reciprocals of their scales, to `out`."""
    nodes, points = mesh[NODES], mesh[PRICE_POINTS]
    moves, work = work, work + _PARAMETERS * nodes
    _moves(put, mesh, table, depth, moves, work)
    first = mesh[FIRST] + nodes * (1 + mesh[POINTS])
    interpolate(table, first, points, mesh[WIDTH], depth, work)
    for p in range(_PARAMETERS):
        interpolate(table, first, points, mesh[WIDTH], moves + p * nodes, work + (p + 1) * points)

    spot, strike, lead, vol = put[UNIT_SPOT], put[UNIT_STRIKE], put[LEAD], put[PUT_VOL]
    above = put[DISTANCE] + vol * depth[nodes - 1]
    gain = where(lead < 0.01, sensitivity.gain(spot, strike, put[PUT_RATE], put[PUT_YIELD]), 0.0)
    bend = sensitivity.spike_integral(absolute(above), gain, lead + 1.0, vol)
    bend -= where(lead > 0.0, sensitivity.spike_integral(absolute(above), gain, lead, vol), 0.0)
    noise = slope = by_rate = by_yield = by_vol = like(vol, 0.0)
    # A spot that cannot be told from the boundary is taken to be just above it.
    distance = put[DISTANCE] + (absolute(above) - above)
    for k in range(points):
        point = row_of(table, first + k)
        elapsed, weight = lead + point[TIME], point[WEIGHT]
        d_distance, d_slope, d_bend, d_rate, d_yield, d_vol, size = sensitivity.premium_integrand(
            distance + vol * work[k], spot, strike, elapsed, put[PUT_RATE], put[PUT_YIELD], vol
        )
        d_distance *= vol
        noise += size * weight * (1.0 + vol * absolute(work[points + k]))
        slope += d_slope * weight
        bend += (d_bend - sensitivity.spike(absolute(above), gain, elapsed, vol)) * weight
        by_rate += (d_rate + d_distance * work[points + k]) * weight
        by_yield += (d_yield + d_distance * work[2 * points + k]) * weight
        by_vol += (d_vol + d_distance * work[3 * points + k]) * weight
    out[SLOPE], out[BEND], out[BY_RATE] = slope, bend, by_rate
    out[BY_YIELD], out[BY_VOL] = by_yield, by_vol

    life, least = lead + 1.0, minimum(spot, strike)
    out[COUNT + SLOPE] = 1.0 / least
    out[COUNT + BEND] = 1.0 / maximum(least / minimum(vol * sqrt(life), 1.0), absolute(bend))
    out[COUNT + BY_RATE] = out[COUNT + BY_YIELD] = 2.5 / life  # slow where the two nearly agree
    out[COUNT + BY_VOL] = 1.0 / sqrt(life)
    out[_ROUNDING] = noise * (16.0 * np.finfo(table.dtype).eps) / life


@inline
def record(answer: Real, lane: int, slopes: Floats, option: int) -> float:
    """Store one put's derivatives; return their change since the last mesh, in units of tol."""
    change = get_lane(answer, _ROUNDING, lane)
    for k in range(COUNT):
        value = get_lane(answer, k, lane)
        change += abs(value - slopes[option, k]) * get_lane(answer, COUNT + k, lane)
        slopes[option, k] = value
    return change / _ALLOWANCE if change < math.inf else math.inf
