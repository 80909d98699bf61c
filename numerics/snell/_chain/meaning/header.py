"""Where the header is, and what it says if it takes several rows."""

from collections.abc import Mapping, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from snell._chain.meaning import names
from snell._chain.meaning.cells import text_of
from snell._chain.meaning.names import VALUES, key, roles_of
from snell._chain.meaning.numbers import spell
from snell._chain.meaning.probe import kind_of
from snell._chain.meaning.sides import split_role
from snell._chain.meaning.symbols import standard

Row = Sequence[str]

_WIDEST = 200
_TALLEST = 3


class Header(NamedTuple):
    """The headings, and the rows of a table's head that they take, ``end`` excluded."""

    headings: Row
    start: int
    end: int


def named_roles(row: Row, chosen: Mapping[str, str]) -> set[str]:
    """The roles that a row would name, if it were the header."""
    keys = set(map(key, row)) - {""}
    picked = {split_role(role)[1] for role, heading in chosen.items() if key(heading) in keys}
    return names.roles_in(row) | picked


def is_wordy(row: Row) -> bool:
    """Whether a row could be a header: one with values in it, such as ``Bid,1,Ask,2``, is none."""
    numbers = islice((cell for cell in row if spell(cell).is_number), 2)
    return len(list(numbers)) <= 1 and not any(map(standard, row))


def find_header(head: Sequence[Row], chosen: Mapping[str, str]) -> Header:
    """The likeliest row, with those next to it if together they make a header."""
    at = _likeliest(head, chosen)
    start, end = at, at + 1
    while end - start < _TALLEST and end < len(head) and _is_tier(head[end]):
        end += 1
    while end - start < _TALLEST and start and _is_tier(head[start - 1]):
        if _is_complete(_stack(head[start:end]), chosen):
            break
        start -= 1
    stacked = _stack(head[start:end])
    known = [sum(bool(named_roles([h], chosen)) for h in row) for row in (head[at], stacked)]
    sided = any(_names_sides(row) for row in head[at + 1 : end])
    if end - start > 1 and _is_complete(stacked, chosen) and (sided or known[1] >= known[0]):
        return Header(stacked, start, end)
    return Header(head[at], at, at + 1)


def _is_tier(row: Row) -> bool:
    """Whether a row may be one of a header's: it has names or sides, and no digits."""
    cells = list(filter(None, map(text_of, row[:_WIDEST])))
    named = any(roles_of(cell) for cell in cells if len(cell) > 1) or _names_sides(row)
    return named and not any(map(str.isdigit, "".join(cells)))


def _names_sides(row: Row) -> bool:
    return {"call", "put"} <= set(map(kind_of, row[:_WIDEST]))


def _is_complete(row: Row, chosen: Mapping[str, str]) -> bool:
    roles = named_roles(row[:_WIDEST], chosen)
    sides = list(filter(None, map(kind_of, row[:_WIDEST])))  # More than two need their names.
    return len(sides) <= 2 and "strike" in roles and not roles.isdisjoint(VALUES)


def _stack(rows: Sequence[Row]) -> list[str]:
    """Each column's lowest name, or a name that takes two rows, or a name and the side under it.

    Sides above the names are left as a banner.

    >>> _stack([["", "bid", ""], ["strike", "call", "put"]])
    ['strike', 'bid call', 'bid put']
    >>> _stack([["Calls", "", "Strike", "Puts"], ["Bid", "Ask", "", "Bid", "Ask"]])
    ['Bid', 'Ask', 'Strike', 'Bid', 'Ask']
    """
    headings, spanning = [], ""
    for column in zip_longest(*rows, fillvalue=""):
        *upper, lowest = list(filter(None, map(text_of, column))) or [""]
        if kind_of(lowest):
            spanning = upper[-1] if upper else spanning
            lowest = f"{spanning} {lowest}".strip()
        elif upper and roles_of(whole := f"{upper[-1]} {lowest}"):
            lowest = whole
        headings.append(lowest)
    return headings


def _likeliest(head: Sequence[Row], chosen: Mapping[str, str]) -> int:
    """The first row that names a contract and its worth; else the one that names the most."""
    scores, head = [], [row[:_WIDEST] for row in head]
    for at, row in enumerate(head):
        roles = named_roles(row, chosen) if is_wordy(row) else set()
        below = [rest for rest in head[at + 1 : at + 3] if sum(map(bool, rest)) > 1]
        symbols = bool(below) and any(map(standard, below[0]))
        if ("strike" in roles or symbols) and roles & set(VALUES):
            return at
        scores.append((len(roles) + 2 * ("strike" in roles) if len(roles) > 1 else 0, len(row)))
    return scores.index(max(scores))
