"""Snell obeys the laws of cash dividends, and each of them catches a faulty pricer."""

import functools
import json

import pytest

import snell
from snell.laws import LAWS, Domain, check
from snell.laws._families import FAMILIES

NAMES = [law.name for law in FAMILIES["dividends"]]
ORDINARY = Domain(
    moneyness=(0.3, 3), maturity=(0.1, 3), vol=(0.1, 0.6), rate=(0, 0.1), dividend_yield=(0, 0.05)
)


@pytest.mark.parametrize("name", NAMES)
def test_snell_obeys(name):
    report = check(snell.price, laws=name, effort=60)
    assert {result.status for result in report.results} == {"passed"}


def paying(change):
    """Snell's price with the wrong dividends."""
    return lambda kind, dividends, **terms: snell.price(
        kind, **terms, dividends=change(dividends, terms)
    )


def from_the_spot(kind, *, spot, dividends, **terms):
    """Takes the dividends off the spot at once, and never adds them back."""
    paid = sum(amount for time, amount in dividends if time <= terms["maturity"])
    return snell.price(kind, spot=max(spot - paid, 0), **terms)


def steep(kind, **terms):
    return 1.05 * snell.price(kind, **terms)


def ripple(kind, **terms):
    return snell.price(kind, **terms) + 0.1 * terms["strike"] * (
        7 * terms["spot"] / terms["strike"] % 1
    )


def never_early(kind, **terms):
    return snell.price(kind, **terms, exercise="european")


def ignored(kind, dividends, **terms):
    return snell.price(kind, **terms)


FAULTS = {
    "monotone_amount": paying(lambda paid, terms: [d for d in paid if d[1] < 0.1 * terms["spot"]]),
    "slope_amount": paying(lambda paid, terms: paid * 2),
    "monotone_spot": ripple,
    "slope_spot": steep,
    "convex_spot": ripple,
    "convex_strike": ripple,
    "homogeneous": paying(lambda paid, terms: [(time, round(cash)) for time, cash in paid]),
    "zero": paying(lambda paid, terms: [(t, cash or terms["spot"] / 100) for t, cash in paid]),
    "after_expiry": paying(lambda paid, terms: [(min(t, terms["maturity"]), d) for t, d in paid]),
    "same_date": paying(lambda paid, terms: list(dict(paid).items())),
    "put_waits": ignored,
    "call_waits": never_early,
    "too_small": ignored,
    "critical_price": never_early,
    "black_bound": never_early,
    "no_arbitrage": functools.partial(snell.price, dividend_model="escrowed"),
    "above_intrinsic": from_the_spot,
    "above_european": ignored,
    "recursion": paying(lambda paid, terms: [(0.99 * time, cash) for time, cash in paid]),
}


@pytest.mark.parametrize("name", NAMES)
def test_law_bites(name):
    pricer = FAULTS[name.removeprefix("dividend_")]
    (finding,) = check(pricer, laws=name, domain=ORDINARY, effort=80, raises=False).findings
    assert (finding.law, finding.statement) == (name, LAWS[name].statement)
    with pytest.raises(AssertionError):
        exec(finding.line, {"pricer": pricer})
    exec(finding.line, {"pricer": snell.price})


def test_only_a_pricer_that_takes_dividends_gets_them_and_then_always():
    def without(kind, *, spot, strike, maturity, rate, vol, dividend_yield):
        terms = {"spot": spot, "strike": strike, "maturity": maturity, "rate": rate, "vol": vol}
        return snell.price(kind, **terms, dividend_yield=dividend_yield)

    def spoiling(kind, *, dividends, **terms):
        assert type(dividends) is list
        assert all(type(time) is type(amount) is float for time, amount in dividends)
        value = snell.price(kind, **terms, dividends=dividends)
        dividends.clear()
        return value

    assert not {result.law for result in check(without, effort=2).results} & set(NAMES)
    plain = [law.name for law in FAMILIES["plain"]]
    report = check(spoiling, dividends=True, domain=ORDINARY, effort=4)
    assert {result.law for result in report.results} == {"returns_price", *plain, *NAMES}


def test_where_sees_the_dividends():
    def only_one(kind, *, dividends, **terms):
        return len(dividends) == 1

    def pricer(kind, *, dividends, **terms):
        (dividend,) = dividends
        return snell.price(kind, **terms, dividends=[dividend])

    domain = Domain(maturity=(0.1, 1), vol=(0.1, 0.5), where=only_one)
    report = check(pricer, laws=["dividend_zero", "dividend_convex"], domain=domain, effort=8)
    assert [result.status for result in report.results] == ["passed"] * 3 + ["skipped"]


def test_a_schedule_is_shrunk():
    def refusing(kind, *, dividends, **terms):
        raise NotImplementedError

    (finding,) = check(refusing, laws="dividend_same_date", raises=False).findings
    assert finding.contracts[0]["dividends"] == []
    report = check(ignored, laws="dividend_recursion", domain=ORDINARY, effort=20, raises=False)
    ((time, amount),) = report.findings[0].contracts[0]["dividends"]
    assert (time, amount) == (float(f"{time:.2g}"), float(f"{amount:.2g}"))


def test_the_command(run_snell, tmp_path):
    source = tmp_path / "ignores_dividends.py"
    source.write_text("import snell\ndef f(kind, dividends, **t): return snell.price(kind, **t)\n")
    status, out, _ = run_snell("check", f"{source}:f", "--dividends", "--effort", 20, "--json")
    broken = {finding["law"] for finding in json.loads(out)["findings"]}
    assert status == 1
    assert "dividend_recursion" in broken <= set(NAMES)
