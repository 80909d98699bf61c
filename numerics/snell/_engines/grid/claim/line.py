"""Reads a solved line: the value, its slope, and where the holder exercises."""

import numpy as np
from numpy.typing import NDArray

from snell._contracts.terms import Floats
from snell._engines.grid.claim import kernels
from snell._engines.grid.claim.layout import Problem
from snell._engines.grid.obstacle import NODE, OBSTACLE, VALUE
from snell.formulas.np import hedge

Mask = NDArray[np.bool_]


def consumption(problem: Problem, spots: Floats, time: float) -> Floats:
    """What holding the reward loses in a year, at spots where the value equals it; 0 if noise."""
    value, slope, bend = problem.reward.in_spot(spots, time)
    d_time = problem.reward.in_time(spots, time, problem.maturity)
    flow = problem.flow(spots, time) if problem.flow else 0.0
    rate, q, vol = problem.market(time)
    loss = hedge.consumption(spots, value, slope, bend, d_time, flow, rate, q, vol)
    noise = (2e-7 * vol**2 + 1e-8) * (abs(value) + spots * abs(slope))
    return np.where(loss > noise, loss, 0.0)


class Line:
    """The solution at one time and one resolution."""

    def __init__(
        self,
        problem: Problem,
        time: float,
        line: Floats,
        anchors: NDArray[np.int64],
        ridden: Floats,
        is_open: bool,
    ) -> None:
        self._problem, self._time, self._line = problem, time, line
        self.nodes = node = line[NODE]
        contact, on_break = np.zeros((2, len(node)), bool)
        on_break[anchors] = (abs(node[anchors, None] / ridden - 1) < 1e-9).any(axis=1)
        if is_open:
            contact = line[VALUE] <= line[OBSTACLE]
            contact[contact] = consumption(problem, node[contact], time) > 0
            contact |= on_break & (line[VALUE] <= line[OBSTACLE]) & (line[OBSTACLE] != 0)
        firsts = np.flatnonzero(contact & ~np.append(False, contact[:-1])).tolist()
        lasts = np.flatnonzero(contact & ~np.append(contact[1:], False)).tolist()
        self._lows = np.array([node[i] if on_break[i] else self._edge(i, -1) for i in firsts])
        self._highs = np.array([node[i] if on_break[i] else self._edge(i, 1) for i in lasts])
        middles = (self._lows + self._highs) / 2
        self._lows, self._highs = np.minimum(self._lows, middles), np.maximum(self._highs, middles)
        self._walls = np.unique([0, len(node) - 1, *anchors, *firsts, *lasts])
        #: Spots that a search for the exercise region must try, since it may be a single point.
        self.landmarks = middles

    def _edge(self, i: int, side: int) -> float:
        """The boundary beside a node in contact. The value leaves the reward as a parabola."""
        node = self.nodes
        if not 3 <= i < len(node) - 3:
            return float(node[i])
        free = [i + 2 * side, i + 3 * side]
        near, far = np.sqrt(self._line[VALUE, free] - self._line[OBSTACLE, free])
        if not far > near:
            return float(node[i])
        root = node[free[0]] - near * (node[free[1]] - node[free[0]]) / (far - near)
        return float(np.clip(root, node[i - 1], node[i + 1]))

    def read(self, spots: Floats) -> tuple[Floats, Floats, Mask]:
        """The value, its slope, and whether to exercise. No stencil crosses a kink or boundary."""
        node, walls = self.nodes, self._walls
        cell = np.clip(np.searchsorted(node, spots, "right") - 1, 0, len(node) - 2)
        above = np.searchsorted(walls, cell, "right")
        first = np.minimum(np.maximum(cell - 1, walls[above - 1]), walls[above] - 3)
        value, slope = kernels.cubics(self._line, np.clip(first, 0, len(node) - 4), spots)
        if not self._problem.allows(self._time):
            return value, slope, np.zeros(len(spots), bool)
        reward, reward_slope, _ = self._problem.reward.in_spot(spots, self._time)
        at = spots[:, None]
        exercised = ((at >= self._lows * (1 - 1e-11)) & (at <= self._highs * (1 + 1e-11))).any(1)
        # A jump may lie a rounding away from its node, and a reward may step just after this time.
        exercised &= reward > value - 1e-3 * np.maximum(abs(value), 1e-6 * spots)
        if self._line[OBSTACLE, 0] == -np.inf or self._time in self._problem.steps:
            exercised |= reward > value + 1e-10 * np.maximum(spots, abs(reward))
        value = np.where(exercised, reward, np.maximum(value, reward))
        return value, np.where(exercised, reward_slope, slope), exercised

    def is_close(self, spots: Floats) -> bool:
        """Whether any of these spots is within three cells of the exercise region's edge."""
        edges = np.searchsorted(self.nodes, np.append(self._lows, self._highs))
        return bool((abs(np.searchsorted(self.nodes, spots)[:, None] - edges) <= 3).any())
