"""Price a chunk of text cells, giving each row a price or the reason why it has none."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from snell._chain.columns import NUMBERS, REQUIRED, SHARED, Layout
from snell._chain.reading import Chunk
from snell._errors import ConvergenceError, InputError
from snell._pricing import price_each
from snell._text import PERCENTAGES, parse_kind, parse_number
from snell._text_terms import CURVES, PARSERS, assemble, doubts

OK = "ok"

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Priced:
    """The outcome for a chunk. Rows are known by their index in it."""

    values: NDArray[np.float64]
    reasons: dict[int, str]
    """For each row without a price, the first thing found wrong with it."""
    warnings: list[tuple[int, str]]

    @property
    def columns(self) -> dict[str, Sequence[object]]:
        """The cells to add to the table; ``None`` is an empty one."""
        prices: list[float | None] = self.values.tolist()
        statuses = [OK] * len(prices)
        for row, reason in self.reasons.items():
            prices[row], statuses[row] = None, reason
        return {"model_price": prices, "status": statuses}


def check_settings(*, tol: float, workers: int | None) -> None:
    """Raise if the pricer refuses these whatever the contract, rather than blame every row."""
    price_each("put", spot=math.nan, strike=1, maturity=1, rate=0, vol=0, tol=tol, workers=workers)


def price_chunk(chunk: Chunk, layout: Layout, *, tol: float, workers: int | None) -> Priced:
    """Price every row that can be priced."""
    size = len(chunk.lines)
    cells = {name: chunk.columns[at] for name, at in layout.inputs.items()}
    reasons = dict(chunk.faults)

    kinds = np.array(_parse("kind", cells["kind"], parse_kind, "", reasons, required=True))
    texts = {name: cells[name] for name in SHARED if name in cells}
    for name in CURVES:
        if ":" in "".join(cells.get(name, ())):  # A curve is shared, and stands in for the number.
            texts[name] = [text if ":" in text else "" for text in cells[name]]
            cells[name] = ["0" if ":" in text else text for text in cells[name]]
    numbers = {
        name: _parse_numbers(name, cells[name], reasons) for name in NUMBERS if name in cells
    }
    shared = {name: _parse_shared(name, column, reasons) for name, column in texts.items()}
    keys: list[Iterable[Hashable]] = list(texts.values())
    if "cap" in cells:  # Rows without a cap stay apart, for the faster engines.
        keys += [[not text.strip() for text in cells["cap"]], np.isinf(numbers["cap"]).tolist()]

    values = np.full(size, math.nan)
    for rows in _batches(size, keys, reasons):
        first = rows[0]
        terms: dict[str, Any] = {name: column[rows] for name, column in numbers.items()}
        terms |= {
            name: shared[name][text] for name in texts if (text := texts[name][first]).strip()
        }
        if "cap" in cells and not cells["cap"][first].strip():
            del terms["cap"]
        try:
            keywords: dict[str, Any] = {"tol": tol, "workers": workers} | assemble(terms)
            values[rows], refused = price_each(kinds[rows], **keywords)
        except (InputError, ConvergenceError) as error:  # about something that the batch shares
            refused = dict.fromkeys(range(len(rows)), str(error))
        reasons.update({int(rows[index]): reason for index, reason in refused.items()})
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        reasons.setdefault(row, "the price is not a finite number")

    warnings: list[tuple[int, str]] = []
    for name in PERCENTAGES:
        if name in numbers:
            warnings += _percent_warnings(name, cells[name], numbers[name])
        doubted = {text: doubt for text in shared.get(name, ()) for doubt in doubts(name, text)}
        if doubted:
            warnings += [(row, doubted[t]) for row, t in enumerate(texts[name]) if t in doubted]
    return Priced(values, reasons, warnings)


def _parse(
    name: str,
    cells: Sequence[str],
    parser: Callable[[str, str], _Value],
    default: _Value,
    reasons: dict[int, str],
    *,
    required: bool,
) -> list[_Value]:
    """Parse each distinct text once. Empty and bad cells give ``default``, bad ones a reason."""
    values: dict[str, _Value] = {}
    errors: dict[str, str] = {}
    for text in set(cells):
        if text.strip():
            try:
                values[text] = parser(name, text)
            except InputError as error:
                errors[text] = str(error)
        elif required:
            errors[text] = f"{name} is missing"
    if errors:
        for row, text in enumerate(cells):
            if text in errors:
                reasons.setdefault(row, errors[text])
    return [values.get(text, default) for text in cells]


def _parse_numbers(name: str, cells: Sequence[str], reasons: dict[int, str]) -> NDArray[np.float64]:
    try:  # The usual column holds nothing but plain numbers.
        values = np.fromiter(map(float, cells), float, len(cells))
        if not np.isnan(values).any():
            return values
    except ValueError:
        pass
    required = name in REQUIRED
    return np.array(_parse(name, cells, parse_number, NUMBERS[name], reasons, required=required))


def _parse_shared(name: str, cells: Sequence[str], reasons: dict[int, str]) -> dict[str, Any]:
    """The value of each distinct text."""
    values = _parse(name, cells, PARSERS[name], None, reasons, required=False)
    return dict(zip(cells, values, strict=True))


def _batches(
    size: int, keys: Sequence[Iterable[Hashable]], reasons: dict[int, str]
) -> Iterator[NDArray[np.intp]]:
    """Group the sound rows by what a call to the pricer must share."""
    groups = defaultdict(list)
    for row, *key in zip(range(size), *keys, strict=True):
        if row not in reasons:
            groups[tuple(key)].append(row)
    return map(np.array, groups.values())


def _percent_warnings(
    name: str, cells: Sequence[str], values: NDArray[np.float64]
) -> Iterator[tuple[int, str]]:
    low, high = PERCENTAGES[name]
    for row in np.flatnonzero((values < low) | (values > high)).tolist():
        for warning in doubts(name, cells[row]):
            yield row, warning
