"""Charts: error rates, coefficients, traces, trends, orders and correlograms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fastdagar._arrays import Floats
from fastdagar._messages import percent
from fastdagar._plots.layers import Jumps
from fastdagar._plots.panels import (
    LITERAL,
    SMALL,
    Target,
    align_titles,
    chart_panels,
    label,
    legend,
    wrapped,
)
from fastdagar._plots.scales import CATEGORIES
from fastdagar._plots.trends import Trend
from fastdagar._results.fdr import error_rates

BLUE, ORANGE = CATEGORIES[:2]
GREY = "#777777"


def key(figure: Figure, axes: list[Axes], entries: dict[str, Artist], ax: Target) -> None:
    align_titles(axes)
    if ax is not None:
        legend(axes[0], entries, loc="best")
        return
    for columns in range(min(len(entries), 4), 0, -1):  # as many as fit
        made = legend(figure, entries, loc="outside lower center", ncols=columns)
        if columns == 1 or made.get_window_extent().width <= figure.bbox.width:
            return
        made.remove()


def name_rows(ax: Axes, names: list[str]) -> None:
    """Name the rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), names, fontsize=SMALL + 0.5, **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def fdr_curve(comparisons: Sequence[Jumps], ax: Target) -> Figure:
    figure, axes = chart_panels(ax, len(comparisons), 2.2)
    for each, own in zip(comparisons, axes, strict=True):
        rows = error_rates(each.columns["probability"])
        entries: dict[str, Artist] = {
            "False discovery rate": own.plot(rows["selected"], rows["fdr"], color=BLUE)[0],
            "False non-discovery rate": own.plot(
                rows["selected"], rows["fnr"], color=ORANGE, linestyle="--"
            )[0],
            f"Chosen at {each.rule}": own.axvline(
                each.chosen.sum(), color=GREY, linewidth=0.8, linestyle=":", clip_on=False
            ),
        }
        own.set(xlim=(0, None), ylim=(0, 1))
        own.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        own.yaxis.set_major_formatter(PercentFormatter(1))
        label(own, each.title, "Regions chosen" if each.kind == "between" else "Edges chosen")
    key(figure, axes, entries, ax)
    return figure


def coefficients(terms: Mapping[str, Mapping[str, Floats]], interval: float, ax: Target) -> Figure:
    """A panel per term, as their units differ. `terms` has the draws by term and outcome."""
    most = max(map(len, terms.values()))
    figure, axes = chart_panels(ax, len(terms), 0.75 + 0.27 * most)
    levels = [(1 - interval) / 2, 0.25, 0.75, (1 + interval) / 2]
    for (term, by_outcome), own in zip(terms.items(), axes, strict=True):
        draws = np.array([each.ravel() for each in by_outcome.values()])
        lower, first, third, upper = np.quantile(draws, levels, axis=1)
        rows = np.arange(len(draws))
        own.axvline(0, color=GREY, linewidth=0.7, zorder=0)
        entries: dict[str, Artist] = {
            "Posterior mean": own.scatter(draws.mean(axis=1), rows, 16, "white", ec=BLUE, zorder=3),
            "50% interval": own.hlines(rows, first, third, BLUE, linewidth=3),
            f"{percent(interval)} interval": own.hlines(rows, lower, upper, BLUE, linewidth=1),
        }
        own.xaxis.set_major_locator(MaxNLocator(4))
        name_rows(own, list(by_outcome))
        label(own, term, "Coefficient")
    key(figure, axes, entries, ax)
    return figure


def trace(series: Mapping[str, Floats], ax: Target) -> Figure:
    """`series` has chains × draws by name."""
    figure, axes = chart_panels(ax, len(series), 1.55)
    for (name, chains), own in zip(series.items(), axes, strict=True):
        entries: dict[str, Artist] = {
            f"Chain {number}": own.plot(draws, color=colour, linewidth=0.4, alpha=0.75)[0]
            for number, (draws, colour) in enumerate(zip(chains, cycle(CATEGORIES)))
        }
        own.margins(x=0)
        label(own, name, "Draw", size=SMALL)
    align_titles(axes)
    if 1 < len(entries) <= len(CATEGORIES) and ax is None:
        made = legend(figure, entries, loc="outside lower center", ncols=len(entries))
        for line in made.get_lines():
            line.set(linewidth=2, alpha=1)
    return figure


