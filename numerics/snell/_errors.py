"""The errors that Snell raises."""


class InputError(ValueError):
    """An argument is invalid, or names a contract that Snell cannot price."""


class ConvergenceError(ArithmeticError):
    """The accuracy asked for could not be reached."""


class ToleranceError(InputError):
    """No engine for a contract goes as far as `tol`. Callers catch it as an `InputError`."""

    @classmethod
    def beyond(cls, tol: float, best: float) -> "ToleranceError":
        """The error for a `tol` that is below the `best`."""
        return cls(f"tol={tol:g} cannot be met: the best for this contract is {best:g}")
