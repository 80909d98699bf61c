"""Finds where a function of one variable kinks or jumps, by zooming in on its fourth differences.

As the spacing shrinks, those of a smooth function fall to rounding, while a kink's fall only in
proportion and a jump's stay. A feature that fits between two of the first points is not seen.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snell._contracts.terms import Floats

MOST = 64
_FINEST = 2e-7
_NOISE = 1e-12
_ZOOM = np.linspace(-3.0, 3.0, 49)
_SPLIT = np.linspace(0.0, 1.0, 33)


class Breaks(NamedTuple):
    """Places in order, with the rise in the slope and in the value at each."""

    at: Floats
    bend: Floats
    jump: Floats


def find(function: Callable[[Floats], Floats], low: float, high: float, points: int) -> Breaks:
    """The strongest breaks between `low` and `high`. The function is called a little beyond."""
    step = (high - low) / points
    x = low + step * np.arange(-4.0, points + 5)[None]
    while True:
        y = function(x)
        size = np.maximum(abs(y[:, :-4]), abs(y[:, 4:])) + abs(y[:, 4:] - y[:, :-4]) / (4 * step)
        rough = abs(np.diff(y, 4))
        padded = np.pad(rough, ((0, 0), (3, 3)))
        peak = rough > _NOISE * (size + abs(y[:, 2:-2]))
        for shift in range(3):
            peak &= rough > padded[:, shift : shift - 6]
            peak &= rough >= padded[:, shift + 4 : shift + 4 + rough.shape[1]]
        centres = np.sort(x[:, 2:-2][peak][np.argsort(-rough[peak])[: 4 * MOST]])
        centres = centres[np.diff(centres, prepend=-np.inf) > 2 * step]
        if not len(centres):
            return Breaks(centres, centres, centres)
        if step < _FINEST:
            return _settle(function, centres, 3 * step)
        x, step = centres[:, None] + step * _ZOOM, step / 8


def _settle(function: Callable[[Floats], Floats], centres: Floats, reach: float) -> Breaks:
    """Meet the lines from either side of each break; where they do not meet, it is a jump."""
    y = function(centres + reach * np.array([-2.0, -1.0, 1.0, 2.0])[:, None])
    left, right = (y[1] - y[0]) / reach, (y[3] - y[2]) / reach
    bend, gap = right - left, (2 * y[2] - y[3]) - (2 * y[1] - y[0])
    jumps = abs(gap) >= abs(bend) * reach
    at = centres - gap / np.where(jumps, np.inf, bend)
    if jumps.any():
        slope = ((left + right) / 2)[jumps, None]
        start, width = centres[jumps] - reach, 2 * reach
        for _ in range(7):
            offsets = width * _SPLIT
            rises = np.diff(function(start[:, None] + offsets) - slope * offsets)
            start, width = start + offsets[abs(rises).argmax(axis=1)], width / 32
        at[jumps] = start
    kept = np.sort(np.argsort(-abs(gap) - reach * abs(bend))[:MOST])
    return Breaks(at[kept], bend[kept], np.where(jumps, gap, 0.0)[kept])


def switches(test: Callable[[Floats], Floats], spots: Floats) -> Floats:
    """The places where `test` changes sign between neighbouring spots, ignoring its zeros."""
    signs = np.sign(test(spots))
    spots, signs = spots[signs != 0], signs[signs != 0]
    cells = np.flatnonzero(signs[1:] != signs[:-1])[:MOST]
    start, width = spots[cells], spots[cells + 1] - spots[cells]
    for _ in range(8 if len(cells) else 0):
        inside = start[:, None] + width[:, None] * _SPLIT[1:]
        same = np.sign(test(inside.ravel())).reshape(inside.shape) == signs[cells, None]
        same[:, -1] = False
        start, width = start + width * _SPLIT[same.argmin(axis=1)], width / 32
    return start
