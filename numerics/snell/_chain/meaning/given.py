"""The settings of a run, checked and in one form."""

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from snell._chain.contracts import Settings
from snell._chain.meaning.dates import NEW_YORK, ORDERS, read_date
from snell._chain.meaning.dividends import Schedule, read_dividends
from snell._chain.meaning.moments import day_of, or_close
from snell._chain.meaning.names import ROLES, VALUES
from snell._contracts.checks import number
from snell._contracts.features import Bermudan, Curve, Windows
from snell._contracts.text_numbers import one_of, quote
from snell._contracts.text_schedules import PARSERS
from snell._errors import InputError

SIDED_ROLES = (*VALUES, "symbol", "strike")
"""The roles that may be given for one side, as in ``call_bid``."""

_ALIASES = {"iv": "vol", "implied_vol": "vol", "volatility": "vol", "dte": "days", "type": "kind"}
_ALIASES |= {"expiration": "expiry", "quote": "price", "mark": "mid", "quote_date": "date"}


@dataclass(frozen=True)
class Given:
    """What holds for every row. ``None`` leaves a term to the table."""

    spot: float | None
    date: np.datetime64 | None
    expiry: np.datetime64 | None
    kind: str | None
    rate: float | Curve | None
    dividend_yield: float | Curve | None
    dividends: Schedule | None
    dividend_model: str | None
    exercise: Any
    columns: dict[str, str]
    date_order: str | None
    vol_unit: str | None
    decimal: str | None
    strike_scale: float | None


def check(settings: Settings) -> Given:
    order = _word("date_order", settings.date_order, *ORDERS)
    date, expiry = _moment("date", settings.date, order), _moment("expiry", settings.expiry, order)
    dividends = () if settings.dividends is None else read_dividends(settings.dividends, order)
    return Given(
        spot=_positive("spot", settings.spot),
        date=None if date is None else or_close(date),
        expiry=None if expiry is None else day_of(expiry),
        kind=None if settings.kind is None else PARSERS["kind"]("kind", str(settings.kind)),
        rate=_rate("rate", settings.rate),
        dividend_yield=_rate("dividend_yield", settings.dividend_yield),
        dividends=dividends or None,
        dividend_model=_word("dividend_model", settings.dividend_model, "spot", "escrowed"),
        exercise=_exercise(settings.exercise),
        columns=_columns(settings.columns),
        date_order=order,
        vol_unit=_word("vol_unit", settings.vol_unit, "decimal", "percent"),
        decimal=_word("decimal", settings.decimal, "point", "comma"),
        strike_scale=_positive("strike_scale", settings.strike_scale),
    )


def _word(name: str, value: Any, *words: str) -> str | None:
    return None if value is None else one_of(*words)(name, str(value))


def _positive(name: str, value: Any) -> float | None:
    if value is None:
        return None
    value = PARSERS["spot"](name, value) if isinstance(value, str) else number(name, value)
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value:g}")
    return float(value)


def _rate(name: str, value: Any) -> float | Curve | None:
    if isinstance(value, str):
        value = PARSERS[name](name, value)
    return value if isinstance(value, Curve | None) else number(name, value)


def _exercise(value: Any) -> Any:
    if isinstance(value, Windows | Bermudan | None):
        return value
    if not isinstance(value, str):
        raise InputError(
            "exercise must be 'american', 'european', a snell.Windows or a snell.Bermudan, "
            f"not {value!r:.60}"
        )
    return PARSERS["exercise"]("exercise", value)


def _moment(name: str, value: Any, order: str | None) -> np.datetime64 | None:
    if value is None:
        return None
    text = str(value).strip()
    if text.lower() in ("today", "now"):
        now = np.datetime64(datetime.now(ZoneInfo(NEW_YORK)).replace(tzinfo=None), "s")
        return (now if text.lower() == "now" else day_of(now)).astype("M8[us]")
    if not (stamp := read_date(text)):
        example = "2026-03-20" + " or '2026-03-20 10:30'" * (name == "date")
        raise InputError(f"{name} must be a date such as {example}, not {quote(text)}")
    if (moment := stamp.value(order if stamp.is_ambiguous else None)) is None:
        raise InputError(
            f"{name} {quote(text)} can be read in two ways; write it like 2026-03-20, or give "
            "--date-order dmy or --date-order mdy"
        )
    return np.datetime64(moment, "us")


def _columns(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to headings, not {columns!r:.60}")
    known = [*ROLES, *(f"{side}_{role}" for side in ("call", "put") for role in SIDED_ROLES)]
    checked = {}
    for name, heading in (columns or {}).items():
        role = re.sub(r"[\s_-]+", "_", str(name).strip().lower())
        side, _, rest = role.partition("_")
        if side in ("call", "put"):
            role = f"{side}_{_ALIASES.get(rest, rest)}"
        if (role := _ALIASES.get(role, role)) not in known:
            near = difflib.get_close_matches(role, known, 1)
            raise InputError(
                f"--column takes ROLE=HEADING, and {quote(str(name))} is no role"
                + (f"; did you mean {near[0]}?" if near else ".")
                + f" The roles are {', '.join(ROLES)}; for one side, call_bid, put_ask and the like"
            )
        if role in checked:
            raise InputError(f"--column gives {role} twice")
        checked[role] = "" if heading is None else str(heading).strip()
    return checked
