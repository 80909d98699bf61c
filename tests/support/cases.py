"""The tables of known prices in tests/data, read without Snell's own parsers."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import snell

DATA = Path(__file__).parents[1] / "data"
NUMBERS = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol")

#: The dividend functions of Jeunesse and Jourdain's (2012) figures, by their letter in the tables.
RULES = {
    "a": lambda spot: np.minimum(1125 / 32, 8 / 1125 * np.maximum(spot - 50, 0) ** 2),
    "b": lambda spot: 0.05 * np.maximum(spot - 50, 0),
    "c": lambda spot: (np.clip(spot, 20, 30) - 20) / 5,
    "d": lambda spot: np.minimum(9 / 8, 2 / 9 * np.maximum(spot - 20, 0) ** 2),
}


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


def _items(row, name):
    return [item.split(":") for item in row[name].split(";")] if row.get(name) else []


def has_rule(row):
    return any(amount in RULES for _, amount in _items(row, "dividends"))


def _dividend(time, amount, jump):
    if amount in RULES:
        return snell.DividendRule(float(time), RULES[amount], jump=jump)
    if amount.endswith("%"):
        return snell.Proportional(float(time), float(amount[:-1]) / 100, jump=jump)
    return snell.Cash(float(time), float(amount), jump=jump)


def keywords(row):
    """Any row as keywords of ``snell.price``."""
    terms = {"kind": row["kind"]} | {name: float(row[name]) for name in NUMBERS}
    terms |= {name: row[name] for name in ("dividend_model", "exercise") if row.get(name)}
    if row.get("dividends"):
        jump = snell.Jump(*np.array(_items(row, "jump"), float).T) if row.get("jump") else None
        terms["dividends"] = [_dividend(*item, jump) for item in _items(row, "dividends")]
    if ":" in row.get("exercise", ""):
        terms["exercise"] = snell.Windows(np.array(_items(row, "exercise"), float))
    if row.get("cap"):
        terms["cap"] = snell.Cap(float(row["cap"]), float(row["cap_growth"] or 0))
    return terms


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


def listed_cases(rows=None):
    """Rows of `listed.csv` as one batch, in which each option has its own dividends."""
    rows = read_rows("listed") if rows is None else rows
    schedules = [np.array(_items(row, "dividends"), float) for row in rows]
    table = np.zeros((max(map(len, schedules)), 2, len(rows)))
    for index, schedule in enumerate(schedules):
        table[: len(schedule), :, index] = schedule
    cases = Cases.from_rows(rows)
    return cases, cases.contracts | {"dividends": [snell.Cash(*each) for each in table]}
