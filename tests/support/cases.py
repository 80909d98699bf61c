"""The tables of known prices in tests/data, read without the code under test."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "data"
NUMBERS = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol")


def read_rows(name):
    with (DATA / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def has_two_boundaries(kind, rate, dividend_yield):
    """Whether early exercise, if any, lies between two critical prices."""
    return dividend_yield < rate < 0 if kind == "put" else rate < dividend_yield < 0


def is_plain(row):
    """Whether a row is an American option with a continuous yield and at most one boundary."""
    if any(row.get(name) for name in ("dividends", "jump", "cap", "exercise")):
        return False
    return not has_two_boundaries(row["kind"], float(row["rate"]), float(row["dividend_yield"]))


@dataclass(frozen=True)
class Cases:
    """Contracts as keywords of ``snell.price``, their values, and the values' uncertainty."""

    contracts: dict
    value: np.ndarray
    within: np.ndarray

    @classmethod
    def from_rows(cls, rows):
        def column(name):
            return np.array([float(row[name]) for row in rows])

        contracts = {"kind": np.array([row["kind"] for row in rows])}
        contracts |= {name: column(name) for name in NUMBERS}
        return cls(contracts, column("value"), column("within"))

    def contract(self, index):
        return {name: column[index].item() for name, column in self.contracts.items()}

    def misses(self, prices, tol):
        """The rows whose price is further from the value than ``tol`` and ``within`` allow."""
        scale = np.maximum(self.contracts["spot"], self.contracts["strike"])
        errors = np.asarray(prices) - self.value
        hits = np.abs(errors) <= tol * scale + self.within
        return [(self.contract(row), f"off by {errors[row]:.2e}") for row in np.flatnonzero(~hits)]


def plain_cases(name):
    """The plain rows of a table."""
    return Cases.from_rows([row for row in read_rows(name) if is_plain(row)])
