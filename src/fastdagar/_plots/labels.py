"""Names on a map that keep out of each other's way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from fastdagar._arrays import Floats
from fastdagar._plots.panels import LITERAL, SMALL

_TURNS = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 20, 160, 340, 200])
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


class Labels(Artist):
    """Places texts each time the figure is drawn, since only then is the room known.

    In order, each takes the nearest free place to its point, with a leader line if that is some way
    off. If `every` one must show, that may be far. Otherwise those that find no place nearby are
    left out, and a note counts them.
    """

    zorder = 4.5  # before the texts and their leaders

    def __init__(
        self, ax: Axes, names: Sequence[str], points: Floats, size: float, every: bool
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._points, self._size, self._every = ax, points, size, every
        halo = [withStroke(linewidth=0.28 * size, foreground="white")]
        self._texts = [
            ax.text(
                x, y, name, ha="center", va="center", zorder=5, fontsize=size, in_layout=False,
                path_effects=halo, gid="name", **LITERAL,
            )
            for name, (x, y) in zip(names, points, strict=True)
        ]  # fmt: skip
        self._leaders = LineCollection([], colors="#222222", linewidths=0.4, zorder=4.8)
        ax.add_collection(self._leaders, autolim=False)
        self._note = ax.text(
            0, 0, "", transform=ax.transAxes, fontsize=SMALL - 2, color="#444444", zorder=5,
            in_layout=False, path_effects=halo,
        )  # fmt: skip

    def draw(self, renderer: RendererBase) -> None:
        points = self._ax.transData.transform(self._points)
        unit = float(np.asarray(renderer.points_to_pixels(self._size)))
        widths = [
            renderer.get_text_width_height_descent(t.get_text(), t.get_fontproperties(), False)[0]
            for t in self._texts
        ]
        halves = np.column_stack([widths, np.full(len(widths), unit)]) / 2 + 0.12 * unit
        reaches = unit * np.arange(0.5, 14 if self._every else 5 if len(points) <= 100 else 2, 0.8)
        page = self._ax.figure.bbox.get_points()
        places = _places(points, halves, reaches, self._ax.bbox.get_points(), page)
        placed = np.isfinite(places[:, 0])
        places[~placed] = points[~placed]
        to_data = self._ax.transData.inverted().transform
        for text, place, shown in zip(self._texts, to_data(places), placed, strict=True):
            text.set(position=tuple(place), visible=self._every or bool(shown))
        ends = np.clip(points, places - halves, places + halves)
        apart = (ends != points).any(axis=1)
        self._leaders.set_segments(list(np.stack([self._points, to_data(ends)], axis=1)[apart]))
        crowded = not (self._every or placed.all())
        self._note.set_text(f"{placed.sum():,} of {len(points):,} names fit" if crowded else "")


def _places(points: Floats, halves: Floats, reaches: Floats, frame: Floats, page: Floats) -> Floats:
    """The centres of boxes that don't overlap, and NaN for a box that finds no room.

    First each box tries to cover its own point, on the `page`. Those left then try ever further
    out, in `frame`.
    """
    places = np.full(points.shape, np.nan)
    for covering in True, False:
        for k in np.flatnonzero(np.isnan(places[:, 0])):
            half = halves[k]
            rim = np.min(half / np.maximum(np.abs(_DIRECTIONS), 1e-9), axis=1)
            distances = np.outer([0, 0.45, 0.9], rim) if covering else reaches[:, None] + rim
            away = (distances[..., None] * _DIRECTIONS).reshape(-1, 2)
            tried = points[k] + away
            near = (np.abs(places - points[k]) < halves + half + np.abs(away).max(axis=0)).all(1)
            free = (np.abs(tried[:, None] - places[near]) >= half + halves[near]).any(2).all(1)
            low, high = page if covering else frame
            free &= ((tried - half >= low) & (tried + half <= high)).all(axis=1)
            if free.any():
                places[k] = tried[free.argmax()]
    return places
