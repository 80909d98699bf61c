"""Which columns of a table are read, which are added, and where they all stand."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from snell._errors import InputError
from snell._text import quote

REQUIRED = ("kind", "spot", "strike", "maturity", "rate", "vol")

NUMBERS = dict.fromkeys(REQUIRED[1:], math.nan) | {"dividend_yield": 0.0, "cap": math.inf}
"""Keywords that the pricer takes as arrays, with the value of an empty cell."""

SHARED = ("exercise", "tol", "dividends", "dividend_model", "jump", "cap_growth", "cap_automatic")
"""Terms that a batch shares, as it does a curve. Rows that agree on them are priced together."""

RESULTS = ("model_price", "status")

_NAMES_SHOWN = 12


def keyword(heading: str) -> str:
    """The keyword that a column's heading spells.

    >>> keyword(" Dividend Yield")
    'dividend_yield'
    """
    return re.sub(r"[\s_-]+", "_", heading.strip().lower())


def unused_name(name: str, taken: Collection[str]) -> str:
    """``name``, numbered if need be to differ from all in ``taken``."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


@dataclass(frozen=True)
class Layout:
    """The meaning of a header."""

    inputs: dict[str, int]
    """The position of each keyword that has a column."""
    results: dict[str, int]
    """The position of each result in the output."""
    output_header: list[str]
    notes: list[str]
    """What the user should know about how the header was read."""

    @classmethod
    def from_header(cls, header: Sequence[str]) -> Self:
        keywords = [keyword(heading) for heading in header]
        inputs = _find_inputs(header, keywords)
        output_header, results, notes = _place_results(header, keywords)
        known = {*inputs.values(), *results.values()}
        if unread := [heading for at, heading in enumerate(header) if at not in known]:
            notes.insert(0, f"columns copied but not read: {_list(unread)}")
        return cls(inputs, results, output_header, notes)

    def output_columns(
        self, columns: Sequence[Sequence[object]], results: Mapping[str, Sequence[object]]
    ) -> list[Sequence[object]]:
        """The input's columns with the results in their places."""
        placed = dict(enumerate(columns)) | {at: results[name] for name, at in self.results.items()}
        return [placed[at] for at in range(len(self.output_header))]


def _find_inputs(header: Sequence[str], keywords: Sequence[str]) -> dict[str, int]:
    inputs: dict[str, int] = {}
    for at, name in enumerate(keywords):
        if name in inputs:
            raise InputError(f"columns {inputs[name] + 1} and {at + 1} are both {name}")
        if name in REQUIRED or name in NUMBERS or name in SHARED:
            inputs[name] = at
    if missing := [name for name in REQUIRED if name not in inputs]:
        found = f"the header has {_list(header)}"
        if len(header) == 1:
            found += " (columns must be separated by commas)"
        raise InputError(f"no column for {', '.join(missing)}; {found}")
    return inputs


def _place_results(
    header: Sequence[str], keywords: Sequence[str]
) -> tuple[list[str], dict[str, int], list[str]]:
    """Results replace those of an earlier run; a user's own column of that name is renamed."""
    output_header = list(header)
    if all(header.count(name) == keywords.count(name) == 1 for name in RESULTS):
        note = f"replaced the {' and '.join(RESULTS)} columns of an earlier run"
        return output_header, {name: header.index(name) for name in RESULTS}, [note]
    notes = []
    for at, name in enumerate(keywords):
        if name in RESULTS:
            output_header[at] = unused_name(f"input_{name}", output_header)
            notes.append(f"the input's {quote(header[at])} column is kept as {output_header[at]}")
    results = {name: at for at, name in enumerate(RESULTS, start=len(header))}
    return [*output_header, *RESULTS], results, notes


def _list(headings: Sequence[str]) -> str:
    shown = ", ".join(map(quote, headings[:_NAMES_SHOWN]))
    rest = len(headings) - _NAMES_SHOWN
    return f"{shown} and {rest} more" if rest > 0 else shown
