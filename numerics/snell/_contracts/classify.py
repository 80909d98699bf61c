"""Which features of a contract bear on each option. An engine gets only those that it supports."""

import enum
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snell._contracts.contract import Contract
from snell._contracts.dividends import Cash, Dividend, Proportional
from snell._contracts.schedules import next_date
from snell._contracts.terms import CAP, MATURITY, Floats


class Feature(enum.IntFlag):
    """What an option may have, beyond being American or European under constant terms."""

    NONE = 0
    CASH = enum.auto()  #: cash dividends by which the stock drops
    ESCROWED = enum.auto()  #: cash dividends in the escrowed model
    PROPORTIONAL = enum.auto()
    RULE = enum.auto()
    JUMP = enum.auto()
    WINDOWS = enum.auto()  #: exercise is allowed for only part of the option's life
    CAP = enum.auto()
    CURVES = enum.auto()
    UNKNOWN = enum.auto()  #: a field of `Contract` that this module has not been told about


_KNOWN_FIELDS = {"spans", "dividends", "per_option", "escrowed", "curves"}
_KNOWN_FIELDS |= {"capped", "cap_growth", "automatic"}


def features(terms: Floats, contract: Contract, times: Floats | None = None) -> NDArray[np.int64]:
    """Each option's features, as bits. A date after its expiry does not count.

    Given `times`, only what lies ahead of each counts: a curve, for one, only if it steps again.
    """
    found = np.zeros(terms.shape[1], np.int64)
    for feature, affected in _affected(terms, contract, times):
        found |= affected * int(feature)
    return found


def window_at(contract: Contract, times: Floats | float) -> tuple[Any, Any]:
    """The close of the last window to have opened by each time, and the opening of the next."""
    opens, closes = np.array([(-math.inf, -math.inf), *contract.spans, (math.inf, math.inf)]).T
    last = np.searchsorted(opens[:-1], times, side="right") - 1
    return closes[last], opens[last + 1]


def _affected(
    terms: Floats, contract: Contract, times: Floats | None
) -> Iterator[tuple[Feature, Any]]:
    """Features, each with a mask of the options that have it."""
    maturity, now = terms[MATURITY], 0.0 if times is None else times
    if not _KNOWN_FIELDS.issuperset(contract.stated):
        yield Feature.UNKNOWN, True
    if contract.capped:
        yield Feature.CAP, terms[CAP] < math.inf
    if contract.has_windows:
        closes, opens = window_at(contract, now)
        yield Feature.WINDOWS, maturity > np.where(now <= closes, closes, opens)
    for curve in contract.curves.values():
        steps = np.array([*curve.times[:-1], math.inf])
        ahead = steps[np.searchsorted(steps[:-1], now, side="right")]
        yield Feature.CURVES, times is None or maturity > ahead
    places: dict[tuple[type, bool], list[int]] = {}
    for place, dividend in enumerate(contract.dividends):
        places.setdefault((type(dividend), bool(dividend.jump)), []).append(place)
    for alike in places.values():
        ahead = next_date(terms, contract, now, alike)
        feature = _of_dividend(contract.dividends[alike[0]], contract.escrowed)
        yield feature, (ahead <= maturity) & (ahead < math.inf)


def _of_dividend(dividend: Dividend, escrowed: bool) -> Feature:
    jump = Feature.JUMP if dividend.jump else Feature.NONE
    if isinstance(dividend, Cash):
        return jump | (Feature.ESCROWED if escrowed else Feature.CASH)
    return jump | (Feature.PROPORTIONAL if isinstance(dividend, Proportional) else Feature.RULE)
