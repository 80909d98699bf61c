"""The two errors that Snell raises."""


class InputError(ValueError):
    """An argument is invalid, or names a contract that Snell cannot price."""


class ConvergenceError(ArithmeticError):
    """The accuracy asked for could not be reached."""
