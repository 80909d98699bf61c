"""`snell.laws.check`: draws cases for each law, tries them, and shrinks the worst failure.

Cases come from a generator seeded for each law, not from Hypothesis's engine, which mixes in
constants from whatever modules are loaded and caches them in the current folder.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from random import Random
from typing import Any

from snell._contracts.batch import check_tolerance
from snell._errors import InputError
from snell.laws._domain import Contract, Domain, NoRoom
from snell.laws._draw import draw_contract
from snell.laws._families import FAMILIES, choose
from snell.laws._law import Case, Law, Relation
from snell.laws._report import BrokenLaws, Finding, Report, Result
from snell.laws._schedule import draw_paying
from snell.laws._shrink import shrink
from snell.laws._trial import NoPrice, Pricer, Trial, ask

_PATIENCE = 2000  # draws in a row that are of no use, before a law is given up
_MOST_CAUSES = 5  # of a missing price, each reported once
_Draw = Callable[[Random, Domain], Contract]


def check(
    pricer: Pricer,
    *,
    tol: float = 1e-6,
    domain: Domain | None = None,
    laws: str | Iterable[str] | None = None,
    dividends: bool = False,
    seed: int = 0,
    effort: int = 200,
    raises: bool = True,
) -> Report:
    """Test a pricer of American options against the laws that true prices obey.

    >>> import snell
    >>> check(snell.price, laws="convex", effort=50)
    passed   returns_price  300 cases
    passed   convex_spot    50 cases
    passed   convex_strike  50 cases
    <BLANKLINE>
    3 passed, 0 broken, 0 skipped (tol 1e-06, seed 0, effort 50)

    Args:
        pricer: Called with floats, as
            `pricer(kind, spot=, strike=, maturity=, rate=, vol=, dividend_yield=)`.
        tol: The error that the pricer admits to, as a fraction of `max(spot, strike)`.
        domain: The contracts that it may be given; by default `Domain()`.
        laws: Names from `LAWS`, or their first words, such as "monotone"; by default all that
            need no more keywords. "contracts" names those of windows, caps, curves and claims.
        dividends: Whether the pricer takes `dividends=[(time, amount), ...]`. It then gets that
            keyword in every call, and "all" includes the laws of cash dividends.
        seed: The same seed gives the same report.
        effort: The number of cases for most laws. Each unit takes about 46 prices in all.
        raises: Whether a finding raises, which fails the test that called `check`.

    Raises:
        BrokenLaws: A law is broken, or the pricer raised or returned no finite number.
        InputError: An argument is invalid.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line and the report
    report = survey(
        pricer, tol=tol, domain=domain, laws=laws, dividends=dividends, seed=seed, effort=effort
    )
    if raises and not report.ok:
        raise BrokenLaws(report)
    return report


def survey(
    pricer: Pricer,
    *,
    tol: float,
    domain: Domain | None,
    laws: str | Iterable[str] | None,
    dividends: bool,
    seed: int,
    effort: int,
    name: str = "pricer",
    progress: Callable[[str], None] = lambda message: None,
) -> Report:
    """`check` without raising. Lines to paste call the pricer `name`."""
    if not callable(pricer):
        raise InputError(f"pricer must be a function, not {pricer!r:.60}")
    domain = Domain() if domain is None else domain
    if not isinstance(domain, Domain):
        raise InputError(f"domain must be a snell.laws.Domain, not {domain!r:.60}")
    tol, seed, effort = check_tolerance(tol, 0), _whole("seed", seed), _whole("effort", effort)
    if effort < 1:
        raise InputError(f"effort must be at least 1, not {effort}")
    if not isinstance(dividends, bool):
        raise InputError(f"dividends must be True or False, not {dividends!r:.60}")
    chosen = choose(laws, dividends=dividends)
    draws: list[_Draw] = [draw_contract]
    if dividends or any(law in FAMILIES["dividends"] for law in chosen):
        chosen = [law.passing(dividends=[]) for law in chosen]
        draws = [draw_paying, lambda *given: draw_contract(*given) | {"dividends": []}]
    if all(_is_empty(domain, draw) for draw in draws):
        which = "" if domain.two_boundaries else " with at most one exercise boundary"
        raise InputError(f"the domain holds no contract{which}")

    run = _Run(pricer, domain, tol, name)
    results, findings = [], []
    for number, law in enumerate(chosen, 1):
        progress(f"law {number} of {len(chosen)}: {law.name}")
        result, finding = run.test(law, Random(f"{seed} {law.name}"), effort)
        results.append(result)
        findings += [finding] if finding else []
    return Report(tol, seed, effort, (run.answered(), *results), (*run.unanswered(), *findings))


