"""Quadrature and root finding for many problems at once, each refined only as far as it needs.

A function here takes the problems' indices and a row of points for each.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from snell._contracts.terms import Floats

Indices = NDArray[np.intp]
Function = Callable[[Indices, Floats], Floats]

# Clenshaw-Curtis. Its points include a panel's ends, so a step anywhere within it is seen.
_DEGREE = 20
_POINTS = (1 + chebyshev.chebpts2(_DEGREE + 1)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, _DEGREE))
_WEIGHTS = (1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)) @ _TO_SERIES[::2]
_MOST_SPLITS, _MOST_PANELS = 40, 64
_SECTIONS = 16


def integrate(function: Function, edges: Floats, tol: Floats) -> tuple[Floats, Floats]:
    """Each problem's integral over its row of sorted `edges`, and an estimate of the error.

    A panel is halved until the last coefficients of its Chebyshev series are negligible.
    """
    count = len(edges)
    owner = np.repeat(np.arange(count), edges.shape[1] - 1)
    start, width = edges[:, :-1].ravel(), np.diff(edges).ravel()
    owner, start, width = (each[width != 0] for each in (owner, start, width))
    total, error = np.zeros(count), np.zeros(count)
    for splits_left in range(_MOST_SPLITS, -1, -1):
        if not len(owner):
            break
        values = function(owner, start[:, None] + width[:, None] * _POINTS)
        doubt = width * np.abs(values @ _TO_SERIES[-3:].T).sum(axis=1)
        split = (doubt > tol[owner] / 8) & (np.bincount(owner)[owner] < _MOST_PANELS)
        split &= splits_left > 0
        total += np.bincount(owner, np.where(split, 0.0, width * (values @ _WEIGHTS)), count)
        error += np.bincount(owner, np.where(split, 0.0, doubt), count)
        owner, start, width = owner[split], start[split], width[split] / 2
        owner, start, width = np.tile(owner, 2), np.append(start, start + width), np.tile(width, 2)
    return total, error


def last_rise(function: Function, end: Floats, resolution: float) -> Floats:
    """The time in [0, end] after which a function is never negative, to `resolution * end`.

    It is not evaluated at `end`. The answer is NaN if the function is.
    """
    low, width = np.zeros(len(end)), end.copy()
    pending = np.flatnonzero(end > 0)
    for _ in range(math.ceil(-math.log(resolution, _SECTIONS))):
        if not len(pending):
            break
        width /= _SECTIONS
        values = function(pending, low[pending, None] + width[pending, None] * np.arange(_SECTIONS))
        last = np.where(values < 0, np.arange(_SECTIONS), -1).max(axis=1)
        low[pending] += width[pending] * np.maximum(last, 0)
        low[pending[np.isnan(values).any(axis=1)]] = math.nan
        width[pending[last < 0]] = 0.0
        pending = pending[last >= 0]
    return np.where(low + 1.5 * width >= end, end, low + width / 2)
