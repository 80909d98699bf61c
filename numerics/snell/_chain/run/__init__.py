"""Solve the contracts, and deliver the answers."""
