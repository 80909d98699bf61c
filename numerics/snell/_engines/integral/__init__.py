"""Engines that solve the exercise boundary's integral equation."""
