"""Multivariate disease mapping and difference boundaries with DAGAR and CAR models."""

from fastdagar._errors import ConvergenceWarning, InputError, InputWarning

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
]
