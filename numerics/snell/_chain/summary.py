"""What happened to a table, in a few lines whatever its size."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from snell._chain.pricing import OK, Priced

_MOST_GROUPS = 10
_LONGEST_EXAMPLE = 200
_PARTICULARS = re.compile(r"""['"].*['"]|[-+]?\d[\d.]*(e[-+]?\d+)?""")


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


@dataclass
class _Group:
    line: int
    example: str
    count: int = 0


@dataclass
class Tally:
    """Counts messages that differ only in the values they quote, and keeps the first of each."""

    total: int = 0
    _groups: dict[str, _Group] = field(default_factory=dict)

    def add(self, lines: Sequence[int], messages: Iterable[tuple[int, str]]) -> None:
        for row, message in sorted(messages):
            self.total += 1
            key = _PARTICULARS.sub("", message)
            if key not in self._groups and len(self._groups) < _MOST_GROUPS:
                self._groups[key] = _Group(lines[row], message[:_LONGEST_EXAMPLE])
            if key in self._groups:
                self._groups[key].count += 1

    def __iter__(self) -> Iterator[str]:
        for group in self._groups.values():
            alike = f" (and {_rows(group.count - 1)} like it)" if group.count > 1 else ""
            yield f"line {group.line}: {group.example}{alike}"
        if rest := self.total - sum(group.count for group in self._groups.values()):
            yield f"and {_rows(rest)} for other reasons"


@dataclass
class Summary:
    """The notes, warnings and statuses of a whole run."""

    notes: list[str]
    rows: int = 0
    reasons: Tally = field(default_factory=Tally)
    warnings: Tally = field(default_factory=Tally)

    def add(self, lines: Sequence[int], priced: Priced) -> None:
        self.rows += len(lines)
        self.reasons.add(lines, priced.reasons.items())
        self.warnings.add(lines, priced.warnings)

    def __iter__(self) -> Iterator[str]:
        yield from (f"note: {note}" for note in self.notes)
        yield from (f"warning: {warning}" for warning in self.warnings)
        bad = self.reasons.total
        counts = f"{_rows(self.rows)}: {self.rows - bad:,} {OK}"
        yield f"{counts}, {bad:,} not priced" if bad else counts
        yield from (f"  {reason}" for reason in self.reasons)
