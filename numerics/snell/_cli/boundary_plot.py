"""Draws one option's exercise region through its life. Matplotlib loads only when it is needed."""

import itertools
import math
from typing import Any

import numpy as np

from snell._api.boundary import Boundary
from snell._contracts.terms import CAP, MATURITY, STRIKE, Floats
from snell._errors import InputError
from snell.formulas.np.capped import cap_at

MOST_DATES = 400
_POINTS = 120
_BLUE, _SHADE, _GREY = "#1f5fa8", "#cfe0f3", "#666666"


def dates(boundary: Boundary) -> list[float]:
    """Now, expiry, and the times between at which the region may jump or bend."""
    contract, maturity = boundary._contract, float(boundary._terms[MATURITY, 0])
    times = {0.0, maturity, *itertools.chain(*contract.spans)}
    times.update(dividend.time for dividend in contract.dividends)
    times.update(time for curve in contract.curves.values() for time in curve.times[:-1])
    found = sorted(time for time in times if time <= maturity and time < math.inf)
    if len(found) > MOST_DATES:
        raise InputError(f"this contract has over {MOST_DATES} dates: choose some with --time")
    return found


def draw(boundary: Boundary, title: str, spots: tuple[float, float] | None = None) -> Any:
    """A figure with the region shaded and the dates marked, showing this range of spots."""
    from matplotlib.figure import Figure

    contract = boundary._contract
    strike, maturity, cap = boundary._terms[[STRIKE, MATURITY, CAP], 0]
    marks = dates(boundary)
    span = maturity if 0 < maturity < math.inf else 1.0
    periods = itertools.pairwise([0.0, span] if maturity == math.inf else marks)
    curves = [_sample(boundary, start, end, span) for start, end in periods]
    bars = [(time, *ends) for time in marks for ends in boundary.intervals(time)]
    ends = np.concatenate([[strike], *(c[1:].ravel() for c in curves), *(b[1:] for b in bars)])
    ends = ends[np.isfinite(ends) & (ends > 0)]
    least = 0.0 if ends.min() < strike else 0.9 * strike
    bottom, top = spots or (least, 1.1 * min(ends.max(), 5 * max(np.median(ends), strike)))

    figure = Figure(figsize=(6.4, 3.8), dpi=100, layout="constrained")
    axes: Any = figure.subplots()
    axes.fill_between([], [], color=_SHADE, label="exercise")
    for times, *sides in curves:
        for low, high in zip(sides[::2], sides[1::2], strict=True):
            axes.fill_between(times, low, np.minimum(high, 2 * top), color=_SHADE, linewidth=0)
            for side in (low, high):
                axes.plot(times, np.where(side > 0, side, math.nan), color=_BLUE, linewidth=2)
    for time, low, high in bars:
        if time > 0 or not (curves and np.isfinite(curves[0][1, 0])):
            axes.plot([time, time], [low, min(high, 2 * top)], color=_BLUE, linewidth=2.5, zorder=3)
    axes.axhline(strike, color=_GREY, linewidth=0.8, label="strike")
    if cap < math.inf:
        times = np.linspace(0, span)
        axes.plot(times, cap_at(cap, times, contract.cap_growth), "k-.", lw=0.6, label="cap")
    paid = {dividend.time for dividend in contract.dividends if dividend.time <= maturity}
    for times, style, label in ((paid, "--", "ex-date"), ({*marks[1:-1]} - paid, ":", "date")):
        if times:
            axes.vlines(sorted(times), bottom, top, _GREY, style, linewidth=0.8, label=label)
    axes.set(xlim=(-0.01 * span, 1.01 * span), ylim=(bottom, top))
    axes.set(xlabel="years from now", ylabel="spot")
    axes.set_title(title, fontsize="medium")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _sample(boundary: Boundary, start: float, end: float, span: float) -> Floats:
    """Rows of times inside a period, and of each interval's two ends, highest interval last."""
    count = math.ceil(_POINTS * math.sqrt((end - start) / span) / len(dates(boundary)) ** 0.25)
    # The boundary moves fastest just before a date.
    times = end - (end - start) * np.linspace(1 - 1e-6, 1e-3, max(count, 3)) ** 2
    found = {time: boundary.intervals(time) for time in times.tolist()}
    for early, late in itertools.pairwise(times.tolist()):
        for _ in range(6):  # close in on the birth or end of an interval
            if len(found[early]) != len(found[late]):
                middle = (early + late) / 2
                found[middle] = boundary.intervals(middle)
                same = len(found[middle]) == len(found[early])
                early, late = (middle, late) if same else (early, middle)
    rows = np.full((1 + 2 * max(1, *map(len, found.values())), len(found)), math.nan)
    for column, (time, intervals) in enumerate(sorted(found.items())):
        rows[: 1 + 2 * len(intervals), column] = time, *itertools.chain(*intervals)
    return rows
