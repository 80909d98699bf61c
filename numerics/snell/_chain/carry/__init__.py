"""Carry from the quotes: the borrow, spot and dividends at which calls and puts agree."""
