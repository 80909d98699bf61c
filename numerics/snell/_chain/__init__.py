"""Option chains in, answers out, one chunk in memory at a time.

`files` turns bytes into a `table` and back. `meaning` finds the `contracts` in it. `tasks` hands
those to `solving`, on threads or a `cluster`, and `columns` lays out the answers. `job` joins these
stages for `command`, which is `snell chain`, and for `frames`, which is `snell.chain`.
"""
