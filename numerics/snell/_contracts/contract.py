"""What the options of one batch share: dividends, exercise rights, a cap's terms, and curves."""

import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any

from snell._contracts.batch import Batch
from snell._contracts.dividends import Cash, Dividend, schedule
from snell._contracts.features import Bermudan, Cap, Curve, Windows
from snell._contracts.schedules import Schedules, tabulate
from snell._contracts.timeline import Timeline, timeline
from snell._errors import InputError

Spans = tuple[tuple[float, float], ...]

#: The times at which the holder may exercise before maturity.
AMERICAN: Spans = ((0.0, math.inf),)
EUROPEAN: Spans = ()
_STYLES = {"american": AMERICAN, "european": EUROPEAN}


@dataclass(frozen=True)
class Contract:
    """The shared terms, checked and in normal form."""

    spans: Spans = AMERICAN  #: disjoint, in order, and none in the past
    dividends: tuple[Dividend, ...] = ()
    escrowed: bool = False
    capped: bool = False
    cap_growth: float = 0.0
    automatic: bool = False
    #: By keyword. A curve is added to the option's own term, which is zero until it is bumped.
    curves: dict[str, Curve] = field(default_factory=dict)

    @functools.cached_property
    def stated(self) -> frozenset[str]:
        """The fields that differ from their defaults."""
        plain = type(self)()
        return frozenset(f.name for f in fields(self) if vars(self)[f.name] != vars(plain)[f.name])

    @functools.cached_property
    def has_windows(self) -> bool:
        """Whether the contract is neither American nor European."""
        return self.spans not in _STYLES.values()

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether this is an American or European option with nothing added."""
        return self.stated <= {"spans"} and not self.has_windows

    @functools.cached_property
    def open_now(self) -> bool:
        """Whether the holder may exercise today."""
        return bool(self.spans) and self.spans[0][0] == 0

    @functools.cached_property
    def timeline(self) -> Timeline:
        """The dates as arrays, for the kernels."""
        return timeline(self)

    @functools.cached_property
    def shared_schedule(self) -> Schedules:
        """The cash and proportional dividends as arrays of one row."""
        return tabulate(self.dividends)


_PLAIN = {style: Contract(spans) for style, spans in _STYLES.items()}


def read(
    kind: Any,
    *,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any,
    vol: Any,
    dividend_yield: Any = 0.0,
    dividends: Any = (),
    dividend_model: Any = "spot",
    exercise: Any = "american",
    cap: Any = None,
    **extra: Any,
) -> tuple[Batch, Contract]:
    """Sort the keywords of a public function into a batch, as yet unchecked, and its contract.

    `extra` numbers, such as quotes, become further rows of the batch.
    """
    market = {"rate": rate, "dividend_yield": dividend_yield, "vol": vol}
    curves = {}
    for name, curve in market.items():
        if isinstance(curve, Curve):
            if name == "vol" and min(curve.values) < 0:
                raise InputError(f"vol must not be negative, but its curve has {min(curve.values)}")
            flat = len(set(curve.values)) == 1
            market[name] = curve.values[0] if flat else 0.0
            if not flat:
                curves[name] = curve
    if not isinstance(cap, Cap | None):
        level, cap = cap, Cap(math.inf)
    else:
        level = math.inf if cap is None else cap.level
    batch = Batch(kind, spot=spot, strike=strike, maturity=maturity, **market, cap=level, **extra)

    escrowed = _word(dividend_model) == "escrowed"
    if not escrowed and _word(dividend_model) != "spot":
        raise InputError(f"dividend_model must be 'spot' or 'escrowed', not {dividend_model!r:.60}")
    paid = () if isinstance(dividends, tuple) and not dividends else schedule(dividends)
    if not (paid or cap or curves) and _word(exercise) in _PLAIN:
        return batch, _PLAIN[_word(exercise)]
    escrowed = escrowed and bool(paid)
    if escrowed and any(not isinstance(each, Cash) or each.jump for each in paid):
        raise InputError("the escrowed model takes only Cash dividends, without jumps")
    spans = _spans(exercise)
    if cap and cap.automatic:
        if not isinstance(exercise, str):
            raise InputError("an automatic cap leaves the holder no choice, so no exercise windows")
        spans = EUROPEAN
    growth, automatic = (cap.growth, bool(cap.automatic)) if cap else (0.0, False)
    return batch, Contract(spans, paid, escrowed, cap is not None, growth, automatic, curves)


def _word(text: Any) -> str:
    return text.strip().lower() if isinstance(text, str) else ""


def _spans(exercise: Any) -> Spans:
    if isinstance(exercise, Bermudan):
        windows = tuple((time, time) for time in exercise.times)
    elif isinstance(exercise, Windows):
        windows = exercise.windows
    elif _word(exercise) in _STYLES:
        return _STYLES[_word(exercise)]
    else:
        raise InputError(
            "exercise must be 'american', 'european', a snell.Windows or a snell.Bermudan, "
            f"not {exercise!r:.60}"
        )
    spans: list[tuple[float, float]] = []
    for start, end in windows:
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        elif end >= 0:
            spans.append((max(start, 0.0), end))
    return tuple(spans)
