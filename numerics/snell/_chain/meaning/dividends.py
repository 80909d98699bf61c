"""Dividends given by date, which become times once it is known when the quotes were taken."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice
from typing import Any

import numpy as np

from snell._chain.meaning.dates import read_date
from snell._chain.meaning.moments import close_of, day_of, years_between
from snell._contracts.dividends import MOST_DIVIDENDS, Cash, Dividend, Proportional
from snell._contracts.text_numbers import quote
from snell._contracts.text_schedules import PARSERS
from snell._errors import InputError


@dataclass(frozen=True)
class Dated:
    """A dividend whose time is yet to be counted."""

    when: np.datetime64
    dividend: Cash | Proportional

    def seen_from(self, moment: np.datetime64) -> Cash | Proportional | None:
        """``None`` if the stock has gone ex, as it has from the morning of the date."""
        if day_of(self.when) <= day_of(moment):
            return None
        return replace(self.dividend, time=float(years_between(moment, self.when)))


Schedule = tuple[Dated | Dividend, ...]


def is_dated(schedule: Schedule) -> bool:
    return any(isinstance(each, Dated) for each in schedule)


def seen_from(schedule: Schedule, moment: np.datetime64) -> tuple[Dividend, ...]:
    timed = (each.seen_from(moment) if isinstance(each, Dated) else each for each in schedule)
    return tuple(filter(None, timed))


def read_dividends(given: Any, order: str | None) -> Schedule:
    """Read a setting or a cell.

    >>> read_dividends("0.25:1.5; 2026-03-20:2%", None)[1].dividend.fraction
    0.02
    """
    items = list(islice(_items(given), MOST_DIVIDENDS + 1))
    if len(items) > MOST_DIVIDENDS:
        raise InputError(f"there may be at most {MOST_DIVIDENDS:,} dividends")
    return tuple(_dividend(item, order) for item in items)


def _items(given: Any) -> Iterator[Any]:
    if isinstance(given, str | Dividend):
        given = [given]
    elif isinstance(given, Mapping) or hasattr(given, "items"):  # a Series of amounts by date
        given = given.items()
    elif not isinstance(given, Iterable):
        raise InputError(f"dividends must be a list of (date, amount) pairs, not {given!r:.60}")
    for item in given:
        if isinstance(item, str):
            yield from filter(str.strip, item.strip().removeprefix("'").split(";"))
        else:
            yield item


def _dividend(item: Any, order: str | None) -> Dated | Dividend:
    if isinstance(item, Dividend):
        return item
    try:
        when, amount = item.rsplit(":", 1) if isinstance(item, str) else item
    except (TypeError, ValueError):
        raise _misspelt(item) from None
    if isinstance(when, date) and when == when:  # NaT passes for a date
        when = when.isoformat()
    stamp = None if re.fullmatch(r"\d{0,7}(\.\d*)?", str(when)) else read_date(when)
    try:
        (dividend,) = PARSERS["dividends"]("dividends", f"{0 if stamp else when}:{amount}")
    except (InputError, ValueError) as error:
        cause, found, _ = str(error).partition(", in ")
        raise InputError(f"{cause}, in {_shown(item)}") if found else _misspelt(item) from None
    if stamp is None:
        return dividend
    if (moment := stamp.value(order if stamp.is_ambiguous else None)) is None:
        raise InputError(
            f"the date of the dividend {_shown(item)} can be read in two ways; write it like "
            "2026-03-20, or give --date-order dmy or --date-order mdy"
        )
    exact = np.datetime64(moment, "us")
    return Dated(close_of(exact) if exact == day_of(exact) else exact, dividend)


def _shown(item: Any) -> str:
    return quote(item.strip()) if isinstance(item, str) else f"{item!r:.60}"


def _misspelt(item: Any) -> InputError:
    return InputError(
        "dividends must be date:amount or time:amount items such as 2026-03-20:1.75;0.75:2%, "
        f"not {_shown(item)}"
    )
