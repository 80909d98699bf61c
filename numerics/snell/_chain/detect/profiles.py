"""What is known of one vendor's layout. `vendors` lists the profiles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from snell._chain.cells.headings import PERCENTS, in_percent, key


@dataclass(frozen=True)
class Profile:
    """A layout, as far as it is known. The general rules settle whatever it leaves open.

    Headings are written without a mark of their side, and compared by their `key`.
    """

    name: str = ""
    marks: tuple[str, ...] = ()
    """Sets of headings, separated by commas. A table that has all of any one set is the layout."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """For each role, its headings, separated by commas, the best first."""
    ignored: tuple[str, ...] = ()
    """Headings that mean something else than they seem to."""
    vol_unit: Literal["decimal", "percent"] | None = None
    """It settles a doubt only, since users convert the column and keep its name."""
    options: Mapping[str, str] = field(default_factory=dict)
    """What holds in this market unless the user or a column says otherwise, as keywords."""
    minutes_before_close: int = 0
    """When the quotes were taken, on a date that has no time."""
    date_key: str = ""
    """The key, outside the records of a JSON file, of the time of the quotes."""
    is_indented: bool = False
    """Whether the rows start with an empty cell, which the header may lack."""
    is_on_future: bool = False
    may_quote_coins: bool = False
    """Whether quotes may be in units of the underlying."""

    def fits(self, keys: Collection[str]) -> bool:
        return any(all(key(mark) in keys for mark in each.split(",")) for each in self.marks)

    def ignores(self, heading: str) -> bool:
        return key(heading) in map(key, self.ignored)

    def rank(self, role: str, heading: str) -> float | None:
        """From 0 to 1, the least being the best; ``None`` if the heading is not listed.

        A column that a user has added under the role's own name comes first, and one with a unit
        added to its name, such as ``Bid_USD``, after the vendor's own.
        """
        if role not in self.headings or (in_percent(heading) and role not in PERCENTS):
            return None
        names = [role, *self.headings[role].split(",")]
        if key(heading) not in (keys := list(map(key, names))):
            return None
        has_unit = sum(map(str.isalnum, heading)) > len(key(heading))
        return (keys.index(key(heading)) + has_unit / 2) / len(names)


UNKNOWN = Profile()
"""The profile of any other table: it leaves everything open."""
