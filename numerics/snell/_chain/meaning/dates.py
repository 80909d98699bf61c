"""Dates and times in their common spellings, as New York's clocks show them.

Midnight stands for a date without a time, since that is how tables of all kinds hold one.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from snell._chain.meaning.cells import text_of

NEW_YORK = "America/New_York"
ORDERS = ("dmy", "mdy")
FIRST_YEAR, LAST_YEAR = 1900, 2200

_LONGEST = 500
_MONTH_NAMES = """
    january januar jänner janvier enero gennaio janeiro januari января январь
    february februar février fevrier febrero febbraio fevereiro februari февраля февраль
    march märz maerz mrz mars marzo março maart mrt марта
    april avril abril aprile апреля апрель
    may mai mayo maggio maio mei мая май
    june juni juin junio giugno junho июня июнь
    july juli juillet julio luglio julho июля июль
    august août aout agosto augustus августа
    september septembre septiembre settembre setembro сентября сентябрь
    october oktober octobre octubre ottobre outubro октября октябрь
    november novembre noviembre novembro ноября ноябрь
    december dezember décembre decembre diciembre dicembre dezembro декабря декабрь"""
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES.strip().splitlines(), start=1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b", re.IGNORECASE
)

_AMERICAN_ZONES: dict[str, str | float] = {
    **{"ET": NEW_YORK, "EST": NEW_YORK, "EDT": NEW_YORK, "US/EASTERN": NEW_YORK},
    **dict.fromkeys(("CT", "CST", "CDT", "US/CENTRAL"), "America/Chicago"),
    **dict.fromkeys(("MT", "MDT"), "America/Denver"),
    **dict.fromkeys(("PT", "PST", "PDT", "US/PACIFIC"), "America/Los_Angeles"),
    "MST": -7,
}
_ZONES = _AMERICAN_ZONES | {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
_ZONES |= {"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "AEST": 10}

_MONTH = rf"(?<![^\W\d_])(?P<name>{'|'.join(sorted(_MONTHS, key=len)[::-1])})(?![^\W\d_])\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}(?!\d)|\d\d(?![\d:]))"
_NO_YEAR = r"(?!\d|,? ?(?:19|20)\d\d(?!\d))"
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?<!\d)(?P<year>\d{4})(?:[-/._]|\. |年)(?P<month>\d\d?)"
        r"(?:[-/._]|\. |月)(?P<day>\d\d?)(?!\d)",
        rf"(?<![\d.])(?P<first>\d\d?)(?P<mark>[-/._]|\. )(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"(?<!\d){_DAY}[-/._ ]*(?:de |of )?{_MONTH}[-/,_' ]*(?:de )?{_YEAR}{_NO_YEAR}",
        rf"{_MONTH}[-/_ ]*{_DAY}[-/,_' ]+{_YEAR}",
        rf"(?<!\d)(?P<year>\d{{4}})[-/._ ]?{_MONTH}[-/_ ]?{_DAY}{_NO_YEAR}",
        r"(?<![\d.])(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?!\d)",
    )
]
_YEARLESS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_MONTH}[-/ ]*{_DAY}",
        rf"{_DAY}[-/. ]*{_MONTH}",
        r"(?P<month>\d\d?)/(?P<day>\d\d?)",
    )
]
_TIME = re.compile(
    r"(?<![\d+])(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?\(?(?P<zone>[a-z]+/[a-z_]+|(?:[ecmp][sd]?t|utc|gmt|z)\b|(?-i:[A-Z]{3,4})\b)?"
    r" ?(?P<offset>[+-]\d\d?(?::?\d\d)?(?!\d))?",
    re.IGNORECASE,
)
_DASHES = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}", "-")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)


class Stamp(NamedTuple):
    """A date, perhaps with a time, read with the day first and with the month first."""

    dmy: datetime | None
    mdy: datetime | None
    text: str = ""
    custom: str | None = None
    """The order usual where dates are written so: with dots, or with an American time zone."""

    @property
    def is_ambiguous(self) -> bool:
        return bool(self.dmy and self.mdy) and self.dmy != self.mdy

    @property
    def order(self) -> str | None:
        """The order that it shows, by making sense in only one."""
        return None if bool(self.dmy) == bool(self.mdy) else "dmy" if self.dmy else "mdy"

    def value(self, order: str | None) -> datetime | None:
        if order:
            return self.dmy if order == "dmy" else self.mdy
        return None if self.is_ambiguous else self.dmy or self.mdy


def tidy(text: str) -> str:
    """A text with plain spaces and dashes, cut to the length that is searched."""
    return " ".join(unicodedata.normalize("NFKC", text[:_LONGEST]).translate(_DASHES).split())


def in_new_york(moment: datetime) -> datetime:
    if moment.tzinfo and moment.time() != time():
        moment = moment.astimezone(ZoneInfo(NEW_YORK))
    return moment.replace(tzinfo=None)


def find_dates(text: str) -> Iterator[tuple[int, int, Stamp]]:
    """The dates in a tidy text, each with where it starts and where it or its time ends."""
    position = 0
    while found := [match for pattern in _DATES if (match := pattern.search(text, position))]:
        match = min(found, key=re.Match.start)
        position = match.end()
        clock = _TIME.search(text, position)
        if clock and re.fullmatch(r"\D{0,12}", text[position : clock.start()]):
            position = clock.end()
        else:
            clock = None
        weekday = _WEEKDAY.search(text, max(0, match.start() - 12), match.start())
        if stamp := _stamp(match, clock, weekday, text[match.start() : position].strip()):
            yield match.start(), position, stamp


def read_date(cell: Any) -> Stamp | None:
    """The date that a cell holds, if it holds nothing else.

    >>> read_date("Fri Dec 18 2026").mdy, read_date("03/04/2026").is_ambiguous
    (datetime.datetime(2026, 12, 18, 0, 0), True)
    >>> read_date("2026-05-05 07:59am CDT").mdy
    datetime.datetime(2026, 5, 5, 8, 59)
    """
    text = re.sub(r"(?<=^\d{4}-\d\d-\d\d):\d+$", "", tidy(text_of(cell)))  # with its days left
    if re.match(r"\d{4}-\d\d-\d\d|\d{8}T\d", text):
        with suppress(ValueError, OverflowError):
            moment = in_new_york(datetime.fromisoformat(text))
            return Stamp(moment, moment, text) if FIRST_YEAR <= moment.year < LAST_YEAR else None
    clock = _TIME.search(text)
    rest = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    for pattern in _DATES:
        if match := pattern.search(rest):
            left = re.sub(r"\(.*?\)", "", f"{rest[: match.start()]} {rest[match.end() :]}")
            if not re.search(r"\d", left) and len(re.findall(r"\w+", left)) <= 3:
                return _stamp(match, clock, _WEEKDAY.search(left), text)
    return None


def read_time(cell: Any) -> timedelta | None:
    """A time of day in New York, from a clock's reading or a number of hours."""
    text = tidy(text_of(cell))
    with suppress(ValueError):
        if not (clock := _TIME.fullmatch(text)):
            hours = float(text.replace(",", "."))
            return timedelta(hours=hours) if 1 <= hours < 24 else None
        if not clock["offset"] and _ZONES.get((clock["zone"] or "ET").upper()) == NEW_YORK:
            return datetime.combine(date.min, _time(clock)) - datetime.min
    return None


