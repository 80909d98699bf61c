"""All that a survey decides, on which the reading of each row then depends."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from snell._chain.meaning.cells import Cells
from snell._chain.meaning.given import Given
from snell._chain.meaning.layout import Layout
from snell._chain.meaning.names import PERCENTS
from snell._chain.meaning.numbers import Numbers, read_numbers
from snell._chain.meaning.remarks import Label
from snell._chain.meaning.rows import Part

_DAYS = {"days": 1, "maturity": 365}


@dataclass(frozen=True)
class Recipe:
    """A convention that is ``None`` has not come up; a cell that turns on it is a fault."""

    layout: Layout
    """Only the columns that are read keep their roles."""
    given: Given
    """The settings, with what titles and the file's name add to them."""
    label: Label
    """What holds for the first rows."""
    solves: bool = False
    prices: bool = False
    order: str | None = None
    decimals: Mapping[str, str | None] = field(default_factory=dict)
    """The decimal mark of each role."""
    units: Mapping[str, str] = field(default_factory=dict)
    """For a role, "decimal" or "percent" if that is said; with a "?" after it if it is inferred."""
    strike_scale: float = 1.0
    titled: frozenset[str] = frozenset()
    """Which of spot and date came from a title, and so give way to a later title."""
    forward: bool = False
    """Whether the table has no expiries, but only the days left until them."""
    label_days: bool = False
    """Whether the quote date is counted back from the days left that labels give."""
    times: tuple[np.datetime64, ...] = ()
    """Moments whose time of day applies to a quote date that is counted back to the same day."""

    def has(self, role: str) -> bool:
        return role in self.layout.roles

    def numbers(self, part: Part, role: str) -> Numbers:
        cells = part.cells(role)
        if role in _DAYS and cells.column.dtype.kind == "m":
            cells = Cells(cells.column.dt.total_seconds() / 86_400 / _DAYS[role])
        return read_numbers(cells, self.decimals.get(role), percents=role in PERCENTS)
