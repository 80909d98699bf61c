"""A look at a few rows, to see whether a column holds what its heading suggests."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from snell._chain.meaning.cells import Cells, is_missing, text_of
from snell._chain.meaning.dates import month_and_day, read_time
from snell._chain.meaning.moments import read_dates
from snell._chain.meaning.names import key, roles_of
from snell._chain.meaning.numbers import spell
from snell._chain.meaning.symbols import standard
from snell._chain.table import Chunk

_ROWS = 100
_KIND = re.compile(
    r"(?:(c|calls?|ce)|p|puts?|pe)(?:[ _]options?)?|option(?:type|right)\.(?:(call)|put)"
)
_STYLES = dict.fromkeys(("a", "am", "amer", "american"), "american")
_STYLES |= dict.fromkeys(("e", "eu", "euro", "european"), "european")


def _word(cell: Any) -> str:
    return unicodedata.normalize("NFKC", text_of(cell)).lower().rstrip(".")


def kind_of(cell: Any) -> str:
    """``call``, ``put``, or "" if the cell is neither."""
    found = _KIND.fullmatch(_word(cell))
    return "" if not found else "call" if found[1] or found[2] else "put"


def style_of(cell: Any) -> str:
    return _STYLES.get(_word(cell), "")


_TESTS: dict[str, Callable[[Any], object]] = {
    "kind": kind_of,
    "symbol": standard,
    "exercise": style_of,
    "time": read_time,
    "underlying": lambda cell: not standard(cell),
    **dict.fromkeys(("dividends", "jump"), lambda cell: not spell(cell).is_number),
}


def _picked(chunks: Sequence[Chunk]) -> Iterator[tuple[list[Any], bool]]:
    """Some rows, each with whether it has the header's length."""
    for chunk in chunks:
        size = len(chunk.lines)
        picked = sorted({*range(min(size, _ROWS)), *range(0, size, size // _ROWS + 1)})
        rows = chunk.cells.iloc[picked].to_numpy(object).tolist()
        yield from zip(rows, (at not in chunk.misfits for at in picked), strict=True)


class Probe:
    """Rows from the start of a chunk and from all over it, without obvious labels and headers."""

    def __init__(self, chunks: Sequence[Chunk], header: Sequence[str]) -> None:
        keys = list(map(key, header))
        fitting: list[list[Any]] = []
        misfits: list[list[Any]] = []
        for row, fits in _picked(chunks):
            texts = list(map(text_of, row))
            if list(map(key, texts)) == keys:
                continue
            if any("strike" in roles_of(text) for text in texts if len(text) > 1):
                break  # Another header, under which the columns may be others.
            if sum(map(bool, texts)) >= min(2, len(texts)):
                (fitting if fits else misfits).append(row)
        self.rows = fitting if 2 * len(fitting) >= len(misfits) else fitting + misfits

    def filled(self, columns: Sequence[int]) -> list[Any]:
        return [row[at] for row in self.rows for at in columns if not is_missing(row[at])]

    def share(self, role: str, columns: Sequence[int]) -> float:
        """How many of the filled cells could play the role, from 0 to 1; NaN if there are none."""
        if not (cells := self.filled(columns)):
            return math.nan
        if role in ("expiry", "date", "group"):
            dates = read_dates(Cells(pd.Series(cells, dtype=object)))
            fits = ~np.isnat(dates.dmy) | ~np.isnat(dates.mdy)
            if role == "expiry":
                fits |= dates.cells.each(month_and_day, bool)
            return float(fits.mean())
        test = _TESTS.get(role, lambda cell: spell(cell).is_number)
        return sum(map(bool, map(test, cells))) / len(cells)

    def numbers(self, column: int) -> np.ndarray:
        """A column's values, with any decimal mark."""
        spellings = [spell(row[column]) for row in self.rows]
        return np.array(
            [each.comma if math.isnan(each.point) else each.point for each in spellings]
        )
