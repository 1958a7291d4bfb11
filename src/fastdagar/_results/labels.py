"""The columns that say which region, outcome and period a row is about."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import Problem


def region_ids(problem: Problem, positions: Ints) -> pd.Index:
    return pd.Index(problem.graph.regions)[positions]


def region_names(problem: Problem, positions: Ints) -> pd.Index:
    """A region without a name goes by the text of its id."""
    return pd.Index(list(problem.graph.names.values()))[positions]


def period_column(problem: Problem, positions: Ints | int) -> dict[str, object]:
    """The column `period`, or nothing for a fit without periods."""
    return {"period": pd.Index(problem.periods)[positions]} if problem.periods else {}


def comparison_label(problem: Problem, outcome: str, other: str, period: int | None) -> str:
    """The key of a comparison in a table's `attrs`, such as ``lung / larynx / 2019``."""
    when = [str(problem.periods[period])] if problem.periods and period is not None else []
    return " / ".join([*dict.fromkeys((outcome, other)), *when])


def cell_table(problem: Problem, columns: Mapping[str, object] | None = None) -> pd.DataFrame:
    """A row per element of a flattened cell array: region, outcome, `columns` and any period."""
    outcomes, periods, regions = cell_positions(problem)
    labels = {
        "region": region_ids(problem, regions),
        "outcome": pd.Index(problem.outcomes)[outcomes],
    }
    return pd.DataFrame({**labels, **(columns or {}), **period_column(problem, periods)})


def cell_positions(problem: Problem) -> Ints:
    """The outcome, the period and the region of each cell, as three rows."""
    shape = len(problem.outcomes), problem.period_count, len(problem.graph)
    return np.indices(shape).reshape(3, -1)


def cell_names(problem: Problem) -> pd.Index:
    return region_names(problem, cell_positions(problem)[2])


def region_in_words(problem: Problem, position: int) -> str:
    """Such as ``Alameda (06001)``, or the id alone."""
    region, names = problem.graph.regions[position], problem.graph._names
    return f"{names[position]} ({region})" if names and names[position] else str(region)


def cell_in_words(problem: Problem, outcome: int, site: int) -> str:
    """Such as ``lung in Alameda (06001), 2019``."""
    period, position = divmod(site, len(problem.graph))
    when = f", {problem.periods[period]}" if problem.periods else ""
    return f"{problem.outcomes[outcome]} in {region_in_words(problem, position)}{when}"


def cells_in_words(problem: Problem, cells: Ints, limit: int = 3) -> str:
    """The first few of some rows of (outcome, site), and the number of the others."""
    shown = "; ".join(cell_in_words(problem, *cell) for cell in cells[:limit])
    return shown if len(cells) <= limit else f"{shown} and {len(cells) - limit:,} more"


def joined(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Columns that were computed a block of rows at a time."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def region_table(problem: Problem, columns: Mapping[str, object], each: int = 1) -> pd.DataFrame:
    """`each` rows per outcome and region, for all periods: region, outcome, `columns`, name."""
    outcomes, _, regions = np.indices((len(problem.outcomes), each, len(problem.graph))).reshape(
        3, -1
    )
    labels = {
        "region": region_ids(problem, regions),
        "outcome": pd.Index(problem.outcomes)[outcomes],
    }
    return pd.DataFrame({**labels, **columns, "name": region_names(problem, regions)})
