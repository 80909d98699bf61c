"""Quadrature rules and Chebyshev sums, in any arithmetic."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count, pairwise

import numpy as np
from numpy.polynomial import legendre

from snell._errors import ConvergenceError
from snell._reference.arithmetic import Arithmetic, Number, Numbers

_MOST_SPLITS = 1000


def chebyshev_sum(series: Numbers, x: Numbers) -> Numbers:
    """Clenshaw's recurrence."""
    twice, last, before = 2 * x, 0 * x, 0
    for coefficient in series[:0:-1]:
        last, before = twice * last - before + coefficient, last
    return x * last - before + series[0]


class Quadrature:
    """The rules of one arithmetic, each computed once."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._gauss: dict[int, tuple[Numbers, Numbers]] = {}
        self._curtis: dict[int, tuple[Numbers, Numbers]] = {}

    def gauss(self, points: int, low: Number, high: Number) -> tuple[Numbers, Numbers]:
        """Gauss-Legendre nodes and weights on an interval."""
        if points not in self._gauss:
            x = self._arithmetic.numbers(legendre.leggauss(points)[0])
            for _ in range(2 + math.ceil(math.log2(self._arithmetic.bits / 45))):
                value, before = x, 1
                for n in range(2, points + 1):
                    value, before = ((2 * n - 1) * x * value - (n - 1) * before) / n, value
                slope = points * (x * value - before) / (x * x - 1)
                x = x - value / slope
            self._gauss[points] = (x + 1) / 2, 1 / ((1 - x * x) * slope * slope)
        x, weights = self._gauss[points]
        return x * (high - low) + low, weights * (high - low)

    def _clenshaw_curtis(self, n: int) -> tuple[Numbers, Numbers]:
        """The n + 1 nodes and weights on [0, 1], for even n."""
        if n not in self._curtis:
            a = self._arithmetic
            cosines = np.array([a.cos(a.pi * k / n) for k in range(2 * n)], object)
            k, weights = np.arange(n + 1), 1
            for j in range(2, n + 1, 2):
                weights = weights - cosines[j * k % (2 * n)] * (1 if j == n else 2) / (j * j - 1)
            self._curtis[n] = (1 - cosines[k]) / 2, weights / np.where(k % n, n, 2 * n)
        return self._curtis[n]

    def adaptive(
        self,
        function: Callable[[Numbers], Numbers],
        cuts: Iterable[Number],
        digits: float,
        base: Number,
    ) -> Number:
        """`base` plus an integral, to `digits` of their sum, by splitting the worst panel.

        The rule includes its ends, so no step in the integrand can hide beside one.
        """
        n = 2 * math.ceil(digits / 2) + 4
        x, fine = self._clenshaw_curtis(2 * n)
        _, coarse = self._clenshaw_curtis(n)
        order = count()

        def panel(low: Number, high: Number) -> tuple[Number, int, Number, Number, Number]:
            values = function(x * (high - low) + low) * (high - low)
            area = values @ fine
            return -abs(area - values[::2] @ coarse), next(order), area, low, high

        panels = sorted(panel(low, high) for low, high in pairwise(cuts))
        for _ in range(_MOST_SPLITS):
            total = base + sum(item[2] for item in panels)
            if -sum(item[0] for item in panels) <= abs(total) * 10.0**-digits:
                return total
            *_, low, high = heapq.heappop(panels)
            heapq.heappush(panels, panel(low, (low + high) / 2))
            heapq.heappush(panels, panel((low + high) / 2, high))
        raise ConvergenceError("the premium's integral did not converge")
