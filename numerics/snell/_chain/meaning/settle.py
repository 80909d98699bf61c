"""What a cell leaves open and the rest of the table decides: marks, orders, units and scales.

Each function reads on only while its question is open, and refuses if it stays so.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from snell._chain.meaning.cells import Cells, Findings, text_of
from snell._chain.meaning.dates import ORDERS, Stamp, read_date
from snell._chain.meaning.market import LIKELY, column_of
from snell._chain.meaning.moments import NEVER, Dates, day_of, read_dates
from snell._chain.meaning.names import PERCENTS, QUOTES, in_percent, key
from snell._chain.meaning.numbers import read_numbers, spell
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.rows import Part
from snell._chain.meaning.sample import Sample
from snell._chain.meaning.terms import read_expiries
from snell._contracts.text_numbers import quote
from snell._errors import InputError

_MARKS = ("point", "comma")
_MOST_VOTES = 300
_WRITTEN_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_THOUSANDTHS = ("strikeprice",)
"""Headings under which a vendor writes strikes in thousandths."""


def _winner(votes: Counter[str]) -> str | None:
    """The choice with the most votes, if any has more than the rest."""
    ranked = (+votes).most_common(2)
    return ranked[0][0] if ranked and (len(ranked) == 1 or ranked[0][1] > ranked[1][1]) else None


def _texts(cells: Cells) -> Iterable[tuple[int, str]]:
    distinct = () if cells.is_numeric else cells.distinct
    return ((at, cell) for at, cell in enumerate(distinct) if isinstance(cell, str))


def has_values(sample: Sample, recipe: Recipe, roles: Collection[str]) -> bool:
    """Whether any cell of these roles holds something other than nothing or zero."""
    for part in sample if roles else ():
        for role in roles:
            column = column_of(part, recipe, role)
            if column.bad.any() or (np.abs(column.values) > 0).any():
                return True
    return False


def quote_roles(recipe: Recipe) -> list[str]:
    paired = recipe.has("bid") and recipe.has("ask")
    return list(filter(recipe.has, QUOTES if paired else QUOTES[2:]))


def decimal_mark(sample: Sample, roles: Sequence[str]) -> str | None:
    """The mark in these roles' columns. Other columns count only if those do not show it."""
    # With commas between cells, or none, "1.234" is written only by those who mean a point.
    usual = "point" if sample.table.delimiter in (",", None) else None
    doubt, hints = None, Counter[str]()
    for part in sample:
        votes = Counter[str]()
        for role in roles:
            cells = part.cells(role)
            if (at := _vote(cells, votes)) is not None:
                row = int(np.argmax(cells.codes == at))
                if role == "strike" and part.symbols:
                    votes.update(
                        mark
                        for mark in _MARKS
                        if spell(cells.text(row)).value(mark) == part.symbols.strike[row]
                    )
                if not usual or "," in cells.text(row):
                    doubt = doubt or f"{sample.place(part, row)}: {role} {cells.shown(row)}"
        if +votes:
            return _winner(votes) or next(iter(+votes))
        for at in range(part.kept.shape[1]):
            _vote(part.column(at), hints)
        if not doubt:
            return usual or _winner(hints)
        if mark := _winner(hints):
            return mark
    if doubt:
        raise InputError(
            f"{doubt} can be read in two ways, and the rest of the table does not say which; give "
            "--decimal point or --decimal comma"
        )
    return usual


def _vote(cells: Cells, votes: Counter[str]) -> int | None:
    """Count the cells that show their mark; return one that does not, with a comma if any has."""
    doubt = None
    marked = ((at, text) for at, text in _texts(cells) if "." in text or "," in text)
    for at, text in islice(marked, _MOST_VOTES):
        spelling = spell(text)
        if spelling.is_ambiguous:
            doubt = at if doubt is None or "," in text else doubt
        elif spelling.is_number:
            votes["comma" if np.isnan(spelling.point) else "point"] += 1
    return doubt


