"""``snell chain`` on a table whose columns are the keywords of ``snell.price``."""

import csv
import io
import json
from pathlib import Path

import pytest

from snell._chain.io.delimited import LONGEST_LINE

HEADER = "kind,spot,strike,maturity,rate,vol"
ROW = "put,100,100,1,0.05,0.2"
AMERICAN = pytest.approx(6.09037, abs=1.1e-4)
EUROPEAN = pytest.approx(5.573526, abs=1e-4)  # Black and Scholes


@pytest.fixture
def chain(run_snell, tmp_path):
    def run(*lines, options=(), encoding="utf-8", ending="\n"):
        source = tmp_path / "in.csv"
        source.write_bytes(ending.join(lines).encode(encoding))
        return run_snell("chain", source, *options)

    return run


def rows(outcome):
    assert outcome.status == 0
    return list(csv.DictReader(io.StringIO(outcome.out, newline="")))


def prices(outcome):
    return [float(row["model_price"]) if row["model_price"] else None for row in rows(outcome)]


def test_the_example(run_snell):
    outcome = run_snell("chain", Path(__file__).parents[3] / "examples" / "options.csv")
    perpetual = pytest.approx(200 / 7 * (5 / 7) ** 2.5, abs=1e-4)
    assert prices(outcome)[:4] == [AMERICAN, EUROPEAN, perpetual, pytest.approx(30, abs=1e-4)]
    assert outcome.err.endswith("6 rows: 6 ok\n")


def test_input_comes_back_as_it_was(chain):
    header = "id, KIND ,Spot,strike,maturity,rate,vol,Dividend Yield,,id"
    line = '007, P ,1e2,100.00,1,5%,20 %,,"a, ""b""\nc",NA'
    outcome = chain(header, line)
    typed = list(csv.reader([header, line]))
    assert [row[:10] for row in csv.reader(io.StringIO(outcome.out, newline=""))] == typed
    assert prices(outcome) == [AMERICAN]
    assert "not read: 'id', '', 'id'" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_marks_endings_and_blank_lines_change_nothing(chain, encoding, ending):
    messy = chain("", HEADER, ",,,", ROW + ",,", " ", encoding=encoding, ending=ending)
    assert messy[:2] == chain(HEADER, ROW)[:2]


def test_a_windows_code_page_is_read(chain):
    outcome = chain(f"{HEADER},name", f"{ROW},Société", encoding="cp1252")
    assert "Société" in outcome.out
    assert prices(outcome) == [AMERICAN]


def test_rows_keep_their_order_across_chunks_and_batches(chain, monkeypatch):
    lines = [f"{ROW},{style}" for style in ("", "European", "asian", "american", "european")] * 3
    whole = chain(f"{HEADER},exercise", *lines)
    monkeypatch.setattr("snell._chain.io.table.CHUNK_ROWS", 4)
    chunked = chain(f"{HEADER},exercise", *lines)
    assert prices(whole) == prices(chunked) == [AMERICAN, EUROPEAN, None, AMERICAN, EUROPEAN] * 3
    assert chunked.err == whole.err
    assert chunked.err.splitlines()[-2:] == [
        "15 rows: 12 ok, 3 invalid",
        "  line 4: exercise must be american, european, or times and open:close windows such as "
        "0:0.3;0.5, not 'asian' (and 2 rows like it)",
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("straddle,100,100,1,0.05,0.2", ["kind", "straddle"]),
        (",100,100,1,0.05,0.2", ["kind is missing"]),
        ("put,,100,1,0.05,0.2", ["spot is missing"]),
        ("put,nan,100,1,0.05,0.2", ["spot", "nan"]),
        ("put,100,1OO,1,0.05,0.2", ["strike", "1OO"]),
        ("put,100,100,-1,0.05,0.2", ["maturity", "-1"]),
        ("put,100,100,1,0.05,-20%", ["vol", "-0.2"]),
        ("put,100,100,1,0.05", ["5 cells"]),
        ("put,1,000,100,1,0.05,0.2", ["7 cells", "0.2"]),
    ],
)
def test_a_bad_row_gets_its_reason_and_the_rest_are_priced(chain, line, words):
    outcome = chain(HEADER, ROW, line, ROW)
    assert prices(outcome) == [AMERICAN, None, AMERICAN]
    first, bad, last = (row["status"] for row in rows(outcome))
    assert first == last == "ok"
    assert all(word in bad for word in words)


def test_a_row_may_have_its_own_tolerance(chain):
    outcome = chain(f"{HEADER},tol", f"{ROW},1e-11", f"{ROW},-1", f"{ROW},")
    assert prices(outcome) == [pytest.approx(6.09037059096, abs=1e-9), None, AMERICAN]
    assert "tol" in rows(outcome)[1]["status"]


def test_a_missing_percent_sign_draws_one_warning(chain):
    outcome = chain(HEADER, ROW, "call,100,100,1,5,0.2", "call,100,100,1,4.5,0.2")
    warning = "warning: line 3: rate 5 means 500%; for 5% write 5% or 0.05 (and 1 row like it)"
    assert outcome.err.splitlines()[-2:] == [warning, "3 rows: 3 ok"]


def test_running_again_replaces_the_results(chain):
    first = chain(f"{HEADER},note", f"{ROW},=1+1", "put,x,100,1,0.05,0.2,")
    second = chain(first.out)
    assert second.out == first.out
    assert "replaced" in second.err


def test_a_users_own_status_column_is_kept(chain):
    (row,) = rows(chain(f"{HEADER},status", f"{ROW},open"))
    assert (row["input_status"], row["status"]) == ("open", "ok")


def test_json(chain):
    outcome = chain(f"{HEADER},a,a", f"{ROW},=1,2", "put,,100,1,0.05,0.2,,", options=["--json"])
    good, bad = json.loads(outcome.out)
    cells = dict(zip(HEADER.split(","), ROW.split(","), strict=True))
    cells |= {"strike": 100, "maturity": 1, "a": "=1", "a_2": "2"}
    assert good == good | cells | {"model_price": AMERICAN, "exercise_now": False, "status": "ok"}
    assert (bad["model_price"], bad["status"]) == (None, "invalid: spot is missing")


def test_a_table_without_rows(chain):
    status, out, err = chain(HEADER)
    assert (status, len(out.splitlines()), err.splitlines()[-1]) == (0, 1, "0 rows")
    assert out.startswith(f"{HEADER},expiry,model_price,")
    assert json.loads(chain(HEADER, options=["--json"]).out) == []


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([], ["empty"]),
        (["kind,spot,strike,maturity"], ["--rate", "vol"]),
        ([f"{HEADER},SPOT"], ["both spot"]),
        (["PK\3\4\0\0"], ["in.csv"]),
        (["x" * (LONGEST_LINE + 1)], ["longer"]),
        ([HEADER, ROW, f'"{ROW}', ROW], ["line 3", "never closed"]),
    ],
)
def test_a_bad_file_is_refused(chain, lines, words):
    chain(*lines).assert_refused(*words)


@pytest.mark.parametrize("options", [["--tol", "0"], ["--tol", "1e-20"], ["--workers", "0"]])
def test_a_bad_setting_is_not_blamed_on_the_rows(chain, options):
    chain(HEADER, ROW, options=options).assert_refused(options[0].lstrip("-"))
