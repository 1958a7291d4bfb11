"""Fits on disk. docs/saving.md defines the format, which every later release must read."""

from fastdagar._storage.record import load, save

__all__ = ["load", "save"]
