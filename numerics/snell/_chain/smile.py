"""Draws a chain's volatilities against its strikes."""

from typing import Any

import numpy as np
import pandas as pd

from snell._chain.contracts import Contracts
from snell._chain.solving import OK, STATUSES, Answers

MOST_POINTS = 50_000
_MOST_IN_LEGEND = 8
_STYLES = {"call": ("o", "-"), "put": ("v", "--")}


class Smile:
    """Collects the first contracts that have a volatility."""

    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []
        self._seen = 0

    def add(self, contracts: Contracts, answers: Answers) -> None:
        implied = "quote" in contracts.numbers
        vols = answers.numbers["implied_vol"] if implied else contracts.numbers["vol"]
        rows = np.flatnonzero((answers.codes == STATUSES.index(OK)) & np.isfinite(vols))
        kept, self._seen = rows[: max(MOST_POINTS - self._seen, 0)], self._seen + len(rows)
        if len(kept):
            terms: dict[str, Any] = {
                n: contracts.numbers[n] for n in ("spot", "strike", "maturity")
            }
            terms |= {"kind": contracts.kinds, "expiry": contracts.expiry, "vol": vols}
            self._parts.append(pd.DataFrame({name: each[kept] for name, each in terms.items()}))

    def draw(self, title: str) -> Any:
        """A line for each expiry and kind; or, when there are many, points coloured by maturity."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import PercentFormatter

        figure = Figure(figsize=(8, 4.8), dpi=110, layout="constrained")
        axes: Any = figure.subplots()
        if self._seen > MOST_POINTS:
            title += f": the first {MOST_POINTS:,} of {self._seen:,} contracts"
        axes.set_title(title, fontsize="medium", parse_math=False)
        axes.set(xlabel="strike", ylabel="volatility")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.3)
        if not self._parts:
            axes.text(0.5, 0.5, "no contract has a volatility", ha="center")
            return figure
        points = pd.concat(self._parts)
        if points["maturity"].nunique() <= _MOST_IN_LEGEND:
            _lines(axes, points)
        else:
            _cloud(figure, axes, points)
        if points["spot"].nunique() == 1:
            axes.axvline(points["spot"].iloc[0], color="0.4", linewidth=0.8, label="spot")
        figure.legend(loc="outside right upper", frameon=False, fontsize="small")
        return figure


def _lines(axes: Any, points: pd.DataFrame) -> None:
    for number, (maturity, smile) in enumerate(points.groupby("maturity")):
        expiry = smile["expiry"].iloc[0]
        when = f"{maturity:.3g} years" if pd.isna(expiry) else f"{expiry:%Y-%m-%d}"
        for kind, side in smile.sort_values("strike").groupby("kind"):
            marker, line = _STYLES[str(kind)]
            line = line if side["strike"].is_unique else "none"
            style = {"marker": marker, "linestyle": line, "markersize": 3.5, "linewidth": 1}
            label = f"{when} {kind}s"
            axes.plot(side["strike"], side["vol"], color=f"C{number}", **style, label=label)


def _cloud(figure: Any, axes: Any, points: pd.DataFrame) -> None:
    from matplotlib.colors import LogNorm

    years = points["maturity"].clip(1 / 365, 50)
    scale = LogNorm(years.min(), max(years.max(), 1.01 * years.min()))
    for kind, (marker, _) in _STYLES.items():
        own = (points["kind"] == kind).to_numpy()
        side = points[own]
        dots = axes.scatter(side["strike"], side["vol"], 7, years[own], marker=marker, norm=scale)
        axes.scatter([], [], 12, "0.4", marker=marker, label=f"{kind}s")
    figure.colorbar(dots, ax=axes, label="years to expiry", format="%g")
