"""Whatever users pass as data or as a graph, as a pandas frame and a `Graph`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._graph.ids import id_text
from fastdagar._messages import listing


def as_frame(data: Any, text: Sequence[Any] = (), what: str = "data") -> pd.DataFrame:
    """A pandas frame with rows numbered from 0. A file's columns `text` are read as text."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        data = data.collect()
    if isinstance(data, pd.DataFrame):
        levels = [name for name in data.index.names if name is not None and name not in data]
        frame = (data.reset_index(levels) if levels else data).reset_index(drop=True)
    elif hasattr(data, "get_columns"):
        frame = pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    elif hasattr(data, "to_pandas"):
        frame = data.to_pandas()
    elif isinstance(data, Mapping):
        try:
            frame = pd.DataFrame(dict(data)).reset_index(drop=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"The {what} are not a table: {error}.") from error
    else:
        raise InputError(
            f"{what} must be a pandas or polars frame or a file's path, not a {type(data).__name__}."
        )
    if len(frame) == 0:
        raise InputError(f"There are no rows in the {what}.")
    return frame


def _from_polars(column: Any) -> Any:
    """A polars column, without the help of pyarrow. An Enum keeps its order."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()


def labels_in(frame: pd.DataFrame, column: Any) -> list[str]:
    """The text of a column that says which region, outcome or stratum each row is of."""
    texts = [id_text(value) for value in frame[column].tolist()]
    if "" in texts:
        rows = [row for row, text in enumerate(texts, 1) if not text]
        raise InputError(
            f"The column {column!r} is empty in row {listing(rows)} (counting from 1). Fill it "
            "in, or remove rows such as totals."
        )
    return texts


def as_graph(graph: Any, regions: Sequence[str]) -> Graph:
    """A `Graph` from anything that its constructors take, given the data's `regions`."""
    from fastdagar._graph.polygons import matching_column

    if isinstance(graph, Graph):
        return graph
    if hasattr(graph, "geometry") and hasattr(graph, "crs"):
        return Graph.from_geometry(graph, matching_column(graph, regions))
    return Graph.from_edges(graph)
