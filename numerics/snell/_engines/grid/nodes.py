"""Lays out a line of nodes, and reads values between them.

The log of a node is centre + width * sinh(xi). Kinks of the value are *anchors*: they are nodes at
every resolution, xi is evenly spaced between them, and interpolation never reaches across one. The
error is then a smooth function of the resolution, which is what extrapolation needs.
"""

import math

from snell._compiled import Real, exp, inline, leaf
from snell._compiled.lanes import row_of
from snell._contracts.terms import Floats
from snell._engines.grid.obstacle import NODE, VALUE

# A row of `cuts` is an end of the line or an anchor; CELLS counts those below it at resolution 1.
XI, CUT_SPOT, CELLS = range(3)
#: The spacing of xi at resolution 1.
CELL = 0.4
_APART = 1e-6  # anchors closer than this in xi are one anchor


@leaf
def divide(
    centre: float, width: float, low: float, high: float, anchors: Floats, cuts: Floats
) -> int:
    """Cut the range of logs from `low` to `high` at `anchors[:, 0]`; return the number of cuts."""
    cuts[0, XI], cuts[0, CUT_SPOT], cuts[0, CELLS] = (
        math.asinh((low - centre) / width),
        math.exp(low),
        0.0,
    )
    top, count, last = math.asinh((high - centre) / width), 1, cuts[0, CUT_SPOT]
    while cuts[count - 1, XI] < top:
        spot = math.inf
        for i in range(len(anchors)):
            if last < anchors[i, 0] < spot:
                spot = anchors[i, 0]
        xi, last = math.asinh((math.log(spot) - centre) / width), spot
        if not xi < top - _APART or count == len(cuts) - 1:
            xi, spot = top, math.exp(high)
        elif xi < cuts[count - 1, XI] + _APART:
            continue
        cells = max(1.0, math.floor((xi - cuts[count - 1, XI]) / CELL + 0.7))
        cuts[count, XI], cuts[count, CUT_SPOT], cuts[count, CELLS] = (
            xi,
            spot,
            cuts[count - 1, CELLS] + cells,
        )
        count += 1
    return count


@leaf
def place(centre: float, width: float, cuts: Floats, resolution: int, line: Floats) -> int:
    """Write the nodes between the cuts to the line; return their number."""
    node, last = row_of(line, NODE), 0
    for k in range(1, len(cuts)):
        first, last = last, int(cuts[k, CELLS]) * resolution
        start = cuts[k - 1, XI]
        spacing = (cuts[k, XI] - start) / (last - first)
        for i in range(first, last):
            growth = exp(start + (i - first) * spacing)
            node[i] = exp(centre + 0.5 * width * (growth - 1.0 / growth))
        node[first], node[last] = cuts[k - 1, CUT_SPOT], cuts[k, CUT_SPOT]
    return last + 1


@inline
def find(line: Floats, size: int, spot: float, hint: int) -> int:
    """The cell that holds a spot, or the nearest; quick if it is the hinted one or just after."""
    node = row_of(line, NODE)
    low, high = 0, size - 1
    if node[hint] <= spot:
        low = hint
        if spot < node[min(hint + 4, high)]:
            high = min(hint + 4, high)
    while high - low > 1:
        middle = (low + high) // 2
        if node[middle] <= spot:
            low = middle
        else:
            high = middle
    return low


@inline
def cubic(x: Real, y: Real, first: int, at: float) -> tuple[float, float]:
    """The value and slope of the cubic through four points, by divided differences."""
    x0, x1, x2, x3 = x[first], x[first + 1], x[first + 2], x[first + 3]
    a, b = (y[first + 1] - y[first]) / (x1 - x0), (y[first + 2] - y[first + 1]) / (x2 - x1)
    c = (y[first + 3] - y[first + 2]) / (x3 - x2)
    bend = (b - a) / (x2 - x0)
    twist = ((c - b) / (x3 - x1) - bend) / (x3 - x0)
    inner = bend + (at - x2) * twist
    middle = a + (at - x1) * inner
    return y[first] + (at - x0) * middle, middle + (at - x0) * (inner + (at - x1) * twist)


@inline
def segment(cuts: Floats, resolution: int, cell: int) -> tuple[int, int]:
    """The nodes at the cuts on either side of a cell."""
    k = 1
    while cuts[k, CELLS] * resolution <= cell:
        k += 1
    return int(cuts[k - 1, CELLS]) * resolution, int(cuts[k, CELLS]) * resolution


@inline
def read(line: Floats, cuts: Floats, resolution: int, spot: float, hint: int) -> tuple[float, int]:
    """The value at any spot, and its cell. Beyond the ends the value is linear."""
    node, value = row_of(line, NODE), row_of(line, VALUE)
    size = int(cuts[len(cuts) - 1, CELLS]) * resolution + 1
    cell = find(line, size, spot, hint)
    if node[0] <= spot <= node[size - 1]:
        low, high = segment(cuts, resolution, cell)
        return cubic(node, value, min(max(cell - 1, low), high - 3), spot)[0], cell
    slope = (value[cell + 1] - value[cell]) / (node[cell + 1] - node[cell])
    return value[cell] + slope * (spot - node[cell]), cell
