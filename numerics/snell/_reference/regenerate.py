"""Computes the table of references. Run as ``python -m snell._reference.regenerate [FILE]``.

Finished rows are kept in FILE.partial, from which an interrupted run resumes. FILE is replaced only
when every row is done.
"""

import csv
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from snell._reference import table
from snell._reference.pricing import reference
from snell._reference.refine import texts

DIGITS = 20
_EXTRA_DIGITS = 3  # written, so that rounding stays within the error that every result allows

# Maturity, rate, yield and volatility; the spots of puts; and the spots of calls, which take the
# rate and yield swapped and so share the puts' boundary. The strike is 100.
_MARKETS = (
    # Ordinary contracts.
    ("1 0.05 0.05 0.25", "100 70 130", "110"),
    ("1 0.05 0 0.2", "100 75 80.9 120", "100"),
    ("0.25 0.08 0.12 0.2", "70 100", "90 120"),
    ("0.5 0.06 0.02 0.4", "80 110", "100 140"),
    ("3 0.04 0.04 0.2", "80 120", "100 60"),
    ("2 0.03 0.01 0.6", "50 150", "80 200"),
    ("1 0.02 0.06 0.3", "30 100", "150 330"),
    ("5 0.1 0.03 0.15", "92 110", "100 70"),
    # Short and long maturities.
    ("0.0001 0.05 0.02 0.2", "99.5 100", "100.2 99"),
    ("0.004 0.04 0 0.8", "90 100", "103 85"),
    ("0.02 0.5 0.1 0.1", "99 101", "100 100.5"),
    ("30 0.05 0.05 0.25", "50 100", "150 10"),
    ("50 0.03 0 0.3", "45 100000", "100 0.1"),
    ("50 0.5 0.5 3", "10 1000", "100 900"),
    # Low volatility, with the drift away from the boundary and towards it.
    ("1 0.05 0 0.01", "99.95 100", "100 99.5"),
    ("10 0.02 0.1 0.01", "25 40", "300 100"),
    ("2 0.03 0.03 0.001", "99.9 100", "100.1 99.5"),
    ("20 0.1 0.3 0.0001", "50 100", "250 20"),
    # High volatility.
    ("1 0.05 0.02 3", "5 100", "100 1000"),
    ("10 0.01 0.2 1.5", "2 100", "500 1"),
    # A yield just above the rate, and just below.
    ("0.00659 0.001733 0.0018647 0.3575", "89 100", "105 112"),
    ("1 0.05 0.0501 0.2", "75 100", "100 130"),
    ("1 0.05 0.0499 0.2", "75 100", "100 130"),
    # A rate of zero or near it, and negative yields.
    ("1 0.000001 0 0.2", "50 100", "100 180"),
    ("5 0 -0.02 0.2", "60 100", "100 150"),
    ("50 0 -0.1 0.5", "10 100", "100 1000"),
    ("3 0.02 -0.05 0.3", "75 100", "90 125"),
    ("2 0.0001 0.3 0.4", "0.05 1", "100 100000"),
    # The widest carry either way, and prices far out of the money.
    ("5 0.5 -0.1 0.3", "95 200", "100 50"),
    ("0.1 0.05 0.01 0.15", "150 1000", "50 100"),
)


def contracts() -> Iterator[dict[str, str]]:
    """The table's contracts, under the names in `table.TERMS`."""
    for market, puts, calls in _MARKETS:
        maturity, r, q, vol = market.split()
        for kind, spots, rates in (("put", puts, (r, q)), ("call", calls, (q, r))):
            for spot in spots.split():
                yield dict(
                    zip(table.TERMS, (kind, spot, "100", maturity, *rates, vol), strict=True)
                )


def _provenance(terms: dict[str, str], digits: int) -> dict[str, str]:
    flags = " ".join(f"--{name.replace('_', '-')} {terms[name]}" for name in table.TERMS[1:])
    command = f"snell reference {terms['kind']} {flags} --digits {digits}"
    return {"digits": str(digits), "version": version("snell"), "command": command}


def _row(terms: dict[str, str], digits: int) -> dict[str, str | None]:
    keywords: dict[str, Any] = dict(terms)
    result = reference(**keywords, digits=digits)
    return {**terms, **texts(result, digits + _EXTRA_DIGITS), **_provenance(terms, digits)}


def _save(path: Path, rows: Iterable[Mapping[str, str | None]]) -> None:
    """Write all of the file or none of it."""
    draft = path.with_name(path.name + ".tmp")
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, table.COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    os.replace(draft, path)


def regenerate(path: Path, wanted: list[dict[str, str]], digits: int = DIGITS) -> None:
    """Write the references for `wanted`, reusing what an interrupted run of this version left."""
    partial = path.with_name(path.name + ".partial")
    left = table.rows(partial) if partial.exists() else []
    done: dict[str, Mapping[str, str | None]] = {
        row["command"]: row for row in left if row.get("version") == version("snell")
    }
    _save(partial, done.values())  # fails now, not after the first row, if it cannot be written
    commands = [_provenance(terms, digits)["command"] for terms in wanted]
    for number, (terms, command) in enumerate(zip(wanted, commands, strict=True), 1):
        if command not in done:
            print(f"{number}/{len(wanted)} {command}", file=sys.stderr)
            done[command] = _row(terms, digits)
            _save(partial, done.values())
    _save(path, (done[command] for command in commands))
    partial.unlink()


def _main(file: Annotated[Path, typer.Argument(help="The table to write.")] = table.PATH) -> None:
    """Recompute the table of reference prices, resuming an interrupted run."""
    try:
        regenerate(file, list(contracts()))
    except OSError as error:
        print(f"error: {file}: {error.strerror}", file=sys.stderr)
        raise typer.Exit(2) from None


if __name__ == "__main__":
    typer.run(_main)
