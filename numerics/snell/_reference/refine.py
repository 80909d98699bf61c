"""Raises the resolution of a calculation until two successive answers agree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath
from mpmath import libmp

from snell._errors import ConvergenceError
from snell._reference.arithmetic import Arithmetic, Number, raw

Progress = Callable[[str, float], None]
"""Told the name of the stage under way, and the fraction of it that is done."""

GUARD_DIGITS = 5  # kept in a result beyond those asked for


@dataclass(frozen=True, repr=False)
class Reference:
    """A reference price. Its numbers are `mpmath.mpf`, and hold their digits at any precision.

    Attributes:
        value: The price.
        error: An estimate, not a bound, of the absolute error of `value`.
        critical: The spot at which exercise begins today: a put is exercised at or below it, and a
            call at or above. It is 0 or infinity if the option is never exercised early, and None
            if the option is European or has no single such spot.
        critical_error: The same estimate for `critical`.
        digits: The significant digits asked for, which `value` and `critical` both have.
    """

    value: mpmath.mpf
    error: mpmath.mpf
    critical: mpmath.mpf | None
    critical_error: mpmath.mpf | None
    digits: int

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={text}" for name, text in texts(self, self.digits).items())
        return f"Reference({fields}, digits={self.digits})"


def texts(result: Reference, digits: int) -> dict[str, str | None]:
    """The numbers of a result as decimals: the prices to `digits`, and their errors to two."""

    def text(x: Any, digits: int) -> str | None:
        if x is None or not x or mpmath.isinf(x):
            return None if x is None else f"{float(x):g}"
        written = libmp.to_str(x._mpf_, digits, strip_zeros=False, min_fixed=-5)
        return str(written).replace(".e", "e").rstrip(".")

    return {
        "value": text(result.value, digits),
        "error": text(result.error, 2),
        "critical": text(result.critical, digits),
        "critical_error": text(result.critical_error, 2),
    }


class Attempt(NamedTuple):
    """The answer at one resolution."""

    value: Number
    critical: Number | None
    mismatch: float = 0.0  # relative, in an equation that the calculation did not use


def refine(attempts: Iterable[Attempt], digits: int) -> Reference:
    """The first attempt that agrees with the one before to half a unit in `digits` digits.

    The error reported is their whole difference, which is mostly the error of the coarser one,
    plus the last place that the result keeps. Two attempts can also share an error that is within
    the tolerance of both, so a hundredth of a unit is added for that.
    """
    a = Arithmetic(digits + GUARD_DIGITS + 1)
    unit, last_place = a.mpf(10) ** -digits, a.mpf(10) ** -(digits + GUARD_DIGITS)

    def compare(old: Number | None, new: Number | None) -> tuple[Any, Any, Any]:
        """The number and its error, for the caller; and that error relative to it."""
        if new is None:
            return None, None, 0
        old, new = a.mpf(raw(old)), a.mpf(raw(new))
        if old == new and (not new or mpmath.isinf(new)):
            error = relative = a.mpf(0)
        else:
            error = abs(new - old) + abs(new) * (unit / 100 + last_place)
            relative = error / max(abs(new), abs(old))
        return mpmath.mp.make_mpf(new._mpf_), mpmath.mp.make_mpf(error._mpf_), relative

    before, best = None, a.mpf(1)
    for attempt in attempts:
        if before is not None:
            value, error, value_miss = compare(before.value, attempt.value)
            critical, critical_error, critical_miss = compare(before.critical, attempt.critical)
            miss = 2 * max(value_miss, critical_miss, a.mpf(attempt.mismatch))
            if miss <= unit:
                return Reference(value, error, critical, critical_error, digits)
            best = min(best, miss)
        before = attempt
    reached = int(-a.log(best) / a.log(10))
    raise ConvergenceError(f"digits={digits} was not reached: the best here is {reached}")
