"""Which column plays which role."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from snell._chain.contracts import RESULTS, TERMS
from snell._chain.meaning import names
from snell._chain.meaning.cells import listed, text_of
from snell._chain.meaning.names import QUOTES, REQUIRED, VALUES, key, roles_of
from snell._chain.meaning.probe import Probe
from snell._chain.meaning.sides import Field, fold, split_role
from snell._contracts.text_numbers import quote
from snell._errors import InputError

_GREEKS = ("delta", "gamma", "theta", "vega")
_DATED_MATURITY = ("expiry", "maturity")
_UNLESS_BLANK = ("kind", "spot", "rate", "expiry", "maturity", "days", "date", "time")
"""Roles that an empty column does not play, so that they are looked for elsewhere."""


@dataclass(frozen=True)
class Layout:
    """The meaning of a header."""

    header: tuple[str, ...]
    """As it stands in the input."""
    fields: tuple[Field, ...]
    chosen: Mapping[str, str]
    """The user's ``--column`` options."""
    keywords: bool
    """Whether this is a keyword table."""
    earlier: bool
    """Whether this is the output of an earlier run."""
    sides_told: str = ""
    rivals: Mapping[str, str] = field(default_factory=dict)
    """For a role that two columns claim alike, the error to raise if it is needed."""
    margin: int | None = None
    """An unnamed and mostly empty column after the last named one, where shifted cells land."""

    @functools.cached_property
    def roles(self) -> dict[str, int]:
        """The position among the fields of each role that has one."""
        return {each.role: at for at, each in enumerate(self.fields) if each.role}

    @functools.cached_property
    def sides(self) -> tuple[int, ...]:
        """The sides that a row has, as positions in `SIDES`; none if it is one contract."""
        sided = [each.sources for each in self.fields if each.is_sided]
        return tuple(side for side in (0, 1) if any(pair[side] is not None for pair in sided))

    def heading(self, role: str) -> str:
        return self.fields[self.roles[role]].heading

    def columns(self, *roles: str) -> list[int]:
        """Where in the input these roles are."""
        return [at for each in self.fields if each.role in roles for at in each.columns]

    def without(self, *roles: str) -> Self:
        """The same table, with these roles not read."""
        fields = (replace(each, role="") if each.role in roles else each for each in self.fields)
        return replace(self, fields=tuple(fields))


def lay_out(
    header: Sequence[str], probe: Probe, banner: Sequence[str], chosen: Mapping[str, str]
) -> Layout:
    """Give the columns their roles, by the user's word, their headings and their cells."""
    written = [text_of(heading) for heading in header]
    earlier = {"status", *_GREEKS} <= {*written} and not {*written}.isdisjoint(
        ("model_price", "implied_vol")
    )
    fields = [
        Field(heading, (at,))
        for at, heading in enumerate(header)
        if not (earlier and written[at] in RESULTS)
    ]
    keywords, told = _has_keywords(fields, probe, written if earlier else None), ""
    if not (keywords or earlier):
        named = {key(heading) for role, heading in chosen.items() if role in VALUES} - {""}
        fields, told = fold(header, probe, banner, named)
    fields = _choose(fields, header, chosen)
    fields, rivals = _guess(fields, probe, chosen, keywords=keywords, earlier=earlier)
    if any(split_role(role)[0] is not None for role in chosen):
        fields, told = _choose_sides(fields, header, chosen), told or "as --column says"
    end = max((at + 1 for at, heading in enumerate(written) if heading), default=0)
    spare = end < len(header) and 2 * len(probe.filled([end])) <= len(probe.rows)
    margin = end if spare else None
    return Layout(tuple(header), tuple(fields), chosen, keywords, earlier, told, rivals, margin)


def _has_keywords(fields: list[Field], probe: Probe, output: Collection[str] | None) -> bool:
    columns = {names.keyword(each.heading): each.columns for each in fields}
    if not columns.keys() >= set(REQUIRED) or probe.share("expiry", columns["maturity"]) > 0.5:
        return False
    if output is None:
        return True
    # A run adds kind and maturity to any table, but finds expiries in no keyword table.
    added = [each.columns for each in fields if each.heading == "expiry"]
    return "model_price" in output and not (added and probe.filled(added[-1]))


def _matches(wanted: str, headings: Sequence[str]) -> list[int]:
    """Where a heading is, spelt as exactly as can be found."""
    for form in (str.strip, lambda text: text.strip().casefold(), key):
        if form(wanted) and (at := [i for i, h in enumerate(headings) if form(h) == form(wanted)]):
            return at
    return []


def _find(role: str, wanted: str, header: Sequence[str]) -> int:
    """The column of the input that ``--column`` names, by its heading or its number."""
    found = _matches(wanted, header)
    side = split_role(role)[0]
    if len(found) == 2 and side is not None:
        return found[side]
    if len(found) > 1:
        raise InputError(
            f"--column {role}: columns {found[0] + 1} and {found[1] + 1} are both {quote(wanted)}; "
            f"give the number of one, as in --column {role}={found[0] + 1}"
        )
    if not found and wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    if not found:
        raise InputError(
            f"--column {role}: there is no column {quote(wanted)}; the header has {listed(header)}"
        )
    return found[0]


