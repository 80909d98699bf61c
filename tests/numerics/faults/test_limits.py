"""Small inputs that stand for gigabytes are refused, under a cap on memory and time."""

import io
import subprocess
import sys
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from snell._chain.io import parquet_size
from support.chain_files import read, saved, workbook

LONG = "x" * 300_000
_CAPPED = """
import pathlib, resource, sys
import numpy as np, openpyxl, pyarrow.parquet, snell
from snell._chain.run import dataframe
held = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (held + 1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
terms = dict(strike=np.ones((100_000, 1)), maturity=1, rate=0.05)
row = np.ones(100_000)
calls = {
    "price": lambda: snell.price("put", spot=row, vol=0.2, **terms),
    "greeks": lambda: snell.greeks("put", spot=row, vol=0.2, **terms),
    "implied_vol": lambda: snell.implied_vol("put", spot=1, price=row, **terms),
    "range": lambda: snell.price("put", spot=range(10**10), vol=0.2, **terms),
    "view": lambda: snell.price(np.broadcast_to("put", 10**10), spot=1, vol=0.2, **terms),
}
for path in pathlib.Path(sys.argv[1]).iterdir():
    calls[path.name] = lambda path=path: snell.chain(path)
for name, call in calls.items():
    try:
        call()
    except snell.InputError as error:
        print(name, error, flush=True)
"""


def sheet_of(path, rows, shared=""):
    """A workbook with these pieces of XML as its rows, and one shared string."""
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    strings = (
        '<Override PartName="/xl/strings.xml" ContentType="application/'
        'vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/>'
    )
    with (
        zipfile.ZipFile(io.BytesIO(saved(workbook(chain=[[1]])))) as model,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name in model.namelist():
            if "worksheets/" not in name:
                text = model.read(name).decode()
                archive.writestr(name, text.replace("<Override", strings + "<Override", 1))
        archive.writestr("xl/strings.xml", f"<sst {main}><si><t>{shared}</t></si></sst>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for piece in (f"<worksheet {main}><sheetData>", *rows, "</sheetData></worksheet>"):
                sheet.write(piece.encode())


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    """What each call says, in one capped process."""
    if sys.platform != "linux":
        pytest.skip("the caps are Linux's")
    folder = tmp_path_factory.mktemp("large")
    sheet_of(folder / "wide.xlsx", ["<row>", *["<c/>" * 100_000] * 200, "</row>"])
    sheet_of(folder / "empty.xlsx", ["<row>" + "<c/>" * 10_000 + "</row>"] * 2000)
    sheet_of(folder / "shared.xlsx", ['<row><c t="s"><v>0</v></c></row>'] * 20_000, LONG)
    repeated = pa.DictionaryArray.from_arrays([0] * 20_000, [LONG])
    for name, column in {
        "text": repeated,
        "struct": pa.StructArray.from_arrays([repeated], ["note"]),
        "list": pa.ListArray.from_arrays([0, 20_000], repeated),
    }.items():
        table = pa.table({"note": column})
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd", store_schema=False)
    done = subprocess.run([sys.executable, "-c", _CAPPED, folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(line.split(" ", 1) for line in done.stdout.splitlines())


@pytest.mark.parametrize(
    ("names", "limit"),
    [
        ("price greeks implied_vol range view", "limit for one call is 1,000,000,000"),
        ("wide.xlsx", "limit of 16,384 columns"),
        ("empty.xlsx", "limit of 20 XML tags"),
        ("shared.xlsx text.parquet struct.parquet list.parquet", "500 times its size"),
    ],
)
def test_the_refusal_names_the_limit(refusals, names, limit):
    for name in names.split():
        assert limit in refusals[name]


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_long_text_within_the_limit_is_read_in_smaller_chunks(tmp_path, encoding):
    path, notes = tmp_path / "notes.parquet", [LONG, None, "b"]
    table = pa.table({"strike": [1, 2, 3], "note": notes})
    options = {"use_dictionary": False, "column_encoding": {"note": encoding}} if encoding else {}
    pq.write_table(table, path, **options)
    assert parquet_size.rows_at_once(path, pq.read_metadata(path), "it") == 10**8 // len(LONG)
    assert [row[1] for row in read(path)[1::2]] == [LONG, "b"]
