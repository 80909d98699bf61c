"""Decide once how a table is to be read. `schema.detect_schema` is the entry."""
