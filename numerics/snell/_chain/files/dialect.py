"""Cut lines into cells, and find out what separates them.

The ``csv`` module is not used because it either refuses a stray quotation mark or lets it swallow
the rows that follow.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from snell._chain.files import limits
from snell._chain.files.frames import Row, is_blank
from snell._errors import InputError

_DELIMITERS = ",;\t|"
_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_INSIDE_QUOTES = re.compile(r'(?:[^"]++|"")*+')
_NUMBER = re.compile(r"(?<!\w)\d+(?!\w)")
_WHOLE_CELL = re.compile(r'[^,;\t|"]*+|[^\w;\t|]*+\d[\d., ]*+[^\w;\t|]*+')


class LineError(Exception):
    """What is wrong, and on which line."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    padded: bool = False
    """Whether spaces at the start of a cell are layout rather than content."""

    def rows(self, lines: Iterable[str], first: int = 1) -> Iterator[Row]:
        """Every row, blank or not. No line is taken before it is needed."""
        numbered = enumerate(lines, first)
        for number, line in numbered:
            if '"' in line:
                yield number, self._quoted_cells(line, number, numbered)
            elif self.padded:
                cells = line.rstrip("\r\n").split(self.delimiter)
                yield number, tuple([cell.lstrip(" ") for cell in cells])
            else:
                yield number, tuple(line.rstrip("\r\n").split(self.delimiter))

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        """A quoted cell; or the start of one that this line does not close; or a plain cell."""
        delimiter = re.escape(self.delimiter)
        space = "" if self.delimiter == " " else " *"
        return re.compile(
            rf'{space}"({_INSIDE_QUOTES.pattern})(?:"{space}(?![^{delimiter}\r\n])|(\Z))'
            rf"|[^{delimiter}\r\n]*"
        )

    def _quoted_cells(
        self, line: str, number: int, more: Iterator[tuple[int, str]]
    ) -> tuple[str, ...]:
        cells, at, room = [], 0, limits.LONGEST_LINE - len(line)
        while True:
            match = self._cell.match(line, at)
            assert match
            if match[1] is None:
                cells.append(match[0].lstrip(" ") if self.padded else match[0])
            else:
                parts, opened = [match[1]], number
                while match[2] is not None:
                    number, following = next(more, (0, ""))
                    line, room = '"' + following, room - len(following)
                    match = self._cell.match(line)
                    if not following or not match or match[1] is None or room < 0:
                        raise LineError(f"line {opened} has a quotation mark that is never closed")
                    parts.append(match[1])
                cells.append("".join(parts).replace('""', '"'))
            if not line.startswith(self.delimiter, match.end()):
                return tuple(cells)
            at = match.end() + 1


def parse_delimiter(text: str) -> str:
    delimiter = _NAMES.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n\0' or delimiter.isalnum():
        raise InputError(
            f"--delimiter must be one sign, or comma, semicolon, tab, pipe or space, not {text!r}"
        )
    return delimiter


def sniff(lines: Sequence[str], delimiter: str | None) -> Dialect:
    """The dialect of a file that begins with ``lines``."""
    samples = {sign: _sample(lines, sign) for sign in delimiter or _DELIMITERS}
    best = max(samples, key=lambda sign: _score(samples[sign]))
    later = [cell for cells in samples[best] for cell in cells[1:] if cell]
    spaced = sum(cell.startswith(" ") for cell in later)
    # Spaces before a quoted cell are gone by now, so they are looked for in the lines.
    spaced += sum(line.count(f'{best} "') for line in lines)
    return Dialect(best, padded=best != " " and spaced > len(later) / 2)


def _sample(lines: Sequence[str], delimiter: str) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    with suppress(LineError):  # The delimiter is wrong, or the sample ends inside a cell.
        for _, cells in Dialect(delimiter).rows(lines):
            if not is_blank(cells):
                rows.append(cells)
    return rows


def _score(rows: Sequence[Sequence[str]]) -> int:
    """How much like a table the rows are.

    The right delimiter gives many rows of one width, whose cells hold no other delimiter except
    inside a number, and a row of names about as wide that has another row right under it.
    """
    whole: Counter[int] = Counter()
    for cells in rows:
        if len(cells) > 1:
            whole[len(cells)] += sum(4 if _WHOLE_CELL.fullmatch(cell) else 1 for cell in cells)
    if not whole:
        return 0
    width, score = whole.most_common(1)[0]
    has_names = any(
        2 * len(cells) > width and len(below) > 1 and _are_names(cells)
        for cells, below in pairwise(rows)
    )
    return score * (10 if has_names else 1)


def _are_names(cells: Sequence[str]) -> bool:
    numbers = len(_NUMBER.findall(" ".join(cells)))
    return 4 * numbers < len(cells) and all(map(_WHOLE_CELL.fullmatch, cells))
