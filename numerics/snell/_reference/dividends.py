"""Picks the method for a contract with discrete dividends, or says why there is none."""

from collections.abc import Iterator

from snell._errors import InputError
from snell._reference import one_date, periods, plain
from snell._reference.arithmetic import Arithmetic, exactly
from snell._reference.contract import Contract
from snell._reference.refine import Attempt, Progress
from snell.formulas.mp import drop

MOST_PUT_DIVIDENDS, MOST_OUTCOMES = 40, 16


def attempts(contract: Contract, digits: int, progress: Progress) -> Iterator[Attempt]:
    """Answers of rising resolution. Refuses at once a contract that has none."""
    c, paid = contract, contract.dividends
    if c.escrowed and len(paid) > 1:
        raise InputError("a reference in the escrowed model takes one dividend, not several")
    if c.escrowed and one_date.diffusing(Arithmetic(2500), c) < 0:
        raise InputError(
            "the escrowed model needs a spot no less than the dividends' present value"
        )
    if not c.spot:
        return plain.attempts(c._replace(dividends=()), digits, progress)
    if any(len(payment.outcomes) > MOST_OUTCOMES for payment in paid):
        raise InputError(f"a reference takes a jump of at most {MOST_OUTCOMES} values")
    if c.american and c.call and not c.dividend_yield <= 0 <= c.rate:
        raise InputError(
            "an American call with a positive dividend_yield or a negative rate may be exercised "
            "between dividend dates, which a reference does not support"
        )
    if c.american and not c.call and (c.rate > 0 or c.dividend_yield < c.rate):
        _check_put(c, digits)
        return periods.attempts(c, digits, progress)
    if not (c.american and c.call) and not any(each.amount or each.jumps for each in paid):
        spot = c.spot
        for each in paid:
            spot = exactly(drop.after)(spot, exactly(drop.kept)(each.fraction), 0)
        return plain.attempts(c._replace(spot=spot, dividends=()), digits, progress)
    if len(paid) > 1:
        raise InputError(
            "a reference takes several dividends only for an American put with a positive rate, "
            "or for a European option if all are proportional and have no jump"
        )
    if digits > plain.MOST_SOLVED_DIGITS:
        raise InputError(
            f"digits must be at most {plain.MOST_SOLVED_DIGITS} with this dividend, not {digits}"
        )
    return one_date.attempts(c, digits, progress)


def _check_put(c: Contract, digits: int) -> None:
    cash = any(each.amount for each in c.dividends)
    for broken, need in (
        (c.rate <= 0, "a positive rate, or a dividend_yield no less than the rate"),
        (not c.vol, "a positive vol"),
        (cash and c.dividend_yield < 0, "a dividend_yield of zero or more if any are cash"),
        (len(c.dividends) > MOST_PUT_DIVIDENDS, f"at most {MOST_PUT_DIVIDENDS} of them"),
        (digits > periods.MOST_DIGITS, f"digits of at most {periods.MOST_DIGITS}, not {digits}"),
    ):
        if broken:
            raise InputError(f"a reference for an American put with dividends needs {need}")


def usual_digits(c: Contract) -> int:
    """The digits given when none are asked for."""
    solved = c.dividends and c.american and not c.call and c.rate > 0
    return periods.MOST_DIGITS if solved else 20
