"""Runs the laws on three of QuantLib's American engines: python tests/benchmarks/quantlib_laws.py

Each engine's tol is twice its worst error on ordinary contracts, rounded up to 1, 2 or 5.
"""

import itertools
import multiprocessing
import signal

import QuantLib as ql

import snell
from snell.laws import Domain, check

ORDINARY = Domain(
    moneyness=(0.5, 2), maturity=(0.02, 3), vol=(0.1, 0.6), rate=(0, 0.1), dividend_yield=(0, 0.1)
)
WIDE = Domain(moneyness=(0.01, 100), maturity=(0.001, 50), vol=(0.01, 3))
GRID = {
    "kind": ["put", "call"],
    "spot": [80, 90, 100, 110, 120],
    "strike": [100],
    "maturity": [0.25, 1, 3],
    "rate": [0.02, 0.06, 0.1],
    "dividend_yield": [0, 0.04, 0.1],
    "vol": [0.1, 0.3, 0.6],
}
ENGINES = {
    "Barone-Adesi-Whaley": ql.BaroneAdesiWhaleyApproximationEngine,
    "binomial (CRR, 200 steps)": lambda process: ql.BinomialVanillaEngine(process, "crr", 200),
    "fixed point (accurate)": lambda process: ql.QdFpAmericanEngine(
        process, ql.QdFpAmericanEngine.accurateScheme()
    ),
}


def adapter(engine):
    """Dates are whole days, so time is rescaled to make every maturity exactly one year."""
    today, count = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count))

    def pricer(kind, *, spot, strike, maturity, rate, vol, dividend_yield):
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), vol * maturity**0.5, count)
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            curve(dividend_yield * maturity),
            curve(rate * maturity),
            ql.BlackVolTermStructureHandle(surface),
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
        option.setPricingEngine(engine(process))
        return option.NPV()

    return pricer


class Limited:
    """A pricer in a process of its own, since an engine may loop for ever."""

    SECONDS = 0.1  # of processor time for one price

    def __init__(self, pricer):
        self.pricer, self.pipe = pricer, None

    def serve(self, pipe):
        while True:
            kind, terms = pipe.recv()
            signal.setitimer(signal.ITIMER_VIRTUAL, self.SECONDS)  # The signal ends this process.
            try:
                pipe.send(self.pricer(kind, **terms))
            except RuntimeError as error:
                pipe.send(error)

    def __call__(self, kind, **terms):
        if self.pipe is None:
            self.pipe, far = multiprocessing.Pipe()
            context = multiprocessing.get_context("fork")
            context.Process(target=self.serve, args=(far,), daemon=True).start()
            far.close()
        self.pipe.send((kind, terms))
        try:
            answer = self.pipe.recv()
        except EOFError:
            self.pipe = None
            raise TimeoutError(f"no price in {self.SECONDS} s") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def fair_tol(pricer):
    contracts = [dict(zip(GRID, row, strict=True)) for row in itertools.product(*GRID.values())]
    worst = max(
        abs(pricer(**each) - snell.price(**each, tol=1e-10)) / max(each["spot"], each["strike"])
        for each in contracts
    )
    steps = (float(f"{lead}e{power}") for power in range(-11, 1) for lead in (1, 2, 5))
    return worst, next(tol for tol in steps if tol >= 2 * worst)


if __name__ == "__main__":
    for name, engine in ENGINES.items():
        pricer = Limited(adapter(engine))
        worst, tol = fair_tol(pricer)
        for label, domain in (("ordinary", ORDINARY), ("wide", WIDE)):
            print(f"\n== QuantLib {ql.__version__}, {name}, {label}; worst on the grid {worst:.2g}")
            print(check(pricer, tol=tol, domain=domain, raises=False), flush=True)
