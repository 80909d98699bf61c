"""Read JSON as a table: a list of objects, one object a line, or an object that holds lists."""

import json
import re
from collections.abc import Iterator
from typing import Any

from snell._chain.io.encoding import Text
from snell._chain.io.table import Chunk, Table, check_width, chunk_rows, is_blank, text_chunk
from snell._errors import InputError

_Place = tuple[str, ...]
"""The keys that lead to a value."""

LARGEST_JSON = 200_000_000  # characters: a JSON file is held in memory whole
_MOST_PLACES = 3  # that a note names
_JSON_START = re.compile(r'\s*(\[\s*(\{|\]\s*\Z)|\{\s*")')
_JSON_SPACE = re.compile(r"\s*")
_HALF_CHARACTER = re.compile("[\ud800-\udfff]")


def is_json(text: Text) -> bool:
    with text.open() as stream:
        return bool(_JSON_START.match(stream.read(4096)))


def json_table(text: Text) -> Table:
    """Every cell is text, as the file spells it."""
    name = text.name
    with text.open() as stream:
        document = stream.read(LARGEST_JSON + 1)
    if len(document) > LARGEST_JSON:
        raise InputError(
            f"{name} is over the limit for JSON of {LARGEST_JSON:,} characters: use CSV or Parquet"
        )
    notes = list(text.notes)
    try:
        values = list(_json_values(document))
        lists = dict(_json_lists(values[0], ())) if len(values) == 1 else {}
        repeats = _repeats(lists)
        lists = {place: records for place, records in lists.items() if place not in repeats}
        facts = _facts(values[0], list(lists)) if lists else {}
        if lists:
            values = [record for records in lists.values() for record in records]
            if any(lists):
                notes.append(f"read the records under {_places(list(lists))} in {name}")
        if repeats:
            notes.append(f"left out the records under {_places(repeats)}, which repeat others")
        if values == [[]]:
            raise InputError(f"{name} is empty")
        if not all(isinstance(value, dict) for value in values):
            raise InputError(f"{name} is JSON, but not a list of records")
        records = [dict(_json_fields(value, ())) for value in values]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"cannot read {name} as JSON: {error}") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_width(len(keys), name)

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        size = chunk_rows(len(keys))
        for start in range(0, len(records), size):
            rows = [
                (number, tuple([record.get(key, "") for key in keys]))
                for number, record in enumerate(records[start : start + size], start + 1)
            ]
            if rows := [row for row in rows if not is_blank(row[1])]:
                yield text_chunk(rows, len(keys))

    header = [_json_text(".".join(key)) for key in keys]
    return Table(name, chunks, header=header, notes=notes, facts=facts)


def _places(places: list[_Place]) -> str:
    shown = ", ".join(repr(".".join(place)) for place in places[:_MOST_PLACES])
    return shown + f" and {len(places) - _MOST_PLACES} more" * (len(places) > _MOST_PLACES)


def _repeats(lists: dict[_Place, list[Any]]) -> list[_Place]:
    """The lists that are a selection from a longer one, as of the nearest expiry's contracts."""
    if len(lists) < 2:
        return []
    main = max(lists, key=lambda place: len(lists[place]))
    known = set(map(repr, lists[main]))
    # Lists side by side, as of calls and of puts, may be alike by chance.
    others = (place for place in lists if place != main and place[-1] == main[-1])
    return [place for place in others if all(repr(record) in known for record in lists[place])]


def _facts(value: Any, places: list[_Place]) -> dict[str, str]:
    """The single values in the objects that enclose all the lists, and so hold for every record."""
    facts: dict[str, str] = {}
    for keys in zip(*places, strict=False):
        facts |= {_json_text(k): _json_text(v) for k, v in value.items() if isinstance(v, str)}
        if len(set(keys)) > 1:
            break
        value = value[keys[0]]
    return facts


def _json_values(document: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    at = 0
    while (space := _JSON_SPACE.match(document, at)) and space.end() < len(document):
        value, at = decoder.raw_decode(document, space.end())
        yield value


def _json_lists(value: Any, place: _Place) -> Iterator[tuple[_Place, list[Any]]]:
    """The lists of records in ``value``, each with the keys that lead to it."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield place, value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _json_lists(inner, (*place, key))


def _json_fields(value: Any, place: _Place) -> Iterator[tuple[_Place, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _json_fields(inner, (*place, key))
    else:
        yield place, _json_text(value)


def _json_text(value: Any) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if text.isascii() else _HALF_CHARACTER.sub("\ufffd", text)
