"""Multivariate disease mapping and difference boundaries with DAGAR and CAR models."""

from fastdagar import datasets
from fastdagar._errors import ConvergenceWarning, InputError, InputWarning
from fastdagar._graph import Graph

__all__ = [
    "ConvergenceWarning",
    "Graph",
    "InputError",
    "InputWarning",
    "datasets",
]
