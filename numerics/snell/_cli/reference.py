"""``snell reference``: one contract, to many digits."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from snell._cli import options

Digits = Annotated[
    int | None,
    typer.Option(
        metavar="COUNT",
        help="Significant digits: to 40, or 1000 for a closed form.",
        show_default="20; 12 for an American put with dividends",
    ),
]


@options.takes_contract()
def reference(
    contract: options.Contract,
    digits: Digits = None,
    as_json: options.Json = False,
) -> None:
    """Price one call or put to many digits, with its critical price and error estimates.

    Numbers are exact as typed, and may be fractions such as 1/12. Windows are not taken,
    and curves only for a European option.

    Example: snell reference put --spot 100 --strike 100 --maturity 1/12 --rate 5% --vol 20%
    """
    from snell._cli.exact import read_exactly
    from snell._reference.dividends import usual_digits
    from snell._reference.pricing import evaluate
    from snell._reference.refine import texts

    exact = read_exactly(contract.texts)
    digits = usual_digits(exact) if digits is None else digits
    with contract.doubted(), _progress() as progress:
        result = evaluate(exact, digits, progress)
    fields = texts(result, digits)
    if as_json:  # as strings, since most readers would round a number to a double
        print(json.dumps({**fields, "digits": digits}))
        return
    for name, text in fields.items():
        if text is not None:
            print(f"{name:16}{text}")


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
