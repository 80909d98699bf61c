"""Read a CSV file as a header and chunks of cells, leaving every cell's text as it came."""

import codecs
import csv
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from snell._errors import InputError

LONGEST_LINE = 1_000_000
CELLS_PER_CHUNK = 200_000

# The line on which a row starts, and its cells. Unlike lists, tuples of text are soon dropped from
# the garbage collector's rounds, which otherwise take a large share of the time.
_Record = tuple[int, tuple[str, ...]]


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a table, held by column."""

    columns: list[Sequence[str]]
    lines: Sequence[int]
    """The line of the file on which each row starts."""
    faults: dict[int, str]
    """Why a row, by its index in the chunk, cannot be trusted to line up with the header."""


@dataclass(frozen=True)
class Table:
    """An open table, whose chunks can be read once."""

    header: Sequence[str]
    chunks: Iterator[Chunk]
    status: os.stat_result
    """Identifies the file under any of its names."""


@contextmanager
def open_table(path: Path | None) -> Iterator[Table]:
    """Open the CSV file at ``path``, or standard input for ``None``."""
    name = "standard input" if path is None else str(path)
    with open(sys.stdin.fileno() if path is None else path, "rb", closefd=bool(path)) as raw:
        is_utf16 = raw.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        # Bytes that are not UTF-8 travel as surrogates, and are written back as they were.
        text = io.TextIOWrapper(
            raw, "utf-16" if is_utf16 else "utf-8-sig", "surrogateescape", newline=""
        )
        records = _records(text, name)
        _, header = next(records, (0, ()))
        if not header:
            raise InputError(f"{name} is empty: it needs a header line")
        # Reading one chunk ahead refuses most broken files before any output is written.
        chunks = _chunks(records, len(header))
        yield Table(header, chain(list(islice(chunks, 1)), chunks), os.fstat(raw.fileno()))


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(LONGEST_LINE + 1):
        if "\0" in line:
            raise csv.Error("it holds binary data")
        if len(line) > LONGEST_LINE:
            raise csv.Error(f"the line is longer than {LONGEST_LINE:,} characters")
        yield line


def _records(text: TextIO, name: str) -> Iterator[_Record]:
    """The rows that are not blank."""
    # Without `strict`, a quotation mark left open would swallow the rows after it in silence.
    reader = csv.reader(_lines(text), strict=True)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, tuple(cells)
            line = reader.line_num + 1
    except (csv.Error, UnicodeError) as error:
        cause = str(error).replace("unexpected end of data", "a quotation mark is never closed")
        raise InputError(f"cannot read {name} as CSV at line {line}: {cause}") from None


def _chunks(records: Iterator[_Record], width: int) -> Iterator[Chunk]:
    while batch := list(islice(records, max(1, CELLS_PER_CHUNK // width))):
        lines, rows = [line for line, _ in batch], [cells for _, cells in batch]
        faults = {}
        for index, cells in enumerate(rows):
            if len(cells) != width:
                rows[index] = cells[:width] + ("",) * (width - len(cells))
                if fault := _misfit(cells, width):
                    faults[index] = fault
        yield Chunk([[cells[at] for cells in rows] for at in range(width)], lines, faults)


def _misfit(cells: Sequence[str], width: int) -> str | None:
    """What is wrong with a row of another width, unless it only has trailing commas.

    A lost or stray comma shifts the cells after it, so such a row is never priced.
    """
    fault = f"the row has {len(cells)} cells but the header has {width}"
    if len(cells) < width:
        return fault
    extra = cells[width:]
    return f"{fault}; left over: {','.join(extra)!r}" if any(map(str.strip, extra)) else None
