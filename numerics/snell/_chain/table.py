"""A table as it lies in a file or a DataFrame, before anything is known of its meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

HEAD_ROWS = 200
"""How far down a header is looked for, in rows that are not blank."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows. Those whose cells are all blank are left out."""

    cells: pd.DataFrame
    """Columns and rows are numbered from 0. From a text file or a sheet, every cell is text as it
    came, and an empty one is "". From Parquet or a DataFrame, columns keep their types."""
    lines: NDArray[np.int64]
    """Where each row is, from 1: its first line in a text file, else its row number."""
    misfits: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """All the cells of each row of a text file that has fewer than asked for, or more that are not
    blank. In ``cells`` such a row is padded or cut."""


@dataclass(frozen=True)
class Table:
    """Rows that can be read any number of times."""

    name: str
    """The file's name without its folder, or a description such as "standard input"."""
    chunks: Callable[[int, int], Iterator[Chunk]]
    """Given how many rows of ``head`` to pass over and a number of columns, the remaining rows."""
    header: Sequence[str] | None = None
    """The names of the columns, if the format holds them apart from the rows."""
    head: Sequence[Sequence[str]] = ()
    """Otherwise the first rows that are not blank, among which are titles and the header."""
    tail: Sequence[Sequence[str]] = ()
    """And the last few, among which are footers."""
    delimiter: str | None = None
    """What separates the cells of a text file."""
    notes: Sequence[str] = ()
    """What was guessed in opening it, for the user to see."""
    sheet: str = ""
    """The title of the sheet, in a workbook."""

    @property
    def unit(self) -> str:
        """What its places are called."""
        return "line" if self.delimiter else "row"
