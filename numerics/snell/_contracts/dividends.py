"""Discrete dividends, and the random jump that may come with one."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from snell._contracts.checks import number, numbers
from snell._errors import InputError

MOST_DIVIDENDS = 10_000
MOST_OUTCOMES = 1_000
_SLACK = 1e-9  # for probabilities and means that were typed as decimals


@dataclass(frozen=True, init=False)
class Jump:
    """The law of X in S -> (S - D)(1 + X) on an ex-date (Battauz and Pratelli 2004).

    Its mean must be zero, and no value may be below -1.

    >>> Jump([-0.06, 0.02], [0.25, 0.75])
    Jump(values=(-0.06, 0.02), probabilities=(0.25, 0.75))
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: Iterable[float], probabilities: Iterable[float]) -> None:
        values = numbers("a jump's values", values, MOST_OUTCOMES)
        probabilities = numbers("a jump's probabilities", probabilities, MOST_OUTCOMES, low=0.0)
        if len(values) != len(probabilities):
            raise InputError(
                f"a jump has {len(values)} values but {len(probabilities)} probabilities"
            )
        if abs(math.fsum(probabilities) - 1) > _SLACK:
            raise InputError(f"a jump's probabilities must sum to 1, not {sum(probabilities):.10g}")
        if min(values) < -1:
            raise InputError(f"a jump of {min(values)} makes the stock negative; the least is -1")
        mean = math.fsum(x * p for x, p in zip(values, probabilities, strict=True))
        if abs(mean) > _SLACK:
            raise InputError(
                f"a jump's mean must be zero, or it allows arbitrage; it is {mean:.3g}"
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", probabilities)


def _settle(dividend: Any, **limits: tuple[float, float]) -> None:
    """Check a dividend's numbers and its jump, and store the numbers as floats."""
    for name, (low, high) in {"time": (-math.inf, math.inf), **limits}.items():
        value = number(f"a dividend's {name}", getattr(dividend, name), low=low, high=high)
        object.__setattr__(dividend, name, value)
    if not isinstance(dividend.jump, Jump | None):
        raise InputError(f"a dividend's jump must be a snell.Jump, not {dividend.jump!r:.60}")


@dataclass(frozen=True)
class Cash:
    """A cash dividend: at `time` the stock falls by `drop * amount`, to no less than zero."""

    time: float
    amount: float
    drop: float = 1.0
    jump: Jump | None = None

    def __post_init__(self) -> None:
        _settle(self, amount=(0.0, math.inf), drop=(0.0, 1.0))


@dataclass(frozen=True)
class Proportional:
    """A dividend of a fraction of the spot: at `time` the stock goes from S to S (1 - fraction)."""

    time: float
    fraction: float
    jump: Jump | None = None

    def __post_init__(self) -> None:
        _settle(self, fraction=(0.0, 1.0))


@dataclass(frozen=True)
class DividendRule:
    """A dividend that depends on the spot: `function` maps an array of spots to amounts.

    Both the amount D(S) and what is left, S - D(S), must be non-negative and non-decreasing
    (Jeunesse and Jourdain 2012). The function is sampled, and checked, once, when the rule is made.
    """

    time: float
    function: Callable[[Any], Any]
    jump: Jump | None = None
    _pieces: Any = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        from snell._contracts.dividend_rule import tabulate

        _settle(self)
        object.__setattr__(self, "_pieces", tabulate(self.function))


Dividend: TypeAlias = Cash | Proportional | DividendRule
Dividends: TypeAlias = Iterable[Dividend | Sequence[float]]


def schedule(dividends: Any) -> tuple[Dividend, ...]:
    """The dividends that are still to come and move the stock, by date and then as given."""
    if dividends is None:
        return ()
    if isinstance(dividends, Dividend):
        dividends = [dividends]
    listed = isinstance(dividends, Iterable) and getattr(dividends, "ndim", 1) > 0
    if isinstance(dividends, str | bytes | dict) or not listed:
        raise InputError(f"dividends must be a list of (time, amount) pairs, not {dividends!r:.60}")
    kept = []
    for index, item in enumerate(dividends):
        if index == MOST_DIVIDENDS:
            raise InputError(f"there may be at most {MOST_DIVIDENDS:,} dividends")
        dividend = item if isinstance(item, Dividend) else _pair(index, item)
        if dividend.time > 0 and not _does_nothing(dividend):
            kept.append(dividend)
    return tuple(sorted(kept, key=lambda dividend: dividend.time))


def _pair(index: int, item: Any) -> Cash:
    try:
        time, amount = item
    except (TypeError, ValueError):
        raise InputError(
            f"dividends[{index}] must be a (time, amount) pair, a Cash, a Proportional or a "
            f"DividendRule, not {item!r:.60}"
        ) from None
    try:
        return Cash(time, amount)
    except InputError as error:
        raise InputError(f"dividends[{index}]: {error}") from None


def _does_nothing(dividend: Dividend) -> bool:
    if isinstance(dividend, DividendRule) or (dividend.jump and any(dividend.jump.values)):
        return False
    return not (
        dividend.amount * dividend.drop if isinstance(dividend, Cash) else dividend.fraction
    )
