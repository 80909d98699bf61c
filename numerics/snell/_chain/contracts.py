"""What the user says about a chain, and the contracts that its rows turn out to be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snell._contracts.features import Curve
from snell._contracts.terms import Floats

RESULTS = (
    *("implied_vol", "implied_vol_status", "model_price"),
    *("delta", "gamma", "theta", "vega", "rho", "dividend_rho"),
    *("early_exercise_premium", "critical_price", "exercise_now", "status"),
)
"""The columns that a run computes. It also adds those in `TERMS`."""

TERMS = ("kind", "strike", "expiry", "maturity")

EXPIRED, NO_QUOTE = "expired", "no_quote"
"""Faults that are statuses as they stand. Any other is the reason why a row is invalid."""


@dataclass(frozen=True)
class Settings:
    """The options of a run. One that is given replaces what the file says."""

    spot: float | None = None
    date: str | Date | None = None
    """When the quotes were taken: a date, a date and time, "today" or "now"."""
    expiry: str | Date | None = None
    kind: str | None = None
    rate: float | Curve | None = None
    dividend_yield: float | Curve | None = None
    dividends: Sequence[Any] = ()
    """Text such as "2026-03-20:1.75", "2026-03-20:2%" or "0.25:1.5"; pairs of a date or a time and
    an amount; or what `snell.price` takes."""
    dividend_model: str | None = None
    exercise: Any = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role such as "bid", the heading of its column; "" for none."""
    date_order: Literal["dmy", "mdy"] | None = None
    vol_unit: Literal["decimal", "percent"] | None = None
    decimal: Literal["point", "comma"] | None = None
    strike_scale: float | None = None
    """What the strike column is divided by."""


@dataclass(frozen=True)
class Contracts:
    """The contracts of one chunk, in order: a row with two sides gives its call, then its put."""

    kept: pd.DataFrame
    """The input's cells for each contract, numbered from 0 like the plan's header."""
    lines: NDArray[np.int64]
    kinds: NDArray[np.str_]
    """"call", "put", or "" where it is not known."""
    numbers: dict[str, Floats]
    """Always spot, strike, maturity, rate and dividend_yield; vol, quote and cap where the table
    has them. A value that is not known is NaN; a cap that is absent is inf."""
    expiry: NDArray[np.datetime64]
    """In days; NaT where the table gives only a maturity."""
    batches: list[tuple[NDArray[np.intp], dict[str, Any]]]
    """The contracts without a fault, grouped by the terms that one call of a pricer must share.
    Those are as `text_schedules.assemble` takes them, and a curve replaces its number."""
    faults: dict[int, str]
    """For each other contract, the first thing found wrong with it."""
    warnings: list[tuple[int, str]]
    """Doubts about contracts, which are solved all the same."""
    skipped: list[tuple[int, str]]
    """The line and a description of each row that is no contract, such as a footer."""
