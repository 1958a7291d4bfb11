"""The numbers behind the interactive map. Every decision is made here, none in the browser."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fastdagar._data.problem import INTERCEPT, Problem
from fastdagar._models.families import RATIO_NAMES
from fastdagar._plots import scales
from fastdagar._plots.canvas import Canvas, display_names, strokes
from fastdagar._results.fdr import lowest_chosen, ranking

GRID = 16_000  # steps along the map's longer side
SLIDER = np.arange(501) / 1000


def payload(
    problem: Problem, risks: pd.DataFrame, tables: Sequence[pd.DataFrame]
) -> dict[str, Any]:
    """`tables` has the boundaries of each kind."""
    graph = problem.graph
    shades = scales.risk_scales(problem, risks)
    exceedance = scales.exceedance_scale("")
    return {
        "ids": [str(region) for region in graph.regions],
        "names": display_names(graph),
        "pairs": graph._pairs.ravel().tolist(),
        "map": _drawing(Canvas(graph)),
        "weights": _rounded(scales.line_weight(np.arange(101) / 100), 3),
        "ratio": RATIO_NAMES.get(problem.family),
        "adjusted": any(term != INTERCEPT for terms in problem.terms for term in terms),
        "exceedance": _scale(exceedance),
        "outcomes": [
            _outcome(rows, shades[str(name)], risks.attrs["threshold"][name])
            for name, rows in risks.groupby("outcome", sort=False)
        ],
        "comparisons": [
            _comparison(problem, table.attrs, rows)
            for table in tables
            for _, rows in table.groupby(["outcome", "other_outcome"], sort=False)
        ],
    }


def _rounded(values: ArrayLike, digits: int) -> list[float | None]:
    """To `digits` significant digits, with null for what JSON lacks."""
    numbers = np.asarray(values, dtype=float)
    pairs = zip(numbers.tolist(), np.isfinite(numbers).tolist(), strict=True)
    return [float(f"{number:.{digits}g}") if finite else None for number, finite in pairs]


def _thousandths(values: ArrayLike) -> list[int]:
    """A missing value is −1."""
    return list(np.rint(np.nan_to_num(1000 * np.asarray(values), nan=-1)).astype(int).tolist())


def _scale(scale: scales.Scale) -> dict[str, Any]:
    return {"label": scale.label, "colours": scale.colours, "ticks": list(scale.ticks().items())}


def _outcome(rows: pd.DataFrame, scale: scales.Scale, threshold: float) -> dict[str, Any]:
    # Enough digits to tell the ends of an interval apart, also for a mean such as 1,013.2.
    size, width = rows["mean"].abs().median(), (rows["upper"] - rows["lower"]).median()
    digits = int(np.clip(2 + np.log10(size / width), 3, 12)) if size and width else 3
    return {
        "name": rows["outcome"].iloc[0],
        "scale": _scale(scale),
        "threshold": threshold,
        "digits": digits,
        "shade": _thousandths(scale.position(rows["mean"]).clip(0, 1)),
        "exceedance": _thousandths(rows["exceedance"]),
    } | {name: _rounded(rows[name], digits + 3) for name in ("mean", "lower", "upper")}


def slider_counts(probabilities: NDArray[Any]) -> list[int]:
    """How many `select_fdr` takes at each step of the slider, in one pass."""
    left = np.searchsorted(np.sort(probabilities), lowest_chosen(probabilities, SLIDER))
    return list((len(probabilities) - left).tolist())


def _comparison(problem: Problem, attrs: dict[Any, Any], rows: pd.DataFrame) -> dict[str, Any]:
    """Rows go from the most probable down, so that any choice is the first so many."""
    first, second = rows["outcome"].iloc[0], rows["other_outcome"].iloc[0]
    probability, difference = rows["probability"].to_numpy(), rows["difference"].to_numpy()
    order = ranking(probability, difference)
    return {
        "kind": attrs["kind"],
        "title": scales.comparison_title(attrs["kind"], first, second),
        "outcomes": [problem.outcomes.index(first), problem.outcomes.index(second)],
        "counts": slider_counts(probability),
        "rows": order.tolist(),
        "probability": _thousandths(probability[order]),
        "mcse": _thousandths(rows["mcse"].to_numpy()[order]),
        "difference": _rounded(difference[order], 4),
    }


def _drawing(canvas: Canvas) -> dict[str, Any]:
    """Shapes as SVG paths on a grid of whole numbers, with y downwards."""
    import shapely

    west, south, east, north = canvas.bounds
    step = max(east - west, north - south) / GRID

    def paths(shapes: NDArray[Any], ending: str) -> list[str]:
        # Detail under a hundredth of a region's width is not missed, even on zooming in.
        simple = shapely.simplify(shapes, step * np.clip(canvas.grain * GRID / 100, 0.5, 3))
        placed = shapely.transform(simple, lambda xy: np.rint((xy - (west, north)) / (step, -step)))
        return ["".join(_path(line) + ending for line in lines) for lines in strokes(placed)]

    lines, contact = canvas.edges
    return {
        "size": [round((east - west) / step), round((north - south) / step)],
        "grain": canvas.grain * (east - west) / step,
        "schematic": canvas.schematic,
        "insets": [
            [*(np.array([left - west, north - top, right - left, top - foot]) / step), caption]
            for (left, foot, right, top), caption in canvas.insets
        ],
        "regions": paths(canvas.shapes, "z"),
        "edges": paths(lines, ""),
        "contact": "".join(name[0] for name in contact),
    }


def _path(vertices: NDArray[Any]) -> str:
    whole = vertices.astype(int)
    moves = np.diff(whole, axis=0).ravel().tolist() or [0, 0]
    return f"M{whole[0, 0]} {whole[0, 1]}l{' '.join(map(str, moves))}".replace(" -", "-")
