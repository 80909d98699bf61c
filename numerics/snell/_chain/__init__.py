"""Option chains in, answers out, one chunk in memory at a time.

A table passes through `io`, `detect`, `rows` and `run`: see docs/architecture.md.
"""
