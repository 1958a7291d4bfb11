"""Correlations and loadings as matrices, for the figures and the report alike."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fastdagar._arrays import Bools, Floats, Ints
from fastdagar._plots.layers import split
from fastdagar._plots.scales import CORRELATION, Scale
from fastdagar._results.correlations import matrix as correlation_matrix
from fastdagar._results.posterior import Posterior

_ENDS = ("mean", "lower", "upper")
_MOST_IN_OWN_ORDER = 6


@dataclass(frozen=True, eq=False)
class Matrix:
    """Posterior means with their 95% intervals. NaN marks a cell to leave empty."""

    rows: list[str]
    columns: list[str]
    scale: Scale
    cells: Floats
    """The mean, the lower end and the upper end, each rows × columns."""

    @property
    def unsure(self) -> Bools:
        return np.asarray((self.cells[1] <= 0) & (self.cells[2] >= 0))

    def taken(self, rows: Ints, columns: Ints) -> Matrix:
        return replace(
            self,
            rows=[self.rows[k] for k in rows],
            columns=[self.columns[k] for k in columns],
            cells=self.cells[:, rows][:, :, columns],
        )


def figure(value: float) -> str:
    """Two decimals, and no minus before a zero."""
    return f"{round(value, 2) + 0:.2f}".replace("-", "−")


def correlations(
    posterior: Posterior, wanted: list[str] | None, draws: int | None = None
) -> Matrix:
    """For the outcomes `wanted` in their order.

    By default all are taken, and if they are many, those that move together lie side by side.
    """
    outcomes = list(posterior.problem.outcomes)
    found = correlation_matrix(posterior, 0.95, draws)
    cells = np.array([found[k] for k in _ENDS])
    order = np.array([outcomes.index(name) for name in wanted or outcomes])
    if wanted is None and len(order) > _MOST_IN_OWN_ORDER:
        from scipy.cluster import hierarchy

        distances = np.maximum(1 - cells[0][np.triu_indices(len(order), 1)], 0)
        order = hierarchy.leaves_list(
            hierarchy.linkage(distances, "average", optimal_ordering=True)
        )
    cells[:, np.eye(len(outcomes), dtype=bool)] = np.nan
    return Matrix(outcomes, outcomes, CORRELATION, cells).taken(order, order)


def loadings(table: pd.DataFrame) -> Matrix:
    """Outcomes × factors. Many outcomes are grouped by the factor that they load on most."""
    groups = split(table, "factor")
    outcomes = [str(name) for name in next(iter(groups.values()))["outcome"]]
    ends = [[columns[k] for columns in groups.values()] for k in _ENDS]
    cells = np.array(ends, dtype=float).transpose(0, 2, 1)
    sizes = np.abs(cells[0])
    scale = Scale("Loading", 0, max(float(sizes.max()), 1e-9))
    matrix = Matrix(outcomes, [f"Factor {name}" for (name,) in groups], scale, cells)
    if len(outcomes) <= _MOST_IN_OWN_ORDER:
        return matrix
    return matrix.taken(
        np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1))), np.arange(len(groups))
    )
