"""What the rows of a table mean: a keyword table, or one row a contract with quotes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snell._chain.contracts import EXPIRED, NO_QUOTE, Contracts, Settings
from snell._chain.table import Chunk, Table
from snell._errors import InputError
from snell._features import Curve
from snell._text_terms import PARSERS

_NUMBERS = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol", "cap")
_DEFAULTS = {"dividend_yield": 0.0, "cap": math.inf}
_QUOTES = ("bid", "ask", "mid", "price", "last")


@dataclass(frozen=True)
class Plan:
    """How to read the rows of a table."""

    header: list[str]
    sources: dict[str, int]
    solves: bool
    prices: bool
    notes: list[str]
    roles: dict[str, int]
    settings: Settings

    def read(self, table: Table) -> Iterator[Contracts]:
        return self.contracts(table.chunks(int(table.header is None), len(self.header)))

    def contracts(self, chunks: Iterable[Chunk]) -> Iterator[Contracts]:
        return map(self._contracts, chunks)

    def _contracts(self, chunk: Chunk) -> Contracts:
        size, given = len(chunk.lines), self.settings
        faults = dict.fromkeys(chunk.misfits, "the row has too few or too many cells")
        rows: list[dict[str, Any]] = [{} for _ in range(size)]
        for name, at in self.roles.items():
            for row, cell in enumerate(chunk.cells[at]):
                if pd.isna(cell) or not str(cell).strip():
                    continue
                try:
                    if name in ("expiry", "date"):
                        rows[row][name] = cell
                    else:
                        rows[row][name] = PARSERS.get(name, PARSERS["spot"])(name, str(cell))
                except InputError as error:
                    faults.setdefault(row, str(error))
        names = [n for n in _NUMBERS if n in self.roles or n not in ("vol", "cap")]
        names = [n for n in names if n != "vol" or self.prices] + ["quote"] * self.solves
        numbers = {name: np.full(size, _DEFAULTS.get(name, math.nan)) for name in names}
        expiry = np.full(size, "NaT", "M8[D]")
        kinds, groups = [], defaultdict(list)
        for row, terms in enumerate(rows):
            terms |= {n: v for n in [*PARSERS, "date", "expiry"] if (v := getattr(given, n, None))}
            if given.rate is not None:
                terms["rate"] = given.rate
            kinds.append(terms.pop("kind", ""))
            if "expiry" in terms and "date" in terms:
                end, start = pd.Timestamp(terms["expiry"]), pd.Timestamp(terms["date"])
                expiry[row] = end.to_datetime64()
                terms.setdefault("maturity", (end - start).days / 365)
                if terms["maturity"] <= 0:
                    faults.setdefault(row, EXPIRED)
            mid = (terms.get("bid", math.nan) + terms.get("ask", math.nan)) / 2
            quotes = [mid, *(terms.get(name, math.nan) for name in _QUOTES[2:])]
            terms["quote"] = next((each for each in quotes if each > 0), math.nan)
            if not self.prices and math.isnan(terms["quote"]):
                faults.setdefault(row, NO_QUOTE)
            for name in names:
                if name not in terms and name not in _DEFAULTS:
                    faults.setdefault(row, f"{name} is missing")
                elif name in terms and not isinstance(terms[name], Curve):
                    numbers[name][row] = terms.pop(name)
            if not kinds[-1]:
                faults.setdefault(row, "kind is missing")
            if row not in faults:
                shared = [(n, v) for n, v in terms.items() if n in PARSERS]
                groups[tuple((n, v) for n, v in shared if n != "vol" or self.prices)].append(row)
        batches = [(np.array(each), dict(key)) for key, each in groups.items()]
        kind = np.array(kinds, "U4")
        return Contracts(chunk.cells, chunk.lines, kind, numbers, expiry, batches, faults, [], [])


def survey(table: Table, settings: Settings) -> Plan:
    """Decide how to read ``table``."""
    header = list(table.head[0] if table.header is None else table.header)
    names = [re.sub(r"[\s_-]+", "_", heading.strip().lower()) for heading in header]
    known = [*PARSERS, *_QUOTES, "expiry", "date"]
    roles = {name: at for at, name in enumerate(names) if name in known}
    keywords = {"kind", *_NUMBERS[:4], "vol"} <= roles.keys()
    solves = any(name in roles for name in _QUOTES)
    sources = {n: roles[n] for n in ("kind", "strike", "expiry", "maturity") if n in roles}
    return Plan(header, sources, solves, keywords or not solves, [], roles, settings)
