"""Columns of dates, and the clock by which time to expiry is counted."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snell._chain.meaning.cells import Cells, Mask, is_missing, text_of
from snell._chain.meaning.dates import NEW_YORK, read_date
from snell._chain.meaning.numbers import read_numbers
from snell._contracts.terms import Floats

Moments = NDArray[np.datetime64]

NEVER = np.datetime64("NaT", "us")
DAY = np.timedelta64(86_400_000_000, "us")
YEAR = 365 * DAY
CLOSE = np.timedelta64(16, "h")

_EXCEL_DAYS = (20_000, 110_000)
_EXCEL_ZERO = np.datetime64("1899-12-30", "us")
_EPOCH_SECONDS = (1e8, 7e9)
_MANY = 500
_ISO = re.compile(r"(?:19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?")


def day_of(moments: Any) -> Any:
    return moments.astype("M8[D]")


def close_of(moments: Any) -> Any:
    return (day_of(moments) + CLOSE).astype("M8[us]")


def or_close(moments: Any) -> Any:
    """A date without a time means that day's close."""
    return np.where(moments == day_of(moments), close_of(moments), moments)[()]


def years_between(start: Any, end: Any) -> Any:
    """Actual/365 on the wall clock, so that close to close is a whole number of days.

    >>> float(years_between(close_of(np.datetime64("2026-03-02")), np.datetime64("2026-05-14T16")))
    0.2
    """
    return (end - start) / YEAR


def span(days: Floats) -> NDArray[np.timedelta64]:
    """Numbers of days as lengths of time, to a thousandth of a second."""
    known = np.abs(days) < 100_000
    lengths = np.rint(np.where(known, days, 0) * 86_400_000).astype("m8[ms]").astype("m8[us]")
    return np.where(known, lengths, np.timedelta64("NaT", "us"))


def shown(moment: Any) -> str:
    return str(np.datetime64(moment, "m")).replace("T", " ")


@dataclass(frozen=True)
class Dates:
    """A column read with the day first and with the month first."""

    cells: Cells
    dmy: Moments
    mdy: Moments
    filled: Mask

    @property
    def ambiguous(self) -> Mask:
        return ~np.isnat(self.dmy) & ~np.isnat(self.mdy) & (self.dmy != self.mdy)

    def values(self, order: str | None) -> Moments:
        if order:
            return self.dmy if order == "dmy" else self.mdy
        return np.where(self.ambiguous, NEVER, np.where(np.isnat(self.dmy), self.mdy, self.dmy))

    def complaint(self, name: str, order: str | None, row: int) -> str:
        """Why a row has no value."""
        cell = self.cells.shown(row)
        if not self.filled[row]:
            return self.cells.missing(name, row)
        if np.isnat(self.dmy[row]) and np.isnat(self.mdy[row]):
            return f"{name} must be a date such as 2026-03-20, not {cell}"
        if order:
            first = "day" if order == "dmy" else "month"
            return f"{name} {cell} is no date with the {first} first, as the others are"
        return f"{name} {cell} can be read in two ways; give --date-order dmy or --date-order mdy"


def read_dates(cells: Cells) -> Dates:
    """Read dates that are typed, written out, or counted in days or from the epoch."""
    column = cells.column
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        moments = _from_index(pd.DatetimeIndex(column))
        return Dates(cells, moments, moments, ~np.isnat(moments))
    if cells.is_numeric:
        numbers = read_numbers(cells, None).values
        moments = _from_numbers(numbers)
        return Dates(cells, moments, moments, ~np.isnan(numbers))
    distinct = cells.distinct
    dmy = _from_timestamps(distinct)
    if len(rest := np.flatnonzero(np.isnat(dmy))):
        # No count starts with a zero: 041726 is some date, but not a spreadsheet's day 41,726.
        counts = ["" if text_of(distinct[at]).startswith("0") else distinct[at] for at in rest]
        texts = Cells(pd.Series(counts, dtype=object))
        dmy[rest] = _from_numbers(read_numbers(texts, None).values)
    mdy, filled = dmy.copy(), np.ones(len(distinct), bool)
    for at in np.flatnonzero(np.isnat(dmy)).tolist():
        if stamp := read_date(distinct[at]):
            dmy[at], mdy[at] = stamp.dmy or NEVER, stamp.mdy or NEVER
        else:
            filled[at] = not is_missing(distinct[at])
    return Dates(cells, dmy[cells.codes], mdy[cells.codes], filled[cells.codes])


def _from_index(index: pd.DatetimeIndex) -> Moments:
    written = index.tz_localize(None).to_numpy().astype("M8[us]")
    if index.tz is None:
        return written
    local = index.tz_convert(NEW_YORK).tz_localize(None).to_numpy().astype("M8[us]")
    return np.where(written == day_of(written), written, local)


def _from_timestamps(distinct: list[Any]) -> Moments:
    """A quick way through ticks, of which each has its own ISO time. The rest are left NaT."""
    moments = np.full(len(distinct), NEVER)
    if len(distinct) > _MANY:
        found = [isinstance(cell, str) and _ISO.fullmatch(cell) for cell in distinct]
        zones = pd.Series([match[1] or "" if match else None for match in found], dtype=object)
        for rows in zones.groupby(zones).indices.values():
            with suppress(ValueError):
                texts = [distinct[at] for at in rows]
                moments[rows] = _from_index(pd.to_datetime(texts, format="ISO8601"))
    return moments


def from_digits(numbers: NDArray[np.int64]) -> Moments:
    """Dates from numbers such as 20260320; NaT for those that are none."""
    month, day = numbers // 100 % 100, numbers % 100
    months = ((numbers // 10_000 - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    sound = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(sound, days.astype("M8[us]"), NEVER)


def _from_numbers(numbers: Floats) -> Moments:
    """The size of a number tells what it counts."""
    moments = np.full(len(numbers), NEVER)
    whole = numbers == np.floor(numbers)
    for low, high, century in ((19_000_000, 22_000_000, 0), (_EXCEL_DAYS[1], 700_000, 20_000_000)):
        if (rows := whole & (numbers >= low) & (numbers < high)).any():
            moments[rows] = from_digits(numbers[rows].astype(np.int64) + century)
    if (rows := (numbers >= _EXCEL_DAYS[0]) & (numbers < _EXCEL_DAYS[1])).any():
        moments[rows] = _EXCEL_ZERO + np.rint(numbers[rows] * 86_400).astype("m8[s]")
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = numbers / per_second
        if (rows := (seconds >= _EPOCH_SECONDS[0]) & (seconds < _EPOCH_SECONDS[1])).any():
            instants = np.rint(seconds[rows] * 1e3).astype("M8[ms]")
            moments[rows] = _from_index(pd.DatetimeIndex(instants, tz="UTC"))
    return moments
