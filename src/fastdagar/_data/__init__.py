"""From tables and formulas to one checked `Problem`."""

from fastdagar._data.prepare import prepare

__all__ = ["prepare"]
