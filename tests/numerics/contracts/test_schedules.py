"""The arrays in which kernels get each option's dividends."""

import math

import snell
from snell._contracts.contract import read
from snell._contracts.schedules import schedules

MARKET = {"spot": 100, "strike": [90, 100], "maturity": 1, "rate": 0.05, "vol": 0.2}


def table(dividends):
    batch, contract = read("put", **MARKET, dividends=dividends)
    found = schedules(batch.terms(0, batch.size), contract)
    assert all(each.flags.c_contiguous for each in found)
    return [each.tolist() for each in found]


def test_a_shared_schedule_is_one_row_in_order_of_time():
    dividends = [snell.Proportional(0.5, 0.1), snell.Cash(0.5, 2, 0.5), (0.2, 3), (-1, 4), (0.1, 0)]
    assert table(dividends) == [[[0.2, 0.5, 0.5]], [[3, 0, 1]], [[0, 0.1, 0]]]


def test_no_dividends_are_one_column_of_padding():
    assert table([]) == [[[math.inf]], [[0]], [[0]]]
