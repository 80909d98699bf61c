"""The arrays in which kernels get each option's dividends."""

import math

import snell
from snell._contracts.contract import read
from snell._contracts.schedules import schedules

MARKET = {"spot": 100, "strike": [90, 100], "maturity": 1, "rate": 0.05, "vol": 0.2}


def table(dividends):
    batch, contract = read("put", **MARKET, dividends=dividends, per_option=True)
    found = schedules(batch.terms(0, batch.size), contract)
    assert all(each.flags.c_contiguous for each in found)
    return [each.tolist() for each in found]


def test_a_shared_schedule_is_one_row_in_order_of_time():
    dividends = [snell.Proportional(0.5, 0.1), snell.Cash(0.5, 2, 0.5), (0.2, 3), (-1, 4), (0.1, 0)]
    assert table(dividends) == [[[0.2, 0.5, 0.5]], [[3, 0, 1]], [[0, 0.1, 0]]]


def test_no_dividends_are_one_column_of_padding():
    assert table([]) == [[[math.inf]], [[0]], [[0]]]


def test_each_option_has_its_own_order_and_padding():
    rule = snell.DividendRule(0.1, lambda spot: 0.01 * spot)
    dividends = [snell.Proportional([0.5, 0], 0.1), rule, ([0.5, 0.4], 2), (0.2, [3, 0])]
    times, cash, fractions = table(dividends)
    assert times == [[0.2, 0.5, 0.5], [0.4, math.inf, math.inf]]
    assert (cash, fractions) == ([[3, 0, 2], [2, 0, 0]], [[0, 0.1, 0], [0, 0, 0]])