def order_hints(sample: Sample, stamps: Iterable[Stamp]) -> str | None:
    """The order of day and month in any dates of the first rows, needed or not, and in headings."""
    votes = Counter(stamp.order for stamp in stamps if stamp.order)
    for heading in sample.layout.header:
        if found := re.search(r"\b(dd?\Wmm?|mm?\Wdd?)\Wyy", heading.lower()):
            votes["dmy" if found[1][0] == "d" else "mdy"] += 1
    for part in filter(None, [sample.first]):
        for at in range(part.kept.shape[1]):
            texts = (text for _, text in _texts(part.column(at)) if _WRITTEN_DATE.search(text))
            found_stamps = map(read_date, islice(texts, _MOST_VOTES))
            votes.update(stamp.order for stamp in found_stamps if stamp and stamp.order)
    return next(iter(votes)) if len(votes) == 1 else None


def date_order(
    sample: Sample, recipe: Recipe, stamps: Sequence[Stamp], quoted: np.datetime64 | None
) -> str | None:
    """The order in the columns and labels that are read.

    ``stamps`` are all the dates outside the table, and ``quoted`` a quote date known from there.
    """
    doubt, custom, expired = None, None, Counter[str]()
    for part in sample:
        votes = Counter[str]()
        read = {r: read_dates(part.cells(r)) for r in ("expiry", "group", "date") if recipe.has(r)}
        for role, column in read.items():
            votes["dmy"] += int((np.isnat(column.mdy) & ~np.isnat(column.dmy)).sum())
            votes["mdy"] += int((np.isnat(column.dmy) & ~np.isnat(column.mdy)).sum())
            if not doubt and (unsure := column.ambiguous).any():
                row = int(np.argmax(unsure))
                doubt = f"{sample.place(part, row)}: {role} {column.cells.shown(row)}"
                custom = (stamp := read_date(column.cells.text(row))) and stamp.custom
        for at, label in enumerate(part.labels if recipe.given.expiry is None else ()):
            if (stamp := label.expiry) and (under := part.label == at).any():
                votes.update([stamp.order] if stamp.order else [])
                if not doubt and stamp.is_ambiguous and not read.keys() - {"date"}:
                    place = sample.place(part, int(np.argmax(under)))
                    doubt, custom = f"above {place}: {quote(stamp.text)}", stamp.custom
        if +votes:
            return _winner(votes) or _first_order(read.values()) or next(iter(+votes))
        if not doubt:
            return None
        conflicts = Counter[str]()
        for order in ORDERS:
            conflicts[order], gone = _conflicts(part, replace(recipe, order=order), read, quoted)
            expired[order] += gone
        if worse := _winner(conflicts):
            return _other(worse)
    if not doubt:
        return None
    hints = {order_hints(sample, stamps)} | {_other(o) for o in +expired if len(+expired) == 1}
    if len(hints := hints - {None}) == 1:
        return hints.pop()
    if custom and not hints:
        return custom
    raise ambiguous_date(doubt)


def ambiguous_date(what: str) -> InputError:
    return InputError(
        f"{what} can be read with the day or the month first, and the rest of the file does not "
        "say which; give --date-order dmy or --date-order mdy"
    )


def _other(order: str) -> str:
    return ORDERS[order == "dmy"]


def _first_order(columns: Iterable[Dates]) -> str | None:
    for column in columns:
        if (telling := np.isnat(column.dmy) != np.isnat(column.mdy)).any():
            return "mdy" if np.isnat(column.dmy[np.argmax(telling)]) else "dmy"
    return None


