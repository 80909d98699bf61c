"""Read one sheet of a workbook as text. Formulas give their stored values and are never run."""

import datetime
import json
import re
import warnings
import zipfile
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, Any

from snell._chain.files import limits
from snell._chain.files.extras import require
from snell._chain.files.frames import SPACES, TAIL_ROWS, Row, text_chunk
from snell._chain.table import HEAD_ROWS, Chunk, Table
from snell._errors import InputError

_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff]|FFF[EF])_")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_BARE_FORMULA = re.compile(rb'<c\b(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def excel_table(path: Path, name: str, sheet: str | None, spool: Path) -> Table:
    """Parsing a workbook is slow, so it is done once and the rows are kept in ``spool``."""
    head: list[tuple[str, ...]] = []
    tail: deque[tuple[str, ...]] = deque(maxlen=TAIL_ROWS)
    widest = 0
    with _workbook(path, name) as book, spool.open("w") as kept:
        chosen = _named(book, sheet, name) if sheet is not None else _first_table(book, name)
        for count, (number, cells) in enumerate(_unmerged(chosen, name), 1):
            widest = max(widest, len(cells))
            _check_cells(count * widest, name)
            if count <= HEAD_ROWS:
                head.append(cells)
            tail.append(cells)
            print(json.dumps([number, cells]), file=kept)
        notes = _notes(book, chosen, path) if sheet is None else []
        if _has_bare_formulas(path):
            notes.append(
                f"formulas in {name} with no stored value were read as empty; "
                "saving it from a spreadsheet program stores them"
            )
    if not head:
        raise InputError(f"sheet {chosen.title!r} of {name} is empty")

    def pad(cells: Any, width: int = widest) -> tuple[str, ...]:
        return (*cells, *[""] * (width - len(cells)))

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        with spool.open() as kept:
            rows = map(json.loads, islice(kept, skip, None))
            while batch := list(islice(rows, limits.chunk_rows(width))):
                yield text_chunk([(number, pad(cells, width)) for number, cells in batch], width)

    ends = [*map(pad, head)], [*map(pad, tail)]
    return Table(name, chunks, None, *ends, notes=notes, sheet=chosen.title)


@contextmanager
def _workbook(path: Path, name: str) -> Iterator[Any]:
    openpyxl = require("openpyxl", "excel", f"reading {name}")
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, not cells.
        try:
            _check_size(path, name)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book
        except InputError:
            raise
        except Exception as error:  # A damaged workbook makes openpyxl raise almost anything.
            cause = " ".join(str(error).split())
            raise InputError(f"cannot read {name} as an Excel workbook: {cause}") from None


def _check_size(path: Path, name: str) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_expansion(size, path.stat().st_size, name)
    if size > limits.LARGEST_WORKBOOK:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.LARGEST_WORKBOOK:,} bytes: "
            "save it as CSV"
        )


def _check_cells(count: int, name: str) -> None:
    if count > limits.SHEET_CELLS:
        raise InputError(
            f"{name} has more than the limit of {limits.SHEET_CELLS:,} cells: save it as CSV"
        )


def _named(book: Any, wanted: str, name: str) -> Any:
    """The sheet of that name, in any letter case, or else of that number."""
    sheets = book.worksheets
    numbers = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    known = numbers | {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (found := known.get(wanted.strip().casefold())) is None:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"--sheet {wanted!r} is not in {name}, which has {titles}")
    return found


def _first_table(book: Any, name: str) -> Any:
    """The first visible sheet that is more than a cover or a list of settings, if there is one."""

    def rank(sheet: Any) -> tuple[int, bool]:
        rows = islice(_rows(sheet, name), HEAD_ROWS)
        filled = sorted(sum(map(bool, cells)) for _, cells in rows)
        width = min(3, filled[-2]) if len(filled) > 1 else len(filled)
        return width, sheet.sheet_state == "visible"

    return max(book.worksheets, key=rank)


def _notes(book: Any, chosen: Any, path: Path) -> list[str]:
    others = [
        repr(sheet.title)
        for sheet in book.worksheets
        if sheet is not chosen and next(_rows(sheet, path.name), None)
    ]
    if not others:
        return []
    return [f"read sheet {chosen.title!r} and not {', '.join(others)}; --sheet chooses another"]


def _has_bare_formulas(path: Path) -> bool:
    """Whether a formula has no stored value, which openpyxl cannot tell from an empty cell."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if "worksheets/" in member:
                with archive.open(member) as stream:
                    if any(b"<f" in xml and _BARE_FORMULA.search(xml) for xml in _blocks(stream)):
                        return True
    return False


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces that overlap, so that no short element is cut in all of them."""
    last = b""
    while block := stream.read(1 << 20):
        yield last + block
        last = block[-10_000:]


def _unmerged(sheet: Any, name: str) -> Iterator[Row]:
    """The rows, with the value of a cell that is merged downwards in each that it covers."""
    from openpyxl.utils import column_index_from_string

    merged: dict[int, dict[int, int]] = defaultdict(dict)
    with sheet._get_source() as stream:  # A sheet that is streamed does not list them.
        for xml in _blocks(stream):
            for letters, top, bottom in _MERGED.findall(xml):
                merged[int(top)][column_index_from_string(letters.decode()) - 1] = int(bottom)
    held: dict[int, tuple[int, str]] = {}
    for number, cells in _rows(sheet, name):
        held = {at: cell for at, cell in held.items() if number <= cell[0]}
        row = [*cells, *[""] * (max(held, default=-1) + 1 - len(cells))]
        for at, (_, text) in held.items():
            row[at] = row[at] or text
        held |= {at: (end, row[at]) for at, end in merged.pop(number, {}).items() if at < len(row)}
        yield number, tuple(row)


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    """The rows that are not blank, without their trailing blank cells."""
    sheet.reset_dimensions()  # Some programs state them wrongly.
    seen = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > limits.SHEET_ROWS:
            raise InputError(f"{name} has more than the limit of {limits.SHEET_ROWS:,} rows")
        limits.check_width(len(row), name)
        _check_cells(seen := seen + len(row), name)
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1].strip(SPACES):
            cells.pop()
        if cells:
            yield number, tuple(cells)


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case str():
            return _ESCAPED_CONTROL.sub(lambda match: chr(int(match[1], 16)), value)
        case bool():
            return str(value)
        case int() | float() if _is_percent(cell.number_format):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        case datetime.datetime() if value.time() == datetime.time():
            return value.date().isoformat()
    return str(value)


@lru_cache(256)
def _is_percent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)
