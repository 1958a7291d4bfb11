"""A graph as shapes on a flat page, for the figures and the report alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdagar import _checks
from fastdagar._arrays import Floats, Ints
from fastdagar._graph import Graph
from fastdagar._plots.layout import layout
from fastdagar._plots.projection import View, views
from fastdagar._results.lines import borders


def display_names(graph: Graph) -> list[str]:
    """Each region's name, with its id where the name alone is ambiguous."""
    if graph._names is None:
        return [str(region) for region in graph.regions]
    _, which, counts = np.unique(graph._names, return_inverse=True, return_counts=True)
    return [
        name if count == 1 else f"{name} ({region})"
        for name, region, count in zip(graph._names, graph.regions, counts[which], strict=True)
    ]


def named_regions(graph: Graph, given: object, argument: str) -> list[int]:
    """The positions of the regions whose ids or names the user gave."""
    known = {text: position for position, text in enumerate(display_names(graph))}
    known |= {str(region): position for position, region in enumerate(graph.regions)}
    return [known[name] for name in _checks.some_of(argument, given, known)]


@dataclass(frozen=True, eq=False)
class Canvas:
    """Polygons in an equal-area projection or, for a graph without any, discs joined by lines."""

    graph: Graph

    @property
    def schematic(self) -> bool:
        return self.graph._geometry is None

    @cached_property
    def views(self) -> list[View]:
        """The main view, and then any insets."""
        geometry = self.graph._geometry
        return [View(np.arange(len(self.graph)), None)] if geometry is None else views(geometry)

    def _projected(self, shapes: NDArray[Any], owners: Ints) -> NDArray[Any]:
        """Each shape in the view of the region that owns it."""
        placed = shapes.copy()
        for view in self.views:
            own = np.isin(owners, view.regions)
            placed[own] = view.place(shapes[own], self.graph._geometry.crs)
        return placed

    @property
    def insets(self) -> list[tuple[Floats, str]]:
        """The frame and the caption of each."""
        return [(view.frame, view.caption) for view in self.views if view.frame is not None]

    @cached_property
    def centres(self) -> Floats:
        """Regions × 2: a point well inside each."""
        import shapely

        if not self.schematic:
            middles = shapely.centroid(self.shapes)
            outside = ~shapely.contains(self.shapes, middles)
            middles[outside] = shapely.point_on_surface(self.shapes[outside])
            return np.asarray(shapely.get_coordinates(middles))
        known = self.graph._coordinates
        return layout(self.graph) if known is None or not np.ptp(known, axis=0).any() else known

    @cached_property
    def shapes(self) -> NDArray[Any]:
        """A polygon for each region."""
        import shapely
        from scipy.spatial import KDTree

        if not self.schematic:
            return self._projected(self.graph._geometry.to_numpy(), np.arange(len(self.graph)))
        distinct = np.unique(self.centres, axis=0)
        nearest = np.asarray(KDTree(distinct).query(self.centres, k=2)[0])[:, 1]
        room = np.nan_to_num(nearest, posinf=1.0)  # a lone region has no nearest
        radius = np.clip(0.4 * room, 0.15 * np.median(room), 0.36 * np.median(room))
        return np.asarray(shapely.buffer(shapely.points(self.centres), radius, quad_segs=8))

    @cached_property
    def edges(self) -> tuple[NDArray[Any], NDArray[np.str_]]:
        """What to draw for each edge, and its contact.

        That is the common border; a point where there is only that; else a link between the two.
        """
        import shapely

        pairs = self.graph._pairs
        links = np.asarray(shapely.linestrings(self.centres[pairs]))
        if self.schematic:
            return links, np.full(len(pairs), "link")
        shapes = self.graph._geometry.to_numpy()
        lines, contact = borders(shapes, pairs, self.graph._geometry.crs)
        corners = contact == "point"
        lines[corners] = shapely.centroid(shapely.shortest_line(*shapes[pairs[corners].T]))
        return np.where(contact == "none", links, self._projected(lines, pairs[:, 0])), contact

    @cached_property
    def bounds(self) -> Floats:
        """West, south, east and north, with a small margin."""
        import shapely

        box = shapely.total_bounds([*self.shapes, *(shapely.box(*each) for each, _ in self.insets)])
        return np.asarray(box + 0.012 * (box[2:] - box[:2]).max() * np.array([-1, -1, 1, 1]))

    @cached_property
    def grain(self) -> float:
        """A typical region's width, as a share of the map's."""
        import shapely

        width = np.sqrt(np.median(shapely.area(self.shapes))) * (1.5 if self.schematic else 1)
        return float(width / (self.bounds[2] - self.bounds[0]))


def strokes(shapes: NDArray[Any]) -> list[list[Floats]]:
    """For each shape, the vertices of each of its lines, or of its rings.

    Holes run against their outer rings, so that either rule of filling leaves them empty.
    """
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    if len(parts) and shapely.get_dimensions(parts[0]) == 2:
        parts, within = shapely.get_rings(shapely.normalize(parts), return_index=True)
        owners = owners[within]
    vertices = np.split(shapely.get_coordinates(parts), shapely.get_num_coordinates(parts).cumsum())
    result: list[list[Floats]] = [[] for _ in shapes]
    for owner, own in zip(owners.tolist(), vertices[:-1], strict=True):
        result[owner].append(own)
    return result
