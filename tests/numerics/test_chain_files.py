"""``snell chain`` loses nothing: files are whole or absent, and text stays text."""

import csv
import errno
import io
import json
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import snell
from snell import _chain
from snell._chain import reading

HEADER = "kind,spot,strike,maturity,rate,vol"
ROW = "put,90,100,0,0.05,0.2"
TABLE = f"{HEADER}\n{ROW}\n"
PRICED = f"{HEADER},model_price,status\n{ROW},10.0,ok\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(TABLE)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_writes_the_format_of_the_extension(run_snell, folder):
    assert run_snell("chain", "in.csv", "-o", "out.csv") == (0, "", "1 row: 1 ok\n")
    assert contents(folder) == {"in.csv": TABLE, "out.csv": PRICED}
    run_snell("chain", "in.csv", "-o", "out.JSON")
    assert json.loads(contents(folder)["out.JSON"])[0]["model_price"] == 10


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["absent.csv"], "absent.csv"),
        (["."], "directory"),
        (["in.csv", "-o", "."], "directory"),
        (["in.csv", "-o", "absent/out.csv"], "absent/out.csv"),
        (["in.csv", "-o", "out.xlsx"], ".xlsx"),
        (["in.csv", "-o", "out.csv", "--json"], "--json"),
        (["in.csv", "-o", "./in.csv"], "is the input"),
    ],
)
def test_bad_paths_are_refused(run_snell, folder, arguments, word):
    run_snell("chain", *arguments).assert_refused(word)
    assert contents(folder) == {"in.csv": TABLE}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_the_input_is_recognised_under_another_name(run_snell, folder, link):
    link("in.csv", "alias.csv")
    run_snell("chain", "in.csv", "-o", "alias.csv").assert_refused("is the input")


def test_an_existing_output_keeps_its_link_and_mode(run_snell, folder):
    (folder / "private.csv").touch(0o600)
    os.symlink("private.csv", "out.csv")
    run_snell("chain", "in.csv", "-o", "out.csv")
    assert (folder / "private.csv").read_text() == PRICED
    assert (folder / "private.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "Disk full"), 2)]
)
def test_failing_part_way_leaves_the_old_output(run_snell, folder, monkeypatch, error, status):
    price_chunk = _chain.price_chunk

    def fail_on_second_chunk(chunk, *args, **keywords):
        if chunk.lines[0] > 2:
            raise error
        return price_chunk(chunk, *args, **keywords)

    monkeypatch.setattr(reading, "CELLS_PER_CHUNK", 1)
    monkeypatch.setattr(_chain, "price_chunk", fail_on_second_chunk)
    (folder / "in.csv").write_text(TABLE + ROW)
    (folder / "out.csv").write_text("old")
    assert run_snell("chain", "in.csv", "-o", "out.csv").status == status
    assert contents(folder) == {"in.csv": TABLE + ROW, "out.csv": "old"}


def test_standard_input_to_standard_output():
    command = [sys.executable, "-m", "snell", "chain", "-"]
    assert subprocess.check_output(command, input=TABLE, text=True) == PRICED


def price_bytes(folder, data):
    source, target = folder / "in.csv", folder / "out.csv"
    source.write_bytes(data)
    _chain.price_file(source, target, as_json=False, tol=1e-6, workers=1, progress=lambda _: None)
    with target.open(newline="", encoding="utf-8", errors="surrogateescape") as file:
        return list(csv.reader(file))


def carry_through(folder, cell):
    """What becomes of ``cell`` as a column's heading and as its content."""
    text = io.StringIO()
    csv.writer(text).writerows([[*HEADER.split(","), cell], [*ROW.split(","), cell]])
    header, row = price_bytes(folder, text.getvalue().encode())
    assert row[7:] == ["10.0", "ok"]
    return {header[6], row[6]}


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1", "\r=1", " =1"])
def test_formulas_are_written_as_text(folder, cell):
    assert carry_through(folder, cell) == {f"'{cell}"}


@pytest.mark.parametrize("cell", ["-1", "-1.5e-3", "-.5%", "+60.60%", "-1,136.5", "--", "a\r=1"])
def test_numbers_and_harmless_text_are_left_alone(folder, cell):
    assert carry_through(folder, cell) == {cell}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("chain")


@given(st.text("ab,\"'\r\n\t é\u2028\ufeff1.%;", max_size=12))
def test_any_cell_reads_back_the_same(scratch, cell):
    assert carry_through(scratch, cell) == {cell}


@given(st.sampled_from([b"", b"\xff\xfe", TABLE.encode(), TABLE[:-5].encode()]), st.binary())
def test_any_bytes_give_a_table_or_a_clear_error(scratch, start, rest):
    try:
        header, *rows = price_bytes(scratch, start + rest)
    except snell.InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert all(len(row) == len(header) and row[-1] for row in rows)
