"""A loop whose passes the interpreter may take all at once."""

#: `range(count)` for a loop over rows in which no pass reads what another writes. The body may not
#: branch on the row, and may carry only a minimum or maximum that ends in `any_lane`.
each_row = range
