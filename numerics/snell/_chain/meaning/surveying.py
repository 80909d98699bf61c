"""Decide how to read a table, from as little of it as will do."""

from dataclasses import replace

from snell._chain.contracts import TERMS, Settings
from snell._chain.meaning import notes, settle
from snell._chain.meaning.cells import text_of
from snell._chain.meaning.given import Given, check
from snell._chain.meaning.layout import Layout
from snell._chain.meaning.names import LISTS, PERCENTS, QUOTES
from snell._chain.meaning.origins import Origins
from snell._chain.meaning.plan import Plan
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.sample import Sample
from snell._chain.table import Table
from snell._contracts.text_numbers import quote
from snell._errors import InputError

_NUMBERS = ("strike", "spot", *QUOTES, *PERCENTS, "maturity", "days", "cap")
_LONG = 100_000  # contracts
_REPLACED = {
    **{role: (role,) for role in ("spot", "kind", "rate", "dividend_yield", "exercise")},
    "dividends": ("dividends",),
    "dividend_model": ("dividend_model",),
    "date": ("date", "time"),
    "expiry": ("expiry", "group", "maturity", "days"),
}
"""For each setting, the roles that it makes needless."""


def survey(table: Table, settings: Settings) -> Plan:
    """Find the header, the roles of the columns, and all that the rows leave unsaid.

    Raises:
        InputError: A setting is invalid, an input is missing, or the table is ambiguous.
    """
    given = check(settings)
    sample = Sample(table, given.columns)
    layout, replaced = _apply(given, sample.layout)
    recipe, has_values = _choose_task(sample, Recipe(layout, given, sample.label))

    origins = Origins(sample, recipe)
    origins.missing |= set() if has_values else {"quotes"}
    origins.contract()
    origins.life()
    decimals = _decimals(sample, origins.recipe)
    origins.market(decimals["spot"])
    origins.refuse_if_missing()
    recipe = replace(origins.recipe, decimals=decimals)
    for role in filter(recipe.has, layout.rivals):
        raise InputError(layout.rivals[role])

    scale = None if layout.earlier else given.strike_scale
    scale = scale or settle.strike_scale(sample, recipe)
    recipe = replace(recipe, units=settle.units(sample, recipe), strike_scale=scale)
    seen = list(notes.first_rows(recipe, sample.first)) if sample.first else []
    recipe = replace(recipe, layout=_without_padding(sample, recipe.layout))
    return Plan(
        [each.heading for each in recipe.layout.fields],
        {role: recipe.layout.roles[role] for role in filter(recipe.has, TERMS)},
        recipe.solves,
        recipe.prices,
        [
            *sample.title_notes(),
            *notes.columns(recipe),
            *replaced,
            *notes.conventions(recipe),
            *origins.notes,
            *seen,
            *notes.assumptions(recipe, origins.title.payouts),
        ],
        recipe,
        sample.above,
    )


def _apply(given: Given, layout: Layout) -> tuple[Layout, list[str]]:
    """Stop reading the columns that settings replace."""
    told = []
    for name, roles in _REPLACED.items():
        if getattr(given, name) is not None:
            option = "dividend" if name == "dividends" else name.replace("_", "-")
            told += [
                f"--{option} replaces the column {quote(text_of(layout.heading(role)))}"
                for role in roles
                if role in layout.roles
            ]
            layout = layout.without(*roles)
    unneeded = ["underlying"] + ["time"] * ("date" not in layout.roles)
    return layout.without(*unneeded), told


def _choose_task(sample: Sample, recipe: Recipe) -> tuple[Recipe, bool]:
    """Solve or price? Also whether there are columns for either."""
    layout, quotes = recipe.layout, settle.quote_roles(recipe)
    if layout.keywords or not (quotes and recipe.has("vol")):
        solves, prices = bool(quotes), recipe.has("vol")
    else:
        solves = settle.has_values(sample, recipe, quotes)
        solves = solves or not settle.has_values(sample, recipe, ["vol"])
        prices = not solves
    unread = [role for role in QUOTES if not (solves and role in quotes)] + ["vol"] * (not prices)
    recipe = replace(recipe, layout=layout.without(*unread), solves=solves, prices=prices)
    return recipe, solves or prices


def _decimals(sample: Sample, recipe: Recipe) -> dict[str, str | None]:
    """One mark for the table; but the numbers that an earlier run added have their own."""
    layout = recipe.layout
    added = [r for r in ("strike", "maturity") if layout.earlier and not layout.keywords]
    roles = [role for role in filter(recipe.has, _NUMBERS) if role not in added]
    mark = recipe.given.decimal or settle.decimal_mark(sample, roles)
    own = {role: settle.decimal_mark(sample, [role]) for role in filter(recipe.has, added)}
    return dict.fromkeys((*_NUMBERS, *LISTS), mark) | own


def _without_padding(sample: Sample, layout: Layout) -> Layout:
    """Leave out the columns of a file that have neither a heading nor any cell.

    A long file keeps them, since only reading it twice could show that they are empty.
    """
    if sample.table.header is not None:
        return layout
    empty = {
        at for at, each in enumerate(layout.fields) if not (text_of(each.heading) or each.role)
    }
    seen = 0
    for part in sample if empty else ():
        if (seen := seen + len(part)) > _LONG:
            return layout
        if not (empty := {at for at in empty if part.column(at).blank().all()}):
            break
    fields = (each for at, each in enumerate(layout.fields) if at not in empty)
    return replace(layout, fields=tuple(fields))
