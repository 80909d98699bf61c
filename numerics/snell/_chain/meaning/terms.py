"""Which contract each row is: its kind, strike and expiry, and the life it has left."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snell._chain.contracts import EXPIRED
from snell._chain.meaning import moments
from snell._chain.meaning.cells import Findings, Mask, is_missing
from snell._chain.meaning.dates import month_and_day, read_time
from snell._chain.meaning.market import required
from snell._chain.meaning.moments import NEVER, Moments, close_of, day_of, read_dates, span
from snell._chain.meaning.probe import kind_of
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.rows import Part
from snell._contracts.terms import Floats

_KINDS = np.array(["", "call", "put"])
_CODES = {"": 0, "call": 1, "put": 2}
_LONGEST_LIKELY = 10  # years
_FARTHEST_LIKELY = 20  # years


def read_kinds(part: Part, recipe: Recipe, found: Findings) -> NDArray[np.str_]:
    codes = np.zeros(len(part), np.intp) if part.sides is None else part.sides + 1
    symbols = part.symbols
    if recipe.given.kind:
        codes[:] = _CODES[recipe.given.kind]
    elif recipe.has("kind"):
        cells = part.cells("kind")
        said = cells.each(lambda cell: _CODES[kind_of(cell)], np.intp)
        bad = (said == 0) & ~cells.each(is_missing, bool)
        found.fault(bad, lambda row: f"kind must be call or put, not {cells.shown(row)}")
        found.fault(
            (said * codes > 0) & (said != codes),
            lambda row: f"kind {cells.shown(row)} is on the {_KINDS[codes[row]]}s' side",
        )
        codes = np.where(codes > 0, codes, said)
    if symbols:
        own = symbols.known * (2 - symbols.is_call)
        if part.sides is None:
            remedy = "" if recipe.given.kind else "; to trust the symbol, give --column kind="
        else:
            remedy = "; to trust the side, give --column symbol="
        (found.doubt if recipe.given.kind else found.fault)(
            (own * codes > 0) & (own != codes),
            lambda row: (
                f"the symbol {symbols.cells.shown(row)} is a {_KINDS[own[row]]}, which disagrees "
                f"with the kind, {_KINDS[codes[row]]}{remedy}"
            ),
        )
        codes = np.where(codes > 0, codes, own)
    if not (recipe.has("kind") or symbols):
        above = np.array([_CODES[label.kind] for label in part.labels])[part.label]
        codes = np.where(codes > 0, codes, above)
    _lacking("kind", codes == 0, part, recipe, found)
    return np.asarray(_KINDS[codes])


def _lacking(role: str, where: Mask, part: Part, recipe: Recipe, found: Findings) -> None:
    """Blame the cell in which a term should have been."""
    if recipe.has(role):
        found.fault(where, lambda row: part.cells(role).missing(role, row))
    elif symbols := part.symbols:
        found.fault(
            where,
            lambda row: (
                f"{role} is missing, as {symbols.cells.shown(row)} is no option symbol such as "
                "XYZ260320C00150000"
            ),
        )
    else:
        found.fault(where, f"{role} is missing: no label above the row gives it")


def read_strikes(part: Part, recipe: Recipe, found: Findings) -> Floats:
    strikes = np.full(len(part), math.nan)
    if recipe.has("strike"):
        column = recipe.numbers(part, "strike")
        found.fault(column.bad, lambda row: column.complaint("strike", row))
        strikes = column.values / recipe.strike_scale
    if symbols := part.symbols:
        found.fault(
            np.abs(strikes - symbols.strike) > 1e-3 + 1e-6 * symbols.strike,
            lambda row: (
                f"the symbol {symbols.cells.shown(row)} has strike {symbols.strike[row]:g}, which "
                f"disagrees with the strike column's {strikes[row]:g}; to trust the symbol, give "
                "--column strike="
            ),
        )
        found.doubt(
            symbols.adjusted,
            lambda row: (
                f"{symbols.cells.shown(row)} is an adjusted contract, but is taken to deliver "
                "the stock alone, as a standard one does"
            ),
        )
        strikes = np.where(np.isnan(strikes), symbols.strike, strikes)
    _lacking("strike", np.isnan(strikes), part, recipe, found)
    return strikes


def read_expiries(part: Part, recipe: Recipe, found: Findings) -> Moments:
    """In days. One that no cell speaks of is NaT, but not yet a fault."""
    if recipe.given.expiry is not None:
        expiries = np.full(len(part), recipe.given.expiry)
        if named := part.symbols:
            found.doubt(
                named.known & (named.expiry != expiries),
                lambda row: f"the symbol {named.cells.shown(row)} disagrees with --expiry",
            )
        return expiries
    others = _labelled_expiries(part, recipe)
    if recipe.has("group"):
        group = read_dates(part.cells("group")).values(recipe.order)
        others = np.where(np.isnat(group), others, group)
    if symbols := part.symbols:
        others = np.where(symbols.known, symbols.expiry, others)
        if recipe.order == "dmy":
            found.fault(
                symbols.ambiguous,
                lambda row: (
                    f"the symbol {symbols.cells.shown(row)} is read with the month first, unlike "
                    "the other dates; to read no symbols, give --column symbol="
                ),
            )
    others = day_of(others)
    if not recipe.has("expiry"):
        return np.asarray(others)

    column = read_dates(part.cells("expiry"))
    expiries = day_of(column.values(recipe.order))
    if (unread := np.isnat(expiries) & column.filled).any():
        # A date without a year is the symbol's or the label's, if month and day are the same.
        months = others.astype("M8[M]")
        short = 100 * (months.astype(np.int64) % 12 + 1) + (others - months).astype(np.int64) + 1
        yearless = column.cells.each(month_and_day, np.int64)
        unread &= np.isnat(others) | (yearless != short)
        found.fault(
            unread & (yearless > 0),
            lambda row: f"expiry {column.cells.shown(row)} has no year, and no label gives it",
        )
        found.fault(unread, lambda row: column.complaint("expiry", recipe.order, row))
    if symbols:
        late = day_of(symbols.expiry) - expiries
        # Until 2015 a symbol named the Saturday after the last trading day.
        saturday = (late == np.timedelta64(1, "D")) & (others.astype(np.int64) % 7 == 2)
        found.fault(
            ~np.isnat(late) & (late != np.timedelta64(0, "D")) & ~saturday,
            lambda row: (
                f"the symbol {symbols.cells.shown(row)} expires on {others[row]}, which disagrees "
                f"with the expiry column's {expiries[row]}; to trust the symbol, give "
                "--column expiry="
            ),
        )
    return np.where(np.isnat(expiries) & ~unread, others, expiries)


@dataclass(frozen=True)
class Life:
    """The time from quote to expiry. Either end may be unknown."""

    quoted: Moments
    expiry: Moments
    maturity: Floats


def read_life(part: Part, recipe: Recipe, found: Findings) -> Life:
    keywords = recipe.layout.keywords
    if keywords and recipe.has("maturity"):
        quoted, never = _quoted(part, recipe, Findings(len(part))), np.full(len(part), NEVER)
        return Life(quoted, day_of(never), required(part, recipe, found, "maturity"))
    expiry = read_expiries(part, recipe, found)
    quoted = _quoted(part, recipe, found)
    if recipe.has("maturity"):
        maturity = required(part, recipe, found, "maturity")
        found.doubt(
            (maturity > _LONGEST_LIKELY) & (maturity < math.inf) & np.isnat(expiry),
            lambda row: (
                f"maturity {maturity[row]:g} is read as years; for days, use --column days="
            ),
        )
        counted = close_of(expiry) - span(365 * maturity)
        quoted = np.where(np.isnat(counted), quoted, counted)
        # A dividend on the day of expiry must not slip past it by a rounding of the cell.
        exact = moments.years_between(quoted, close_of(expiry))
        maturity = np.where(np.abs(exact - maturity) < 1e-14, exact, maturity)
    elif recipe.forward:
        days = required(part, recipe, found, "days")
        whole = days == np.floor(days)
        end = np.where(whole, close_of(quoted + span(days)), quoted + span(days))
        expiry = day_of(end)
        maturity = np.where(np.isnat(quoted), days / 365, moments.years_between(quoted, end))
    elif recipe.has("days") or recipe.label_days:
        days, end = _days(part, recipe, found, expiry)
        quoted = close_of(end) - span(days)
        for moment in recipe.times[::-1]:
            quoted = np.where(quoted == close_of(moment), moment, quoted)
        maturity = moments.years_between(quoted, close_of(expiry))
        _lacking("expiry", np.isnat(expiry), part, recipe, found)
    else:
        _lacking("expiry", np.isnat(expiry), part, recipe, found)
        maturity = moments.years_between(quoted, close_of(expiry))
    if recipe.has("expiry"):
        found.doubt(
            maturity > _FARTHEST_LIKELY,
            lambda row: (
                f"expiry {part.cells('expiry').shown(row)} is read as {expiry[row]}, "
                f"{maturity[row]:.0f} years away"
            ),
        )
    found.fault(maturity <= 0, EXPIRED)
    found.fault(np.isnan(maturity), "the time to expiry is out of range")
    return Life(quoted, expiry, maturity)


def _days(part: Part, recipe: Recipe, found: Findings, expiry: Moments) -> tuple[Floats, Moments]:
    """The days left, and to which date: a label counts to its own, whatever a row's expiry."""
    if recipe.has("days"):
        return required(part, recipe, found, "days"), expiry
    days = np.array([label.days for label in part.labels])[part.label]
    end = _labelled_expiries(part, recipe)
    unknown = np.isnan(days) | np.isnat(end)
    found.fault(unknown, "date is missing: no label above the row gives the days left")
    return days, end


