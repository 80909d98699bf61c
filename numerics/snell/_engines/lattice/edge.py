"""Places the exercise boundary between two nodes, so that a step across it stays accurate.

The time value's second derivative jumps at the boundary, and a step that only takes a maximum is of
first order there. So the node nearest the boundary is given the value that the waiting side would
have if it went on smoothly. `trinomial.edge` finds that from the next two nodes.
"""

from typing import NamedTuple

from snell._compiled import Real, inline, leaf, maximum, minimum, sqrt
from snell._engines.lattice.line import at, put
from snell.formulas.scalar import trinomial

#: The fit uses the first node that is this many nodes from the boundary. Nearer, its side would be
#: in doubt; further, the fit would be poor where the boundary moves fast.
_CLEAR = 0.25
#: Between these offsets the inner node passes from its fitted value to the one that its own steps
#: give it. It then comes clear without a jump, which would bias the derivatives of the price.
_FITTED, _STEPPED = 0.9, 1.0 + _CLEAR
_FOLLOWED = 0.55  # a node that is nearer than this does not get to those offsets in one step
# The root of the time value rises by 1 a node beside a still boundary, and by less beside one that
# advances. The fit fades out between these rises: a boundary so fast is rarely reached.
_NO_TRUST, _FULL_TRUST = 0.25, 0.4
_MOST_LIFT = 4.0  # that the fit adds to a node, in gains: it has a pole behind a fast advance
_FASTEST_ADVANCE = -0.2  # in nodes a step: this keeps the node after that away from the pole


class Fit(NamedTuple):
    """The boundary after one step."""

    node: int  #: the first that is clear of it, or 0 if the line has none
    offset: float  #: of that node from it
    gain: float  #: of exercise at it, in one step; zero if no fit was made
    inner: float  #: the smooth value at the node before
    coming: float  #: and that node's value after the next step, should it come clear


@inline
def settle(
    values: Real, spots: Real, size: int, last: Fit, way: int, fixed: float, per_spot: float
) -> Fit:
    """Fit the boundary, starting from where it was. The holder waits in the direction `way`.

    A step gains `fixed + per_spot * spots`.
    """
    node, offset, coming = last.node, last.offset, last.coming
    while 2 <= node < size - 2 and at(values, node - way) > 0.0 < at(values, node - 2 * way):
        node, coming = node - way, 0.0
    gain = scale = near = far = 0.0
    while True:
        if not 2 <= node < size - 7:
            return Fit(node if node >= 2 else 0, 1.0, 0.0, 0.0, 0.0)
        if at(values, node) > 0.0:
            spot = at(spots, node) + offset * (at(spots, node - way) - at(spots, node))
            gain = fixed + per_spot * spot
            if not gain > 0.0:
                return Fit(node, 1.0, 0.0, 0.0, 0.0)
            scale = 1.0 / (3.0 * gain)
            near, far = sqrt(at(values, node) * scale), sqrt(at(values, node + way) * scale)
            # The ratio of near * far to far - near is offset * (offset + 1).
            if not near * far < _CLEAR * (_CLEAR + 1) * (far - near):
                break
        node, offset, coming = node + way, 1.0 + _CLEAR, minimum(at(values, node), gain)
    if near * far >= (_CLEAR + 1) * (_CLEAR + 2) * (far - near) and far - near > _FULL_TRUST:
        coming = max(coming, at(values, node - way))
        root = sqrt(coming * scale)
        if root * near >= 0.5 * _CLEAR * (near - root) > 0.0:
            node, near, far = node - way, root, near
            put(values, node, coming)
            coming = 0.0
    if not far - near > _NO_TRUST:
        return Fit(node, 1.0, 0.0, 0.0, 0.0)
    offset, root = trinomial.edge(near, far)
    stepped = at(values, node - way)
    inner = minimum(3.0 * gain * root * root, stepped + _MOST_LIFT * gain)
    if far - near < _FULL_TRUST:
        inner += (stepped - inner) * (_FULL_TRUST - far + near) / (_FULL_TRUST - _NO_TRUST)
    if coming > 0.0 and offset > _FITTED:
        inner += minimum((offset - _FITTED) * (1 / (_STEPPED - _FITTED)), 1.0) * (coming - inner)
    coming = 0.0
    if offset > _FOLLOWED:
        speed = maximum((near - offset) / (near * offset), _FASTEST_ADVANCE)
        beyond = 3.0 * gain * trinomial.root(offset - 2.0, speed) ** 2
        coming = (beyond + 4.0 * inner + at(values, node)) * (1 / 6)
        coming -= fixed + per_spot * at(spots, node - way)
    return Fit(node, minimum(offset, 2.0), gain, inner, coming)


@leaf
def settle_far_side(
    values: Real, spots: Real, size: int, edge: int, fixed: float, per_spot: float
) -> None:
    """Set the smooth value at the other end of the region before `edge`, if it is wide enough."""
    node = edge - 2
    while node > 0 and at(values, node) <= 0.0:
        node -= 1
    if 2 <= node < edge - 5:
        fit = settle(values, spots, size, Fit(node, 1.0, 0.0, 0.0, 0.0), -1, fixed, per_spot)
        if fit.gain > 0.0:
            put(values, fit.node + 1, fit.inner)


@leaf
def outermost(values: Real, size: int) -> int:
    """The node after the last at which the holder exercises, or 0."""
    node = size
    while node > 0 and at(values, node - 1) > 0.0:
        node -= 1
    return node
