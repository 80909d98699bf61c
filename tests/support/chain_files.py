"""Make files, and read them back as rows."""

import io
import sys
from contextlib import contextmanager

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from snell._chain.io import excel, records
from snell._chain.io import table as tables
from snell._chain.io.reader import open_table


def located(table, skip=0, width=None):
    """Each row by its line; a misfit comes with all its own cells."""
    width = width or len(table.header or table.head[0])
    rows = {}
    for chunk in table.chunks(skip, width):
        assert list(chunk.cells.index) == list(range(len(chunk.lines)))
        assert list(chunk.cells.columns) == list(range(width))
        for at, cells in enumerate(chunk.cells.astype(object).to_numpy().tolist()):
            rows[int(chunk.lines[at])] = list(chunk.misfits.get(at, cells))
    return rows


def read(file, data=None, **options):
    if data is not None:
        file.write_bytes(data.encode() if isinstance(data, str) else data)
    with open_table(file, **options) as table:
        return [*([list(table.header)] if table.header else []), *located(table).values()]


def notes(file):
    with open_table(file) as table:
        return " ".join(table.notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), data := io.BytesIO())
    return data.getvalue()


@contextmanager
def limited(arrow=True, **sizes):
    """Read with other size limits, or without pyarrow."""
    with pytest.MonkeyPatch.context() as patch:
        if not arrow:
            patch.setitem(sys.modules, "pyarrow.csv", None)
        for name, size in sizes.items():
            (module,) = (each for each in (tables, excel, records) if hasattr(each, name))
            patch.setattr(module, name, size)
        yield
