"""Any reward and flow of payments, on the general engine's nodes and time steps.

Kernels cannot call Python, so the periods are walked here. `functions` guards the user's code and
`breaks` finds its kinks; `layout` decides where nodes go; `backward` solves at one resolution,
through `kernels`; `line` reads the solution; and `answers` raises the resolution until they agree.
"""
