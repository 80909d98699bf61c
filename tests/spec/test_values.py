"""Generated formulas against quadrature, root finding and search, which share nothing with them."""

import itertools

import mpmath as mp
import numpy as np
import pytest

from snell.formulas.mp import boundary, european, perpetual, premium
from snell.formulas.np import deterministic
from snell.formulas.np import perpetual as np_perpetual

MARKETS = [(0.05, 0.0, 0.2), (0.03, 0.08, 0.4), (0.06, -0.02, 0.3)]


def expectation(payoff, spot, kink, time, rate, dividend_yield, vol):
    """The discounted mean of a payoff of the lognormal spot."""
    mean, width = mp.log(spot) + (rate - dividend_yield - vol**2 / 2) * time, vol * mp.sqrt(time)
    cuts = [-12, (mp.log(kink) - mean) / width, 12]
    mass = mp.quad(lambda z: payoff(mp.exp(mean + width * z)) * mp.npdf(z), cuts)
    return float(mp.exp(-rate * time) * mass)


@pytest.mark.parametrize("market", MARKETS)
def test_prices_and_integrands_are_expectations(market):
    r, q, _ = market
    for value, payoff, kink in [
        (european.put(95, 100, 1.5, *market), lambda s: max(100 - s, 0), 100),
        (european.call(95, 100, 1.5, *market), lambda s: max(s - 100, 0), 100),
        (
            premium.put_integrand(95, 80, 100, 1.5, *market),
            lambda s: (r * 100 - q * s) * (s < 80),
            80,
        ),
        (
            premium.call_integrand(95, 130, 100, 1.5, *market),
            lambda s: (q * s - r * 100) * (s > 130),
            130,
        ),
    ]:
        assert float(value) == pytest.approx(expectation(payoff, 95, kink, 1.5, *market), rel=1e-11)


@pytest.mark.parametrize("market", MARKETS)
def test_the_perpetual_put_solves_the_integral_equations(market):
    edge = perpetual.put_boundary(100, *market)

    def integral(integrand):
        return float(mp.quad(lambda t: 2 * t * integrand(t * t), [0, 1, 4, 16, 64]))

    value = integral(lambda u: premium.put_integrand(110, edge, 100, u, *market))
    assert value == pytest.approx(float(perpetual.put(110, 100, *market)), rel=1e-11)
    if market[1] >= 0:  # otherwise the term and the integral both grow without bound
        pasting = integral(
            lambda u: boundary.smooth_pasting_integrand(edge, edge, 100, u, *market)[0]
        )
        term = boundary.smooth_pasting_term(edge, 100, 64**2, *market)[0]
        assert abs(pasting + term) < 1e-11


def test_the_put_exponent_does_not_cancel():
    rates, yields = [0, 1e-300, 1e-14, 0.05, 0.5], [-0.1, 0, 1e-14, 0.05, 0.05 + 1e-13, 0.5]
    for r, q, vol in itertools.product(rates, yields, [1e-12, 1e-6, 0.2, 3]):
        with mp.workdps(800):
            variance = mp.mpf(vol) ** 2
            drift = mp.mpf(r) - q - variance / 2
            expected = float((-drift - mp.sqrt(drift**2 + 2 * r * variance)) / variance)
        assert np_perpetual.put_exponent(r, q, vol) == pytest.approx(expected, 1e-14, 1e-305)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("module", [perpetual, np_perpetual])
def test_perpetuals_that_are_never_exercised(module):
    assert module.put(80, 100, 0, 0.03, 0.2) == 100
    assert module.put_boundary(100, 0, 0.03, 0.2) == 0
    assert module.call(80, 100, 0.05, 0, 0.2) == 80


@pytest.mark.parametrize(("spot", "r", "q"), [(60, 0.05, 0.1), (30, -0.02, -0.05)])
def test_the_stationary_time_is_where_a_search_finds_the_peak(spot, r, q):
    times = np.linspace(-50, 50, 100_001)
    best = times[np.argmax(100 * np.exp(-r * times) - spot * np.exp(-q * times))]
    assert deterministic.stationary_time(spot, 100, r, q) == pytest.approx(best, abs=1e-3)
