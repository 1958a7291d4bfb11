"""Equal-area projections, with insets for the far-flung parts of a map such as Alaska."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdagar._arrays import Floats, Ints
from fastdagar._graph.globe import on_earth

_MOST_INSETS = 6


@dataclass(frozen=True, eq=False)
class View:
    """How some regions get onto the page: projected by `crs`, scaled, then shifted."""

    regions: Ints
    crs: Any
    """None if the map has no place on Earth, and is drawn as it is."""
    scale: float = 1.0
    shift: Floats | float = 0.0
    frame: Floats | None = None
    """An inset's west, south, east and north on the page."""

    def place(self, shapes: NDArray[Any], source: Any) -> NDArray[Any]:
        """`shapes`, which are in the reference system `source`, on the page."""
        import geopandas
        import shapely

        if self.crs is None:
            return shapes
        flat = geopandas.GeoSeries(shapes, crs=source).to_crs(self.crs).to_numpy()
        flat = shapely.transform(flat, lambda points: self.scale * points + self.shift)
        return np.asarray(flat if self.frame is None else shapely.clip_by_rect(flat, *self.frame))

    @property
    def caption(self) -> str:
        return "" if self.scale == 1 else f"scale 1:{1 / self.scale:g}"


def views(geometry: Any) -> list[View]:
    """The main view of a GeoSeries, and then any insets."""
    import shapely

    def view(regions: Ints) -> tuple[View, NDArray[Any]]:
        found = View(regions, _equal_area(geometry.iloc[regions]))
        return found, found.place(geometry.to_numpy()[regions], geometry.crs)

    whole, shapes = view(np.arange(len(geometry)))
    groups = [] if whole.crs is None else _groups(shapes)
    if not groups:
        return [whole]
    main, shapes = view(groups[0])
    box = shapely.total_bounds(shapes)
    taken, size = list(shapely.envelope(shapes)), (box[2:] - box[:2]).max()
    result = [main]
    for inset, own in map(view, groups[1:]):
        corners = _visible_corners(own, size)
        scale = 1 / np.ceil(np.ptp(corners, axis=0).max() / (0.27 * size))
        margin = 0.012 * size
        frame = _free_place(taken, box, scale * np.ptp(corners, axis=0) + 2 * margin, margin)
        taken.append(shapely.box(*frame))
        shift = frame[:2] + margin - scale * corners[0]
        result.append(replace(inset, scale=scale, shift=shift, frame=frame))
    return result


def _equal_area(geometry: Any) -> Any:
    """Lambert's azimuthal projection about the middle of the regions, or Equal Earth."""
    from pyproj import CRS

    if not on_earth(geometry):
        return None
    points = geometry.representative_point().to_crs("EPSG:4326")
    lon, lat = np.radians(points.x), np.radians(points.y)
    sphere = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    x, y, z = centre = sphere.mean(axis=0)
    if (sphere @ centre).min() <= 0:  # more than a hemisphere
        return CRS("+proj=eqearth +ellps=WGS84")
    east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return CRS(f"+proj=laea +lon_0={east:.2f} +lat_0={north:.2f} +ellps=WGS84")


def _groups(shapes: NDArray[Any]) -> list[Ints]:
    """Groups of regions that lie far apart, the largest first; none unless insets are worth it."""
    import shapely

    boxes = shapely.bounds(shapes)
    core = np.ptp(np.quantile(boxes[:, :2], [0.05, 0.95], axis=0), axis=0).max()
    # Boxes that are widened by half the least gap and rounded out to a grid, so that few differ.
    step = 0.03 * core or 1.0
    coarse = np.floor(boxes / step) + np.array([-1, -1, 2, 2])
    pieces = shapely.get_parts(shapely.union_all(shapely.box(*np.unique(coarse, axis=0).T)))
    if not 1 < len(pieces) <= _MOST_INSETS + 1:
        return []
    corners = (boxes[:, :2] / step).T
    groups: list[Ints] = [np.flatnonzero(shapely.contains_xy(piece, *corners)) for piece in pieces]
    groups.sort(key=len, reverse=True)
    main, whole = (shapely.box(*shapely.total_bounds(each)) for each in (shapes[groups[0]], shapes))
    return groups if len(groups[0]) > 0.8 * len(shapes) and main.area < 0.55 * whole.area else []


def _visible_corners(shapes: NDArray[Any], size: float) -> Floats:
    """The box around the shapes, without outlying islets too small to see on a map of `size`."""
    import shapely

    parts = shapely.get_parts(shapes)
    visible = parts[shapely.area(parts) > (size / 1500) ** 2]
    largest = [max(shapely.get_parts(shape), key=shapely.area) for shape in shapes]
    return np.asarray(shapely.total_bounds([*visible, *largest]).reshape(2, 2))


def _free_place(taken: list[Any], box: Floats, size: Floats, margin: float) -> Floats:
    """A frame of `size` that is clear of `taken`, as little below the foot of `box` as can be."""
    import shapely

    tree, y = shapely.STRtree(taken), box[1]
    x = np.arange(box[0], max(box[2] - size[0], box[0]) + margin, margin)
    while True:
        near = shapely.box(x - margin, y - margin, x + size[0] + margin, y + size[1] + margin)
        if len(free := np.delete(x, tree.query(near)[0])):
            return np.array([free[0], y, free[0] + size[0], y + size[1]])
        y -= margin
