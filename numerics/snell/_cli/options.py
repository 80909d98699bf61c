"""Options that mean the same in every subcommand, named as the keywords of ``snell.price``."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from snell._text import parse_exercise, parse_kind, parse_number, percent_warning

DEFAULT_TOL = 1e-6


def _number(description: str) -> Any:
    """A number kept as typed, since it may carry a percent sign."""
    return typer.Option(metavar="NUMBER", help=description)


Kind = Annotated[str, typer.Argument(metavar="KIND", help="call or put.")]
Spot = Annotated[str, _number("Price of the underlying now.")]
Strike = Annotated[str, _number("Strike price.")]
Maturity = Annotated[str, _number("Years to expiry; inf for a perpetual option.")]
Rate = Annotated[str, _number("Interest rate, compounded continuously: 0.05 or 5%.")]
Vol = Annotated[str, _number("Annual volatility: 0.2 or 20%.")]
DividendYield = Annotated[str, _number("Continuous dividend yield: 0.02 or 2%.")]
Exercise = Annotated[str, typer.Option(metavar="STYLE", help="american or european.")]
Tol = Annotated[float, _number("The error is at most tol * max(spot, strike). From 1e-11.")]
Workers = Annotated[
    int | None, typer.Option(metavar="COUNT", help="Threads to use.", show_default="every core")
]
Json = Annotated[bool, typer.Option("--json", help="Write JSON.")]

_PARSERS = {"kind": parse_kind, "exercise": parse_exercise}


@dataclass(frozen=True)
class Contract:
    """A contract as typed: keywords for the public functions, and doubts about them."""

    keywords: dict[str, Any]
    warnings: list[str]


def read_contract(**texts: str) -> Contract:
    """Parse the text of each option, given under its keyword."""
    keywords = {name: _PARSERS.get(name, parse_number)(name, text) for name, text in texts.items()}
    doubts = (
        percent_warning(name, texts[name], value)
        for name, value in keywords.items()
        if isinstance(value, float)
    )
    return Contract(keywords, [doubt for doubt in doubts if doubt])
