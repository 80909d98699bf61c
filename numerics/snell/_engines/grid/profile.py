"""Solves one option at one resolution, and returns today's value at every node."""

from snell._compiled import kernel
from snell._contracts import timeline as tl
from snell._contracts.terms import Floats
from snell._engines.grid import nodes, obstacle, time_stepping
from snell._engines.grid import plan as pl

_TAIL = 1e-10  # the line reaches well below this fraction of the strike


@kernel
def profile(
    option: Floats, timeline: tl.Timeline, zoom: float, least: float, resolution: int
) -> tuple[Floats, Floats]:
    """The diffusing spots and their values. Nodes gather within `least` of the option's spot."""
    plan = pl.cut(option, timeline, _TAIL, zoom)
    pl.spread(option, timeline, _TAIL, least, plan)
    line, cuts = time_stepping.solve(option, timeline, plan, resolution)
    size = int(cuts[len(cuts) - 1, nodes.CELLS]) * resolution + 1
    return line[obstacle.NODE, :size], line[obstacle.VALUE, :size]
