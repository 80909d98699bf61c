"""The market's clock: when a day closes, and how time to expiry is counted."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snell._contracts.dividends import Dividend, is_paid
from snell._contracts.terms import Floats

Moments = NDArray[np.datetime64]

NEVER = np.datetime64("NaT", "us")
DAYS_A_YEAR = 365  # Actual/365
YEAR = np.timedelta64(DAYS_A_YEAR, "D").astype("m8[us]")
CLOSE = np.timedelta64(16, "h")  # of the US stock market, in New York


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
    known = np.abs(days) < 100_000  # 274 years; more could overflow
    lengths = np.rint(np.where(known, days, 0) * 86_400_000).astype("m8[ms]").astype("m8[us]")
    return np.where(known, lengths, np.timedelta64("NaT", "us"))


def moment_text(moment: Any) -> str:
    return str(np.datetime64(moment, "m")).replace("T", " ")


def on_eve_of_dividend(
    expiry: Moments, maturity: Floats, dividends: Iterable[Dividend]
) -> NDArray[np.bool_]:
    """Whether each option's first dividend goes ex, within its life, by the next weekday."""
    on_eve, first = np.zeros(len(expiry), bool), np.full(len(expiry), np.inf)
    for each in dividends:
        np.minimum(first, each.time, out=first, where=is_paid(each))
    rows = ~np.isnat(expiry) & (first <= maturity) & (maturity < 1000)  # not perpetual

    def day(years_left: Any) -> Any:
        left = np.round(years_left * (DAYS_A_YEAR * 86_400)).astype("timedelta64[s]")
        return day_of(expiry[rows] + CLOSE - left)

    tomorrow = np.busday_offset(day(maturity[rows]), 1, roll="backward")
    on_eve[rows] = day(maturity[rows] - first[rows]) <= tomorrow
    return on_eve
