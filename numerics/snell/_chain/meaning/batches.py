"""Group contracts by the terms that one call of a pricer must share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from snell._chain.meaning.cells import Findings, Mask, is_missing, text_of
from snell._chain.meaning.dividends import is_dated, read_dividends, seen_from
from snell._chain.meaning.moments import Moments
from snell._chain.meaning.names import LISTS
from snell._chain.meaning.probe import style_of
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.rows import Indices, Part
from snell._contracts.features import Curve
from snell._contracts.terms import Floats
from snell._contracts.text_schedules import CURVES, PARSERS, doubts
from snell._errors import InputError

_Shared = tuple[Indices, list[Any]]
"""The distinct values of a term, with ``None`` for its default, and which each contract has."""


def read_shared(
    part: Part, recipe: Recipe, found: Findings, curved: Mapping[str, Mask]
) -> dict[str, _Shared]:
    shared = {}
    for role in (*LISTS, *CURVES):
        given = getattr(recipe.given, role, None)
        if given is not None and (role in LISTS or isinstance(given, Curve)):
            shared[role] = np.zeros(len(part), np.intp), [given]
        elif recipe.has(role) and role in LISTS:
            shared[role] = _column(part, recipe, found, role, np.ones(len(part), bool))
        elif role in curved and curved[role].any():
            shared[role] = _column(part, recipe, found, role, curved[role])
    return shared


def _column(part: Part, recipe: Recipe, found: Findings, role: str, where: Mask) -> _Shared:
    cells = part.cells(role)
    values: dict[Any, int] = {None: 0}
    places = np.zeros(len(cells.distinct), np.intp)
    faults, warnings = {}, {}
    for code in np.unique(cells.codes[where]).tolist():
        cell = cells.distinct[code]
        if is_missing(cell):
            continue
        if not isinstance(cell, tuple):
            cell = text_of(cell)
            cell = cell.replace(",", ".") if recipe.decimals.get(role) == "comma" else cell
        try:
            places[code] = values.setdefault(_parse(role, cell, recipe), len(values))
        except InputError as error:
            faults[code] = str(error)
        for doubt in doubts(role, str(cell)):
            warnings[code] = doubt
    if faults:
        found.fault(np.isin(cells.codes, list(faults)), lambda row: faults[cells.codes[row]])
    if warnings:
        found.doubt(np.isin(cells.codes, list(warnings)), lambda row: warnings[cells.codes[row]])
    return places[cells.codes], list(values)


def _parse(role: str, cell: Any, recipe: Recipe) -> Any:
    if role == "dividends":
        return read_dividends(cell, recipe.order) or None
    return (role == "exercise" and style_of(cell)) or PARSERS[role](role, str(cell))


def group(
    part: Part,
    recipe: Recipe,
    found: Findings,
    shared: dict[str, _Shared],
    quoted: Moments,
    caps: Floats | None,
) -> list[tuple[Indices, dict[str, Any]]]:
    """The sound contracts in batches, in the order of their first rows."""
    keys = [codes for codes, values in shared.values() if len(values) > 1]
    if caps is not None:  # Rows without a cap stay apart, for the faster engines.
        keys.append((caps == math.inf).astype(np.intp))
    for role in shared.keys() & {"cap_growth", "cap_automatic"}:
        codes, values = shared[role]
        capless = part.cells("cap").each(is_missing, bool) if recipe.has("cap") else True
        found.fault(np.array([*map(bool, values)])[codes] & capless, f"{role} needs a cap")
    if "dividends" in shared:
        codes, values = shared["dividends"]
        if (dated := np.array([is_dated(each or ()) for each in values])[codes]).any():
            undated = "a dividend has a date, but the quote has none; give --date"
            found.fault(dated & np.isnat(quoted), undated)
            keys.append(pd.factorize(dated * quoted.astype(np.int64))[0])

    rows = np.flatnonzero(found.sound)
    if not len(rows):
        return []
    batch = np.zeros(len(rows), np.intp)
    for key in keys:
        batch = pd.factorize(batch * (key.max() + 1) + key[rows])[0]
    order = np.argsort(batch, kind="stable")
    batches = np.split(rows[order], np.cumsum(np.bincount(batch))[:-1])
    return [(each, _terms(shared, each[0], quoted, caps)) for each in batches]


def _terms(
    shared: dict[str, _Shared], row: int, quoted: Moments, caps: Floats | None
) -> dict[str, Any]:
    terms = {role: values[codes[row]] for role, (codes, values) in shared.items()}
    if schedule := terms.get("dividends"):
        terms["dividends"] = seen_from(schedule, quoted[row]) or None
        if terms["dividends"] is None:  # Their jumps have gone with them.
            terms.pop("jump", None)
    endless = caps is not None and caps[row] == math.inf
    if endless and (terms.get("cap_growth") or terms.get("cap_automatic")):
        terms["cap"] = math.inf  # written out, and so not absent
    return {role: value for role, value in terms.items() if value is not None}
