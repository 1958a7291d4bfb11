"""Boundaries as lines on the map, for plots and for a GIS."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastdagar._arrays import Ints
from fastdagar._errors import InputError
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._graph import Graph

_DRIVERS = {".geojson": "GeoJSON", ".json": "GeoJSON", ".gpkg": "GPKG"}

# As shares of the smaller region's width: how far two outlines may stray and still be one border,
# and the widest gap that is a flaw of the map rather than water.
_SLACK, _WIDEST_SLIVER = 0.004, 0.02


def _merged(shapes: NDArray[Any]) -> NDArray[Any]:
    """The lines in each shape as one MultiLineString, which is empty if it has none."""
    import shapely

    parts, owners = shapely.get_parts(shapely.line_merge(shapes), return_index=True)
    lines = np.full(len(shapes), shapely.MultiLineString())
    if len(parts):
        shapely.multilinestrings(parts, indices=owners, out=lines)
    return lines


def borders(shapes: NDArray[Any], pairs: Ints) -> tuple[NDArray[Any], NDArray[np.str_]]:
    """The line of each pair of polygons, and their contact: "border", "point" or "none".

    A pair without a common border gets the line from the middle of one to the middle of the other.
    """
    import shapely

    outlines, (first, second) = shapely.boundary(shapes), pairs.T
    common = shapely.intersection(outlines[first], outlines[second])
    lines, contact = _merged(common), np.full(len(pairs), "border")

    # Outlines that were digitised apart cross, or miss each other, instead of coinciding.
    mixed = shapely.get_type_id(common) == shapely.GeometryType.GEOMETRYCOLLECTION
    rough = np.flatnonzero(shapely.is_empty(lines) | mixed)
    here, there = shapes[first[rough]], shapes[second[rough]]
    width = np.sqrt(np.minimum(shapely.area(here), shapely.area(there)))
    gap = shapely.distance(here, there)
    reach = 1.5 * gap + _SLACK * width
    near = gap < _WIDEST_SLIVER * width
    along = _merged(
        shapely.intersection(
            outlines[first[rough]], shapely.buffer(there, reach * near, quad_segs=2)
        )
    )
    long = near & (shapely.length(along) > 8 * reach)
    lines[rough[long]] = along[long]

    apart = shapely.is_empty(lines[rough])
    contact[rough[apart]] = np.where(near[apart], "point", "none")
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    lines[rough[apart]] = _merged(shapely.linestrings(middles[pairs[rough[apart]]]))
    return lines, contact


def boundary_lines(graph: Graph, table: pd.DataFrame) -> Any:
    """The table as a GeoDataFrame, in the map's own reference system."""
    import geopandas

    if graph._geometry is None:
        raise InputError(
            "Border lines need the regions' polygons, and this graph has none. Fit with "
            "Graph.from_file(map) or Graph.from_geometry(frame)."
        )
    shapes = graph._geometry.to_numpy()
    if table.attrs["kind"] == "between":
        ends: Ints = np.arange(len(shapes)).repeat(2).reshape(-1, 2)
        lines, contact = (
            _merged(graph._geometry.boundary.to_numpy()),
            np.full(len(shapes), "outline"),
        )
    else:
        ends = graph._pairs
        lines, contact = borders(shapes, ends)
    rows = np.arange(len(table)) % max(len(ends), 1)  # each comparison lists them all
    more = {"contact": contact[rows]}
    if graph._names is not None:
        names = np.array(graph._names)[ends[rows]]
        more |= {"region_name": names[:, 0], "neighbor_name": names[:, 1]}
    frame = geopandas.GeoDataFrame(
        table.assign(**more), geometry=lines[rows], crs=graph._geometry.crs
    )
    frame.attrs = dict(table.attrs)
    return frame


def export(frame: Any, path: PathLike, overwrite: bool) -> Path:
    """Write border lines as GeoJSON, which is in longitude and latitude, or as a GeoPackage."""
    if (driver := _DRIVERS.get(as_path(path).suffix.lower())) is None:
        raise InputError(f"Cannot tell the format of {path}. End the name in .geojson or .gpkg.")
    if driver == "GeoJSON" and frame.crs is not None:
        frame = frame.to_crs("EPSG:4326")
    with replacing(path, overwrite) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # the map came without one
        frame.to_file(draft, driver=driver, layer="boundaries", index=False)
    return as_path(path)
