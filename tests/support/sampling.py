"""Large seeded batches over the stated domain, weighted towards its hard corners."""

import numpy as np


def plain(count, seed):
    """Keywords for `snell.price`, with one boundary at most."""
    rng = np.random.default_rng(seed)

    def uniform(low, high):
        return rng.uniform(low, high, count)

    def either(*choices):
        return np.choose(rng.integers(len(choices), size=count), np.broadcast_arrays(*choices))

    def powers(low, high):
        return 10 ** uniform(low, high)

    maturity = either(uniform(0, 50), powers(-3, 1.69), powers(-1.5, 1), powers(-7, 0))
    vol = either(uniform(0, 3), powers(-2.5, 0.47), powers(-1.2, 0), powers(-9, -1))
    rate = either(uniform(-0.1, 0.5), uniform(0, 0.5), powers(-4, -0.31), powers(-12, -1), 0)
    near = rate * (1 + either(1, -1) * powers(-6, 0))
    q = either(0, rate, near, near, uniform(-0.1, 0.5), powers(-5, -0.31), uniform(-0.1, 0))
    q = np.clip(q, np.where(rate < 0, rate, -0.1), 0.5)
    deviation = vol * np.sqrt(maturity)
    limit = np.log(np.where((q > rate) & (rate > 0), rate / np.where(q > 0, q, 1), 1))
    moneyness = either(
        uniform(-6.9, 6.9),
        deviation * uniform(-2, 2),
        limit + deviation * uniform(-3, 1),
        limit + np.minimum(deviation, vol**2 / (abs(rate - q) + 1e-9)) * uniform(-1.5, 1),
        limit + (q - rate) * maturity * uniform(0, 1.2) + deviation * uniform(-1, 1),
    )
    spot = 100 * np.exp(np.clip(moneyness, -6.9, 6.9))
    call = rng.random(count) < 0.5
    return {
        "kind": np.where(call, "call", "put"),
        "spot": np.where(call, 100, spot),
        "strike": np.where(call, spot, 100),
        "maturity": maturity,
        "rate": np.where(call, q, rate),
        "dividend_yield": np.where(call, rate, q),
        "vol": vol,
    }
