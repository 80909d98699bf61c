"""Write Parquet, whose one schema must fit every chunk."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile
from typing import Any, BinaryIO

import pandas as pd

from snell._chain.files import spelling
from snell._chain.files.extras import require
from snell._errors import InputError


@contextmanager
def write_parquet(
    stream: BinaryIO, header: Sequence[str]
) -> Iterator[Callable[[pd.DataFrame], None]]:
    require("pyarrow.parquet", "parquet", "writing Parquet")
    writer = _Writer(stream, header)
    try:
        yield writer.write
        writer.close()
    except BaseException:
        with suppress(Exception):  # Left open, it would write to a closed file when collected.
            writer.close()
        raise


class _Writer:
    """The first chunk sets the types. If a later one needs wider ones, the file is rewritten."""

    def __init__(self, stream: BinaryIO, header: Sequence[str]) -> None:
        import pyarrow as pa

        self.stream, self.header = stream, header
        self.types = [pa.null()] * len(header)
        self.file: Any = None

    def write(self, chunk: pd.DataFrame) -> None:
        arrays = [_array(column) for _, column in chunk.items()]
        self.types = [_wider(old, new.type) for old, new in zip(self.types, arrays, strict=True)]
        if self.file is None:
            self._begin()
        elif self.file.schema != self._schema():
            self._rewrite()
        self._append(arrays)

    def close(self) -> None:
        if self.file is None:
            self._begin()
        self.file.close()

    def _schema(self) -> Any:
        import pyarrow as pa

        types = [pa.string() if kind == pa.null() else kind for kind in self.types]
        return pa.schema(zip(self.header, types, strict=True))

    def _begin(self) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        schema = self._schema()
        repetitive = [field.name for field in schema if not pa.types.is_floating(field.type)]
        self.file = parquet.ParquetWriter(self.stream, schema, use_dictionary=repetitive)

    def _append(self, arrays: Sequence[Any]) -> None:
        import pyarrow as pa

        schema = self.file.schema
        arrays = [_cast(array, field) for array, field in zip(arrays, schema, strict=True)]
        self.file.write_table(pa.table(arrays, schema=schema))

    def _rewrite(self) -> None:
        from pyarrow import parquet

        if not self.stream.readable():
            raise InputError("a column changes its type part-way: write Parquet to a plain file")
        self.file.close()
        with TemporaryFile() as earlier:
            self.stream.seek(0)
            shutil.copyfileobj(self.stream, earlier)
            self.stream.seek(0)
            self.stream.truncate()
            self._begin()
            written = parquet.ParquetFile(earlier, pre_buffer=False)
            for group in range(written.num_row_groups):
                self._append(written.read_row_group(group).columns)


def _array(column: pd.Series) -> Any:
    import pyarrow as pa

    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Values of several types.
        array = pa.array(spelling.spell(column).mask(column.isna()))
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_large_string(array.type):
        array = array.cast(pa.string())
    if column.dtype == "category" and array.null_count == len(array):
        return pa.nulls(len(array))
    return array


def _wider(old: Any, new: Any) -> Any:
    import pyarrow as pa

    if old == new:
        return old
    schemas = [pa.schema({"column": kind}) for kind in (old, new)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()


def _cast(array: Any, field: Any) -> Any:
    import pyarrow as pa

    if array.null_count == len(array):
        return pa.nulls(len(array), field.type)
    try:
        return array.cast(field.type)
    except pa.ArrowException:
        raise InputError(
            f"column {field.name!r} holds both {array.type} and {field.type}, "
            "which one Parquet column cannot: write CSV"
        ) from None
