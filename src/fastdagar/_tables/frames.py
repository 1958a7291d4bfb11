"""Whatever users pass as data or as a graph, as a pandas frame and a `Graph`."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._errors import InputError
from fastdagar._files.text import is_path
from fastdagar._graph.ids import id_text
from fastdagar._graph.maps import read_map
from fastdagar._labels.columns import spelling
from fastdagar._labels.marks import FLAG_SUFFIX, NO_COUNTY, SUBTOTAL
from fastdagar._messages import counted, listing, warn
from fastdagar._readers.tables import read_file


def as_frame(data: Any, text: Sequence[Any] = (), what: str = "data") -> pd.DataFrame:
    """A pandas frame with rows numbered from 0. A file's columns `text` are read as text."""
    if is_path(data):
        mapped = read_map(data)
        data = read_file(data, text) if mapped is None else mapped
    elif hasattr(type(data), "collect"):
        data = data.collect()
    if isinstance(data, pd.DataFrame):
        levels = [name for name in data.index.names if name is not None and name not in data]
        frame = (data.reset_index(levels) if levels else data).reset_index(drop=True)
    elif hasattr(type(data), "get_columns"):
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
            f"{what} must be a pandas or polars frame or a path, not a {type(data).__name__}."
        )
    if len(frame) == 0:
        raise InputError(f"There are no rows in the {what}.")
    return _without_rs_missing_code(frame)


def _without_rs_missing_code(frame: pd.DataFrame) -> pd.DataFrame:
    """An NA among R's whole numbers arrives from reticulate as the least 32-bit integer."""
    code = np.iinfo(np.int32).min
    for position, (_, column) in enumerate(list(frame.items())):
        if column.dtype == np.int32 and (column == code).any():
            frame = frame.copy(deep=False)
            frame.isetitem(position, column.mask(column == code).to_numpy())
    return frame


def _from_polars(column: Any) -> Any:
    """A polars column, without the help of pyarrow. An Enum keeps its order."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()


def texts_of(column: pd.Series[Any]) -> Any:
    """Each cell's text, or "" for an empty one."""
    if column.dtype == object:  # Its cells may be lists, or True beside 1.
        return np.array(list(map(id_text, column)), dtype=object)
    codes, levels = pd.factorize(column, use_na_sentinel=False)
    return np.array(list(map(id_text, levels.tolist())), dtype=object)[codes]


def labels_in(frame: pd.DataFrame, column: Any) -> list[str]:
    """The text of a column that says which region, outcome or stratum each row is of."""
    texts: list[str] = texts_of(frame[column]).tolist()
    if "" in texts:
        rows = [row for row, text in enumerate(texts, 1) if not text]
        raise InputError(
            f"The column {column!r} is empty in row {listing(rows)} (counting from 1). Fill it in, "
            "or remove rows such as totals.<< In Python, note that pandas reads the id NA as "
            "missing, and fd.read_table does not.||>>"
        )
    return texts


def outcomes_in(frame: pd.DataFrame, column: Any) -> list[str]:
    """`labels_in`, but two spellings of one outcome are refused."""
    labels = labels_in(frame, column)
    alike: dict[str, str] = {}
    for label in sorted(set(labels)):
        plain = spelling(unicodedata.normalize("NFKC", label)).rstrip(".")
        if (other := alike.setdefault(plain, label)) != label:
            raise InputError(f"The column {column!r} has both {other!r} and {label!r}. Use one.")
    return labels


def without_subtotals(frame: pd.DataFrame, region: Any) -> pd.DataFrame:
    """The rows that `read_table` did not flag as belonging to no one region."""
    if (flags := f"{region}{FLAG_SUFFIX}") not in frame.columns:
        return frame
    if (others := frame[flags].isin([SUBTOTAL, NO_COUNTY]) & frame[region].isna()).any():
        warn(f"Left out {counted(int(others.sum()), 'row')} of subtotals or of no one county.")
    kept: pd.DataFrame = frame[~others]
    return kept.reset_index(drop=True)
