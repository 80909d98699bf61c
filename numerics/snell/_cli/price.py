"""``snell price``: one contract."""

import json
import math
import sys

import snell
from snell._cli import options
from snell._errors import ConvergenceError, InputError

_GUARD_DIGITS = 2


def price(
    kind: options.Kind,
    spot: options.Spot,
    strike: options.Strike,
    maturity: options.Maturity,
    rate: options.Rate,
    vol: options.Vol,
    dividend_yield: options.DividendYield = "0",
    exercise: options.Exercise = "american",
    tol: options.Tol = options.DEFAULT_TOL,
    as_json: options.Json = False,
) -> None:
    """Price one call or put.

    Example: snell price put --spot 100 --strike 100 --maturity 1 --rate 5% --vol 20%
    """
    contract = options.read_contract(
        kind=kind,
        spot=spot,
        strike=strike,
        maturity=maturity,
        rate=rate,
        vol=vol,
        dividend_yield=dividend_yield,
        exercise=exercise,
    )
    try:
        value = float(snell.price(**contract.keywords, tol=tol))
    except (InputError, ConvergenceError) as error:  # A missing percent sign may be the cause.
        raise type(error)("; ".join([str(error), *contract.warnings])) from None
    for warning in contract.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps({"price": value if math.isfinite(value) else None, "tol": tol}))
    else:
        scale = max(contract.keywords["spot"], contract.keywords["strike"])
        print(format_price(value, tol=tol, scale=scale))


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
