"""Parsers for what a cell or a title line can hold, shared by `detect` and `rows`."""
