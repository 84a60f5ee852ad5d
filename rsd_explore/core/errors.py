"""The errors that the package raises on purpose. Each message is fit to show to a user."""


class RsdError(Exception):
    """Base of all the package's errors."""


class InputError(RsdError, ValueError):
    """A matrix, file or setting cannot be used; the message names the cause."""


class InfeasibleError(InputError):
    """No split satisfies the constraint sets. Raised only on proof."""


class SolverError(RsdError):
    """A computation ended without a usable result."""
