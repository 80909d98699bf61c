"""``snell price``: one contract."""

import json
import math
from typing import Annotated

import typer

import snell
from snell._cli import options

_GUARD_DIGITS = 2


@options.takes_contract()
def price(
    contract: options.Contract,
    tol: options.Tol = options.DEFAULT_TOL,
    greeks: Annotated[bool, typer.Option("--greeks", help="Give the Greeks too.")] = False,
    as_json: options.Json = False,
) -> None:
    """Price one call or put.

    The rate, yield and volatility may be curves: '0.5:3%;1:4%' is 3% up to 0.5, then 4%.

    Example: snell price put --spot 100 --strike 100 --maturity 1 --rate 5% --vol 20%
    """
    keywords = contract.keywords()
    with contract.doubted():
        if greeks:
            results = snell.greeks(**keywords, tol=tol)._asdict()
        else:
            results = {"price": float(snell.price(**keywords, tol=tol))}
    if as_json:
        finite = {name: value if math.isfinite(value) else None for name, value in results.items()}
        print(json.dumps(finite | {"tol": tol}))
        return
    scale = max(keywords["spot"], keywords["strike"])
    text = format_price(results.pop("price"), tol=tol, scale=scale)
    print(f"{'price':<13}{text}" if greeks else text)
    digits = max(3, round(-math.log10(tol)) - 1)
    for name, value in results.items():
        print(f"{name:<13}{value + 0.0:.{digits}g}")


def format_price(value: float, *, tol: float, scale: float) -> str:
    """Round at the first decimal place that is no larger than the allowed error, ``tol * scale``.

    Rounding there can add half as much error again. Whoever asks for more than the default
    accuracy cares about that, and gets two guard digits.

    >>> format_price(math.pi, tol=1e-6, scale=100), format_price(math.pi, tol=1e-8, scale=100)
    ('3.1416', '3.14159265')
    """
    if scale == 0:
        return f"{value:g}"
    decimals = math.ceil(round(-math.log10(tol) - math.log10(scale), 9))
    if tol < options.DEFAULT_TOL:
        decimals += _GUARD_DIGITS
    return f"{value:.{max(decimals, 0)}f}"
