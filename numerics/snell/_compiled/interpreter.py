"""Runs a kernel's own source in Python, with `twins` in place of what only compiles.

A function's twin has the same code and other globals, so a debugger and coverage see its lines.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from snell._compiled import elementary, lanes, twins

_UNCHECKED = 15  # calls of `any_lane` between two checks
_TWINS = {
    id(math): twins.MATH,
    **{id(getattr(lanes, name)): twin for name, twin in twins.LANES.items()},
    **{id(getattr(elementary, name)): twin for name, twin in twins.ELEMENTARY.items()},
}


class _Module:
    """A module whose attributes are twins."""

    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, _twin(getattr(self.__module, name)))


class _Globals(dict[str, Any]):
    """A module's globals, each replaced by its twin when it is first read."""

    def __init__(self, originals: dict[str, Any]) -> None:
        super().__init__(twins.BUILTINS, __name__=originals["__name__"])
        self.originals, self.builtins = originals, originals["__builtins__"]

    def __missing__(self, name: str) -> Any:
        source = self.originals if name in self.originals else self.builtins
        return self.setdefault(name, _twin(source[name]))


@functools.cache
def _function(source: Any) -> Any:
    names = _Globals(source.__globals__)
    return FunctionType(source.__code__, names, None, source.__defaults__, source.__closure__)


def _twin(original: Any) -> Any:
    if id(original) in _TWINS:
        return _TWINS[id(original)]
    if isinstance(original, ModuleType):
        return _Module(original) if original.__name__.startswith("snell.") else original
    source = getattr(original, "py_func", original)
    return _function(source) if isinstance(source, FunctionType) else original


def _argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [*map(twins.Record, value)]
    return np.array(value)[()] if isinstance(value, bool | float) else value


def _result(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_result, value))
    return value.item() if isinstance(value, np.generic) else value


def _writable(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _writable(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


def run(kernel: Any, *arguments: Any, check: Callable[[], None] | None = None) -> Any:
    """Interpret one call, calling `check` now and then, which may raise to stop it.

    If a call with a `check` raises, the arguments are as they were, so the call can be made again.
    """
    saved = [(array, array.copy()) for array in _writable(arguments) if check]
    token = twins.checks.set(itertools.cycle([None] * _UNCHECKED + [check]))
    try:
        with np.errstate(all="ignore"):
            return _result(_twin(kernel)(*_argument(arguments)))
    except Exception:
        for array, before in saved:
            array[...] = before
        raise
    finally:
        twins.checks.reset(token)
