"""Warnings about a chain as a whole, each with its remedy."""

from collections.abc import Iterator

import numpy as np

from snell._chain.cells.values import listed
from snell._chain.dividend_file import stock_of
from snell._chain.rows.contracts import Contracts
from snell._chain.rows.schema import Schema
from snell._chain.run.solver import Answers

_MOST_TICKERS = 50_000  # that are remembered


class Checks:
    """Watches the chunks of a run. What it finds does not depend on their order or their size."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._tickers: set[str] = set()

    def add(self, contracts: Contracts, answers: Answers) -> None:
        self._tickers.update(np.unique(contracts.underlying[contracts.kinds != ""]).tolist())
        self._tickers.discard("")
        if len(self._tickers) > _MOST_TICKERS:
            self._tickers = set(sorted(self._tickers)[:_MOST_TICKERS])

    def notes(self) -> Iterator[str]:
        file = self._schema.settings.dividend_file
        if file and (absent := sorted(each for each in self._tickers if file.of(each) is None)):
            yield f"assumed: no dividends for {listed(absent)}, which the file of dividends lacks"

    def warnings(self) -> Iterator[str]:
        yield from self._one_for_all()

    def _one_for_all(self) -> Iterator[str]:
        """Options that describe one stock, in a chain of several."""
        settings = self._schema.settings
        if len(stocks := sorted({stock_of(each) for each in self._tickers})) < 2:
            return
        several = f"for {len(stocks):,} underlyings, {listed(stocks)}"
        if settings.spot is not None and "spot" not in self._schema.titled:
            yield f"one spot is used {several}; give each row its own, in a column named spot"
        if settings.dividends:
            yield f"the same dividends are used {several}; give --dividend-file, with tickers"
