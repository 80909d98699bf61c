"""Turns a user's dividend function into a table of cubics, and checks its conditions on the way.

Kernels cannot call Python. The table covers a fixed range of spots, so that a price does not depend
on its batch, and pieces are halved until they agree with the function to twelve digits of the spot.
The conditions are checked at every point sampled, which is a test and not a proof.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from snell._contracts.terms import Floats
from snell._errors import InputError

#: A row gives the spot after the dividend as a cubic in (spot - FROM), from FROM up.
FROM, IS_KINK, CUBIC, COLUMNS = 0, 1, 2, 6

_ACCURACY = 1e-12
_MOST_PIECES = 200_000
_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-30, 50, 0.125)])
_POINTS = np.array([0, 0.113, 0.25, 0.379, 0.5, 0.641, 0.75, 0.903, 1])
_FITTED = [0, 2, 6, 8]
_FIT = np.linalg.inv(np.vander(_POINTS[_FITTED], increasing=True))


def linear(*pieces: tuple[float, float]) -> Floats:
    """The table of a function that is zero at the start of each piece, given (start, slope)."""
    table = np.zeros((len(pieces), COLUMNS))
    table[:, [FROM, CUBIC + 1]] = pieces
    table[1:, IS_KINK] = 1
    return table


def tabulate(function: Callable[[Any], Any]) -> Floats:
    """The table of S - function(S)."""
    if not callable(function):
        raise InputError(f"a dividend rule needs a function, not {function!r:.60}")
    lows, highs = _EDGES[:-1], _EDGES[1:]
    done = []
    while len(lows):
        widths = (highs - lows)[:, None]
        spots = lows[:, None] + widths * _POINTS
        left = spots - _amounts(function, spots)
        cubics = (left[:, _FITTED] - left[:, :1]) @ _FIT.T
        cubics[:, 0] += left[:, 0]
        misfit = np.abs(cubics @ np.vander(_POINTS, 4, increasing=True).T - left).max(axis=1)
        good = misfit <= _ACCURACY * np.maximum(highs, _EDGES[1] * 1e3)
        done.append(np.column_stack([lows, 0 * lows, cubics / widths ** np.arange(4)])[good])
        middles = (lows + highs)[~good] / 2
        lows, highs = np.append(lows[~good], middles), np.append(middles, highs[~good])
        if sum(map(len, done)) + len(lows) > _MOST_PIECES:
            raise InputError("a dividend rule is too rough to tabulate in double precision")
    table = np.concatenate(done)
    table = table[np.argsort(table[:, FROM])]
    table[-1, CUBIC + 2 :] = 0  # it goes on for ever
    _mark_kinks(table)
    return table


def _amounts(function: Callable[[Any], Any], spots: Floats) -> Floats:
    """The function on rows of increasing spots, if it meets the conditions there."""
    try:
        with np.errstate(all="ignore"):
            amounts = np.asarray(function(spots.flatten()), float)
        amounts = np.broadcast_to(amounts, spots.size).reshape(spots.shape)
    except Exception as error:
        raise InputError(
            f"a dividend rule must map an array of spots to an array of amounts, but: {error!r}"
        ) from error
    noise = 0.1 * _ACCURACY * np.maximum(spots, _EDGES[1] * 1e3)
    rises = np.diff(amounts, prepend=amounts[:, :1])
    for broken, condition in (
        (~np.isfinite(amounts), "be finite"),
        (amounts < -noise, "be non-negative"),
        (amounts > spots + noise, "not exceed the spot (snell.Cash stops at zero by itself)"),
        (rises < -noise, "be non-decreasing in the spot"),
        (
            rises > np.diff(spots, prepend=spots[:, :1]) + noise,
            "not rise faster than the spot, so that S - D(S) is non-decreasing",
        ),
    ):
        if broken.any():
            at = np.where(broken, spots, np.inf).argmin()
            raise InputError(
                f"a dividend rule's amount must {condition}; that fails at spot "
                f"{spots.flat[at]:.6g}, where it is {amounts.flat[at]:.6g}"
            )
    return amounts


def _mark_kinks(table: Floats) -> None:
    """Flag where the slope jumps, looking past the slivers that halving leaves around a kink."""
    widths = np.diff(table[:, FROM], append=2 * table[-1, FROM])
    wide = np.flatnonzero(widths > 1e-9 * table[:, FROM])
    slope, bend, twist = table[wide, CUBIC + 1 :].T
    leaving = slope + widths[wide] * (2 * bend + 3 * widths[wide] * twist)
    table[wide[1:], IS_KINK] = np.abs(slope[1:] - leaving[:-1]) > 1e-4
