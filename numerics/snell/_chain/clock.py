"""The clock as a chain uses it. Hours, trading days and years are in `snell._contracts.dates`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snell._contracts.dates import (
    DAYS_A_YEAR,
    NEVER,
    Clock,
    Moments,
    day_of,
    span,
    years_between,
)
from snell._contracts.dividends import Dividend, is_paid
from snell._contracts.terms import Floats

__all__ = ["DAYS_A_YEAR", "NEVER", "Clock", "Moments", "day_of", "span", "years_between"]


def moment_text(moment: Any) -> str:
    return str(np.datetime64(moment, "m")).replace("T", " ")


def hour_text(hours: np.timedelta64, clock: Clock) -> str:
    """A time of day, such as "16:00 New York time"."""
    return f"{moment_text(np.datetime64(0, 'D') + hours)[-5:]} {zone_text(clock)}"


def zone_text(clock: Clock) -> str:
    _, slash, city = str(clock.zone).rpartition("/")
    return f"{city.replace('_', ' ')} time" if slash else city


def on_eve_of_dividend(
    expires: Moments, maturity: Floats, dividends: Iterable[Dividend], clock: Clock
) -> NDArray[np.bool_]:
    """Whether each option's first dividend goes ex, within its life, by the next trading day."""
    on_eve, first = np.zeros(len(expires), bool), np.full(len(expires), np.inf)
    for each in dividends:
        np.minimum(first, each.time, out=first, where=is_paid(each))
    rows = ~np.isnat(expires) & (first <= maturity) & (maturity < 200)  # not perpetual
    quoted = expires[rows] - span(DAYS_A_YEAR * maturity[rows])
    ex_date = day_of(quoted + span(DAYS_A_YEAR * first[rows]))
    on_eve[rows] = ex_date <= clock.next_trading_day(quoted)
    return on_eve
