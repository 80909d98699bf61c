"""Reference prices in multiple precision. Importing this package, or `table`, loads no mpmath."""
