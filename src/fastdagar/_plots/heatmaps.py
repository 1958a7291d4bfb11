"""A matrix as a heat map, with as many of its figures as there is room for."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fastdagar._plots import matrices
from fastdagar._plots.panels import (
    LITERAL,
    PAGE_WIDTH,
    SMALL,
    Target,
    colour_bar,
    colours,
    label,
    legend,
    panels,
)

_UNSURE = "95% interval includes 0"


def draw(matrix: matrices.Matrix, title: str, cmap: object, ax: Target) -> Figure:
    palette = colours(cmap, matrix.scale.colours).with_extremes(bad="#dddddd")
    means, lower, upper = matrix.cells
    rows, columns = means.shape
    tall = min(0.85 if rows == columns else 0.4, 5.4 / rows if rows == columns else 8 / rows)
    wide = tall if rows == columns else min(0.9, 5 / columns)
    size = float(np.clip(0.9 * 72 * tall, 3, SMALL + 0.5))
    margin = 0.58 * size / 72 * max(map(len, matrix.rows + matrix.columns))
    wide = min(wide, max(PAGE_WIDTH - margin - 1.1, 2.5) / columns)  # long names take room
    upright = 0.52 * size / 72 * max(map(len, matrix.columns)) > wide
    width = float(np.clip(columns * wide + margin + 1.1, 4, PAGE_WIDTH))
    height = max(rows * tall, 1.3) + (margin if upright else 0.2) + 0.7
    figure, (own,) = panels(ax, 1, 1, (width, height))
    if ax is not None:
        wide, tall = own.bbox.width / figure.dpi / columns, own.bbox.height / figure.dpi / rows

    positions = matrix.scale.position(means)
    mesh = own.pcolormesh(
        np.ma.masked_invalid(positions), cmap=palette, norm=Normalize(0, 1), gid="cells",
        edgecolors="white", linewidth=min(3 * tall, 1.5) if tall > 0.1 else 0,
    )  # fmt: skip
    own.set(xlim=(0, columns), ylim=(rows, 0), frame_on=False)
    own.set_yticks(np.arange(rows) + 0.5, matrix.rows, fontsize=size, **LITERAL)
    own.set_xticks(
        np.arange(columns) + 0.5, matrix.columns, fontsize=size, rotation=90 * upright, **LITERAL
    )
    own.tick_params(length=0)
    label(own, title)

    with_intervals, with_means = wide > 0.75 and tall > 0.35, wide > 0.26 and tall > 0.13
    for y, x in np.argwhere(np.isfinite(means)) if with_means else ():
        red, green, blue, _ = palette(float(positions[y, x]))
        ink = "white" if 0.3 * red + 0.59 * green + 0.11 * blue < 0.5 else "black"
        place: dict[str, Any] = {"ha": "center", "va": "center", "color": ink}
        shift = 0.075 / tall * with_intervals
        own.text(
            x + 0.5, y + 0.5 - shift, matrices.figure(means[y, x]), size=min(9, 20 * wide), **place
        )
        if with_intervals:
            ends = f"{matrices.figure(lower[y, x])} to {matrices.figure(upper[y, x])}"
            own.text(x + 0.5, y + 0.5 + shift, ends, size=6.5, **place)
    if with_intervals:
        label(own, title, "Posterior mean and 95% interval")
    elif matrix.unsure.any():
        y, x = np.nonzero(matrix.unsure)
        offset = (0.86, 0.18) if with_means else (0.5, 0.5)
        area = min(2.2, 22 * tall) ** 2
        dots = own.scatter(x + offset[0], y + offset[1], area, "#333333", lw=0, gid="unsure")
        if ax is None:
            legend(figure, {_UNSURE: dots}, loc="outside lower center", markerscale=2.5 / area**0.5)
        else:
            legend(own, {_UNSURE: dots}, loc="upper right")
    share = min(1, 2.6 / max(rows * tall, 1.3))
    bar = own.inset_axes(
        (1 + 0.12 / (columns * wide), (1 - share) / 2, 0.1 / (columns * wide), share)
    )
    colour_bar(figure, mesh, matrix.scale, means, cax=bar)
    return figure
