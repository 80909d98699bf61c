"""Options with no volatility, against the best exercise on a finely sampled path."""

import math

import numpy as np
import pytest

import snell


def on_the_path(sign, spot, maturity, rate, q, cash, allowed, escrowed):
    """The best discounted payoff at many times, and on both sides of each date."""
    paid = [(time, amount) for time, amount in cash if time <= maturity]
    times = np.union1d(np.linspace(0, maturity, 200_001), [time for time, _ in paid])
    best = 0.0
    for is_paid in (np.less, np.less_equal):
        stock = spot * np.exp((rate - q) * times)
        for time, amount in paid:
            if escrowed:
                stock -= amount * np.exp((rate - q) * times - rate * time)
                stock += amount * np.exp(rate * (times - time)) * ~is_paid(time, times)
            else:
                stock -= amount * np.exp((rate - q) * (times - time)) * is_paid(time, times)
        worth = sign * (stock.clip(0) - 100) * np.exp(-rate * times)
        best = max(best, worth[allowed(times)].max(initial=0))
    return max(best, worth[-1])


@pytest.mark.parametrize("model", ["spot", "escrowed"])
@pytest.mark.parametrize(
    ("exercise", "allowed"),
    [("american", lambda t: t >= 0), (snell.Windows([(2.5, 5)]), lambda t: (t >= 2.5) & (t <= 5))],
)
@pytest.mark.parametrize(
    ("kind", "spot", "rate", "q"),
    [("put", 60, 0.03, 0.1), ("put", 12, 0.02, 0.05), ("call", 100, 0.117, 0.0884)],
)
def test_prices(kind, spot, rate, q, exercise, allowed, model):
    cash, maturities = [(0.003, 2), (4, 3), (20, 9)], [1, 20, 25]
    market = {"spot": spot, "strike": 100, "maturity": maturities, "rate": rate, "vol": 0}
    features = {"dividends": cash, "dividend_model": model, "exercise": exercise}
    found = snell.price(kind, **market, dividend_yield=q, **features, tol=1e-11)
    sign = 1 if kind == "call" else -1
    for maturity, value in zip(maturities, found, strict=True):
        expected = on_the_path(sign, spot, maturity, rate, q, cash, allowed, model == "escrowed")
        assert value == pytest.approx(expected, abs=1e-8)


def test_greeks_of_a_put_that_waits_for_its_window():
    market = {"spot": 50, "strike": 100, "maturity": 1, "rate": 0.12, "dividend_yield": 0.08}
    found = snell.greeks("put", **market, vol=0, exercise=snell.Windows([(0.1, 0.3)]))
    strike, spot = 100 * math.exp(-0.012), 50 * math.exp(-0.008)
    theta = 0.12 * strike - 0.08 * spot
    expected = strike - spot, -spot / 50, 0, theta, 0, -0.1 * strike, 0.1 * spot
    assert found == pytest.approx(expected, abs=1e-3)
