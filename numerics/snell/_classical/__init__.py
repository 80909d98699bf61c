"""The sources' named formulas, bounds, cap policy and Monte Carlo, as public functions."""
