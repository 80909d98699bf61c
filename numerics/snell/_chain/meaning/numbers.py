"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from snell._chain.meaning.cells import Cells, Mask, is_missing, text_of
from snell._contracts.terms import Floats

_LONGEST = 400
_SIGNS = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_MONEY = r"(?:(?:us|c|a|hk|r)?\$|[€£¥₹]|usd|eur|gbp|chf|cad|aud|jpy)"
_DRESSED = re.compile(
    rf"""(?:'|=")?(?P<open>\()?(?P<sign>[+-]?)\s?(?:{_MONEY}\s?(?P<late>[+-]?))?"""
    r"(?P<digits>[\d.,][\d.,' ]*?)(?:e(?P<power>[+-]?\d{1,4}))?"
    rf"""\s?(?:(?P<percent>%)|{_MONEY})?(?(open)\)|(?P<trailing>-?))"?""",
    re.ASCII,
)
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*{group}\d{{3}}|(?:[{group} ']\d{{3}})+))"
        rf"(?:{mark}(\d*))?"
    )
    for mark, group in (("[.]", ","), (",", r"\."))
}


class Spelling(NamedTuple):
    """A cell's value if the decimal mark is a point and if it is a comma; NaN if it has none."""

    point: float = math.nan
    comma: float = math.nan
    percent: bool = False

    @property
    def is_number(self) -> bool:
        return not (math.isnan(self.point) and math.isnan(self.comma))

    @property
    def is_ambiguous(self) -> bool:
        return abs(self.point - self.comma) > 0

    def value(self, decimal: str | None) -> float:
        """With no mark settled, only a cell that can be read in one way has a value."""
        if decimal:
            return self.point if decimal == "point" else self.comma
        if self.is_ambiguous:
            return math.nan
        return self.comma if math.isnan(self.point) else self.point


def spell(cell: Any) -> Spelling:
    """Read a cell both ways.

    >>> spell("1,234")[:2], spell("$1 234,5").comma, spell("+53.61%").point
    ((1234.0, 1.234), 1234.5, 0.5361)
    """
    if isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool):
        cell = float(str(cell))
        return Spelling(cell, cell)
    text = unicodedata.normalize("NFKC", text_of(cell)).lower().translate(_SIGNS)
    if text.lstrip("+") in ("inf", "infinity", "\N{INFINITY}"):
        return Spelling(math.inf, math.inf)
    if len(text) > _LONGEST or not (parts := _DRESSED.fullmatch(text)):
        return Spelling()
    sign = "-" if parts["open"] or "-" in parts.group("sign", "late", "trailing") else ""
    # Moving the exponent gives the float nearest the decimal; dividing by 100 may not.
    power = int(parts["power"] or 0) - 2 * bool(parts["percent"])
    values = []
    for pattern in _GROUPED.values():
        if (found := pattern.fullmatch(parts["digits"])) and (found[1] or found[2]):
            whole = re.sub(r"\D", "", found[1])
            values.append(float(f"{sign}{whole}.{found[2] or 0}e{power}"))
        else:
            values.append(math.nan)
    return Spelling(values[0], values[1], bool(parts["percent"]))


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers."""

    cells: Cells
    decimal: str | None
    values: Floats
    """NaN where the cell is missing or bad."""
    bad: Mask
    percent: Mask
    """Which cells have a percent sign."""

    def complaint(self, name: str, row: int) -> str:
        """Why a bad cell is so."""
        shown, spelling = self.cells.shown(row), spell(self.cells.text(row))
        if not spelling.is_number or not math.isnan(spelling.value(self.decimal)):
            return f"{name} must be a number, not {shown}"
        if self.decimal:
            return f"{name} {shown} is no number with a decimal {self.decimal}, as the others are"
        return f"{name} {shown} can be read in two ways; give --decimal point or --decimal comma"


def read_numbers(cells: Cells, decimal: str | None, *, percents: bool = False) -> Numbers:
    """Read a column. A percent sign makes a cell bad, unless ``percents``."""
    if cells.is_numeric:
        values = cells.column.to_numpy(float, copy=True, na_value=math.nan)
        none = np.zeros(len(values), bool)
        return Numbers(cells, decimal, values, none, none)
    distinct = cells.distinct
    values = _plain(distinct, decimal)
    bad, percent = np.zeros((2, len(distinct)), bool)
    for at in np.flatnonzero(np.isnan(values)).tolist():
        if not is_missing(distinct[at]):
            spelling = spell(distinct[at])
            if percents or not spelling.percent:
                values[at], percent[at] = spelling.value(decimal), spelling.percent
            bad[at] = math.isnan(values[at])
    return Numbers(cells, decimal, values[cells.codes], bad[cells.codes], percent[cells.codes])


def _plain(distinct: list[Any], decimal: str | None) -> Floats:
    """The values of the texts that are bare numbers, as nearly all are; NaN for the rest."""
    try:
        joined = "\0".join(distinct)
    except TypeError:
        return np.full(len(distinct), math.nan)
    spoilt = {"point": "_", "comma": "_.", None: "_."}[decimal]
    if decimal == "comma" or any(mark in joined for mark in spoilt):
        marks = dict.fromkeys(spoilt, "!") | ({",": "."} if decimal == "comma" else {})
        table = str.maketrans(marks)
        distinct = [text.translate(table) for text in distinct]
    values: list[float] = []
    remaining = map(float, distinct)
    while len(values) < len(distinct):
        try:
            values.extend(remaining)  # keeps those before a failure, and goes on after it
        except ValueError:
            values.append(math.nan)
    return np.array(values, float)
