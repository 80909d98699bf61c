"""A typed contract as `snell.reference` takes it, with no number rounded to a float."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from snell._dividends import Cash, Jump, Proportional
from snell._errors import InputError
from snell._reference.contract import Contract, _term, read
from snell._text_terms import CURVES, NO_DATES, split_items


def read_exactly(texts: Mapping[str, str]) -> Contract:
    """Read the text of each option."""
    terms = dict(texts)
    for name in CURVES:
        if ":" in terms[name]:
            raise InputError(f"a reference needs a constant {name}, not a curve")
    jump = None
    if law := split_items("jump", terms.pop("jump", "")):
        jump = _unrounded(
            Jump,
            values=tuple(_share("jump", value) for value, _ in law),
            probabilities=tuple(_share("probability", chance) for _, chance in law),
        )
    dividends = [
        _unrounded(
            Proportional, time=_term("time", time), fraction=_share("fraction", size), jump=jump
        )
        if size.endswith("%")
        else _unrounded(Cash, time=_term("time", time), amount=_term("amount", size), jump=jump)
        for time, size in split_items("dividends", terms.pop("dividends", ""))
    ]
    if jump and not dividends:
        raise InputError(NO_DATES)
    return read(**terms, dividends=dividends)


def _share(name: str, text: str) -> Fraction:
    number = _term(name, text.removesuffix("%")) or Fraction(0)
    return number / 100 if text.endswith("%") else number


def _unrounded(record: type, **fields: Any) -> Any:
    """A record that has passed its own checks, with the numbers as given instead of floats."""
    checked = record(**fields)
    vars(checked).update(fields)
    return checked
