"""A column of cells of any type, each distinct one looked at once; and what is found wrong."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from snell._contracts.text_numbers import quote

Mask = NDArray[np.bool_]

_MARKERS = """n/a na n.a. n.a n/d nan nat null none nil <na> <empty> (blank) unch - -- --- . ? \\n
    \N{EN DASH} \N{EM DASH} \N{MINUS SIGN} $- #n/a #na #value! #div/0! #num! #ref! #nv k.a."""
MISSING = frozenset(["", *_MARKERS.split()])
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MOST_SHOWN = 12


def text_of(cell: Any) -> str:
    """A cell as text, without the spaces around it."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    return "" if isinstance(cell, float | np.floating) and cell != cell else str(cell)


def is_missing(cell: Any) -> bool:
    return text_of(cell).lower() in MISSING


def listed(texts: Iterable[str]) -> str:
    """The first few of a user's texts, for a message."""
    texts = list(texts)
    shown = ", ".join(quote(text.strip()) for text in texts[:_MOST_SHOWN])
    rest = len(texts) - _MOST_SHOWN
    return f"{shown} and {rest} more" if rest > 0 else shown


def _hashable(cell: Any) -> Any:
    if isinstance(cell, dict):
        cell = list(cell.values())
    if isinstance(cell, list | tuple | set | np.ndarray):
        return tuple(map(_hashable, cell))
    return cell if cell.__hash__ else str(cell)


class Cells:
    """One column of a chunk."""

    def __init__(self, column: pd.Series) -> None:
        self.column = column
        self.is_numeric = column.dtype.kind in "iuf"

    @functools.cached_property
    def _factors(self) -> tuple[NDArray[np.intp], list[Any]]:
        try:
            codes, values = pd.factorize(self.column)
        except (TypeError, NotImplementedError):  # cells that are lists
            codes, values = pd.factorize(pd.Series(map(_hashable, self.column), dtype=object))
        distinct = np.asarray(values, object).tolist()
        if (null := codes < 0).any():
            codes = np.where(null, len(distinct), codes)
            distinct.append("")
        return codes, distinct

    @property
    def codes(self) -> NDArray[np.intp]:
        """Where each row's cell is in `distinct`."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Any]:
        return self._factors[1]

    def each(self, function: Callable[[Any], Any], dtype: DTypeLike) -> NDArray[Any]:
        """The function's value on every row."""
        return np.array([function(cell) for cell in self.distinct], dtype)[self.codes]

    def blank(self) -> Mask:
        if self.is_numeric:
            return self.column.isna().to_numpy(bool, copy=True)
        return self.each(lambda cell: not text_of(cell), bool)

    def text(self, row: int) -> str:
        return text_of(self.distinct[self.codes[row]])

    def shown(self, row: int) -> str:
        return quote(self.text(row))

    def missing(self, name: str, row: int) -> str:
        """The fault of a row whose cell is empty, or marked as such."""
        return f"{name} is missing" + (f" ({self.shown(row)})" if self.text(row) else "")


Message = str | Callable[[int], str]


class Findings:
    """The first fault of each contract, and the doubts about those without one."""

    def __init__(self, size: int, faults: dict[int, str] | None = None) -> None:
        self.faults = dict(faults or {})
        self.sound = np.ones(size, bool)
        self.sound[list(self.faults)] = False
        self._doubts: list[tuple[Mask, Message]] = []

    def fault(self, where: Mask, message: Message) -> None:
        rows = np.flatnonzero(where & self.sound).tolist()
        self.sound[rows] = False
        if isinstance(message, str):
            self.faults.update(dict.fromkeys(rows, message))
        else:
            self.faults.update({row: message(row) for row in rows})

    def doubt(self, where: Mask, message: Message) -> None:
        self._doubts.append((where, message))

    def warnings(self) -> list[tuple[int, str]]:
        return [
            (row, message if isinstance(message, str) else message(row))
            for where, message in self._doubts
            for row in np.flatnonzero(where & self.sound).tolist()
        ]
