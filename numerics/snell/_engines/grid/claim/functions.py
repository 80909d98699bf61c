"""Calls a user's function of spot and time, whatever its habits, and differentiates it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from snell._contracts.terms import Floats
from snell._errors import InputError

_STEP = 1e-4  # of the spot, for differences
_OFFSETS = _STEP * np.arange(-3.0, 4.0)[:, None]


class Function:
    """A reward or a flow, which always gives an array of finite numbers."""

    def __init__(self, name: str, function: Callable[[Any, float], Any]) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function of (spots, time), not {function!r:.60}")
        self._name, self._function, self._takes_arrays = name, function, True

    def __call__(self, spots: Floats, time: float) -> Floats:
        flat, time = spots.ravel(), float(time)
        if not flat.size:
            return np.empty(spots.shape)
        with np.errstate(all="ignore"):
            values = self._whole(flat, time) if self._takes_arrays else None
            if values is None:
                values = np.array([self._one(spot, time) for spot in flat.tolist()])
                self._takes_arrays = False
        if not np.isfinite(values).all():
            at = int(np.argmin(np.isfinite(values)))
            raise InputError(
                f"{self._name} must be finite, but is {values[at]} at spot {flat[at]:.6g} and "
                f"time {time:.6g}"
            )
        return values.reshape(spots.shape)

    def _whole(self, spots: Floats, time: float) -> Floats | None:
        """The values by one call, if that works. One number must be a constant, not a reduction."""
        try:
            values = np.asarray(self._function(spots.copy(), time))
        except Exception:
            return None
        if values.dtype.kind not in "fiub" or values.shape not in (spots.shape, ()):
            return None
        if values.shape:
            return values.astype(float)
        if any(self._one(float(spots[i]), time) != values for i in (0, len(spots) // 2, -1)):
            return None
        return np.full(spots.shape, float(values))

    def _one(self, spot: float, time: float) -> float:
        try:
            value = self._function(spot, time)
            if type(value) is float:
                return value
            if isinstance(value, str | bytes) or np.iscomplexobj(value) or np.size(value) != 1:
                raise TypeError(f"it gave {value!r:.60}, not a real number")
            return float(np.asarray(value).item())
        except Exception as error:
            failure = error
        try:  # it may need an array
            values = np.asarray(self._function(np.array([spot]), time))
            if values.dtype.kind in "fiub":
                return float(values.item())
        except Exception as error:
            failure = error if isinstance(failure, AttributeError) else failure
        raise InputError(
            f"{self._name} failed at spot {spot:.6g} and time {time:.6g}: {failure!r}"
        ) from failure

    def in_spot(self, spots: Floats, time: float) -> tuple[Floats, Floats, Floats]:
        """The value and two derivatives. Beside a kink the differences are taken away from it."""
        y = self(spots * (1 + _OFFSETS), time)
        bends = np.diff(y, 2, axis=0)
        slope, bend = (y[4] - y[2]) / 2, bends[2]
        left, right = abs(bends[1] - bends[0]), abs(bends[4] - bends[3])
        kinked = abs(bends[1] - bends[2]) + abs(bends[3] - bends[2])
        kinked = kinked > 100 * np.minimum(left, right) + 1e-13 * abs(y).max(axis=0)
        side = np.where(left < right, 2 * bends[1] - bends[0], 2 * bends[3] - bends[4])
        sided = np.where(left < right, y[3] - y[2] + bends[1] / 2, y[4] - y[3] - bends[3] / 2)
        step = _STEP * spots
        return y[3], np.where(kinked, sided, slope) / step, np.where(kinked, side, bend) / step**2

    def in_time(self, spots: Floats, time: float, end: float) -> Floats:
        """The derivative in time, looking forward but not as far as `end`."""
        step = max(min(1e-6, (end - time) / 4), 4 * math.ulp(time))
        now, soon, later = (self(spots, min(time + n * step, end)) for n in range(3))
        return (4 * (soon - now) - (later - now)) / (2 * step)
