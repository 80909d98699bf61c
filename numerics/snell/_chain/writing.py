"""Write a table chunk by chunk, to a file that appears whole or not at all."""

import csv
import errno
import json
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import BinaryIO

from snell._chain.columns import unused_name
from snell._errors import InputError

WriteColumns = Callable[[Sequence[Sequence[object]]], None]
Format = Callable[[BinaryIO, Sequence[str]], AbstractContextManager[WriteColumns]]
"""Given a stream and a header, begins a table, yields the writer of its chunks, and ends it."""

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER_OR_DASHES = re.compile(r"\s*([+-][\d.,]+([eE][+-]?\d+)?( ?%)?|-+)\s*")


def as_text(cells: Sequence[object]) -> Sequence[object]:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> as_text(["=1+1", "-1+1", "-1.5%", "--"])
    ["'=1+1", "'-1+1", '-1.5%', '--']
    """
    escaped: dict[object, str] = {
        cell: f"'{cell}"
        for cell in set(cells)
        if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER_OR_DASHES.fullmatch(cell)
    }
    return [escaped.get(cell, cell) for cell in cells] if escaped else cells


@contextmanager
def _csv(stream: BinaryIO, header: Sequence[str]) -> Iterator[WriteColumns]:
    def write(columns: Sequence[Sequence[object]]) -> None:
        # Rows end in a bare line feed. Asking `csv` for that would leave a carriage return in a
        # cell unquoted, so its own endings are changed afterwards.
        rows: list[str] = []
        writer = csv.writer(SimpleNamespace(write=rows.append))
        writer.writerows(zip(*map(as_text, columns), strict=True))
        text = "".join([row[:-2] + "\n" for row in rows])
        stream.write(text.encode("utf-8", "surrogateescape"))

    write([[heading] for heading in header])
    yield write


@contextmanager
def _json(stream: BinaryIO, header: Sequence[str]) -> Iterator[WriteColumns]:
    keys: dict[str, None] = {}
    for heading in header:  # An object cannot repeat a key, as a header can.
        keys[unused_name(heading, {*keys, *header}) if heading in keys else heading] = None
    separator = "\n"

    def write(columns: Sequence[Sequence[object]]) -> None:
        nonlocal separator
        for row in zip(*columns, strict=True):
            stream.write((separator + json.dumps(dict(zip(keys, row, strict=True)))).encode())
            separator = ",\n"

    stream.write(b"[")
    yield write
    stream.write(b"\n]\n")


_FORMATS: dict[str, Format] = {".csv": _csv, ".json": _json}
_OTHER_FORMATS = {".parquet", ".xlsx", ".xls", ".tsv", ".gz", ".zip"}


def choose_format(path: Path | None, *, as_json: bool) -> Format:
    """The format that the file's extension names; failing that, JSON if asked for, or CSV."""
    suffix = path.suffix.lower() if path else ""
    if suffix in _OTHER_FORMATS:
        raise InputError(f"cannot write {suffix} files: name the output {' or '.join(_FORMATS)}")
    chosen = _FORMATS.get(suffix, _json if as_json else _csv)
    if as_json and chosen is not _json:
        raise InputError(f"--json contradicts the extension of {path}")
    return chosen


def refuse_overwrite(source: os.stat_result, path: Path | None) -> None:
    """Raise if the output, under whatever name, is the input file."""
    try:
        target = path.stat() if path else os.fstat(sys.stdout.fileno())
    except OSError:  # It does not exist yet, or is no file.
        return
    if stat.S_ISREG(target.st_mode) and os.path.samestat(source, target):
        raise InputError(f"{path or 'standard output'} is the input file: write somewhere else")


@contextmanager
def open_output(path: Path | None) -> Iterator[BinaryIO]:
    """Open standard output for ``None``, a device or pipe as it is, or a file atomically."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        with path.open("wb") as stream:
            yield stream
    else:
        with _replace_when_whole(path) as stream:
            yield stream


@contextmanager
def _replace_when_whole(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))  # Write through a link, rather than replace it.
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = target.with_name(f".snell-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