def trends(
    lines: Sequence[Trend], ticks: Mapping[int, str], y: str, interval: float, ax: Target
) -> Figure:
    """A panel for each line. `ticks` has the periods' labels by their place in time."""
    figure, axes = chart_panels(ax, len(lines), 2.1)
    steps = np.array(list(ticks))
    entries: dict[str, Artist] = {}
    for line, own in zip(lines, axes, strict=True):
        mean, lower, upper = line.estimates
        if np.isfinite(line.level):
            own.axhline(line.level, color=GREY, linewidth=0.7, zorder=0)
        if line.others is not None:
            paths = np.stack(np.broadcast_arrays(steps[: line.fitted], line.others), axis=-1)
            alpha = float(np.clip(4 / np.sqrt(len(paths)), 0.1, 0.7))
            own.add_collection(LineCollection(list(paths), colors="#999999", lw=0.4, alpha=alpha))
            entries["Each region"] = Line2D([], [], color="#999999", linewidth=0.6)
        parts = [
            (f"Posterior {line.centre} and {percent(interval)} interval", 0, line.fitted, BLUE, "-")
        ]
        if line.fitted < len(steps):
            parts.append(("Forecast", line.fitted - 1, len(steps), ORANGE, "--"))
        for name, start, end, colour, style in parts:
            x, part = steps[start:end], slice(start, end)
            own.fill_between(x, lower[part], upper[part], color=colour, alpha=0.22, lw=0, zorder=2)
            (entries[name],) = own.plot(x, mean[part], color=colour, ls=style, linewidth=1.5)
        if line.observed is not None and np.isfinite(line.observed).any():
            x = steps[: line.fitted]
            (entries["Observed"],) = own.plot(x, line.observed, "o", color="#222222", ms=2.5)
        label(own, line.title, y=y)
        room = len(wrapped("x " * 99, own, SMALL).partition("\n")[0]) - 8  # letters along the axis
        every = -(-(np.ptp(steps) + 1) * (max(map(len, ticks.values())) + 2) // max(room, 8))
        shown = {step: text for step, text in ticks.items() if (step - steps[0]) % every == 0}
        own.set_xticks(list(shown), list(shown.values()), **LITERAL)
    for outcome in {line.outcome for line in lines}:
        same_heights([a for a, line in zip(axes, lines, strict=True) if line.outcome == outcome])
    key(figure, axes, entries, ax)
    return figure


def same_heights(axes: list[Axes]) -> None:
    limits = np.array([each.get_ylim() for each in axes])
    for each in axes:
        each.set_ylim(limits.min(), limits.max())


def orders(table: pd.DataFrame, top: int, ax: Target) -> Figure:
    shown, rest = table.iloc[:top], table.iloc[top:]
    names = [" → ".join(order) for order in shown["order"]]
    values = shown["probability"].tolist()
    if len(rest):
        names.append(f"the other {len(rest):,}")
        values.append(rest["probability"].sum())
    figure, (own,) = chart_panels(ax, 1, 0.5 + 0.24 * len(names))
    if ax is None:
        figure.set_figwidth(3.4 + 0.065 * max(map(len, names)))
    own.barh(range(len(names)), values, 0.7, color=[BLUE] * len(shown) + [GREY])
    errors = 2 * shown["probability_se"].to_numpy()
    ends = np.clip(shown["probability"].to_numpy() + np.outer([-1, 1], errors), 0, 1)
    own.hlines(np.arange(len(shown)), ends[0], ends[1], "black", linewidth=1)
    own.set_xlim(left=0)
    name_rows(own, names)
    label(own, x="Posterior probability ± 2 Monte Carlo errors")
    return figure


def correlogram(table: pd.DataFrame, distance: str, ax: Target) -> Figure:
    """`table` is from `moran`, and `distance` labels its bands."""
    groups = list(table.groupby("variable", sort=False))
    figure, axes = chart_panels(ax, len(groups), 2.1)
    by_distance = "distance" in table
    for (name, rows), own in zip(groups, axes, strict=True):
        x, margin = rows["distance" if by_distance else "lag"], 1.96 * rows["sd"]
        low, high = rows["expected"] - margin, rows["expected"] + margin
        own.axhline(0, color=GREY, linewidth=0.7)
        entries: dict[str, Artist] = {
            "Moran's I": own.plot(x, rows["statistic"], "o-", color=BLUE, ms=3.5, lw=1.2)[0],
            "95% range with no spatial pattern": own.fill_between(
                x, low, high, color="#e2e2e2", linewidth=3, zorder=0
            ),
        }
        if not by_distance:
            own.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        label(own, str(name), distance if by_distance else "Order of neighbours", "Moran's I")
    same_heights(axes)
    key(figure, axes, entries, ax)
    return figure
