"""Where each input comes from: an option, a column, or what is written around the table."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from snell._chain.meaning import settle
from snell._chain.meaning.cells import Findings, listed, text_of
from snell._chain.meaning.dates import Stamp, month_and_day
from snell._chain.meaning.dividends import is_dated
from snell._chain.meaning.moments import day_of, or_close, shown
from snell._chain.meaning.recipe import Recipe
from snell._chain.meaning.remarks import Label, dates_in_name, kind_in, read_clues
from snell._chain.meaning.sample import Sample
from snell._chain.meaning.sides import Field
from snell._chain.meaning.terms import read_expiries
from snell._contracts.text_numbers import quote
from snell._errors import InputError

_TITLE, _NAME = "a title line", "the file's name"
_REMEDIES = {
    "spot": "the spot (--spot)",
    "date": "the date of the quotes (--date)",
    "rate": "the rate (--rate)",
    "expiry": "the expiry (--expiry)",
    "kind": "the kind (--kind)",
    "strike": "the strike (--column strike=HEADING)",
    "quotes": "quotes or volatilities (--column bid=HEADING, ask=, price= or vol=)",
}


@dataclass(frozen=True)
class _Seen:
    stamp: Stamp
    where: str


class Origins:
    """Completes a recipe with what titles, footers and the file's name say."""

    def __init__(self, sample: Sample, recipe: Recipe) -> None:
        self.sample, self.recipe = sample, recipe
        self.notes: list[str] = []
        self.missing: set[str] = set()
        self._yearless = ""
        self.title = read_clues(sample.titles, sample.table.delimiter)
        footer = read_clues(sample.footers, sample.table.delimiter)
        self.named_expiry, named = dates_in_name(sample.table.name)
        self.seen = [
            *(_Seen(stamp, _TITLE) for stamp in self.title.dates),
            *(_Seen(stamp, "the footer") for stamp in footer.dates),
            *(_Seen(stamp, _NAME) for stamp in named),
        ]
        """The dates that may be the quotes', the best first."""
        self.stamps = [*self.title.others, *footer.others, *(each.stamp for each in self.seen)]

    def _drop(self, *roles: str) -> None:
        self.recipe = replace(self.recipe, layout=self.recipe.layout.without(*roles))

    def _give(self, **terms: Any) -> None:
        self.recipe = replace(self.recipe, given=replace(self.recipe.given, **terms))

    def _titled(self, term: str) -> None:
        self.recipe = replace(self.recipe, titled=self.recipe.titled | {term})

    def market(self, decimal: str | None) -> None:
        """Find the spot and the rate."""
        recipe, spot = self.recipe, self.title.spot
        if recipe.given.spot is None and not recipe.has("spot"):
            value = spot.value(decimal if spot.is_ambiguous else None) if spot else math.nan
            if value > 0:
                self._give(spot=value)
                self._titled("spot")
                self.notes.append(f"spot {value:.10g}, from a title line")
            else:
                self.missing.add("spot")
        elif spot and recipe.given.spot is not None:
            self.notes.append("--spot replaces the spot in the title")
        if recipe.given.rate is None and not recipe.has("rate"):
            if self.title.rate is None:
                self.missing.add("rate")
            else:
                self._give(rate=self.title.rate)
                self.notes.append(f"rate {100 * self.title.rate:g}%, from a title line")

    def contract(self) -> None:
        """Find the kind and the strike."""
        recipe = self.recipe
        if not (recipe.has("strike") or recipe.has("symbol")):
            self.missing.add("strike")
        if recipe.given.kind and recipe.layout.sides:
            raise InputError(
                "--kind does not apply: the columns say which are calls and which puts"
            )
        if recipe.given.kind or recipe.layout.sides or recipe.has("kind") or recipe.has("symbol"):
            return
        if any(label.kind for label in self.sample.labels):
            self.notes.append("kind from the labels above the rows")
            return
        table = self.sample.table
        for name, where in ((table.sheet, "the sheet's name"), (table.name, _NAME)):
            if kind := kind_in(name):
                self.recipe = replace(recipe, label=recipe.label._replace(kind=kind))
                self.notes.append(f"kind {kind}, from {where}")
                return
        self.missing.add("kind")

    def life(self) -> None:
        """Find the expiry and the quote date, or what stands for them."""
        self._drop_yearless_expiry()
        recipe, given, labels = self.recipe, self.recipe.given, self.sample.labels
        own = given.expiry is not None or any(map(recipe.has, ("expiry", "group", "symbol")))
        dated = given.date is not None or recipe.has("date")
        if recipe.layout.keywords or recipe.layout.earlier:
            counted = own and given.date is not None
        else:
            counted = own and dated
        if recipe.has("maturity") and given.expiry is None and not counted:
            self._maturity(own)
            return
        self._drop("maturity")

        labelled = not own and any(label.expiry for label in labels)
        if labelled and self.named_expiry and self._is_title(recipe.label):
            labelled = any(label != recipe.label for label in labels)
        if labelled:
            self.seen = [each for each in self.seen if each.stamp != recipe.label.expiry]
            self.notes.append("expiry from the labels above the rows")
        elif self._is_title(recipe.label):
            self.recipe = replace(self.recipe, label=recipe.label._replace(expiry=None))
        self._order()
        if not (own or labelled or self._expiry_from_name()):
            needed = not recipe.has("days") or is_dated(given.dividends or ())
            self.missing |= set() if recipe.has("days") else {"expiry"}
            self.recipe = replace(self.recipe, forward=True)
            if not (dated or self._quote_date()) and needed:
                self.missing.add("date")
        elif dated:
            self._drop("days")
        elif recipe.has("days") or not any(math.isnan(label.days) for label in labels):
            self._count_back()
        elif not self._quote_date():
            self.missing.add("date")

    def _is_title(self, label: Label) -> bool:
        """Whether the date above the header may as well be that of the quotes."""
        return any(each.stamp == label.expiry for each in self.seen)

    def _drop_yearless_expiry(self) -> None:
        recipe = self.recipe
        if recipe.has("expiry") and not (recipe.has("group") or recipe.has("symbol")):
            cells = self.sample.probe.filled(recipe.layout.columns("expiry"))
            yearless = cells and all(map(month_and_day, cells))
            if yearless and not any(label.expiry for label in self.sample.labels):
                self._drop("expiry")
                self._yearless = text_of(cells[0])

    def _maturity(self, has_expiry: bool) -> None:
        """With a column of maturities, a quote date serves only to time dividends."""
        self._drop("days")
        needed = is_dated(self.recipe.given.dividends or ())
        if has_expiry or not (needed or self.recipe.has("dividends")):
            self._drop("date", "time")
        self.recipe = replace(self.recipe, label=self.recipe.label._replace(expiry=None))
        if needed or not self.recipe.layout.keywords:
            self._order()
        dated = has_expiry or self.recipe.given.date is not None or self.recipe.has("date")
        if needed and not (dated or self._quote_date()):
            self.missing.add("date")

    def _order(self) -> None:
        if (order := self.recipe.given.date_order) is None:
            sure = (each.stamp.value(None) for each in self.seen if each.where != _NAME)
            quoted = self.recipe.given.date
            if quoted is None and (moment := next(filter(None, sure), None)):
                quoted = np.datetime64(moment, "us")
            if order := settle.date_order(self.sample, self.recipe, self.stamps, quoted):
                first = "day" if order == "dmy" else "month"
                self.notes.append(f"dates have the {first} first, as the file shows")
        self.recipe = replace(self.recipe, order=order)

    def _expiries(self) -> np.ndarray:
        """Those of the first contracts, in order."""
        if (part := self.sample.first) is None:
            return np.array([], "M8[D]")
        expiries = read_expiries(part, self.recipe, Findings(len(part)))
        if self.recipe.label.expiry and np.isnat(expiries).all():
            expiries = np.array([self.recipe.label.expiry.value(None)], "M8[D]")
        return np.unique(expiries[~np.isnat(expiries)])

    def _resolve(self, seen: _Seen, latest: np.datetime64 | None = None) -> datetime:
        """A date outside the table, in the order that the rest of the file suggests."""
        stamp = seen.stamp
        readings = {"dmy": stamp.dmy, "mdy": stamp.mdy}
        if not stamp.is_ambiguous:
            return stamp.dmy or stamp.mdy  # type: ignore[return-value]
        days = {order: np.datetime64(moment, "D") for order, moment in readings.items()}
        sure = {np.datetime64(each.stamp.value(None), "D") for each in self.seen}
        customs = {each.stamp.custom for each in self.seen if each.stamp.is_ambiguous}
        for orders in (
            [self.recipe.given.date_order],
            [order for order, day in days.items() if day in sure],
            [stamp.custom] if stamp.custom == "mdy" else [],
            [self.recipe.order or settle.order_hints(self.sample, self.stamps)],
            [order for order, day in days.items() if latest is not None and day <= latest],
            list(customs - {None}),
        ):
            if len(orders) == 1 and orders[0] and (moment := readings[orders[0]]):
                return moment
        raise settle.ambiguous_date(f"{quote(stamp.text)} in {seen.where}")

    def _expiry_from_name(self) -> bool:
        """A date that the name calls the expiry, or that lies after another which is known."""
        if self.named_expiry:
            expiry = self._resolve(_Seen(self.named_expiry, _NAME))
        else:
            named = [each for each in self.seen if each.where == _NAME]
            if not named or self.recipe.has("days"):
                return False
            last = max(named, key=lambda each: each.stamp.mdy or each.stamp.dmy or datetime.min)
            others = [each.stamp for each in self.seen if each is not last]
            starts = [np.datetime64(m, "D") for each in others for m in each[:2] if m]
            if (start := self.recipe.given.date) is not None:
                starts = [day_of(start)]
            if not starts or np.datetime64(expiry := self._resolve(last), "D") <= max(starts):
                return False
            # Given only --date, the name's one date might be that of a later download.
            if not others and np.datetime64(expiry, "D") - max(starts) < np.timedelta64(4, "D"):
                return False
            self.seen.remove(last)
        label = self.recipe.label._replace(expiry=Stamp(expiry, expiry))
        self.recipe = replace(self.recipe, label=label)
        self.notes.append(f"expiry {expiry.date()}, from {_NAME}")
        return True

    def _quote_date(self) -> bool:
        """Take the quote date from outside the table."""
        expiries = self._expiries()
        for seen in self.seen:
            stamp = seen.stamp
            is_label = seen.where == _NAME or stamp == self.sample.label.expiry
            days = [np.datetime64(moment, "D") for moment in stamp[:2] if moment]
            may_be_expiry = not self.named_expiry and (len(expiries) == 1 or seen.where != _NAME)
            if is_label and may_be_expiry and len(expiries) and expiries[0] in days:
                continue
            found = self._resolve(seen, expiries[0] if len(expiries) else None)
            moment = or_close(np.datetime64(found, "us"))
            self._give(date=moment)
            if seen.where == _TITLE:
                self._titled("date")
            self.notes.append(f"quoted at {shown(moment)} New York time, from {seen.where}")
            self.notes += [
                f"{other.where} has another date, {quote(other.stamp.text)}; to use it, give --date"
                for other in self.seen
                if other.where != seen.where
                and found.date() not in [each.date() for each in other.stamp[:2] if each]
            ][:1]
            return True
        return False

    def _count_back(self) -> None:
        readings = [
            m for each in self.seen for m in each.stamp[:2] if m and m.time() != m.min.time()
        ]
        times = tuple(np.datetime64(moment, "us") for moment in readings)
        self.recipe = replace(self.recipe, label_days=not self.recipe.has("days"), times=times)

    def refuse_if_missing(self) -> None:
        if not self.missing:
            return
        wanted = [remedy for name, remedy in _REMEDIES.items() if name in self.missing]
        message = f"{self.sample.table.name} does not give {', '.join(wanted[:-1])}"
        message += f"{' or ' * (len(wanted) > 1)}{wanted[-1]}"
        if self._yearless and "expiry" in self.missing:
            message += f"; {quote(self._yearless)} has no year"
        elif unread := [each.heading for each in self.recipe.layout.fields if self._may_help(each)]:
            message += (
                f". To read a column, give --column ROLE=HEADING; not read are {listed(unread)}"
            )
        raise InputError(message)

    def _may_help(self, field: Field) -> bool:
        """Whether a column that is not read might hold something that is missing."""
        if field.role or not field.heading:
            return False
        if not self.missing <= {"spot", "rate", "date"}:
            return True
        probe = self.sample.probe
        if "date" in self.missing and probe.share("date", field.columns) > 0.5:
            return True
        values = probe.numbers(field.columns[0])
        steady = 2 * ((values[1:] == values[:-1]) & (values[1:] != 0)).sum() >= len(values)
        return bool(steady and self.missing - {"date"}) and not field.is_sided
