"""Checks what callers pass, and broadcasts it into a batch that engines read in slices."""

import math
import numbers
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snell._contracts.checks import NOT_NUMBERS
from snell._contracts.terms import Floats
from snell._errors import InputError, ToleranceError

_SIGNS = {"put": -1, "call": 1, "p": -1, "c": 1}
_KIND = "'call' or 'put'"
_LARGEST = sys.float_info.max
MOST_OPTIONS = 1_000_000_000  # in one call; their prices alone take 8 GB


class _Range(NamedTuple):
    low: float
    high: float
    wording: str


_ANY = _Range(-_LARGEST, _LARGEST, "finite")
_NOT_NEGATIVE = _Range(0.0, _LARGEST, "finite and not negative")
_RANGES = {
    "spot": _NOT_NEGATIVE,
    "strike": _Range(math.ulp(0.0), _LARGEST, "finite and positive"),
    "maturity": _Range(0.0, math.inf, "zero or more years"),
    "rate": _ANY,
    "dividend_yield": _ANY,
    "vol": _NOT_NEGATIVE,
    "cap": _Range(math.ulp(0.0), math.inf, "positive"),
}


def check_tolerance(tol: Any, best: float) -> float:
    """`tol` as a float, if it is one that can be met."""
    if type(tol) is not float and (isinstance(tol, bool) or not isinstance(tol, numbers.Real)):
        raise InputError(f"tol must be a number, not {tol!r}")
    tol = float(tol)
    if not 0 < tol < math.inf:
        raise InputError(f"tol must be finite and positive, not {tol}")
    if tol < best:
        raise ToleranceError.beyond(tol, best)
    return tol


def subscript(flat: int, shape: tuple[int, ...]) -> str:
    """An index as it is written in Python, such as `[2, 0]`; nothing for a scalar."""
    return f"[{', '.join(map(str, np.unravel_index(flat, shape)))}]" if shape else ""


def check_size(size: int, subject: str) -> None:
    """Raise for more values than one call takes, before memory is set aside for them."""
    if size > MOST_OPTIONS:
        raise InputError(
            f"{subject} {size:,} values, and the limit for one call is {MOST_OPTIONS:,}"
        )


