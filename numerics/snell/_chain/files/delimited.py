"""Read delimited text in blocks of whole lines, leaving every cell's text as it came."""

import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TextIO

from snell._chain.files import limits
from snell._chain.files.decoding import Text, refuse_binary
from snell._chain.files.dialect import Dialect, LineError, parse_delimiter, sniff
from snell._chain.files.extras import has_arrow
from snell._chain.files.frames import TAIL_ROWS, Row, filled_chunk, is_blank, text_chunk
from snell._chain.table import HEAD_ROWS, Chunk, Table
from snell._errors import InputError

_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_END_MARKS = "\x1a\0"  # Ctrl-Z, and the zeros with which some programs fill their last block.
_SAMPLE = 200_000


def text_table(text: Text, delimiter: str | None) -> Table:
    name = text.name
    if delimiter is not None:
        delimiter = parse_delimiter(delimiter)
    with _reading(text) as source:
        sample = _split(source.block(_SAMPLE))
    declared = _DECLARATION.fullmatch(sample[0]) if sample else None
    preamble = 1 if declared else 0
    filled = [line for line in sample[preamble:] if line.strip()]
    dialect = sniff(filled[: 2 * HEAD_ROWS], delimiter or (declared[1] if declared else None))

    def rows(source: _Source) -> Iterator[Row]:
        every = dialect.rows(islice(source, preamble, None), 1 + preamble)
        return (row for row in every if not is_blank(row[1]))

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        with _reading(text) as source:
            deque(islice(rows(source), skip) if skip else islice(source, preamble), 0)
            yield from _chunks(source, dialect, width)

    with _reading(text) as source:
        head = []
        for _, cells in islice(rows(source), HEAD_ROWS):
            limits.check_width(len(cells), name)
            head.append(cells)
        tail = (head + _last_rows(source, dialect))[-TAIL_ROWS:]
    if not head:
        raise InputError(f"{name} is empty")
    return Table(name, chunks, None, head, tail, dialect.delimiter, text.notes)


class _Source:
    """Whole lines, one or many at a time."""

    def __init__(self, stream: TextIO, name: str) -> None:
        self.stream, self.name = stream, name
        self.lines = 0
        """How many have been read."""

    def __iter__(self) -> Iterator[str]:
        while line := self.block(0):
            yield line

    def block(self, size: int) -> str:
        """At least ``size`` characters, if there are that many, up to the end of a line."""
        longest = limits.LONGEST_LINE
        text = self.stream.read(size) + self.stream.readline(longest + 2)
        start = 0
        while len(text) - start > longest:
            end = max(text.rfind(ending, start, start + longest + 1) for ending in "\r\n")
            if end < 0:
                line = self.lines + _endings(text[:start]) + 1
                raise LineError(f"line {line} is longer than the limit of {longest:,} characters")
            start = end + 1
        if not text.endswith(("\r", "\n")):
            text = text.rstrip(_END_MARKS)
        refuse_binary(text, self.name)
        self.lines += _endings(text) + (text[-1:] not in "\r\n")
        return text


def _endings(text: str) -> int:
    returns = text.count("\r") - text.count("\r\n") if "\r" in text else 0
    return text.count("\n") + returns


def _split(block: str) -> list[str]:
    return io.StringIO(block, newline="").readlines()


@contextmanager
def _reading(text: Text) -> Iterator[_Source]:
    with text.open() as stream:
        try:
            yield _Source(stream, text.name)
        except LineError as error:
            raise InputError(f"cannot read {text.name}: {error}") from None


def _last_rows(source: _Source, dialect: Dialect) -> list[tuple[str, ...]]:
    """The last of the remaining rows, found without cutting up all those before them."""
    blocks = deque(filter(str.strip, iter(lambda: source.block(_SAMPLE), "")), 2)
    lines = [line for line in _split("".join(blocks)) if line.strip(f"{dialect.delimiter} \r\n")]
    lines = lines[-10 * TAIL_ROWS :]
    for start in range(len(lines)):  # The first few may lie inside a quoted cell.
        with suppress(LineError):
            return [cells for _, cells in dialect.rows(lines[start:]) if not is_blank(cells)]
    return []


def _chunks(source: _Source, dialect: Dialect, width: int) -> Iterator[Chunk]:
    most, arrow = limits.chunk_rows(width), has_arrow()
    size = min(limits.CHUNK_CHARACTERS, 4 * most * width)
    while True:
        first = source.lines + 1
        if not (block := source.block(size)):
            return
        count = source.lines + 1 - first
        regular = (
            _regular_chunk(block, dialect, width, first) if arrow and count <= 2 * most else None
        )
        if regular is None:
            rows = _block_rows(block, source, dialect, first)
            while batch := list(islice(rows, 2 * most)):
                yield text_chunk(batch, width)
        elif len(regular.lines):
            yield regular
        size = min(limits.CHUNK_CHARACTERS, len(block) * most // count)


def _block_rows(block: str, source: _Source, dialect: Dialect, first: int) -> Iterator[Row]:
    """The rows that begin in ``block``. The last may need more lines from ``source``."""
    pending = deque(_split(block))

    def lines() -> Iterator[str]:
        while pending:
            yield pending.popleft()
        yield from source

    for row in dialect.rows(lines(), first):
        if not is_blank(row[1]):
            yield row
        if not pending:
            return


def _regular_chunk(block: str, dialect: Dialect, width: int, first: int) -> Chunk | None:
    """Parse with pyarrow, if each line is a row of ``width`` cells with no stray quotation mark."""
    import pyarrow as pa
    from pyarrow import compute, csv

    if not dialect.delimiter.isascii() or block.startswith("\ufeff"):
        return None
    data = block.encode()
    if '"' in block:
        ends = rf"\x{ord(dialect.delimiter):02x}\r\n"
        cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"{ends}]*)'
        regular = rf"\A{cell}(?:[{ends}]{cell})*\z"
        if dialect.padded or not compute.match_substring_regex(data, regular).as_py():
            return None
    names = [str(at) for at in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if dialect.padded:
        table = pa.table([compute.ascii_ltrim(column, " ") for column in table.columns], names)
    return filled_chunk(table.to_pandas(), first)