def _whole(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r:.60}")
    return int(value)


def _is_empty(domain: Domain, draw: _Draw) -> bool:
    random = Random(0)
    for _ in range(10 * _PATIENCE):
        try:
            if draw(random, domain) in domain:
                return False
        except NoRoom:
            pass
    return True


class _Run:
    """One pricer on one domain. Missing prices are gathered across the laws."""

    def __init__(self, pricer: Pricer, domain: Domain, tol: float, name: str) -> None:
        self._pricer, self._domain, self._tol, self._name = pricer, domain, tol, name
        self._asked = self._missing = 0
        self._causes: dict[str, NoPrice] = {}

    def test(self, law: Law, random: Random, effort: int) -> tuple[Result, Finding | None]:
        drawn = priced = failures = 0
        worst: tuple[Case, Trial] | None = None
        for case, relation in self._cases(law, random, effort):
            drawn += 1
            try:
                trial = Trial.run(self._counted, relation, self._tol)
            except NoPrice as missing:
                self._missing += 1
                self._causes.setdefault(missing.cause, missing)
                continue
            priced += 1
            if trial.severity > 1:
                failures += 1
                if worst is None or trial.severity > worst[1].severity:
                    worst = case, trial
        if worst:
            trial = worst[1] if law.table else self._shrunk(law, *worst)
            finding = trial.finding(law.name, law.statement, self._name)
            return Result(law.name, "broken", priced, failures), finding
        if priced:
            return Result(law.name, "passed", priced), None
        reason = "the pricer priced none of its cases" if drawn else "no case fits the domain"
        return Result(law.name, "skipped", 0, reason=reason), None

    def answered(self) -> Result:
        if not self._asked:
            return Result("returns_price", "skipped", 0, reason="no case fits the domain")
        status: Any = "broken" if self._missing else "passed"
        return Result("returns_price", status, self._asked, self._missing)

    def unanswered(self) -> Iterator[Finding]:
        for missing in list(self._causes.values())[:_MOST_CAUSES]:
            yield self._shrunk_missing(missing).finding(self._name)

    def _counted(self, kind: str, **keywords: Any) -> Any:
        self._asked += 1
        return self._pricer(kind, **keywords)

    def _cases(self, law: Law, random: Random, effort: int) -> Iterator[tuple[Case, Relation]]:
        if law.table:
            for case in law.table():
                if relation := law.admit(case, self._domain, self._tol):
                    yield case, relation
            return
        for _ in range(math.ceil(law.share * effort)):
            attempts = (law.attempt(random, self._domain, self._tol) for _ in range(_PATIENCE))
            drawn = next(filter(None, attempts), None)
            if drawn is None:
                return
            yield drawn

    def _shrunk(self, law: Law, case: Case, trial: Trial) -> Trial:
        """A rounder case that is at least a quarter as far past its slack."""
        enough = 1 + (trial.severity - 1) / 4

        def fails(simpler: Case) -> bool:
            nonlocal trial
            relation = law.admit(simpler, self._domain, self._tol)
            try:
                attempt = Trial.run(self._pricer, relation, self._tol) if relation else None
            except NoPrice:
                return False
            if attempt is None or attempt.severity < enough:
                return False
            trial = attempt
            return True

        shrink(case, fails)
        return trial

    def _shrunk_missing(self, missing: NoPrice) -> NoPrice:
        def fails(simpler: Contract) -> bool:
            nonlocal missing
            try:
                if simpler in self._domain:
                    ask(self._pricer, simpler)
            except NoPrice as again:
                if again.cause == missing.cause:
                    missing = again
                    return True
            return False

        shrink(missing.contract, fails)
        return missing
