"""A sample of a run's answers, of bounded size, that does not depend on the order of the rows.

A smile is the contracts of one ticker, day, spot and expiry. Each ticker has an equal share of the
sample, and fills it with the smiles of least hash. So a call stays with its put and with the
strikes beside it, however far apart they stand in the file.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from snell._chain.cells.values import Indices
from snell._chain.rows.contracts import Contracts
from snell._chain.rows.market import CROSSED
from snell._chain.run.solver import Answers

MOST_ROWS = 100_000
_LEAST_SHARE, _MOST_SHARE = 50, 20_000  # rows for a ticker
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Any large odd number would do.

Rows = dict[str, NDArray[Any]]
"""Columns of one length."""


def hashed(*columns: NDArray[Any]) -> NDArray[np.uint64]:
    """A number for each row that is the same in every process."""
    result = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        result = result * _MIXER + pd.util.hash_array(column)
    return result


def distinct(texts: NDArray[np.str_]) -> tuple[NDArray[np.str_], Indices]:
    """The distinct texts, and which each one is. Hashing is much faster than sorting."""
    letters = np.ascontiguousarray(texts).view(np.uint32).reshape(-1, texts.itemsize // 4)
    codes, keys = pd.factorize(letters @ hashed(np.arange(1, letters.shape[1] + 1)))
    examples = np.empty(len(keys), np.intp)
    examples[codes] = np.arange(len(codes))
    return texts[examples], codes


def take(rows: Rows, which: Any) -> Rows:
    return {name: column[which] for name, column in rows.items()}


class Sample:
    """Collects contracts that have a quote, or a crossed one."""

    def __init__(self) -> None:
        self._parts: list[Rows] = []
        #: For each ticker whose share is full, the last smile in it.
        self._limits: dict[int, int] = {}

    def add(
        self, contracts: Contracts, answers: Answers, tickers: NDArray[np.uint64], codes: Indices
    ) -> None:
        """``tickers`` are the hashes of the distinct ones, and ``codes`` each contract's."""
        terms, found = contracts.numbers, answers.numbers
        crossed = np.zeros(len(codes), bool)
        crossed[[row for row, why in contracts.faults.items() if why.startswith(CROSSED)]] = True
        quoted = np.isfinite(terms["quote"])
        quoted[list(contracts.faults)] = False
        smile = hashed(
            tickers[codes],
            contracts.quoted.astype("M8[D]"),
            np.where(np.isnat(contracts.expiry), terms["maturity"], contracts.expiry.view("i8")),
            *(terms[name] for name in ("spot", "rate", "dividend_yield")),
        )
        limits = np.array([self._limits.get(each, 2**64 - 1) for each in tickers.tolist()], "u8")
        rows = np.flatnonzero((quoted | crossed) & (smile <= limits[codes]))
        numbers = {name: terms[name] for name in ("strike", "spot", "maturity", "quote")}
        numbers |= {name: found[name] for name in ("implied_vol", "delta", "vega")}
        own = np.full(len(codes), np.nan) if contracts.vendor_vol is None else contracts.vendor_vol
        numbers |= {"spread": contracts.spread, "vendor_vol": own}
        with np.errstate(over="ignore"):
            part: Rows = {name: each[rows].astype(np.float32) for name, each in numbers.items()}
        part |= {"ticker": tickers[codes[rows]], "smile": smile[rows], "crossed": crossed[rows]}
        part |= {"is_call": contracts.kinds[rows] == "call", "status": answers.codes[rows]}
        self._parts.append(part)
        if sum(len(each["smile"]) for each in self._parts) > 1.5 * MOST_ROWS:
            self.rows()

    def rows(self) -> Rows:
        """The sample so far, with each contract once; no columns if nothing was added."""
        if not self._parts:
            return {}
        parts, self._parts = self._parts, []
        rows = {name: np.concatenate([each.pop(name) for each in parts]) for name in list(parts[0])}
        # Within a smile, strikes are in the order of their hashes: a part of it is a fair part.
        place = hashed(rows["strike"]) << np.uint64(1) | rows["is_call"]
        # Of a contract's repeats, the latest is kept; and of those, the same in any order.
        repeat = rows["maturity"].view(np.uint32).astype(np.uint64) << np.uint64(32)
        repeat |= hashed(rows["quote"], rows["spread"]) >> np.uint64(32)
        order = np.lexsort((repeat, place, rows["smile"], rows["ticker"]))
        order = order[_starts(rows["smile"][order]) | _starts(place[order])]
        starts = _starts(rows["ticker"][order])
        ticker, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
        share = np.clip(MOST_ROWS // max(len(first), 1), _LEAST_SHARE, _MOST_SHARE)
        rank = np.arange(len(order)) - first[ticker]
        room = ticker < MOST_ROWS // _LEAST_SHARE
        last = order[room & (rank == share - 1)]
        self._limits = dict(
            zip(*(rows[n][last].tolist() for n in ("ticker", "smile")), strict=True)
        )
        self._parts = [take(rows, order[room & (rank < share)])]
        return dict(self._parts[0])


def _starts(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a run of equal values starts."""
    starts = np.ones(len(values), bool)
    starts[1:] = values[1:] != values[:-1]
    return starts