def _choose(fields: list[Field], header: Sequence[str], chosen: Mapping[str, str]) -> list[Field]:
    fields = list(fields)
    for role, wanted in chosen.items():
        if not wanted or split_role(role)[0] is not None:
            continue
        found = _matches(wanted, [each.heading for each in fields])
        if len(found) != 1:
            column = _find(role, wanted, header)
            found = [at for at, each in enumerate(fields) if column in each.sources]
        if not found:
            raise InputError(f"--column {role}: {quote(wanted)} is the result of an earlier run")
        if other := fields[found[0]].role:
            raise InputError(f"--column makes {quote(wanted)} both {other} and {role}")
        fields[found[0]] = replace(fields[found[0]], role=role)
    return fields


def _choose_sides(
    fields: list[Field], header: Sequence[str], chosen: Mapping[str, str]
) -> list[Field]:
    """Make twins of the columns named for one side, and part them from any that they had."""
    picked: dict[int, str] = {}
    for name, wanted in chosen.items():
        side, role = split_role(name)
        if side is None:
            continue
        old = next((each for each in fields if each.role == role), Field(role, (None, None)))
        sources = list(old.sources if old.is_sided else old.sources * 2)
        if not old.is_sided and role in QUOTES:
            sources = [None, None]
        column = sources[side] = _find(name, wanted, header) if wanted else None
        if column is not None and picked.setdefault(column, name) != name:
            raise InputError(f"--column makes {quote(wanted)} both {picked[column]} and {name}")
        new = Field(old.heading if old.is_sided else role, tuple(sources), role)
        rest = [
            replace(
                each,
                sources=tuple(None if at in new.columns else at for at in each.sources),
                role="" if each.role == role else each.role,
            )
            for each in fields
        ]
        fields = [each for each in (*rest, new) if each.columns]
    shared = [each for each in fields if not each.is_sided and each.role in (*QUOTES, "kind")]
    fields = [replace(each, role="") if each in shared else each for each in fields]
    return sorted(fields, key=lambda each: min(each.columns))


def _guess(
    fields: list[Field], probe: Probe, chosen: Mapping[str, str], *, keywords: bool, earlier: bool
) -> tuple[list[Field], dict[str, str]]:
    """Give each role that the user has not spoken of to the best of the free columns."""
    fields, rivals = list(fields), {}
    has_sides = any(each.is_sided for each in fields)
    for role in names.ROLES:
        if role in chosen:
            continue
        ranked = sorted(
            (rank, at)
            for at, each in enumerate(fields)
            if not each.role
            and not (has_sides and not each.is_sided and role in (*QUOTES, "kind", "symbol"))
            and (rank := _rank(role, each, probe, keywords=keywords, earlier=earlier)) is not None
        )
        if role in ("spot", "price", "last") and not keywords:
            ranked = [r for r in ranked if not _is_misplaced(role, fields[r[1]], fields, probe)]
        if not ranked:
            continue
        best = fields[ranked[0][1]]
        fields[ranked[0][1]] = replace(best, role=role)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0] and role != "symbol":
            other = fields[ranked[1][1]]
            cells = [list(map(text_of, probe.filled(each.columns))) for each in (best, other)]
            if keywords or cells[0] != cells[1]:
                first, second = best.columns[0] + 1, other.columns[0] + 1
                rivals[role] = (
                    f"columns {first} and {second} are both {role}; choose one, as in "
                    f"--column {role}={first}"
                )
    return fields, rivals


def _rank(
    role: str, candidate: Field, probe: Probe, *, keywords: bool, earlier: bool
) -> tuple[bool, float] | None:
    """How well a column suits a role, the least being the best; ``None`` if not at all."""
    heading = candidate.heading
    if keywords and (names.keyword(heading) or role not in (*QUOTES, "date")):
        return (False, 0) if names.keyword(heading) == role else None
    rank, unsure = roles_of(heading.removeprefix("input_" * earlier)).get(role, (math.inf, True))
    if rank == math.inf and role != "symbol":
        return None
    if earlier and heading in TERMS:
        rank = -1
    elif earlier and heading.startswith("input_"):
        rank += 1
    share = probe.share(role, candidate.columns)
    if math.isnan(share):
        wasted = role in _UNLESS_BLANK or (unsure and role not in names.LISTS)
        if rank == math.inf or (probe.rows and wasted) or (role, key(heading)) == _DATED_MATURITY:
            return None
        return True, rank
    if unsure and share < 0.5:
        return None
    if key(heading) == "vol" and not earlier:  # as often a volume
        values = probe.numbers(candidate.columns[0])
        if ((values > 1000) | (values == 0)).any() and not (values % 1 > 0).any():
            return None
    return share == 0, rank


def _is_misplaced(role: str, price: Field, fields: list[Field], probe: Probe) -> bool:
    """Whether a column holds the stock's price under a quote's name, or the other way round."""
    strike = next((each for each in fields if each.role == "strike"), None)
    if strike is None or len(probe.rows) < 2:
        return False
    prices, strikes = probe.numbers(price.columns[0]), probe.numbers(strike.columns[0])
    steady, high = prices[1:] == prices[:-1], (prices > strikes / 5)[1:]
    if role == "spot":
        return "last" in roles_of(price.heading) and bool(np.mean(~steady & ~high) >= 0.5)
    # A stock's price stays put, far above the option's, as the contract changes from row to row.
    for other in fields:
        roles = {other.role, *roles_of(other.heading)}
        if roles.isdisjoint(VALUES[1:]):
            continue
        values = probe.numbers(other.columns[0])
        if "vol" in roles:
            moved = (strikes[1:] != strikes[:-1]) & (values > 0)[1:]
            if moved.sum() > 1 and np.mean((steady & high)[moved]) > 0.5:
                return True
        elif (
            np.mean(steady & high & (values[1:] != values[:-1]) & (prices / 2 > values)[1:]) >= 0.5
        ):
            return True
    return False
