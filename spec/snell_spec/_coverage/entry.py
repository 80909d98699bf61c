"""One line of the map from sources to claims."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One result of a source: the identifiers of its claims, a note, or both."""

    source: str
    result: str
    claims: tuple[str, ...] = ()
    note: str = ""


def entries(source: str, *rows: tuple[str, ...]) -> tuple[Entry, ...]:
    """Entries from rows of a result, its claims separated by spaces, and perhaps a note."""
    return tuple(Entry(source, name, tuple(ids.split()), *note) for name, ids, *note in rows)
