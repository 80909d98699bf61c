"""How large a Parquet file is once decoded, found without decoding its repeated text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import compute, parquet

from snell._chain.io.table import CHUNK_ROWS, FREE_EXPANSION, check_expansion

_FREE_ROW = 200  # bytes that a row may decode to, however well they were packed
_ITEM = 8  # bytes for each item of a list
_FEW_ROWS = 128  # at a time, where text cannot be read as a dictionary


def rows_at_once(path: Path, metadata: Any, name: str) -> int:
    """How many rows fit in a chunk's memory. Raises for a file past the limit on expansion."""
    packed, decoded, stored = path.stat().st_size, 0, 0
    dictionaries: set[int] = set()
    prefixed: set[int] = set()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for at in range(group.num_columns):
            chunk, column = group.column(at), metadata.schema.column(at)
            stored += chunk.total_uncompressed_size
            decoded += _ITEM * (chunk.num_values - group.num_rows)
            if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
                decoded += column.length * chunk.num_values
            elif column.physical_type == "BYTE_ARRAY":
                delta = any(each.startswith("DELTA") for each in chunk.encodings)
                usual = column.logical_type.type in ("STRING", "NONE")
                (dictionaries if usual and not delta else prefixed).add(at)
    free = _FREE_ROW * metadata.num_rows
    check_expansion(max(stored, decoded) - free, packed, name)
    widest = fixed = decoded // max(1, metadata.num_rows)
    if dictionaries or prefixed:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(
                stream,
                read_dictionary=sorted(dictionaries - prefixed),
                buffer_size=1 << 16,
                pre_buffer=False,
            )
            for group in range(metadata.num_row_groups):
                size = _FEW_ROWS if prefixed else CHUNK_ROWS
                for batch in file.iter_batches(size, [group], use_threads=False):
                    lengths = [each for column in batch.columns for each in _lengths(column)]
                    decoded += sum(compute.sum(each).as_py() or 0 for each in lengths)
                    check_expansion(decoded - free, packed, name)
                    longest = sum(compute.max(each).as_py() or 0 for each in lengths)
                    widest = max(widest, fixed + longest)
    return max(1, FREE_EXPANSION // max(1, widest))


def _lengths(array: Any) -> Iterator[Any]:
    """The length of every piece of text, as an array for each field that holds text."""
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        yield from _lengths(array.storage)
    elif pa.types.is_dictionary(kind):
        yield from (each.take(array.indices) for each in _lengths(array.dictionary))
    elif pa.types.is_struct(kind):
        yield from (each for field in array.flatten() for each in _lengths(field))
    elif pa.types.is_nested(kind):
        yield from _lengths(array.values)
    elif str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary"):
        yield compute.binary_length(array.cast(pa.large_binary()))
