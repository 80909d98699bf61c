"""Compiled kernels on disk: a cache that cannot go stale, heals itself and never costs an answer.

One file holds one kernel for one signature and one processor, and its name says which, so there is
no index for two processes to race over. The name also holds a digest of the kernel's module and of
all that it imports (by `from snell... import`), so a regenerated formula is never missed. The file
starts with a checksum. One that fails it, or cannot be read, counts as absent.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.misc.appdirs import AppDirs

_FORMAT = 1
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (snell[\w.]*) import (\([^)]*\)|[\w, ]+)", re.MULTILINE)
# What loads and stores kernels has no say in their code.
_MACHINERY = {
    Path(__file__).with_name(name) for name in ("cache.py", "dispatch.py", "small_jobs.py")
}
_CHECKSUM_BYTES = 32
_SHARED_SECONDS = 30 * 86400  # In a shared folder, other sources may be another install's.


class Shelf:
    """The files of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._beside = source.parent / "__pycache__"
        self._stem = f"{function.__module__}.{function.__name__}"
        self.digest = _digest(source)
        #: A closure or a function typed at a prompt is not described by a file.
        self.usable = source.is_file() and "<" not in function.__qualname__

    def folders(self) -> list[Path]:
        """Where to look, and to write, in order."""
        chosen = numba.config.CACHE_DIR
        own = Path(AppDirs(appname="snell", appauthor=False).user_cache_dir)
        return [Path(chosen, "snell")] if chosen else [self._beside, own]

    def copies(self, signature: Any, cpu: str) -> Iterator[tuple[Path, bytes]]:
        """Each sound file of this signature and processor, with the code in it."""
        name = self._name(signature, cpu)
        for folder in self.folders() if self.usable else ():
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            code = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, code):
                yield folder / name, code

    def save(self, signature: Any, cpu: str, code: bytes) -> Path | None:
        """Write a file whole, in the first folder that takes it, if any does."""
        name = self._name(signature, cpu)
        for folder in self.folders() if self.usable else ():
            draft = folder / f"{uuid.uuid4().hex}.draft"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(name, code) + code)
                os.replace(draft, folder / name)
            except OSError:
                continue
            finally:
                with contextlib.suppress(OSError):
                    draft.unlink()
            self._sweep(folder)
            return folder / name
        return None

    def _name(self, signature: Any, cpu: str) -> str:
        versions = numba.__version__, llvmlite.__version__, np.__version__
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        settings = numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.DEBUGINFO_DEFAULT
        key = repr((_FORMAT, versions, python, settings, [*map(str, signature)], cpu))
        return f"{self._stem}-{self.digest}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.kernel"

    def _sweep(self, folder: Path) -> None:
        """Delete what other sources of this kernel left."""
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{self._stem}-*.kernel"):
                if self.digest not in path.name and (
                    folder == self._beside or time.time() - path.stat().st_mtime > _SHARED_SECONDS
                ):
                    path.unlink()


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@functools.cache
def _file(module: str) -> Path | None:
    base = _ROOT.joinpath(*module.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@functools.cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A module's source, and the modules of this package that it takes names from."""
    source = path.read_bytes()
    imported = [
        _file(f"{module}.{name.split()[0]}") or _file(module)
        for module, names in _IMPORT.findall(source.decode(errors="replace"))
        for name in names.strip("()").split(",")
        if name.strip()
    ]
    return source, frozenset(path for path in imported if path) - _MACHINERY


@functools.cache
def _digest(start: Path) -> str:
    """A digest of a module's source and of everything that it imports from this package."""
    found = {start} if start.is_file() else set()
    unread = list(found)
    while unread:
        new = _read(unread.pop())[1] - found
        found |= new
        unread += new
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in found))).hexdigest()[:16]
