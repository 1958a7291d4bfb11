"""From tables and formulas to one checked `Problem`."""

from fastdagar._data.prepare import prepare
from fastdagar._data.problem import Problem

__all__ = ["Problem", "prepare"]
