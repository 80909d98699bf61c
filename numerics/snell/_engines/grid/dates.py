"""Builds a contract's timeline."""

import bisect
import itertools
import math

import numpy as np

from snell import _rules
from snell._contract import Contract
from snell._dividends import Cash, Dividend, DividendRule
from snell._engines.grid import timeline as tl
from snell._terms import MATURITY, RATE, Floats
from snell.formulas.np import market

_CURVES = {"rate": tl.EXTRA_RATE, "dividend_yield": tl.EXTRA_YIELD, "vol": tl.EXTRA_VOL}


def timeline(contract: Contract) -> tl.Timeline:
    """Cut time at every dividend, window's end and curve's step."""
    paid = {
        time: list(group) for time, group in itertools.groupby(contract.dividends, lambda d: d.time)
    }
    times = {*paid, *itertools.chain(*contract.spans), math.inf}
    times.update(time for curve in contract.curves.values() for time in curve.times[:-1])
    pieces, jumps, periods = [np.empty((0, _rules.COLUMNS))], [(1.0, 1.0)], []
    start = piece_count = 0.0
    for time in sorted(times - {0.0}):
        period = [0.0] * tl.COLUMNS
        period[tl.END], period[tl.LAST_JUMP] = time, 1.0
        for name, curve in contract.curves.items():
            period[_CURVES[name]] = curve.values[bisect.bisect_left(curve.times[:-1], time)]
        period[tl.OPEN] = _allows(contract, start, time)
        allowed = _allows(contract, time, time)
        rows = []
        for dividend in paid.get(time, []):
            row = period.copy()
            if contract.escrowed and isinstance(dividend, Cash):
                row[tl.ESCROW] = dividend.drop * dividend.amount
            else:
                pieces.append(_pieces(dividend))
                row[tl.FIRST_PIECE] = piece_count
                row[tl.LAST_PIECE] = piece_count = piece_count + len(pieces[-1])
            if dividend.jump:
                row[tl.FIRST_JUMP] = len(jumps)
                law = zip(dividend.jump.values, dividend.jump.probabilities, strict=True)
                total = math.fsum(dividend.jump.probabilities)
                jumps += [(1 + x, p / total) for x, p in law if p]
                row[tl.LAST_JUMP] = len(jumps)
            rows.append(row)
        # A window that closes on an ex-date allows exercise just after the drop as well.
        if not rows or (allowed and not _allows(contract, time, math.nextafter(time, math.inf))):
            rows.append(period)
            period[tl.AT_END] = allowed
        rows[0][tl.AT_END] = allowed
        periods += rows
        start = time
    return tl.Timeline(
        np.array(periods, float),
        np.concatenate(pieces),
        np.array(jumps),
        _allows(contract, 0.0, 0.0),
        contract.cap_growth,
        contract.automatic,
    )


def escrow(terms: Floats, timeline: tl.Timeline) -> Floats:
    """What each option holds in escrow today."""
    periods = timeline.periods[:-1]
    ends = periods[:, tl.END]
    extra = np.cumsum(periods[:, tl.EXTRA_RATE] * np.diff(ends, prepend=0.0))
    interest = np.outer(terms[RATE], ends) + extra  # the rate's integral up to each date
    present = periods[:, tl.ESCROW] * market.discount(1.0, interest)
    return np.sum(present, axis=1, where=ends <= terms[MATURITY, :, None])


def _allows(contract: Contract, start: float, end: float) -> bool:
    """Whether the holder may exercise throughout these times."""
    index = bisect.bisect_right(contract.spans, (start, math.inf))
    return index > 0 and end <= contract.spans[index - 1][1]


def _pieces(dividend: Dividend) -> Floats:
    if isinstance(dividend, DividendRule):
        return dividend._pieces
    if isinstance(dividend, Cash):
        return _rules.linear((0.0, 0.0), (dividend.drop * dividend.amount, 1.0))
    return _rules.linear((0.0, 1.0 - dividend.fraction))