def month_and_day(cell: Any) -> int:
    """For a date without a year, 100 times its month plus its day; else 0."""
    for pattern in _YEARLESS:
        if match := pattern.fullmatch(tidy(text_of(cell))):
            return 100 * _month(match.groupdict()) + int(match["day"])
    return 0


def _month(parts: dict[str, str]) -> int:
    return _MONTHS.get(parts["name"].lower(), 0) if "name" in parts else int(parts["month"])


def _stamp(
    match: re.Match[str], clock: re.Match[str] | None, weekday: re.Match[str] | None, text: str
) -> Stamp | None:
    parts = match.groupdict()
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        days = [(second, first), (first, second)]
    else:
        days = [(_month(parts), int(parts["day"]))] * 2
    moments: list[datetime | None] = [None, None]
    for at, (month, day) in enumerate(days):
        with suppress(ValueError, LookupError, OSError):
            moment = datetime(year, month, day)
            named = not weekday or weekday[1][:3].lower() == _WEEKDAYS[moment.weekday()]
            if named and FIRST_YEAR <= year < LAST_YEAR:
                if clock:
                    moment = in_new_york(datetime.combine(moment, _time(clock), _zone(clock)))
                moments[at] = moment
    american = clock and (clock["zone"] or "").upper() in _AMERICAN_ZONES
    custom = "dmy" if "." in parts.get("mark", "") else "mdy" if american else None
    return Stamp(moments[0], moments[1], text, custom) if any(moments) else None


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    part = int((clock["part"] or "")[:6].ljust(6, "0"))
    return time(hour, int(clock["minute"] or 0), int(clock["second"] or 0), part)


def _zone(clock: re.Match[str]) -> tzinfo | None:
    """Raises `LookupError` for a zone that is not known."""
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        shift = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-shift if offset[0] == "-" else shift)
    if not (name := clock["zone"]):
        return None
    zone = _ZONES.get(name.upper(), name) if "/" in name else _ZONES[name.upper()]
    return ZoneInfo(zone) if isinstance(zone, str) else timezone(timedelta(hours=zone))
