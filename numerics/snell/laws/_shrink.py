"""Turns a failing case into one with round, ordinary numbers that still fails."""

import math
from collections.abc import Callable, Iterator

from snell.laws._draw import tidy
from snell.laws._law import Case

_ORDINARY = {
    "strike": (100.0,),
    "spot": (100.0,),
    "maturity": (1.0,),
    "rate": (0.05, 0.0),
    "vol": (0.2,),
    "dividend_yield": (0.0, 0.05),
    "factor": (2.0,),
}
_PASSES = 3
_MOST_DIGITS = 12


def shrink(case: Case, fails: Callable[[Case], bool]) -> Case:
    """Simplify one number after another, keeping each change under which the case `fails`."""
    if case["strike"] != 100:
        ratio = 100 / case["strike"]
        rescaled = case | {"strike": 100.0, "spot": tidy(ratio * case["spot"])}
        if "dividends" in case:
            rescaled["dividends"] = [(time, tidy(ratio * cash)) for time, cash in case["dividends"]]
        bumps = [{"bump": ratio * case["bump"]}] if "bump" in case else []
        case = next(filter(fails, (rescaled | bump for bump in [*bumps, {}])), case)
    for _ in range(_PASSES):
        before = case
        for name in [name for name, value in case.items() if isinstance(value, float)]:
            case = next(filter(fails, _simpler(case, name)), case)
        for index in reversed(range(len(case.get("dividends", ())))):
            case = _shrink_dividend(case, index, fails)
        if case == before:
            break
    return case


def _shrink_dividend(case: Case, index: int, fails: Callable[[Case], bool]) -> Case:
    """Drop one dividend, or else round its time and its amount."""
    before, after = case["dividends"][:index], case["dividends"][index + 1 :]
    if fails(without := case | {"dividends": before + after}):
        return without

    def paying(time: float, amount: float) -> Case:
        return case | {"dividends": [*before, (time, amount), *after]}

    time, amount = case["dividends"][index]
    time = next((t for t in _roundings(time) if t == time or fails(paying(t, amount))), time)
    amount = next((a for a in _roundings(amount) if a == amount or fails(paying(time, a))), amount)
    return paying(time, amount)


def _simpler(case: Case, name: str) -> Iterator[Case]:
    """The case with a simpler value of one number, simplest first; equal numbers move together."""
    value = case[name]
    twin = {"rate": "dividend_yield", "dividend_yield": "rate", "spot": "strike"}.get(name)
    for candidate in dict.fromkeys([*_ORDINARY.get(name, ()), *_roundings(value)]):
        if candidate == value:
            return
        yield case | {name: candidate}
        if twin and case[twin] == value:
            yield case | {name: candidate, twin: candidate}


def _roundings(value: float) -> Iterator[float]:
    if not 1e-290 < abs(value) < math.inf:
        return
    if abs(value) < 1e-3:
        yield 0.0
    for digits in range(1, _MOST_DIGITS + 1):
        nearest = tidy(value, digits)
        yield nearest
        unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
        if nearest != value:
            yield tidy(nearest + math.copysign(unit, value - nearest), digits)
