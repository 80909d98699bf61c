"""The general engine's compiled steps, as Python can call them."""

import math

import numpy as np
from numpy.typing import NDArray

from snell._compiled import kernel, step
from snell._compiled.lanes import row_of
from snell._contracts import timeline as tl
from snell._contracts.terms import Floats
from snell._engines.grid import events, ex_date, nodes, obstacle
from snell._engines.grid import plan as pl
from snell._engines.grid.obstacle import NODE, OBSTACLE_MID, STAGE, VALUE


@kernel
def plan(option: Floats, timeline: tl.Timeline, tol: float, least: float) -> Floats:
    """The periods, with nodes that ride the forward."""
    periods = pl.cut(option, timeline, tol, math.inf)
    pl.spread(option, timeline, tol, least, periods)
    return periods


@kernel
def lay(period: Floats, anchors: Floats, resolution: int) -> tuple[Floats, Floats]:
    """A period's line, ready to advance once it has values, and its cuts."""
    centre, width, cuts = period[pl.CENTRE], period[pl.WIDTH], np.empty((len(anchors) + 2, 3))
    count = nodes.divide(centre, width, period[pl.LOW], period[pl.HIGH], anchors, cuts)
    line = np.empty((obstacle.ROWS, int(cuts[count - 1, nodes.CELLS]) * resolution + 1))
    obstacle.prepare(line, nodes.place(centre, width, cuts[:count], resolution, line))
    return line, cuts[:count]


@kernel
def grade(fractions: Floats) -> None:
    """Turn shares of a period's steps into shares of its length."""
    for i in range(len(fractions)):
        fractions[i] = obstacle.graded(fractions[i])


@step
def _advance_paid(line: Floats, side: int, variance: float, drift: float, paid: Floats) -> None:
    """`obstacle.advance`, with a payment added to the target of each stage.

    Splitting the payment from the step would be first order wherever the flow jumps.
    """
    size, value, target = line.shape[1], row_of(line, VALUE), row_of(line, obstacle.TARGET)
    obstacle.couple(line, size, STAGE * variance, STAGE * drift)
    for i in range(size):
        target[i] = value[i] + paid[0, i]
    fresh = obstacle.solve(line, size, side, False, row_of(line, OBSTACLE_MID), value)
    for i in range(size):
        before = target[i] - paid[0, i]
        target[i] = before + (value[i] - before) * (1 / STAGE - 1) + paid[1, i]
    obstacle.solve(line, size, side, fresh, row_of(line, OBSTACLE_MID + 1), value)


@step
def _move(line: Floats, spots: Floats, drifts: Floats) -> None:
    """Weigh nodes that do not move as one. Each one's drift goes into its weights."""
    for i in range(len(spots)):
        line[NODE, i] = spots[i]
    obstacle.prepare(line, len(spots))
    for i in range(len(spots)):
        line[obstacle.SLOPE_LOWER, i] *= drifts[i]
        line[obstacle.SLOPE_UPPER, i] *= drifts[i]


@kernel
def advance(
    line: Floats, variances: Floats, drifts: Floats, middles: Floats, rewards: Floats, paid: Floats
) -> None:
    """Take many steps. `rewards` and `paid` have a row for each stage, or no rows.

    A step has one drift, or else one for each node, whose spots half way through are `middles`.
    """
    size = line.shape[1]
    for n in range(len(variances)):
        side, drift = -1, drifts[n, 0]
        if drifts.shape[1] > 1:
            _move(line, middles[n], drifts[n])
            drift = 1.0
        if len(rewards):
            for stage in range(2):
                for i in range(size):
                    line[OBSTACLE_MID + stage, i] = rewards[2 * n + stage, i]
            side = 1 if rewards[2 * n, size - 1] > rewards[2 * n, 0] else -1
        if len(paid):
            _advance_paid(line, side, variances[n], drift, paid[2 * n : 2 * n + 2])
        else:
            obstacle.advance(line, size, size, side, variances[n], drift)


@kernel
def read(line: Floats, cuts: Floats, resolution: int, spots: Floats) -> Floats:
    """The values at any spots."""
    values, hint = np.empty(len(spots)), 0
    for i in range(len(spots)):
        values[i], hint = nodes.read(line, cuts, resolution, spots[i], hint)
    return values


@kernel
def cubics(line: Floats, firsts: NDArray[np.int64], spots: Floats) -> Floats:
    """The value and slope at each spot, from the four nodes that start at its entry of `firsts`."""
    out, node, value = np.empty((2, len(spots))), row_of(line, NODE), row_of(line, VALUE)
    for i in range(len(spots)):
        out[0, i], out[1, i] = nodes.cubic(node, value, firsts[i], spots[i])
    return out


@kernel
def after_dividend(pieces: Floats, spots: Floats) -> Floats:
    """The spots just after a dividend."""
    return np.array([ex_date.after_dividend(pieces, spot) for spot in spots])


@kernel
def inherit(period: Floats, pieces: Floats, jumps: Floats, later: Floats, most: int) -> Floats:
    """The kinks that a period takes over from the next: see `events.inherit`."""
    kinks = np.empty((most, 2))
    return kinks[: events.inherit(period, pieces, jumps, later, kinks, 0)]
