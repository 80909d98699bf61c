"""The reading of a table's rows, once a survey has settled how."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from snell._chain.contracts import Contracts
from snell._chain.meaning import batches, market, terms
from snell._chain.meaning.cells import Findings
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.rows import Part, sift
from snell._chain.table import Chunk, Table


@dataclass(frozen=True)
class Plan:
    """How to turn the rows of a table into contracts. It may travel to another machine."""

    header: list[str]
    """The headings of `Contracts.kept`."""
    sources: dict[str, int]
    """Where in the header kind, strike, expiry and maturity are, if read from a column."""
    solves: bool
    """Whether the numbers include quotes."""
    prices: bool
    """Whether they include volatilities."""
    notes: list[str]
    """What was taken from where, and what was assumed."""
    _recipe: Recipe
    above: int
    """How many rows of the table's head are titles and the header."""

    def read(self, table: Table) -> Iterator[Contracts]:
        """The contracts of the table that was surveyed."""
        return self.contracts(table.chunks(self.above, len(self._recipe.layout.header)))

    def contracts(self, chunks: Iterable[Chunk]) -> Iterator[Contracts]:
        """The contracts of each of some consecutive chunks with the columns that were surveyed."""
        for part in sift(chunks, self._recipe.layout, self._recipe.label):
            yield _contracts(part, self._recipe)


def _contracts(part: Part, recipe: Recipe) -> Contracts:
    found = Findings(len(part), part.faults)
    shifted = ~found.sound
    kinds = terms.read_kinds(part, recipe, found)
    numbers = {"strike": terms.read_strikes(part, recipe, found)}
    life = terms.read_life(part, recipe, found)
    numbers["maturity"], curved = life.maturity, {}
    for role in ("spot", "rate", "dividend_yield", *filter(recipe.has, ("vol", "cap"))):
        numbers[role], curved[role] = market.read_term(part, recipe, found, role)
    shared = batches.read_shared(part, recipe, found, curved)
    if recipe.solves:
        numbers["quote"] = market.read_quotes(part, recipe, found)
    groups = batches.group(part, recipe, found, shared, life.quoted, numbers.get("cap"))
    expiry = life.expiry
    if part.faults:  # Nothing is known of a row whose cells may be out of place.
        kinds, expiry = (
            np.where(shifted, "", kinds),
            np.where(shifted, np.datetime64("NaT"), expiry),
        )
        numbers = {name: np.where(shifted, math.nan, values) for name, values in numbers.items()}
    warnings = part.warnings + found.warnings()
    return Contracts(
        part.kept, part.lines, kinds, numbers, expiry, groups, found.faults, warnings, part.skipped
    )
