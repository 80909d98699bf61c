"""Engines that need no exercise boundary: European, perpetual, and no volatility."""
