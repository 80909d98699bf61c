"""Read a Parquet file, or a folder of them, by batches."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from snell._chain.files import limits
from snell._chain.files.extras import require
from snell._chain.files.frames import filled_chunk
from snell._chain.table import Chunk, Table
from snell._errors import InputError

MAGIC = b"PAR1"


def parquet_files(folder: Path) -> list[Path]:
    """The Parquet files in and under ``folder``, by name, with part.2 before part.10.

    Names that begin with a dot or an underscore are writers' bookkeeping, and are passed over.
    """
    files = [
        path
        for path in folder.rglob("*")
        if not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
        and path.is_file()
        and _is_parquet(path)
    ]
    if not files:
        raise InputError(f"{folder} is a directory with no Parquet files in it")
    return sorted(files, key=lambda path: (_natural(str(path)), path))


def _is_parquet(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".parq", ".pq"):  # If damaged, it must be reported.
        return True
    with path.open("rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC


def _natural(name: str) -> list[int | str]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]


def parquet_table(files: dict[Path, str], name: str) -> Table:
    """The rows of ``files`` in turn, under the first one's columns.

    Each file comes with its name below the folder that was opened.
    """
    require("pyarrow.parquet", "parquet", f"reading {name}")
    keys = {}
    for path, label in files.items():
        with _opened(path, label) as file:
            keys[path] = _keys(
                _columns(file.schema_arrow.empty_table(), file, label, 0).column_names
            )
    first, *others = files
    limits.check_width(len(keys[first]), name)
    for path in others:
        if odd := sorted(set(keys[first]) ^ set(keys[path])):
            raise InputError(
                f"the files of {name} differ in their columns: "
                f"only one of {files[first]} and {files[path]} has {odd[0][0]!r}"
            )

    def chunks(skip: int, width: int) -> Iterator[Chunk]:
        import pyarrow as pa

        line = 1
        for path, label in files.items():
            position = {key: at for at, key in enumerate(keys[path])}
            order, first_line = [position[key] for key in keys[first]], line
            with _opened(path, label) as file:
                for batch in file.iter_batches(limits.chunk_rows(len(order)), use_threads=False):
                    table = _columns(pa.Table.from_batches([batch]), file, label, line - first_line)
                    chunk = filled_chunk(_frame(table.select(order)), line)
                    line += len(batch)
                    if len(chunk.lines):
                        yield chunk

    return Table(name, chunks, header=[heading for heading, _ in keys[first]])


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import parquet

    with path.open("rb") as stream:
        try:
            yield parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"cannot read {name} as Parquet: {cause}") from None


def _keys(names: Sequence[str]) -> list[tuple[str, int]]:
    """Each name with its count so far, which tells repeated names apart."""
    seen: Counter[str] = Counter()
    keys = []
    for name in names:
        seen[name] += 1
        keys.append((name, seen[name]))
    return keys


def _columns(table: Any, file: Any, label: str, offset: int) -> Any:
    """The rows of ``file`` from ``offset``, with the columns that are stored apart from them.

    Those are a named index that pandas keeps as a range, and folders such as ``date=2026-03-20``.
    """
    import pyarrow as pa

    table = _flat(table)
    for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] is not None:
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == file.metadata.num_rows:
                part = pa.array(values[offset : offset + len(table)], pa.int64())
                table = table.append_column(str(index["name"]), part)
    for folder in Path(label).parts[:-1]:
        key, equals, value = map(unquote, folder.partition("="))
        if equals and key not in table.column_names:
            cell = pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
            table = table.append_column(key, pa.repeat(cell, len(table)))
    return table


def _flat(table: Any) -> Any:
    """Give each field of a struct its own column, and drop an index that only counts rows."""
    import pyarrow as pa

    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table.select(
        [
            at
            for at, field in enumerate(table.schema)
            if not (
                re.fullmatch(r"__index_level_\d+__|__null_dask_index__", field.name)
                and pa.types.is_integer(field.type)
            )
        ]
    )


def _frame(table: Any) -> pd.DataFrame:
    """Integers and booleans stay so beside a null, so a column's type is that of every chunk."""
    import pyarrow as pa

    def nullable(kind: Any) -> Any:
        if pa.types.is_integer(kind):
            return pd.api.types.pandas_dtype(str(kind).replace("u", "U").replace("int", "Int"))
        if pa.types.is_nested(kind):
            return pd.ArrowDtype(kind)
        return pd.BooleanDtype() if pa.types.is_boolean(kind) else None

    table.validate(full=True)
    table = table.rename_columns([str(at) for at in range(table.num_columns)])
    frame: pd.DataFrame = table.replace_schema_metadata().to_pandas(types_mapper=nullable)
    return frame
