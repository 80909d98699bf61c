"""Discrete dividends in `snell.price`: conventions, edge cases and refusals."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import snell
from snell import Cash, DividendRule, Jump, Proportional

MARKET = {"spot": 100.0, "strike": 100.0, "maturity": 1.0, "rate": 0.05, "vol": 0.3}
BOTH = pytest.mark.parametrize("kind", ["call", "put"])


def price(kind, dividends=(), tol=1e-7, **changes):
    return snell.price(kind, **MARKET | changes, dividends=dividends, tol=tol)


def near(value, tol=2e-7):
    return pytest.approx(value, abs=100 * tol)


def through_one_date(kind, time, after, american, breaks=(), **changes):
    """The mean of the plain price after the date: right if nobody exercises before it."""
    market = MARKET | changes
    deviation = market["vol"] * math.sqrt(time)
    forward = market["spot"] * math.exp(market["rate"] * time - deviation**2 / 2)
    later = market | {"maturity": market["maturity"] - time}

    def weighted(z):
        spot = forward * math.exp(deviation * z)
        value = snell.price(kind, **later | {"spot": after(spot)}, exercise="european")
        return max(value, spot - market["strike"] if american else 0) * stats.norm.pdf(z)

    points = [math.log(spot / forward) / deviation for spot in breaks]
    mean = integrate.quad(weighted, -9, 10, points=points or None, epsabs=1e-8, limit=200)[0]
    return math.exp(-market["rate"] * time) * mean


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize(
    ("time", "amount", "changes"),
    [
        (1 / 365, 3, {}),
        (0.5, 7, {"vol": 1.5}),
        (0.5, 120, {}),
        (0.999, 4, {}),
        (1.0, 4, {}),
        (0.3, 2, {"vol": 0.01}),
        (12, 30, {"maturity": 30}),
    ],
)
@pytest.mark.parametrize(("kind", "american"), [("call", True), ("call", False), ("put", False)])
def test_one_cash_dividend_against_quadrature(kind, american, time, amount, changes, tol):
    breaks = (amount, 100, 100 + amount) if time > 0.4 else ()
    truth = through_one_date(kind, time, lambda s: max(s - amount, 0), american, breaks, **changes)
    exercise = "american" if american else "european"
    assert price(kind, [(time, amount)], tol, exercise=exercise, **changes) == near(truth, tol)


def test_a_rule_against_quadrature():
    rule = DividendRule(0.5, lambda s: np.clip(0.3 * (s - 90.1), 0, 7) + 0.01 * s * s / (s + 50))
    after = lambda s: s - rule.function(s)  # noqa: E731
    truth = through_one_date("call", 0.5, after, True, (90.1, 90.1 + 7 / 0.3))
    assert price("call", [rule], 1e-8) == near(truth, 1e-8)


@BOTH
@pytest.mark.parametrize(
    "dividends",
    [[(0.5, 0)], [(0, 3)], [(-1, 3)], [(1.01, 3)], [Cash(0.5, 3, drop=0)], [Proportional(0.5, 0)]],
)
def test_dividends_that_do_not_count_give_the_plain_price(kind, dividends):
    assert price(kind, dividends, 1e-11) == price(kind, (), 1e-11)


@BOTH
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([(0.5, 1), (0.5, 2)], [(0.5, 3)]),
        ([(0.75, 1), (0.25, 2)], np.array([(0.25, 2), (0.75, 1)])),
        ([Cash(0.5, 4, drop=0.75)], [(0.5, 3)]),
        ([DividendRule(0.5, lambda s: np.minimum(s, 3))], [(0.5, 3)]),
        ([DividendRule(0.5, lambda s: 0.03 * s)], [Proportional(0.5, 0.03)]),
        ([Proportional(0.5, 0.5), (0.5, 1)], [(0.5, 2), Proportional(0.5, 0.5)]),
        ([Cash(0.5, 3, jump=Jump([0], [1]))], [(0.5, 3)]),
    ],
)
def test_equivalent_schedules(kind, one, other):
    assert price(kind, one) == near(price(kind, other))


def test_a_dividend_that_takes_everything():
    assert price("put", [(0.25, 1e4)]) == near(100 * math.exp(-0.05 * 0.25))
    assert price("call", [(0.25, 1e4)]) == near(price("call", maturity=0.25))
    assert price("put", [Proportional(0.25, 1)]) == near(100 * math.exp(-0.05 * 0.25))


def test_a_stock_that_is_wiped_out_at_tiny_volatility():
    market = {"spot": 31.5, "maturity": 50, "rate": -0.07, "vol": 1e-8, "dividend_yield": 0.38}
    dividends = [(0.002, 3.9), (28, 20), (47, 0.3), (50, 7.6)]
    assert price("put", dividends, **market) == near(100 * math.exp(0.07 * 50))


def test_zero_volatility_and_zero_spot():
    assert price("put", [(0.5, 10)], vol=0) == near(110 * math.exp(-0.025) - 100)
    assert price("call", [(0.5, 10)], vol=0) == near(100 - 100 * math.exp(-0.025))
    assert price("put", [(0.5, 10)], spot=0) == 100
    assert price("call", [(0.5, 10)], spot=0) == near(0)


@BOTH
def test_monthly_for_ten_years(kind):
    monthly = [Proportional(n / 12, 0.002) for n in range(1, 121)]
    rules = [DividendRule(n / 12, lambda s: 0.002 * s) for n in range(1, 121)]
    european = price(kind, spot=100 * 0.998**120, maturity=10, exercise="european")
    assert price(kind, rules, 1e-6, maturity=10, exercise="european") == near(european, 1e-6)
    assert european < price(kind, monthly, 1e-5, maturity=10) < 100


def test_a_batch_equals_its_scalars():
    dividends = [(0.25, 1), Proportional(0.75, 0.02)]
    maturities = [0, 0.1, 0.25, 0.6, math.nan, 2]
    prices = price([["put"], ["call"]], dividends, 1e-5, maturity=maturities)
    expected = [
        [price(k, dividends, 1e-5, maturity=t) for t in maturities] for k in ("put", "call")
    ]
    np.testing.assert_array_equal(prices, expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cash(0.5, -1), "amount must be at least 0"),
        (lambda: Cash(0.5, 1, drop=1.5), "drop must be from 0 to 1"),
        (lambda: Cash(math.nan, 1), "time must be finite"),
        (lambda: Cash(0.5, 1, jump=0.1), "must be a snell.Jump"),
        (lambda: Proportional(0.5, 2), "fraction must be from 0 to 1"),
        (lambda: Jump([0.1, -0.2], [0.5, 0.5]), "mean must be zero"),
        (lambda: Jump([-1.5, 1.5], [0.5, 0.5]), "makes the stock negative"),
        (lambda: Jump([-0.1, 0.1], [0.4, 0.4]), "sum to 1"),
        (lambda: Jump([0.0], [0.5, 0.5]), "1 values but 2 probabilities"),
        (lambda: DividendRule(0.5, lambda s: -0.1 * s), "be non-negative"),
        (lambda: DividendRule(0.5, lambda s: 2.0), "not exceed the spot"),
        (lambda: DividendRule(0.5, lambda s: s * np.exp(-s)), "be non-decreasing"),
        (lambda: DividendRule(0.5, lambda s: 2.0 * (s > 77.7)), "not rise faster"),
        (lambda: DividendRule(0.5, lambda s: min(s, 2)), "must map an array"),
        (lambda: price("put", [0.5, 1]), r"dividends\[0\] must be a \(time, amount\) pair"),
        (lambda: price("put", [(0.1, 1), (0.5, -1)]), r"dividends\[1\]: .* not -1"),
        (lambda: price("put", ((n, 1) for n in range(10**9))), "at most 10,000"),
        (lambda: price("put", [(0.5, 1)], 1e-9), "the best for this contract is 1e-08"),
        (lambda: price("put", [(0.5, 1)], maturity=math.inf), "perpetual option cannot have"),
        (lambda: price("put", [(0.5, 1)], dividend_model="yield"), "dividend_model must be"),
        (lambda: price("put", [(0.5, 150)], dividend_model="escrowed"), "present value"),
        (lambda: price("put", [Proportional(0.5, 0.1)], dividend_model="escrowed"), "only Cash"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(snell.InputError, match=message):
        make()
