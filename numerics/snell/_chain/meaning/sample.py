"""The rows on which a survey decides: the first chunk, and more only while they are asked for."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from snell._chain.meaning.blocks import is_header, might_be_contract
from snell._chain.meaning.cells import text_of
from snell._chain.meaning.header import find_header
from snell._chain.meaning.layout import lay_out
from snell._chain.meaning.probe import Probe
from snell._chain.meaning.remarks import Label, first_label, joined
from snell._chain.meaning.rows import Part, sift
from snell._chain.table import Chunk, Table
from snell._contracts.text_numbers import quote
from snell._errors import InputError

_FEW_ROWS = 20


class Sample:
    """A table with its header found. Iterating gives those of its parts that have contracts."""

    def __init__(self, table: Table, chosen: Mapping[str, str]) -> None:
        self.table = table
        self.titles: Sequence[Sequence[str]] = ()
        """The rows above the header."""
        self.above = 0
        banner: Sequence[str] = ()
        if (header := table.header) is None and table.head:
            header, start, self.above = find_header(table.head, chosen)
            self.titles = table.head[:start]
            banner = table.head[self.above - 2] if self.above > 1 else ()
        if not header:
            raise InputError(f"{table.name} is empty: it needs a header")
        self._width = len(header)
        self._first: list[Chunk] = []
        for chunk in self._chunks():
            self._first.append(chunk)
            if sum(len(each.lines) for each in self._first) >= _FEW_ROWS:
                break
        self.probe = Probe(self._first, header)
        self.layout = lay_out(header, self.probe, banner, chosen)
        self.label = first_label(self.titles)
        self.start = list(sift(self._first, self.layout, self.label))
        """The first parts, which are read only once."""

    def _chunks(self) -> Iterator[Chunk]:
        return self.table.chunks(self.above, self._width)

    def __iter__(self) -> Iterator[Part]:
        yield from filter(len, self.start)
        if sum(len(chunk.lines) for chunk in self._first) >= _FEW_ROWS:
            parts = sift(self._chunks(), self.layout, self.label)
            yield from filter(len, islice(parts, len(self.start), None))

    @functools.cached_property
    def first(self) -> Part | None:
        return next(iter(self), None)

    @property
    def labels(self) -> list[Label]:
        """Those that the first contracts are under."""
        part = self.first
        return [part.labels[at] for at in sorted({*part.label.tolist()})] if part else [self.label]

    @property
    def footers(self) -> list[list[str]]:
        if self.table.header is not None:
            return [row for part in self.start[-1:] for row in part.closing]
        rows: list[list[str]] = []
        for row in self.table.tail[::-1]:
            texts = list(map(text_of, row))
            if is_header(texts, self.layout) or might_be_contract(texts, self.layout):
                break
            rows.insert(0, texts)
        return rows

    def title_notes(self) -> list[str]:
        """Accounts for the rows above the header, whether or not they give anything."""
        if not self.titles:
            return []
        first, more = quote(joined(self.titles[0])), len(self.titles) - 1
        return [f"title lines, above the header: {first}" + f" and {more} more" * bool(more)]

    def place(self, part: Part, row: int) -> str:
        return f"{self.table.unit} {part.lines[row]}"
