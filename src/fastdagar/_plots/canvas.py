"""A graph as shapes on a flat page, for the figures and the report alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdagar._arrays import Floats
from fastdagar._graph import Graph
from fastdagar._plots.layout import layout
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


@dataclass(frozen=True, eq=False)
class Canvas:
    """Polygons in an equal-area projection or, for a graph without any, discs joined by lines."""

    graph: Graph

    @property
    def schematic(self) -> bool:
        return self.graph._geometry is None

    @cached_property
    def crs(self) -> Any:
        """The projection, or None if the map has no place on Earth and is drawn as it is."""
        from pyproj import CRS

        geometry = self.graph._geometry
        if geometry is None or geometry.crs is None or geometry.crs.geodetic_crs is None:
            return None
        points = geometry.representative_point().to_crs("EPSG:4326")
        lon, lat = np.radians(points.x), np.radians(points.y)
        sphere = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
        x, y, z = centre = sphere.mean(axis=0)
        if not np.isfinite(centre).all() or np.abs(points.y).max() > 90:
            return None  # the declared reference system is not the true one
        if (sphere @ centre).min() <= 0:  # more than a hemisphere
            return CRS("+proj=eqearth +ellps=WGS84")
        east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return CRS(f"+proj=laea +lon_0={east:.2f} +lat_0={north:.2f} +ellps=WGS84")

    def _projected(self, shapes: NDArray[Any]) -> NDArray[Any]:
        import geopandas

        if self.crs is None:
            return shapes
        series = geopandas.GeoSeries(shapes, crs=self.graph._geometry.crs)
        return np.asarray(series.to_crs(self.crs).to_numpy())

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
            return self._projected(self.graph._geometry.to_numpy())
        distinct = np.unique(self.centres, axis=0)
        spacing = np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])
        radius = 0.36 * spacing if len(distinct) > 1 else 1.0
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
        lines, contact = borders(shapes, pairs)
        corners = contact == "point"
        lines[corners] = shapely.centroid(shapely.shortest_line(*shapes[pairs[corners].T]))
        return np.where(contact == "none", links, self._projected(lines)), contact

    @cached_property
    def bounds(self) -> Floats:
        """West, south, east and north, with a small margin."""
        import shapely

        box = shapely.total_bounds(self.shapes)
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
