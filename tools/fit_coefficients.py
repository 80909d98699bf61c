"""Fit the polynomials behind the kernels' exp, log and normal distribution.

    python tools/fit_coefficients.py > numerics/snell/_compiled/coefficients.py

Each is a Chebyshev interpolant in mpmath, with the fewest terms that reach the precision's
rounding error.
"""

from collections.abc import Callable, Iterator
from typing import Any

import mpmath as mp

MILLS_CENTRE = 4
TARGETS = {32: 2.0**-23, 64: 2.0**-53}


def _mills(t: Any) -> Any:
    x = 2 * MILLS_CENTRE / (t + 1) - MILLS_CENTRE if t > -1 else mp.inf
    return (x + MILLS_CENTRE) * mp.ncdf(-x) / mp.npdf(x) if x < 1e12 else mp.mpf(1)


def _expm1(x: Any) -> Any:
    return mp.expm1(x) / x if x else mp.mpf(1)


def _log(square: Any) -> Any:
    return 2 * mp.atanh(mp.sqrt(square)) / mp.sqrt(square) if square else mp.mpf(2)


def _table(name: str, function: Callable[[Any], Any], low: Any, high: Any) -> Iterator[str]:
    yield f"{name} = {{"
    for bits, target in TARGETS.items():
        for count in range(3, 40):
            terms, error = mp.chebyfit(function, [low, high], count, error=True)
            if error < target:
                break
        yield f"    {bits}: ("
        yield from (f"        {float(term)!r}," for term in reversed(terms))
        yield "    ),"
    yield "}"


def source() -> str:
    """The text of the coefficients module."""
    with mp.workdps(60):
        lines = [
            '"""Polynomial coefficients by precision, lowest degree first.',
            "",
            "Written by tools/fit_coefficients.py; do not edit.",
            '"""',
            "",
            f"MILLS_CENTRE = {MILLS_CENTRE:.1f}",
            *_table("EXPM1", _expm1, -mp.ln(2) / 2, mp.ln(2) / 2),
            *_table("LOG", _log, 0, (3 - 2 * mp.sqrt(2)) ** 2),
            *_table("MILLS", _mills, -1, 1),
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(source(), end="")
