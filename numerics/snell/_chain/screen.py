"""The answers as a table for a person at a terminal."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TextIO

import numpy as np

from snell._chain.columns import statuses
from snell._chain.contracts import Contracts
from snell._chain.meaning import Plan
from snell._chain.solving import Answers

_STATUS_WIDTH = len("above_ceiling")


class _Column(NamedTuple):
    name: str
    heading: str
    width: int
    spell: Callable[[Any], str]


def _fixed(width: int, decimals: int) -> Callable[[float], str]:
    """Gives up decimals rather than the column's width."""

    def spell(value: float) -> str:
        if math.isnan(value):
            return ""
        texts = (f"{value:z.{count}f}" for count in range(decimals, -1, -1))
        return next((text for text in texts if len(text) <= width), f"{value:.1e}")

    return spell


def _percent(value: float) -> str:
    return "" if math.isnan(value) else f"{_fixed(6, 2)(100 * value)}%"


_COLUMNS = (
    _Column("kind", "kind", 4, str),
    _Column("strike", "strike", 7, _fixed(7, 2)),
    _Column("expiry", "expiry", 10, lambda day: "" if day is None else str(day)),
    _Column("maturity", "years", 7, _fixed(7, 4)),
    _Column("quote", "quote", 7, _fixed(7, 3)),
    _Column("implied_vol", "vol", 7, _percent),
    _Column("model_price", "price", 9, _fixed(9, 4)),
    _Column("delta", "delta", 6, _fixed(6, 3)),
    _Column("gamma", "gamma", 6, _fixed(6, 4)),
    _Column("theta", "theta", 7, _fixed(7, 2)),
    _Column("vega", "vega", 6, _fixed(6, 2)),
    _Column("rho", "rho", 7, _fixed(7, 2)),
    _Column("early_exercise_premium", "premium", 7, _fixed(7, 3)),
    _Column("critical_price", "critical", 8, _fixed(8, 2)),
    _Column("exercise_now", "exercise", 8, lambda value: {1: "now", 0: "no"}.get(value, "")),
)
_FIRST_TO_GO = ("rho", "theta", "gamma", "early_exercise_premium", "vega", "critical_price")


class Screen:
    """Prints the columns that matter most, as many as fit."""

    def __init__(self, stream: TextIO, width: int, plan: Plan) -> None:
        dated = "maturity" not in plan.sources or "expiry" in plan.sources
        absent = {"maturity" if dated else "expiry"}
        absent |= set() if plan.solves else {"quote", "implied_vol"}
        absent |= set() if plan.prices else {"model_price"}
        for name in _FIRST_TO_GO:
            if sum(c.width + 1 for c in _COLUMNS if c.name not in absent) + _STATUS_WIDTH >= width:
                absent.add(name)
        self._stream, self._columns = stream, [c for c in _COLUMNS if c.name not in absent]
        self._heading = " ".join(c.heading.rjust(c.width) for c in self._columns) + "  status\n"

    def show(self, contracts: Contracts, answers: Answers) -> None:
        values: dict[str, Any] = contracts.numbers | answers.numbers
        values |= {"kind": contracts.kinds, "expiry": contracts.expiry}
        cells = [
            [c.spell(value).rjust(c.width) for value in np.asarray(values[c.name]).tolist()]
            for c in self._columns
        ]
        self._stream.write(self._heading)
        self._heading = ""
        for *row, status in zip(*cells, statuses(answers), strict=True):
            print(*row, f" {status}", file=self._stream)
        self._stream.flush()
