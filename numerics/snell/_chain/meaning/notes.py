"""What the user is told about how a table is read."""

from collections.abc import Iterator, Sequence

import numpy as np

from snell._chain.meaning.cells import Findings, is_missing, listed, text_of
from snell._chain.meaning.dividends import Dated
from snell._chain.meaning.moments import day_of, shown
from snell._chain.meaning.names import QUOTES, ROLES
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.rows import Part
from snell._chain.meaning.terms import Life, read_life
from snell._contracts.text_numbers import quote

_EUROPEAN_ROOTS = {"SPX", "SPXW", "XSP", "NDX", "NDXP", "RUT", "RUTW", "VIX", "VIXW", "DJX", "XEO"}
_COINS = {"BTC", "ETH"}


def columns(recipe: Recipe) -> Iterator[str]:
    layout = recipe.layout
    if layout.earlier:
        yield "the results of an earlier run are replaced"
    if len(layout.sides) == 2:
        yield f"calls and puts are side by side, {layout.sides_told}"
    if not layout.keywords:
        named = {role: quote(text_of(layout.heading(role))) for role in filter(recipe.has, ROLES)}
        yield "columns read: " + ", ".join(f"{role} from {name}" for role, name in named.items())
    if recipe.has("symbol"):
        has = {"kind": recipe.given.kind or layout.sides, "expiry": recipe.given.expiry is not None}
        terms = [r for r in ("kind", "strike", "expiry") if not (recipe.has(r) or has.get(r))]
        yield from [f"from the symbols: {', '.join(terms)}"] if terms else ()
    if recipe.solves:
        quotes = ["the mid of bid and ask"] * recipe.has("bid")
        quotes += [quote(text_of(layout.heading(role))) for role in filter(recipe.has, QUOTES[2:])]
        yield f"solving for volatility; the quote is {', else '.join(quotes)}"
    elif not layout.keywords:
        yield "there are no quotes, so the contracts are priced at their volatilities"
    if unread := [each.heading for each in layout.fields if not each.role]:
        yield f"columns copied but not read: {listed(unread)}"


def conventions(recipe: Recipe) -> Iterator[str]:
    if "comma" in recipe.decimals.values() and not recipe.given.decimal:
        yield "numbers have a decimal comma"
    for role, unit in recipe.units.items():
        if unit.startswith("percent"):
            yield f"{role} is in percent"
    if recipe.strike_scale != 1:
        yield f"strikes are divided by {recipe.strike_scale:g}"


def assumptions(recipe: Recipe, payouts: Sequence[str]) -> Iterator[str]:
    given = recipe.given
    if recipe.layout.keywords:
        return
    paying = given.dividends or given.dividend_yield is not None
    if not (paying or recipe.has("dividends") or recipe.has("dividend_yield")):
        yield "assumed: no dividends (give --dividend or --dividend-yield)"
    if payouts:
        yield f"not used, from above the header: {listed(payouts)}"
    if given.exercise is None and not recipe.has("exercise"):
        yield "assumed: American exercise (give --exercise)"


def first_rows(recipe: Recipe, part: Part) -> Iterator[str]:
    """What the first contracts show: when they were quoted, and options that do not suit them."""
    life, given = read_life(part, recipe, Findings(len(part))), recipe.given
    moments = np.unique(life.quoted[~np.isnat(life.quoted)])
    if len(moments) and not recipe.forward and (recipe.has("days") or recipe.label_days):
        when = shown(moments[0]) + (f" to {shown(moments[-1])}" if len(moments) > 1 else "")
        yield f"quoted at {when} New York time, counting the days left back from the expiry"
    if given.spot is not None and len(np.unique(day_of(moments))) > 1:
        yield "the quotes have several dates, but one spot is used for all"
    roots = _underlyings(part)
    if given.spot is not None and len(roots) > 1:
        yield f"one spot is used for several underlyings: {listed(sorted(roots))}"
    if given.exercise is None and not recipe.has("exercise") and roots & _EUROPEAN_ROOTS:
        yield f"options on {min(roots & _EUROPEAN_ROOTS)} are European: give --exercise european"
    if roots & _COINS:
        yield f"quotes must be in the strike's currency, not in {min(roots & _COINS)}"
    if (life.expiry < day_of(life.quoted)).all():
        yield f"the first contracts expire by {life.expiry.max()}, before their quotes"
    if ((life.maturity == 0) & (day_of(life.quoted) == life.expiry)).any():
        yield (
            "contracts that expire on the day of the quotes have expired by its close; if the "
            "quotes are earlier, give --date with a time"
        )
    if part.symbols and not recipe.has("expiry") and part.symbols.ambiguous.any():
        yield "assumed: dates in the symbols have the month first"
    yield from _ignored_dividends(recipe, life)


def _underlyings(part: Part) -> set[str]:
    if "underlying" in part.layout.roles:
        cells = part.cells("underlying").distinct
        return {text_of(cell).lstrip("$^") for cell in cells if not is_missing(cell)}
    return (
        {root.rstrip("0123456789") for root in part.symbols.roots if root}
        if part.symbols
        else set()
    )


def _ignored_dividends(recipe: Recipe, life: Life) -> Iterator[str]:
    days = [day_of(each.when) for each in recipe.given.dividends or () if isinstance(each, Dated)]
    if not days or not len(quoted := life.quoted[~np.isnat(life.quoted)]):
        return
    if past := [str(day) for day in days if day <= day_of(quoted.min())]:
        when = "for quotes from then on" if recipe.has("date") else "as the stock has gone ex"
        yield f"dividends ignored, {when}: {listed(past)}"
    expiries = life.expiry[~np.isnat(life.expiry)]
    if len(expiries) and (late := [str(day) for day in days if day > expiries.max()]):
        yield f"dividends ignored by contracts that expire by {expiries.max()}: {listed(late)}"
