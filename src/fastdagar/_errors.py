"""The exception and the warnings that users catch."""


class InputError(ValueError):
    """Input was refused. The message names the place and the remedy."""


class InputWarning(UserWarning):
    """Input was accepted after an adjustment, which the message describes."""


class ConvergenceWarning(UserWarning):
    """A Monte Carlo estimate cannot be trusted yet. The message says what to try."""
