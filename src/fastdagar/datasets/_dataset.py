"""What every data set returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

    from fastdagar._graph import Graph


class Dataset(NamedTuple):
    """A table in long form, and the graph of its regions with their polygons and names."""

    counts: pd.DataFrame
    graph: Graph
