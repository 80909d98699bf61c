"""The public functions that price: each checks its arguments and asks the engines."""
