"""Write tests/data/sample.csv: seeded contracts over the whole domain, priced by the oracle.

    cd tests && python -m support.make_sample

Half the markets are spread over the domain and half sit in its hard corners; each has six spots.
`within` is the oracle's error estimate for `value`. `critical` is the critical price: 0 for a put
and inf for a call that is never exercised early, and its limit from above at zero maturity or
volatility. No contract is dropped: one that the oracle cannot settle stops the run.
"""

import csv
import math
from pathlib import Path

import numpy as np

from support.oracle import american

PATH = Path(__file__).parents[1] / "data" / "sample.csv"
INPUTS = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol")
SEED, MARKETS, SPOTS = 1973, 1000, 6
WORST_ERROR = 2e-13  # of max(spot, strike); a negative rate can make a price 148 times that
STRIKES = (0.037, 1, 1, 7.5, 40, 100, 100, 100, 250, 4300, 65000)
MINUTE = 1 / (365 * 24 * 60)


def rounded(x, digits=3):
    return float(f"{x:.{digits}g}")


class Draw:
    """Random markets (maturity, rate, yield, vol) for a put. A call swaps rate and yield."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed).random

    def even(self, low, high):
        return rounded(low + (high - low) * self.random())

    def log(self, low, high, digits=3):
        return rounded(low * (high / low) ** self.random(), digits)

    def pick(self, *choices):
        return choices[int(len(choices) * self.random())]

    def maturity(self):
        return self.pick(self.even(0.01, 50), self.log(1e-3, 50), self.log(0.05, 5))

    def rate(self):
        return self.pick(self.even(0.001, 0.5), self.log(1e-3, 0.5), self.even(0.001, 0.1))

    def vol(self):
        return self.pick(self.even(0.01, 3), self.log(0.01, 3), self.even(0.05, 0.8))

    def spread(self):
        q = self.pick(self.even(-0.1, 0.5), self.even(-0.1, 0.5), self.even(-0.02, 0.1), 0.0)
        r = self.rate()
        if self.random() < 0.06:  # never exercised early
            r = self.pick(0.0, self.even(-0.1, 0), self.even(-0.1, 0))
            r, q = min(r, q), max(r, q)
        return self.maturity(), r, q, self.vol()

    def nearby(self, r, side):
        """A yield a little to one side of the rate."""
        gap = self.log(1e-10, 0.1, 1)
        return min(0.5, rounded(r * (1 + side * gap), 3 - math.floor(math.log10(gap))))

    def corner(self, index):
        """The corners in turn, some of them also with a tiny volatility or an extreme maturity."""
        maturity, _, q, vol = self.spread()
        r, tiny, calm = self.rate(), self.log(1e-12, 1e-3), self.log(1e-8, 1e-2)
        minutes, low = self.log(MINUTE / 10, 600 * MINUTE), self.log(1e-3, 0.25)
        any_yield = self.pick(q, q, r, self.nearby(r, 1), self.nearby(r, -1))
        any_vol = self.pick(vol, vol, vol, calm)
        any_maturity = self.pick(maturity, maturity, maturity, maturity, minutes, 50.0)
        corners = (
            (any_maturity, r, r, any_vol),
            (any_maturity, r, self.nearby(r, 1), any_vol),
            (maturity, r, min(0.5, rounded(r * (1 + self.log(1e-3, 0.5)), 5)), vol),
            (any_maturity, r, self.nearby(r, -1), any_vol),
            (any_maturity, tiny, self.pick(q, 0.0, self.even(-0.1, 0)), any_vol),
            (any_maturity, tiny, self.pick(tiny, self.nearby(tiny, 1), -tiny, 2 * tiny), any_vol),
            (any_maturity, 0.0, self.pick(self.even(-0.1, -1e-3), -self.log(1e-10, 0.1)), any_vol),
            (self.even(10, 50), self.pick(0.0, tiny), self.even(-0.1, -0.01), vol),
            (maturity, r, any_yield, calm),
            (minutes, r, any_yield, any_vol),
            (self.even(0.5, 50), low, self.even(1.1 * low, 0.5), calm),
            (self.even(0.5, 50), low, self.even(1.1 * low, 0.5), self.log(1e-3, 0.1)),
            (50.0, self.pick(0.5, 1e-12, r), self.pick(-0.1, 0.0, 0.5), self.pick(3.0, 1e-8, vol)),
            self.pick(
                (0.0, r, any_yield, vol),
                (maturity, r, any_yield, 0.0),
                (any_maturity, 0.0, self.pick(0.0, tiny, abs(q)), any_vol),
                (50.0, -0.1, self.pick(-0.1, q), any_vol),
            ),
        )
        return corners[index % len(corners)]

    def spots(self, kind, strike, market, critical):
        """Spots near the boundary, where the drift ends on it or on the strike, and far off."""
        maturity, vol = market["maturity"], market["vol"]
        drift = (market["rate"] - market["dividend_yield"]) * maturity
        spread = min(max(vol * math.sqrt(maturity), 1e-10), 1.5)
        outward = 1 if kind == "put" else -1

        def near(level, distance):
            digits = 3 - math.floor(math.log10(min(max(abs(distance), 1e-11), 0.1)))
            return rounded(level * math.exp(distance), digits)

        def scattered():
            return self.even(-2.5, 2.5) * spread

        carried = near(strike * math.exp(-drift), scattered())
        if outward * drift < 0:
            share = self.pick(1, self.random(), self.random())
            carried = near(critical * math.exp(-drift * share), scattered())
        wanted = [
            near(critical, outward * self.log(1e-9, 1e-4)),
            near(critical, outward * self.log(1e-4, 1e-1)),
            near(critical, self.pick(-outward * self.log(1e-9, 1e-1), outward * abs(scattered()))),
            self.pick(strike, near(strike, scattered()), near(strike, scattered())),
            carried,
        ]
        spots = {spot for spot in wanted if 0 < spot <= 1000 * strike}
        if self.random() < 0.06:
            spots.add(self.pick(0, 1000 * strike))
        while len(spots) < SPOTS:
            spots.add(rounded(strike * self.pick(self.log(1e-3, 990), self.log(0.3, 3))))
        return sorted(spots)


def contracts(seed=SEED, markets=MARKETS):
    """Yield each contract as its kind and keywords."""
    draw = Draw(seed)
    for index in range(markets):
        maturity, r, q, vol = draw.corner(index // 2) if index % 2 else draw.spread()
        kind, strike = draw.pick("put", "call"), draw.pick(*STRIKES)
        if kind == "call":
            r, q = q, r
        market = {"maturity": maturity, "rate": r, "dividend_yield": q, "vol": vol}
        critical = american(kind, spot=strike, strike=strike, **market).critical
        for spot in draw.spots(kind, strike, market, critical):
            yield kind, {"spot": spot, "strike": strike, **market}


def _text(x):
    return repr(float(x)).removesuffix(".0")


def row(kind, contract):
    result = american(kind, **contract)
    scale = max(contract["spot"], contract["strike"])
    if not result.error <= WORST_ERROR * scale:
        raise ArithmeticError(f"the oracle is unsure of the {kind} {contract}: {result}")
    value = round(result.value, 15 - math.floor(math.log10(scale))) + 0.0
    within = result.error + abs(value - result.value)
    unit = 10.0 ** math.floor(math.log10(within))
    inputs = [_text(contract[name]) for name in INPUTS]
    outputs = _text(value), f"{math.ceil(within / unit) * unit:.0e}", f"{result.critical:.14g}"
    return [kind, *inputs, *outputs]


def main():
    rows = [row(kind, contract) for kind, contract in contracts()]
    with PATH.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["kind", *INPUTS, "value", "within", "critical"])
        writer.writerows(rows)


if __name__ == "__main__":
    main()
