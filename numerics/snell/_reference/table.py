"""The shipped table of reference prices."""

import csv
from pathlib import Path

PATH = Path(__file__).resolve().parent.parent / "data" / "references.csv"
TERMS = ("kind", "spot", "strike", "maturity", "rate", "dividend_yield", "vol")
COLUMNS = (*TERMS, "value", "error", "critical", "critical_error", "digits", "version", "command")


def rows(path: Path = PATH) -> list[dict[str, str]]:
    """The table's rows, as text under the names in `COLUMNS`. All are American options."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
