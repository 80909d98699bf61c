"""The steps of one segment. Each averages three nodes, discounts, and takes off the gain."""

import math
from typing import NamedTuple

from snell._compiled import Real, inline, leaf, maximum, minimum, where
from snell._compiled.lanes import WIDTH, any_lane, counting, like, shifted
from snell._compiled.loops import each_row
from snell._engines.lattice import edge as ed
from snell._engines.lattice.line import WIDE, Line, at, put


class Step(NamedTuple):
    """The constants of a step."""

    weight: float  #: the discount factor, over six
    fixed: float  #: with `per_spot`, from `trinomial.gain`
    per_spot: float
    drift: float  #: of the nodes, in the log of the spot
    shrink: float  #: of each node's spot, going back
    ratio: float  #: of the spots at two neighbouring nodes


@inline
def _step(
    old: Real,
    new: Real,
    spots: Real,
    size: int,
    step: Step,
    per_spot: float,
    exercise: bool,
    edge: int,
) -> bool:
    """One step. Returns whether the holder now exercises at a node after `edge`.

    The value is taken to be linear in the spot at both ends of the line.
    """
    put(old, -1, at(old, 0) + (at(old, 0) - at(old, 1)) * (1.0 / step.ratio))
    put(old, size, at(old, size - 1) + (at(old, size - 1) - at(old, size - 2)) * step.ratio)
    before, after, least = shifted(old, -1), shifted(old, 1), like(old[0], 1.0)
    for row in each_row(size // WIDTH):
        total = before[row] + after[row] + 4.0 * old[row]
        value = step.weight * total - (step.fixed + per_spot * spots[row])
        if exercise:
            least = minimum(least, where(counting() > edge - WIDTH * row, value, 1.0))
            value = maximum(value, 0.0)
        new[row] = value
    return bool(any_lane(least <= 0.0))


@inline
def _copy(source: Real, target: Real, size: int) -> None:
    for row in each_row(size // WIDTH):
        target[row] = source[row]


@leaf
def diffuse(line: Line, step: Step, steps: int, spots: Real, values: Real, spare: Real) -> Line:
    """Take steps in which nobody exercises."""
    per_spot = step.per_spot
    for _ in range(steps):
        per_spot *= step.shrink
        _step(values, spare, spots, line.size, step, per_spot, False, 0)
        values, spare = spare, values
    if steps % 2 == 1:
        _copy(values, spare, line.size)
    return Line(line.first - steps * step.drift, line.spacing, line.size, 0, -math.inf, 0.0)


@leaf
def diffuse_or_exercise(
    line: Line, step: Step, steps: int, spots: Real, values: Real, spare: Real
) -> Line:
    """Take steps in which the holder may exercise."""
    size, fixed, per_spot = line.size, step.fixed, step.per_spot
    fit = ed.Fit(ed.outermost(values, size), 1.0, 0.0, 0.0, 0.0)
    for node in range(fit.node):
        put(values, node, max(at(values, node), 0.0))
    for _ in range(steps):
        if fit.node > 0:
            fit = ed.settle(values, spots, size, fit, 1, fixed, per_spot)
            if at(values, 0) > 0.0:
                ed.settle_far_side(values, spots, size, fit.node, fixed, per_spot)
        per_spot *= step.shrink
        elsewhere = _step(values, spare, spots, size, step, per_spot, True, fit.node)
        if fit.gain > 0.0:  # done apart, so that the other nodes need not wait for the fit
            total = fit.inner + 4.0 * at(values, fit.node) + at(values, fit.node + 1)
            value = step.weight * total - (fixed + per_spot * at(spots, fit.node))
            put(spare, fit.node, max(value, 0.0))
        values, spare = spare, values
        if elsewhere:
            fit = ed.Fit(ed.outermost(values, size), 1.0, 0.0, 0.0, 0.0)
    if fit.node > 0:
        fit = ed.settle(values, spots, size, fit, 1, fixed, per_spot)

    edge, boundary = fit.node, -math.inf
    if fit.gain > 0.0:
        if edge >= WIDE and at(values, edge - WIDE) + at(values, edge - WIDE + 1) <= 0.0:
            boundary = edge - fit.offset
        put(values, edge - 1, fit.inner if boundary > -math.inf or fit.offset > 1.0 else 0.0)
    if steps % 2 == 1:
        _copy(values, spare, size)
    return Line(line.first - steps * step.drift, line.spacing, size, edge, boundary, fit.gain)
