"""Each result of the five sources, with the claims that cover it or the reason that none does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One result of a source: the identifiers of its claims, a note, or both."""

    source: str
    result: str
    claims: tuple[str, ...] = ()
    note: str = ""


COVERAGE: tuple[Entry, ...] = (
    Entry(
        "Broadie and Detemple 1996",
        "Theorem 1.2.1",
        note="Changes the measure; there is nothing to compute.",
    ),
)
