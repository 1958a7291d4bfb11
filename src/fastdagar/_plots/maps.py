"""Maps: regions shaded on a scale, with boundaries over them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from fastdagar import _checks
from fastdagar._arrays import Floats
from fastdagar._messages import percent
from fastdagar._plots.canvas import Canvas, display_names, strokes
from fastdagar._plots.panels import (
    LITERAL,
    NORMAL,
    PAGE_WIDTH,
    SMALL,
    Target,
    legend,
    panels,
    wrapped,
)
from fastdagar._plots.scales import Scale, line_weight

_INK = "#111111"
_DOTS = (0, (0.1, 1.8))


@dataclass(frozen=True, eq=False)
class Panel:
    """One map. `boundaries` is one comparison's rows of the table of boundaries."""

    title: str
    values: Floats
    scale: Scale
    note: str = ""
    boundaries: pd.DataFrame | None = None


def draw(
    canvas: Canvas, maps: Sequence[Panel], ax: Target, names: bool | Iterable[object]
) -> Figure:
    labelled = _named(canvas, names)
    west, south, east, north = canvas.bounds
    aspect = (north - south) / (east - west)
    one_scale = len({each.scale for each in maps}) == 1
    tables = [each.boundaries for each in maps if each.boundaries is not None]
    columns, width = _grid(len(maps), aspect)
    rows = math.ceil(len(maps) / columns)
    height = rows * (width * aspect + (0.45 if one_scale else 1.0)) + 0.55 + 0.45 * bool(tables)
    figure, axes = panels(ax, len(maps), columns, (max(columns * width, 4.6), height))

    outlines = [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        for rings in strokes(canvas.shapes)
    ]
    heaviest, breaks = 0.0, 0
    for each, own in zip(maps, axes, strict=True):
        own.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        own.set_axis_off()
        note = wrapped(each.note, own, SMALL)
        pad = 4 + 10 * len(note.splitlines())
        own.set_title(wrapped(each.title, own, NORMAL), fontsize=NORMAL, pad=pad, **LITERAL)
        breaks = max(breaks, (own.get_title() + note).count("\n"))
        own.annotate(
            note, (0.5, 1), (0, 3), "axes fraction", "offset points",
            ha="center", fontsize=SMALL, color="#444444", **LITERAL,
        )  # fmt: skip
        inches = width if ax is None else min(own.bbox.width, own.bbox.height / aspect) / figure.dpi
        region = 72 * inches * canvas.grain  # a typical region's width, in points
        heaviest = float(np.clip(0.13 * region, 0.55, 2.6))
        shading = _shade(own, canvas, outlines, each, float(np.clip(0.02 * region, 0.06, 0.4)))
        if each.boundaries is not None:
            _mark(own, canvas, outlines, each.boundaries, heaviest)
        for position, text in labelled.items():
            x, y = canvas.centres[position]
            own.text(
                x, y, text, ha="center", va="center", zorder=5,
                fontsize=np.clip(0.22 * region, 3.5, SMALL) if names is True else SMALL - 1,
                path_effects=[withStroke(linewidth=1.3, foreground="white")], **LITERAL,
            )  # fmt: skip
        if not one_scale:
            _colour_bar(
                figure, shading, [each], _below([own], width) if ax is None else _beside(own)
            )
    if ax is None:
        figure.set_figheight(height + 0.18 * rows * breaks)
    host = axes[-1] if not isinstance(ax, Axes) else ax
    if one_scale:
        place = _below(axes, columns * width) if ax is None else _beside(host)
        _colour_bar(figure, shading, maps, place)
    if tables:
        entries, title = _key(canvas, tables, heaviest)
        style = {"title": title, "ncols": len(entries), "columnspacing": 1.2}
        if ax is None:
            legend(figure, entries, loc="outside lower center", **style)
        else:
            legend(host, entries, loc="upper center", bbox_to_anchor=(0.5, 0.01), **style)
    return figure


def _grid(count: int, aspect: float) -> tuple[int, float]:
    """The columns, and the width in inches, that make the maps largest on one page."""

    def width(columns: int) -> float:
        rows = math.ceil(count / columns)
        return min(PAGE_WIDTH / columns, min(5.5, 7.5 / rows - 0.45) / aspect)

    columns = max(range(1, count + 1), key=lambda n: width(n) * (1 if count % n == 0 else 0.8))
    return columns, max(width(columns), min(2.2, 2.2 / aspect), 1.2)


def _named(canvas: Canvas, names: bool | Iterable[object]) -> dict[int, str]:
    """The label of each region that is to have one."""
    graph = canvas.graph
    texts = graph._names or display_names(graph)
    if isinstance(names, bool):
        return dict(enumerate(texts)) if names else {}
    known = {text: position for position, text in enumerate(display_names(graph))}
    known |= {str(region): position for position, region in enumerate(graph.regions)}
    listed = _checks.labels(names)
    wanted = _checks.some_of("names", listed, known) if listed else []
    return {known[name]: texts[known[name]] for name in wanted}