def _conflicts(
    part: Part, recipe: Recipe, read: dict[str, Dates], quoted: np.datetime64 | None
) -> tuple[int, int]:
    """In one order: how often symbols and days left are contradicted, and how many have expired."""
    found = Findings(len(part))
    expiry = read_expiries(part, recipe, found)
    start = read["date"].values(recipe.order) if "date" in read else quoted
    lives = (expiry - day_of(NEVER if start is None else start)) / np.timedelta64(1, "D")
    days = np.array([label.days for label in part.labels])[part.label]
    for role, length in (("maturity", 365), ("days", 1)):
        if role in part.layout.roles:
            days = length * read_numbers(part.cells(role), None).values
    conflicts = len(found.faults)
    if start is None:  # Then the days left should all lead back to one day.
        starts = expiry.astype(float) - np.rint(days)
        conflicts += len(np.unique(starts[~np.isnan(starts) & ~np.isnat(expiry)]))
    else:
        conflicts += int((np.abs(lives - days) > 2 + 0.005 * days).sum())
    return conflicts, int((lives < 0).sum())


def units(sample: Sample, recipe: Recipe) -> dict[str, str]:
    """The unit of numbers that have none, for each role that may be a percentage."""
    said, settled = recipe.given.vol_unit, dict[str, str]()
    for role in filter(recipe.has, PERCENTS):
        if role == "vol" and said:
            settled[role] = said
        elif in_percent(recipe.layout.heading(role)):
            settled[role] = "percent"
        elif recipe.layout.keywords:
            settled[role] = "decimal"
        elif role == "dividend_yield" and settled.get("rate", "").startswith("percent?"):
            settled[role] = "percent?"
        else:
            hint = said == "percent" or any(u.startswith("percent") for u in settled.values())
            settled[role] = _unit(sample, recipe, role, percent_hint=hint)
    return settled


def _unit(sample: Sample, recipe: Recipe, role: str, *, percent_hint: bool) -> str:
    doubt, balance = None, 0
    for part in sample:
        column = column_of(part, recipe, role)
        sizes = np.where(column.percent, np.nan, np.abs(column.values))
        large = sizes > LIKELY[role]
        balance += int(((sizes > 0) & ~large).sum() - large.sum())
        if not doubt and large.any():
            row = int(np.argmax(large))
            doubt = f"{sample.place(part, row)}: {role} {column.cells.shown(row)}"
        if balance > 0 or not doubt:
            return "decimal?"
        if percent_hint or column.percent.any():
            return "percent?"
    if not doubt:
        return "decimal?"
    if role == "vol":
        remedy = "give --vol-unit percent or --vol-unit decimal"
    else:
        remedy = (
            f"if it is a percentage give --vol-unit percent, or else --{role.replace('_', '-')}"
        )
    raise InputError(f"{doubt} has no unit, and the rest of the table does not show it; {remedy}")


def strike_scale(sample: Sample, recipe: Recipe) -> float:
    """1000 if the strikes are in thousandths, as symbols or the spot show."""
    part = sample.first
    if part is None or recipe.layout.keywords or recipe.layout.earlier or not recipe.has("strike"):
        return 1.0
    column = recipe.numbers(part, "strike")
    strikes = column.values
    if part.symbols and part.symbols.known.any():
        scaled = np.abs(strikes / 1000 - part.symbols.strike) < 1e-6
        return 1000.0 if 2 * scaled.sum() > part.symbols.known.sum() else 1.0
    spots = recipe.numbers(part, "spot").values if recipe.has("spot") else recipe.given.spot
    with np.errstate(all="ignore"):
        ratios = strikes / np.asarray(spots, float)
    if not (known := np.isfinite(ratios)).any() or (ratio := np.median(ratios[known])) < 50:
        return 1.0
    heading = text_of(recipe.layout.heading("strike"))
    if key(heading) in _THOUSANDTHS and ratio < 20_000 and not (strikes[known] % 1).any():
        return 1000.0
    row = int(np.argmax(known & (ratios >= 50)))
    raise InputError(
        f"{sample.place(part, row)}: strike {column.cells.shown(row)} is {ratios[row]:,.0f} times "
        "the spot; check the spot, and give --strike-scale 1000 if strikes are in thousandths, or "
        "--strike-scale 1 if they are as they seem"
    )