def _array(name: str, value: Any) -> NDArray[Any]:
    if isinstance(value, range):
        check_size(-((value.start - value.stop) // value.step), f"{name} has")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length") from None
    check_size(array.size, f"{name} has")
    return array


def _listed(shapes: dict[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} {shape}" for name, shape in shapes.items())


def reals(name: str, value: Any) -> float | NDArray[Any]:
    """A float or a real array. Arrays keep their type, so a large one is not copied."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiu":
        value = np.ma.filled(value.astype(float), math.nan)
    array = _array(name, value)
    if array.dtype.kind not in "fiu":
        items = np.asarray(value, object) if array.dtype.kind in "OUS" else array
        array = np.empty(items.shape)
        for index, item in enumerate(items.flat):
            try:
                if isinstance(item, NOT_NUMBERS):
                    raise TypeError
                array.flat[index] = float(item)
            except (TypeError, ValueError, OverflowError):
                where = subscript(index, items.shape)
                raise InputError(f"{name}{where} must be a number, not {item!r:.60}") from None
    return array if array.ndim else float(array)


def _sign(kind: Any) -> int:
    return _SIGNS.get(kind.strip().lower(), 0) if isinstance(kind, str) else 0


def _signs(kinds: NDArray[Any]) -> NDArray[np.int8]:
    """1 for a call, -1 for a put and 0 for anything else, comparing once for each spelling."""
    signs = np.zeros(kinds.size, np.int8)
    rest: Any = slice(None)
    for _ in range(2 * len(_SIGNS)):
        left = kinds.reshape(-1)[rest]
        if not left.size or not isinstance(left[0], str):
            break
        try:
            same = left == left[0]
        except TypeError:  # a missing value that refuses to be compared
            break
        signs[rest] = same * np.int8(_sign(left[0]))
        rest = np.flatnonzero(~same) if isinstance(rest, slice) else rest[~same]
    signs[rest] = [_sign(kind) for kind in kinds.reshape(-1)[rest]]
    return signs.reshape(kinds.shape)


class Batch:
    """Options given by arguments that broadcast, in the order of `snell._contracts.terms`."""

    def __init__(self, kind: Any, **arguments: Any) -> None:
        self._kind = kind if isinstance(kind, str) else _array("kind", kind)
        self._values: dict[str, Any] = {
            "kind": _sign(kind) if isinstance(kind, str) else _signs(_array("kind", kind))
        }
        for name, value in arguments.items():
            plain = type(value) is float or (type(value) is int and abs(value) < 2**63)
            self._values[name] = value if plain else reals(name, value)
        shapes = {n: v.shape for n, v in self._values.items() if isinstance(v, np.ndarray)}
        try:
            self.shape = np.broadcast_shapes(*shapes.values()) if shapes else ()
        except ValueError:
            raise InputError(f"these shapes do not broadcast together: {_listed(shapes)}") from None
        self.size = math.prod(self.shape)
        if self.size > MOST_OPTIONS:
            check_size(self.size, f"the shapes {_listed(shapes)} broadcast to")
        self.names = tuple(self._values)  #: of the rows of `terms`

    def _bad(self) -> Iterator[tuple[str, str, Any, Any]]:
        """For each argument with bad values: its name, what it must be, its values, a mask."""
        for name, value in self._values.items():
            array = isinstance(value, np.ndarray)
            if name == "kind":
                if not (value.all() if array else value):
                    yield name, _KIND, self._kind, value == 0
            elif name in _RANGES and (not array or value.size):
                low, high, wording = _RANGES[name]
                least, most = (float(value.min()), float(value.max())) if array else (value, value)
                if not low <= least <= most <= high:
                    bad = (value < np.float64(low)) | (value > np.float64(high))  # NaN is not bad
                    if bad.any():
                        yield name, wording, value, bad

    def check(self) -> None:
        """Raise for the first bad value."""
        for name, wording, values, bad in self._bad():
            index = int(np.argmax(bad))
            item = np.asarray(values).item(index)
            where = subscript(index, np.shape(bad))
            raise InputError(f"{name}{where} must be {wording}, not {item!r:.60}")

    def set_aside(self) -> dict[int, str]:
        """Replace bad options by NaN, and return the reason for each by its flat index."""
        reasons: dict[int, str] = {}
        for name, wording, values, bad in list(self._bad()):
            spread = np.broadcast_to(values, self.shape)
            for index in np.flatnonzero(np.broadcast_to(bad, self.shape)).tolist():
                reasons.setdefault(
                    index, f"{name} must be {wording}, not {spread.item(index)!r:.60}"
                )
            self._values[name] = np.where(bad, math.nan, self._values[name])
        return reasons

    def raise_first(self, failures: dict[int, Exception]) -> None:
        """Raise the failure with the lowest flat index, if there is one, saying where it is."""
        if failures:
            index = min(failures)
            where = f"option {subscript(index, self.shape)}: " if self.shape else ""
            raise type(failures[index])(f"{where}{failures[index]}")

    def shaped(self, values: NDArray[Any]) -> Any:
        """One result for each option, in the batch's shape; a Python scalar if it has none."""
        return values.reshape(self.shape) if self.shape else values.item()

    def terms(self, start: int, stop: int) -> Floats:
        """The options with these flat indices, one row for each argument."""
        if not self.shape:
            return np.array([*self._values.values()], float).reshape(-1, 1)
        terms = np.empty((len(self._values), stop - start))
        for row, value in zip(terms, self._values.values(), strict=True):
            if not isinstance(value, np.ndarray):
                row[:] = value
            elif value.shape == self.shape and (value.ndim == 1 or value.flags.c_contiguous):
                row[:] = value.reshape(-1)[start:stop]
            else:
                row[:] = np.broadcast_to(value, self.shape).flat[start:stop]
        return terms
