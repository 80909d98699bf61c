"""``snell reference``: one contract, to many digits."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from snell._cli import options
from snell._errors import ConvergenceError, InputError
from snell._text import parse_number, percent_warning

Digits = Annotated[
    int,
    typer.Option(metavar="COUNT", help="Significant digits: to 40, or 1000 for a closed form."),
]


def reference(
    kind: options.Kind,
    spot: options.Spot,
    strike: options.Strike,
    maturity: options.Maturity,
    rate: options.Rate,
    vol: options.Vol,
    dividend_yield: options.DividendYield = "0",
    exercise: options.Exercise = "american",
    digits: Digits = 20,
    as_json: options.Json = False,
) -> None:
    """Price one call or put to many digits, with its critical price and error estimates.

    Numbers are exact as typed, and may be fractions such as 1/12.

    Example: snell reference put --spot 100 --strike 100 --maturity 1/12 --rate 5% --vol 20%
    """
    from snell._reference.contract import read
    from snell._reference.pricing import evaluate
    from snell._reference.refine import texts

    rates = {"rate": rate, "dividend_yield": dividend_yield, "vol": vol}
    contract = read(kind, exercise, spot=spot, strike=strike, maturity=maturity, **rates)
    doubts = list(_doubts(rates))
    try:
        with _progress() as progress:
            result = evaluate(contract, digits, progress)
    except (InputError, ConvergenceError) as error:  # A missing percent sign may be the cause.
        raise type(error)("; ".join([str(error), *doubts])) from None
    for doubt in doubts:
        print(f"warning: {doubt}", file=sys.stderr)
    fields = texts(result, digits)
    if as_json:  # as strings, since most readers would round a number to a double
        print(json.dumps({**fields, "digits": digits}))
        return
    for name, text in fields.items():
        if text is not None:
            print(f"{name:16}{text}")


def _doubts(rates: dict[str, str]) -> Iterator[str]:
    for name, text in rates.items():
        with suppress(InputError):  # a fraction, which is no percentage
            if doubt := percent_warning(name, text, parse_number(name, text)):
                yield doubt


@contextmanager
def _progress() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, gone at the end; elsewhere, a line as each stage is finished."""
    from rich.console import Console
    from rich.progress import Progress

    def log(stage: str, done: float) -> None:
        if done == 1:
            print(f"solved the {stage}", file=sys.stderr)

    if not sys.stderr.isatty():
        yield log
        return
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("pricing", total=1)

        def show(stage: str, done: float) -> None:
            if done == 0:
                bar.reset(task)
            bar.update(task, description=stage, completed=done)

        yield show
