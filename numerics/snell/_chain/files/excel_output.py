"""Write a workbook of one sheet.

Its XML is written directly: openpyxl and XlsxWriter round numbers to 16 digits, keep temporary
files of their own, and take minutes over a full sheet.
"""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import BinaryIO
from xml.sax.saxutils import escape

import pandas as pd

from snell._chain.files import limits, spelling
from snell._errors import InputError

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_PARTS = {
    "[Content_Types].xml": f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="{_TYPE}-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml"
 ContentType="{_TYPE}-officedocument.spreadsheetml.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml"
 ContentType="{_TYPE}-officedocument.spreadsheetml.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{_TYPE}-officedocument.spreadsheetml.styles+xml"/>
</Types>""",
    "_rels/.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATION}/officeDocument" Target="xl/workbook.xml"/>
</Relationships>""",
    "xl/workbook.xml": f"""<workbook {_MAIN} xmlns:r="{_RELATION}">
<bookViews><workbookView/></bookViews>
<sheets><sheet name="chain" sheetId="1" r:id="rId1"/></sheets></workbook>""",
    "xl/_rels/workbook.xml.rels": f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATION}/worksheet" Target="worksheets/sheet1.xml"/>
<Relationship Id="rId2" Type="{_RELATION}/styles" Target="styles.xml"/>
</Relationships>""",
    # Style 1 keeps a cell as text even after it is edited.
    "xl/styles.xml": f"""<styleSheet {_MAIN}>
<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>""",
}
_SHEET_START = f"""{_PROLOGUE}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>
<sheetFormatPr defaultColWidth="14" defaultRowHeight="15"/><sheetData>"""

# Leading zeros, long integers and the like of 12E34 are identifiers, and stay text.
_NUMBER = re.compile(
    r"-?(0|[1-9][0-9]{0,14})([eE][+-][0-9]{1,3})?|[+-]?(0|[1-9][0-9]*)?\.[0-9]+([eE][+-]?[0-9]{1,3})?"
)
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


@contextmanager
def write_excel(
    stream: BinaryIO, header: Sequence[str]
) -> Iterator[Callable[[pd.DataFrame], None]]:
    limits.check_width(len(header), "the workbook")
    rows = size = 0

    def write_rows(columns: Sequence[pd.Series]) -> None:
        nonlocal rows, size
        first, rows = rows + 1, rows + len(columns[0])
        _check(rows, limits.SHEET_ROWS, "rows")
        numbers = spelling.spell(pd.Series(range(first, rows + 1)))
        parts: list[pd.Series | str] = ['<row r="', numbers, '">']
        for at, cells in enumerate(columns):
            parts += [f'<c r="{_letters(at)}', numbers, '"', cells, "</c>"]
        data = spelling.join([*parts, "</row>"])
        _check(size := size + len(data), limits.LARGEST_WORKBOOK, "bytes before compression")
        sheet.write(data)

    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in _PARTS.items():
            archive.writestr(name, _PROLOGUE + part)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(_SHEET_START.encode())
            write_rows([spelling.strings([_text(heading)]) for heading in header])
            yield lambda chunk: write_rows([_cells(column) for _, column in chunk.items()])
            sheet.write(b"</sheetData></worksheet>")


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"an Excel sheet is limited to {limit:,} {what}: write .csv or .parquet")


def _letters(column: int) -> str:
    """
    >>> [_letters(column) for column in (0, 25, 26, 16_383)]
    ['A', 'Z', 'AA', 'XFD']
    """
    return "" if column < 0 else _letters(column // 26 - 1) + chr(ord("A") + column % 26)


def _cells(column: pd.Series) -> pd.Series:
    """What follows each cell's address: its other attributes, and its content."""
    if column.dtype.kind == "b":
        return spelling.each(column, lambda x: ">" if x is None else f' t="b"><v>{int(x)}</v>')
    text = spelling.spell(column)
    if column.dtype.kind != "f":
        return spelling.each(text, _number_or_text)
    cells = ("><v>" + text + "</v>").mask(text.isin(["", "nan"]), ">")
    return cells.mask(text == "inf", _text("inf")).mask(text == "-inf", _text("-inf"))


def _number_or_text(cell: str | None) -> str:
    if cell and _NUMBER.fullmatch(cell) and Decimal(cell) == Decimal(repr(float(cell))):
        return f"><v>{repr(float(cell)).removesuffix('.0')}</v>"
    return _text(cell)


def _text(cell: str | None) -> str:
    if not cell:
        return ">"
    _check(len(cell), limits.SHEET_CELL_LENGTH, "characters in a cell")
    style = ' s="1"' if cell.lstrip().startswith(("=", "+", "-", "@")) else ""
    content = escape(_NOT_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", cell), {"\r": "&#13;"})
    return f'{style} t="inlineStr"><is><t xml:space="preserve">{content}</t></is>'
