"""Chunks from a DataFrame, or from rows of text."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snell._chain.files import limits
from snell._chain.table import Chunk, Table

SPACES = " \t\r\n\xa0\x1a"
"""A cell of nothing else is blank. The last is Ctrl-Z, with which old programs end a file."""
TAIL_ROWS = 20

Row = tuple[int, tuple[str, ...]]
"""Where a row is, and its cells. Unlike lists, tuples of text are soon dropped from the garbage
collector's rounds, which otherwise take a large share of the time."""


def frame_table(frame: pd.DataFrame, name: str = "the DataFrame") -> Table:
    """Every row of ``frame``, blank or not, without its index."""
    limits.check_width(frame.shape[1], name)

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        size = limits.chunk_rows(frame.shape[1])
        for start in range(0, len(frame), size):
            cells = numbered(frame.iloc[start : start + size])
            yield Chunk(cells, start + 1 + np.arange(len(cells), dtype=np.int64))

    return Table(name, chunks, header=list(map(_heading, frame.columns)))


def _heading(label: object) -> str:
    """The levels of a label such as ``("bid", "call")`` make one heading."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """The same data, with rows and columns numbered from 0."""
    frame = frame.copy(deep=False)
    frame.index, frame.columns = map(pd.RangeIndex, frame.shape)
    return frame


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(SPACES)


def text_chunk(rows: Sequence[Row], width: int) -> Chunk:
    """Rows that are not blank, padded or cut to ``width``."""
    fitted = [cells for _, cells in rows]
    misfits = {}
    for index, cells in enumerate(fitted):
        if len(cells) != width:
            fitted[index] = cells[:width] + ("",) * (width - len(cells))
            if len(cells) < width or not is_blank(cells[width:]):
                misfits[index] = cells
    lines = np.array([line for line, _ in rows], dtype=np.int64)
    return Chunk(pd.DataFrame(fitted, columns=pd.RangeIndex(width), dtype=str), lines, misfits)


def filled_chunk(frame: pd.DataFrame, first_line: int) -> Chunk:
    """The rows of ``frame`` that are not blank."""
    blank = np.arange(len(frame))
    for _, column in frame.items():
        if blank.size:
            blank = blank[_blank_cells(column.iloc[blank] if blank.size < len(frame) else column)]
    kept = np.delete(np.arange(len(frame), dtype=np.int64), blank)
    return Chunk(numbered(frame.iloc[kept] if blank.size else frame), first_line + kept)


def _blank_cells(column: pd.Series) -> NDArray[np.bool_]:
    blank = column.isna()
    if pd.api.types.infer_dtype(column) == "string":
        blank |= column.str.strip(SPACES) == ""
    return blank.to_numpy(dtype=bool)
