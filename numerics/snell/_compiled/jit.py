"""The decorators that compile code, and a disk cache that cannot go stale.

Numba checks only the file of the function it caches, so it would keep a kernel built from
formulas that have since been regenerated. Here every cache file is named after a digest of the
kernel's module and all that it imports (by `from snell... import`), and files with another digest
are deleted.
"""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba import types
from numba.core import event

#: A float or `Lanes`: Numba, not the annotation, decides which.
Real: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (snell[\w.]*) import (\([^)]*\)|[\w, ]+)", re.MULTILINE)
# Fused multiply-add is the only liberty taken with IEEE arithmetic: NaN and infinity keep working.
_OPTIONS = {"error_model": "numpy", "nogil": True, "fastmath": {"contract"}}


def _once_for_all_literals(compiled: Any) -> Any:
    """Numba would compile a function again for each constant that a caller passes it."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template([*map(types.unliteral, args)], kws)
    return compiled


def inline(function: _Function) -> _Function:
    """Compile a small function into the body of each caller."""
    compiled = numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, _once_for_all_literals(compiled))


def step(function: _Function) -> _Function:
    """Compile one step of a kernel. It can be called from compiled code only."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, _once_for_all_literals(compiled))


def leaf(function: _Function) -> _Function:
    """A `step` that neither makes nor returns an array, and so need not count references."""
    compiled = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)
    return cast(_Function, _once_for_all_literals(compiled(function)))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls: it releases the GIL and is cached on disk."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_digest(function.__module__)}"
    try:
        compiled = numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written: compile in every process
        compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    _CacheMisses.kernels[compiled] = name
    return cast(_Function, compiled)


@functools.cache
def _file(module: str) -> Path | None:
    base = _ROOT.joinpath(*module.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@functools.cache
def _read(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A module's source, and the modules of this package that it takes names from."""
    source = path.read_bytes()
    imported = [
        _file(f"{module}.{name.split()[0]}") or _file(module)
        for module, names in _IMPORT.findall(source.decode())
        for name in names.strip("()").split(",")
        if name.strip()
    ]
    return source, tuple({path for path in imported if path})


@functools.cache
def _digest(module: str) -> str:
    """A digest of a module's source and of everything that it imports from this package."""
    start = _file(module)
    found = {start} if start else set()
    unread = list(found)
    while unread:
        new = set(_read(unread.pop())[1]) - found
        found |= new
        unread += new
    return hashlib.sha256(b"".join(_read(path)[0] for path in sorted(found))).hexdigest()[:16]


class _CacheMisses(event.Listener):
    """Says why the first call is slow, and deletes what older sources left in the cache."""

    kernels: dict[Any, str] = {}  # noqa: RUF012
    announced = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher not in self.kernels:
            return
        if not self.announced and sys.stderr is not None:
            self.announced = True
            print("snell: compiling kernels (once; they are cached on disk)", file=sys.stderr)
        if dispatcher.stats.cache_path:
            module = dispatcher.py_func.__module__.rpartition(".")[2]
            pattern = f"{module}.{self.kernels[dispatcher]}_{'[0-9a-f]' * 16}-*.nb[ci]"
            for path in Path(dispatcher.stats.cache_path).glob(pattern):
                if _digest(dispatcher.py_func.__module__) not in path.name:
                    with contextlib.suppress(OSError):
                        path.unlink()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CacheMisses())
