"""What every data set returns."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

    from fastdagar._graph import Graph


class Dataset(NamedTuple):
    """A table in long form, and the graph of its regions with their polygons and names."""

    counts: pd.DataFrame
    graph: Graph


def package_folder(package: str, requirement: str) -> Path:
    """Where an installed package keeps its files, found without importing it."""
    spec = find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise ImportError(f"This data set needs more files: pip install '{requirement}'")
    return Path(next(iter(spec.submodule_search_locations)))
