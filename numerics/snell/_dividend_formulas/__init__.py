"""The sources' formulas for discrete dividends, as public functions; docs/dividend-formulas.md."""
