"""``snell chain``: a table of contracts."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from snell._cli import options

_STANDARD_STREAM = "-"


def chain(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV file; - for standard input.")],
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A .csv or .json file to write.",
            show_default="standard output",
        ),
    ] = _STANDARD_STREAM,
    tol: options.Tol = options.DEFAULT_TOL,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Price every row of a table, adding model_price and status columns.

    Required columns: kind, spot, strike, maturity, rate, vol.
    Optional: dividend_yield, dividends, dividend_model, jump, exercise,
    cap, cap_growth, cap_automatic, tol.
    A row that cannot be priced gets the reason as its status.
    """
    from snell._chain import price_file

    source, target = (None if name == _STANDARD_STREAM else Path(name) for name in (file, output))
    rows_on_screen = target is None and sys.stdout.isatty()
    with _counter(shown=sys.stderr.isatty() and not rows_on_screen) as progress:
        summary = price_file(
            source, target, as_json=as_json, tol=tol, workers=workers, progress=progress
        )
    print(*summary, sep="\n", file=sys.stderr)


@contextmanager
def _counter(*, shown: bool) -> Iterator[Callable[[int], None]]:
    """A count of rows that rewrites itself on the terminal, and is gone at the end."""
    from rich.console import Console
    from rich.live import Live

    if not shown:
        yield lambda rows: None
        return
    with Live(
        console=Console(stderr=True, highlight=False), transient=True, redirect_stdout=False
    ) as live:
        yield lambda rows: live.update(f"{rows:,} rows")