def _shade(
    ax: Axes, canvas: Canvas, outlines: list[Path], panel: Panel, hairline: float
) -> ScalarMappable:
    if canvas.schematic:
        links = canvas.centres[canvas.graph._pairs]
        ax.add_collection(LineCollection(list(links), colors="#b0b0b0", linewidths=1.5 * hairline))
    for (west, south, east, north), caption in canvas.insets:
        size = east - west, north - south
        ax.add_patch(Rectangle((west, south), *size, fill=False, ec="#b0b0b0", linewidth=0.4))
        ax.annotate(caption, (west, north), (2, -2), "data", "offset points", size=5.5, va="top")
    regions = PathCollection(
        outlines,
        array=panel.scale.position(panel.values),
        cmap=LinearSegmentedColormap.from_list("diverging", panel.scale.colours, 255),
        norm=Normalize(0, 1),
        edgecolors="#8a8a8a",
        linewidths=hairline,
        zorder=3 if canvas.schematic else 1,
        gid="regions",
    )
    ax.add_collection(regions, autolim=False)
    return regions


def _mark(
    ax: Axes, canvas: Canvas, outlines: list[Path], table: pd.DataFrame, heaviest: float
) -> None:
    chosen = np.flatnonzero(table["boundary"])
    widths = heaviest * line_weight(table["probability"].to_numpy()[chosen])

    def add(paths: list[Path], widths: Floats, gid: str, style: object = "solid") -> None:
        if paths:
            lines = PathCollection(
                paths, facecolors="none", edgecolors=_INK, linewidths=widths, linestyles=[style],
                capstyle="round", joinstyle="round", gid=gid,
                zorder=4 if gid == "outlines" else 2.5,
            )  # fmt: skip
            ax.add_collection(lines, autolim=False)

    if table.attrs["kind"] == "between":
        add([outlines[i] for i in chosen], widths, "outlines")
        return
    shapes, contact = (each[chosen] for each in canvas.edges)
    for name, style in ("border", "solid"), ("link", "solid"), ("none", _DOTS):
        own = contact == name
        paths = [Path.make_compound_path(*map(Path, lines)) for lines in strokes(shapes[own])]
        add(paths, widths[own], name, style)
    if (own := contact == "point").any():
        x, y = shapely.get_coordinates(shapes[own]).T
        ax.scatter(
            x, y, (1.1 * heaviest + 1.3 * widths[own]) ** 2, _INK,
            edgecolors="white", linewidths=0.25 * heaviest, zorder=4, gid="point",
        )  # fmt: skip


def _key(
    canvas: Canvas, tables: list[pd.DataFrame], heaviest: float
) -> tuple[dict[str, Artist], str]:
    """The legend's entries, for what the maps show and no more, and its title."""
    chosen = np.array([table["boundary"].to_numpy() for table in tables])
    probabilities = np.array([table["probability"].to_numpy() for table in tables])[chosen]
    lowest = min(np.floor(10 * probabilities.min(initial=1)) / 10, 0.8)
    entries: dict[str, Artist] = {
        f"{p:.2g}": Line2D([], [], color=_INK, linewidth=heaviest * float(line_weight(p)))
        for p in (lowest, (lowest + 1) / 2, 1.0)
    }
    attrs = tables[0].attrs
    contacts = () if attrs["kind"] == "between" else canvas.edges[1][chosen.any(axis=0)]
    if "point" in contacts:
        size = 1.7 * heaviest
        entries["at a corner"] = Line2D([], [], color=_INK, ls="", marker="o", markersize=size)
    if "none" in contacts:
        entries["no common border"] = Line2D(
            [], [], color=_INK, linewidth=max(heaviest, 1.2), linestyle=_DOTS, dash_capstyle="round"
        )
    rule = f"top {attrs['top']}" if "top" in attrs else f"FDR {percent(attrs['fdr'])}"
    size = attrs["hypothesis"].partition(" by more than ")[2]
    event = f"a jump beyond {size}" if size and "epsilon" not in attrs else "a boundary"
    return entries, f"Probability of {event} ({rule})"


def _below(axes: list[Axes], inches: float) -> dict[str, Any]:
    """Room for a colour bar under panels that are together `inches` wide."""
    shrink = min(0.8, 2.6 / inches)
    return {"ax": axes, "location": "bottom", "shrink": shrink, "aspect": 28, "pad": 0.02}


def _beside(ax: Axes) -> dict[str, Any]:
    """Room for a colour bar that leaves the user's layout as it is."""
    return {"cax": ax.inset_axes((1.0, 0.1, 0.02, 0.8))}


def _colour_bar(
    figure: Figure, shading: ScalarMappable, maps: Sequence[Panel], place: dict[str, Any]
) -> None:
    scale = maps[0].scale
    positions = scale.position(np.concatenate([each.values for each in maps]))
    beyond = int(positions.min() < 0) + 2 * int(positions.max() > 1)
    bar = figure.colorbar(shading, extend=("neither", "min", "max", "both")[beyond], **place)
    ticks = scale.ticks()
    bar.set_ticks(list(ticks), labels=list(ticks.values()), fontsize=SMALL)
    bar.set_label(scale.label, fontsize=SMALL + 0.5, **LITERAL)
    bar.ax.tick_params(length=2, width=0.5)
    bar.ax.spines["outline"].set_linewidth(0.4)
