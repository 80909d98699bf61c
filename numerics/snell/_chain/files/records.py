"""Read JSON records: a list of objects, one object a line, or an object that holds such a list."""

import json
import re
from collections.abc import Iterator
from typing import Any

from snell._chain.files import limits
from snell._chain.files.decoding import Text
from snell._chain.files.frames import is_blank, text_chunk
from snell._chain.table import Chunk, Table
from snell._errors import InputError

_START = re.compile(r'\s*(\[\s*(\{|\]\s*\Z)|\{\s*")')
_SPACE = re.compile(r"\s*")
_HALF_CHARACTER = re.compile("[\ud800-\udfff]")


def is_json(text: Text) -> bool:
    with text.open() as stream:
        return bool(_START.match(stream.read(4096)))


def json_table(text: Text) -> Table:
    """Every cell is text: numbers as they are spelled, and null as the empty text."""
    name = text.name
    with text.open() as stream:
        document = stream.read(limits.LARGEST_JSON + 1)
    if len(document) > limits.LARGEST_JSON:
        raise InputError(
            f"{name} is over the limit for JSON of {limits.LARGEST_JSON:,} characters: "
            "use CSV or Parquet"
        )
    notes = list(text.notes)
    try:
        values = list(_values(document))
        lists = dict(_lists(values[0], ())) if len(values) == 1 else {}
        if lists:
            values = [record for records in lists.values() for record in records]
            if places := ", ".join(repr(".".join(place)) for place in lists if place):
                notes.append(f"read the records under {places} in {name}, and nothing else")
        if values == [[]]:
            raise InputError(f"{name} is empty")
        if not all(isinstance(value, dict) for value in values):
            raise InputError(f"{name} is JSON, but not a list of records")
        records = [dict(_fields(value, ())) for value in values]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"cannot read {name} as JSON: {error}") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_width(len(keys), name)

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        size = limits.chunk_rows(len(keys))
        for start in range(0, len(records), size):
            rows = [
                (number, tuple([record.get(key, "") for key in keys]))
                for number, record in enumerate(records[start : start + size], start + 1)
            ]
            if rows := [row for row in rows if not is_blank(row[1])]:
                yield text_chunk(rows, len(keys))

    return Table(name, chunks, header=[_text(".".join(key)) for key in keys], notes=notes)


def _values(document: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    at = 0
    while (space := _SPACE.match(document, at)) and space.end() < len(document):
        value, at = decoder.raw_decode(document, space.end())
        yield value


def _lists(value: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    """The lists of records in ``value``, each with the keys that lead to it."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield place, value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _lists(inner, (*place, key))


def _fields(value: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, (*place, key))
    else:
        yield place, _text(value)


def _text(value: Any) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if text.isascii() else _HALF_CHARACTER.sub("\ufffd", text)
