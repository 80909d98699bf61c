"""Tables whose cells have types: workbooks, Parquet files and DataFrames."""

import datetime
import io
import re
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from snell import InputError
from snell._chain.io.reader import open_table, parquet_files
from snell._chain.io.table import frame_table
from support.chain_files import limited, located, notes, parquet, read, saved, workbook

HEADER = ["kind", "strike", "bid"]
ROWS = [HEADER, ["put", "100", "1.5"], ["call", "95", "2.25"]]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "chain.dat"


def test_excel_cells_become_the_text_they_stand_for(file):
    moment = datetime.datetime(2026, 3, 20, 15, 30)
    book = workbook(chain=[["Title"], [], [moment.date(), moment, 0.07, 25, 0.1, True, "=1+1", 7]])
    book["chain"]["C3"].number_format = "0.00%"
    book["chain"]["D3"].number_format = '0"%"'
    file.write_bytes(saved(book))
    with open_table(file) as table:
        assert located(table, 1, 8) == {
            3: ["2026-03-20", "2026-03-20 15:30:00", "7%", "25", "0.1", "True", "", "7"]
        }
    assert "no stored value" in notes(file)


def test_a_formula_gives_its_stored_value(file):
    bare = io.BytesIO(saved(workbook(chain=[["a"], ["=1+1"]])))
    with zipfile.ZipFile(bare) as book, zipfile.ZipFile(file, "w") as stored:
        for name in book.namelist():
            stored.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>3</v>", book.read(name)))
    assert (read(file), notes(file)) == ([["a"], ["3"]], "")


def test_the_first_sheet_with_a_table_is_read(file):
    book = workbook(Cover=[["By", "me"], ["On", "Monday"]], Blank=[], Calls=ROWS, Puts=ROWS[:2])
    assert read(file, saved(book)) == ROWS
    assert "'Calls' and not 'Cover', 'Puts'; --sheet" in notes(file)
    assert read(file, sheet="puts") == read(file, sheet="4") == ROWS[:2]
    with pytest.raises(InputError, match=r"--sheet 'x' .* 'Calls'"):
        read(file, sheet="x")


def test_parquet_is_flattened_and_keeps_its_types(file):
    frame = pd.DataFrame(
        {"quote": [{"bid": 1.5, "size": {"n": 2**60 + 1}}, {"bid": 2.0, "size": None}]},
        index=pd.Index(["x", "y"], name="symbol"),
    )
    pq.write_table(
        pa.Table.from_pandas(frame).cast(
            pa.schema(
                {
                    "quote": pa.struct({"bid": pa.float64(), "size": pa.struct({"n": pa.int64()})}),
                    "symbol": pa.string(),
                }
            )
        ),
        file,
    )
    header, first, second = read(file)
    assert (header, first) == (["quote.bid", "quote.size.n", "symbol"], [1.5, 2**60 + 1, "x"])
    assert second[1] is pd.NA
    pd.DataFrame({"a": [1, 2, 3]}, index=[5, 9, 6]).to_parquet(file)
    assert read(file) == [["a"], [1], [2], [3]]


def test_a_folder_is_read_in_order_and_matched_by_name(tmp_path):
    (tmp_path / "part.10.parquet").write_bytes(parquet(b=["z"], a=[3]))
    (tmp_path / "part.2.parquet").write_bytes(parquet(a=[1, None, 2], b=["x", " ", "y"]))
    (tmp_path / "_metadata").write_bytes(parquet(c=[1]))
    (tmp_path / "README").write_text("notes")
    assert [path.name for path in parquet_files(tmp_path)] == ["part.2.parquet", "part.10.parquet"]
    with open_table(tmp_path) as table:
        assert located(table) == {1: [1, "x"], 3: [2, "y"], 4: [3, "z"]}
    (tmp_path / "part.3.parquet").write_bytes(parquet(a=[1]))
    with pytest.raises(InputError, match=r"part\.3\.parquet has 'b'"):
        read(tmp_path)


def test_parquet_columns_stored_apart_from_the_rows_are_kept(file, tmp_path):
    pd.DataFrame({"bid": [3, 2, 1]}, pd.RangeIndex(90, 105, 5, name="strike")).to_parquet(file)
    with limited(CHUNK_ROWS=2):
        assert read(file) == [["bid", "strike"], [3, 90], [2, 95], [1, 100]]
    frame = pd.DataFrame({"bid": [1, 2], "symbol": ["BRK/B", "A"]})
    frame.to_parquet(tmp_path, partition_cols=["symbol"])
    assert read(tmp_path) == [["bid", "symbol"], [2, "A"], [1, "BRK/B"]]


def test_a_frame_keeps_its_blank_rows_and_is_left_alone():
    frame = pd.DataFrame([["a", "b"], ["", ""], ["c", "d"]], index=[7, 7, 1], columns=[5, 5])
    with limited(CHUNK_ROWS=2):
        table = frame_table(frame)
        assert located(table) == {1: ["a", "b"], 2: ["", ""], 3: ["c", "d"]}
    assert (table.header, list(frame.index), list(frame.columns)) == (["5", "5"], [7, 7, 1], [5, 5])