def _labelled_expiries(part: Part, recipe: Recipe) -> Moments:
    stamps = [label.expiry and label.expiry.value(recipe.order) for label in part.labels]
    return np.array([stamp or NEVER for stamp in stamps], "M8[us]")[part.label]


def _quoted(part: Part, recipe: Recipe, found: Findings) -> Moments:
    if "date" in recipe.titled and any(label.quoted for label in part.labels):
        quoted = np.full(len(part.labels), recipe.given.date)
        for at, label in enumerate(part.labels):
            if stamp := label.quoted:
                quoted[at] = stamp.value(None) or stamp.value(recipe.order or stamp.custom) or NEVER
        unsure = "the date in a title above the row can be read in two ways; give --date-order"
        found.fault(np.isnat(quoted[part.label]), unsure)
        return np.asarray(moments.or_close(quoted[part.label]))
    if not recipe.has("date"):
        return np.full(len(part), NEVER if recipe.given.date is None else recipe.given.date)
    column = read_dates(part.cells("date"))
    quoted = column.values(recipe.order)
    found.fault(np.isnat(quoted), lambda row: column.complaint("date", recipe.order, row))
    if recipe.has("time") and (untimed := quoted == day_of(quoted)).any():
        cells = part.cells("time")
        times = cells.each(read_time, "m8[us]")
        found.fault(
            untimed & np.isnat(times) & ~cells.each(is_missing, bool),
            lambda row: f"time must be one in New York, such as 15:45, not {cells.shown(row)}",
        )
        quoted = np.where(untimed & ~np.isnat(times), quoted + times, quoted)
    return np.asarray(moments.or_close(quoted))
