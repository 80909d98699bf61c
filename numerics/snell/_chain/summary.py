"""What happened to a table, in a few lines whatever its size."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from snell._chain.contracts import EXPIRED, NO_QUOTE, Contracts
from snell._chain.solving import INVALID, STATUSES, Answers

_MOST_GROUPS = 10
_LONGEST_EXAMPLE = 300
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

    def add(self, messages: Iterable[tuple[int, str]]) -> None:
        """Count messages, each with its line."""
        keys: dict[str, str] = {}
        for line, message in sorted(messages):
            self.total += 1
            key = keys.get(message) or keys.setdefault(message, _PARTICULARS.sub("", message))
            if key not in self._groups and len(self._groups) < _MOST_GROUPS:
                self._groups[key] = _Group(line, message[:_LONGEST_EXAMPLE])
            if key in self._groups:
                self._groups[key].count += 1

    def lines(self, unit: str) -> Iterator[str]:
        for group in self._groups.values():
            alike = f" (and {_rows(group.count - 1)} like it)" if group.count > 1 else ""
            yield f"{unit} {group.line}: {group.example}{alike}"
        if rest := self.total - sum(group.count for group in self._groups.values()):
            yield f"and {_rows(rest)} for other reasons"


@dataclass
class Summary:
    """The skipped rows, warnings and statuses of a whole run."""

    unit: str
    """What the input's places are called: "line" or "row"."""
    counts: Counter[str] = field(default_factory=Counter)
    skipped: Tally = field(default_factory=Tally)
    reasons: Tally = field(default_factory=Tally)
    warnings: Tally = field(default_factory=Tally)

    def add(self, contracts: Contracts, answers: Answers) -> None:
        lines = contracts.lines
        own = Counter(why for why in answers.reasons.values() if why in (EXPIRED, NO_QUOTE))
        codes = np.bincount(answers.codes, minlength=len(STATUSES)).tolist()
        self.counts.update(dict(zip(STATUSES, codes, strict=True)) | own)
        self.counts[INVALID] -= own.total()
        self.skipped.add(contracts.skipped)
        self.reasons.add((int(lines[row]), r) for row, r in answers.reasons.items() if r not in own)
        self.warnings.add((int(lines[row]), doubt) for row, doubt in answers.warnings)

    def __iter__(self) -> Iterator[str]:
        yield from (f"skipped: {line}" for line in self.skipped.lines(self.unit))
        yield from (f"warning: {line}" for line in self.warnings.lines(self.unit))
        statuses = sorted((+self.counts).items(), key=lambda item: item[0] == INVALID)
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses)
        yield f"{_rows(self.counts.total())}: {counts}" if counts else "0 rows"
        yield from (f"  {line}" for line in self.reasons.lines(self.unit))
