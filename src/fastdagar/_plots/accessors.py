"""`result.plot`: from a result's tables to its figures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import pandas as pd

from fastdagar import _checks
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._moran import moran
from fastdagar._plots import scales, series
from fastdagar._plots.canvas import Canvas
from fastdagar._results import boundaries
from fastdagar._results.comparisons import Kind
from fastdagar._results.correlations import correlations
from fastdagar._results.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastdagar._plots.panels import Target

Names: TypeAlias = bool | Iterable[object]
Outcomes: TypeAlias = str | Sequence[str] | None


class _Result(Protocol):
    """The tables that both a fit and an average of fits have."""

    def risks(self, *, threshold: float | None = ...) -> pd.DataFrame: ...

    def boundaries(
        self,
        fdr: float,
        *,
        kind: Kind,
        outcomes: Outcomes,
        top: int | None,
        threshold: float | None,
    ) -> pd.DataFrame: ...


class Maps:
    """Maps of a result.

    Each method returns its matplotlib figure. ``ax`` is where to draw: a list with axes for each
    panel, or one axes, which is divided if need be. ``names`` labels regions: all of them if it is
    True, or those whose ids or names it lists.
    """

    def __init__(self, result: _Result, problem: Problem) -> None:
        self._result, self._problem = result, problem
        self._canvas = Canvas(problem.graph)

    @property
    def crs(self) -> Any:
        """The equal-area projection outside any insets, for adding layers; None without one."""
        return self._canvas.views[0].crs

    def boundaries(
        self,
        fdr: float = 0.05,
        *,
        kind: Kind = "within",
        outcomes: Outcomes = None,
        top: int | None = None,
        threshold: float | None = None,
        names: Names = False,
        ax: Target = None,
    ) -> Figure:
        """Risk maps with the boundaries drawn over them, the more probable the heavier.

        There is a panel per comparison. The first five arguments are those of `Fit.boundaries`.
        Neighbours that meet at a corner get a dot, and those with no common border a dotted line.
        """
        from fastdagar._plots import maps

        table = self._result.boundaries(
            fdr, kind=kind, outcomes=outcomes, top=top, threshold=threshold
        )
        risks = self._result.risks()
        shades = scales.risk_scales(self._problem, risks)
        panels = []
        for pair, rows in _with_edges(table).groupby(["outcome", "other_outcome"], sort=False):
            first, second = map(str, pair)
            rows.attrs = table.attrs
            noun = "regions" if kind == "between" else "edges"
            note = f"{rows['boundary'].sum():,} of {len(rows):,} {noun}"
            note += "" if kind == "within" else f"; shaded by {first}"
            title = scales.comparison_title(kind, first, second)
            panels.append(maps.Panel(title, _of(risks, first, "mean"), shades[first], note, rows))
        return maps.draw(self._canvas, panels, ax, names)

    def risks(
        self, *, outcomes: Outcomes = None, names: Names = False, ax: Target = None
    ) -> Figure:
        """The posterior mean of the relative risk (or probability, or mean), a map per outcome."""
        from fastdagar._plots import maps

        risks = self._result.risks()
        shades = scales.risk_scales(self._problem, risks)
        panels = [
            maps.Panel(outcome, _of(risks, outcome, "mean"), shades[outcome])
            for outcome in _checks.some_of("outcomes", outcomes, shades)
        ]
        return maps.draw(self._canvas, panels, ax, names)

    def exceedance(
        self,
        threshold: float | None = None,
        *,
        outcomes: Outcomes = None,
        names: Names = False,
        ax: Target = None,
    ) -> Figure:
        """The probability that the risk is above `threshold`, as in `Fit.risks`, per outcome."""
        from fastdagar._plots import maps

        risks = self._result.risks(threshold=threshold)
        shades = scales.risk_scales(self._problem, risks)
        panels = []
        for outcome in _checks.some_of("outcomes", outcomes, shades):
            what, level = shades[outcome].label.lower(), risks.attrs["threshold"][outcome]
            scale = scales.exceedance_scale(f"P({what} > {level:.4g})")
            panels.append(maps.Panel(outcome, _of(risks, outcome, "exceedance"), scale))
        return maps.draw(self._canvas, panels, ax, names)


class Plots(Maps):
    """The figures of a fit.

    Each method returns its matplotlib figure. ``ax`` is where to draw: a list with axes for each
    panel, or one axes, which is divided if need be. ``names`` labels regions: all of them if it is
    True, or those whose ids or names it lists.
    """

    def __init__(self, result: _Result, posterior: Posterior) -> None:
        super().__init__(result, posterior.problem)
        self._posterior = posterior

    def correlations(
        self, *, outcomes: Outcomes = None, names: Names = False, ax: Target = None
    ) -> Figure:
        """The posterior mean of `Fit.correlations`, a map for each pair of `outcomes`."""
        from fastdagar._plots import maps

        table = correlations(self._posterior, 0.95)
        wanted = _checks.some_of("outcomes", outcomes, self._problem.outcomes)
        if len(wanted) < 2:
            raise InputError(f"A correlation needs two outcomes, not {wanted[0]!r} alone.")
        scale = scales.Scale("Correlation", 0.0, 1.0, bounded=True)
        panels = [
            maps.Panel(
                f"{first} and {second}",
                rows["mean"].to_numpy(),
                scale,
                " to ".join(dict.fromkeys(f"{r:.2f}" for r in rows["mean"].agg(["min", "max"]))),
            )
            for (first, second), rows in table.groupby(["outcome", "other_outcome"], sort=False)
            if first in wanted and second in wanted
        ]
        return maps.draw(self._canvas, panels, ax, names)

    def fdr_curve(
        self,
        fdr: float = 0.05,
        *,
        kind: Kind = "within",
        outcomes: Outcomes = None,
        threshold: float | None = None,
        ax: Target = None,
    ) -> Figure:
        """The error rates of `Fit.fdr_curve`, with a mark at the number that `fdr` chooses."""
        from fastdagar._plots import charts

        table = boundaries.probabilities(self._posterior, kind, outcomes, threshold)
        return charts.fdr_curve(
            boundaries.curve(_with_edges(table)), _checks.proportion("fdr", fdr), ax
        )

    def coefficients(
        self, terms: str | Sequence[str] | None = None, *, interval: float = 0.95, ax: Target = None
    ) -> Figure:
        """Means and intervals, a panel per term and a row per outcome.

        Args:
            terms: The terms to show. Default: all but the intercept, unless there is only that.
            interval: The mass of the outer central interval.
            ax: Where to draw.
        """
        from fastdagar._plots import charts

        draws = series.coefficient_draws(self._posterior, terms)
        return charts.coefficients(draws, _checks.proportion("interval", interval), ax)

    def trace(self, parameters: str | Sequence[str] | None = None, *, ax: Target = None) -> Figure:
        """Each chain's draws in order. Chains that have converged overlap, and have no trend.

        Args:
            parameters: Rows of `Fit.summary`, or whole variables such as ``"rho"``. Default: each
                outcome's average risk and then the parameters, up to twelve panels.
            ax: Where to draw.
        """
        from fastdagar._plots import charts

        return charts.trace(series.traces(self._posterior, parameters), ax)

    def moran(
        self,
        of: Literal["data", "residuals", "effects"] = "data",
        *,
        outcomes: Outcomes = None,
        ax: Target = None,
        **options: Any,
    ) -> Figure:
        """Moran's I against the order of neighbours or their distance, a panel per outcome.

        Args:
            of: ``"data"``: the response over its expected count or trials. ``"residuals"``: Pearson
                residuals at the posterior mean. ``"effects"``: the posterior mean of φ.
            outcomes: The outcomes to show. Default: all.
            ax: Where to draw.
            options: For `moran`: ``lags``, which is 6 here by default, or ``bands``.
        """
        from fastdagar._plots import charts

        values = series.regional_values(self._posterior, of)
        values = values[_checks.some_of("outcomes", outcomes, values.columns)]
        options = options if "bands" in options else {"lags": 6} | options
        distance = "Distance" if self.crs is None else "Distance (km)"
        return charts.correlogram(moran(values, self._canvas.graph, **options), distance, ax)


class OrderPlots(Maps):
    """The figures of an average over orders: its maps, and the probability of each order."""

    def __init__(self, result: _Result, problem: Problem, table: pd.DataFrame) -> None:
        super().__init__(result, problem)
        self._table = table

    def orders(self, top: int = 24, *, ax: Target = None) -> Figure:
        """The posterior probability of the `top` most probable orders, and of the rest together."""
        from fastdagar._plots import charts

        return charts.orders(self._table, _checks.whole("top", top, 1), ax)


def _of(risks: pd.DataFrame, outcome: str, column: str) -> Any:
    return risks.loc[risks["outcome"] == outcome, column].to_numpy()


def _with_edges(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        raise InputError("The graph has no edges, so it has no boundaries. Try plot.risks().")
    return table
