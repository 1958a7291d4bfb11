"""The exception and the warnings that users catch."""

from fastdagar._dialects import rendered


class InputError(ValueError):
    """Input was refused. The message names the place and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(rendered(message))


class InputWarning(UserWarning):
    """Input was accepted after an adjustment, which the message describes."""


class ConvergenceWarning(UserWarning):
    """A Monte Carlo estimate cannot be trusted yet. The message says what to try."""

    def __init__(self, message: str = "") -> None:
        super().__init__(rendered(message))
