"""Boundaries as lines on the map, for plots and for a GIS."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastdagar._arrays import Ints
from fastdagar._errors import InputError
from fastdagar._files.writing import PathLike, as_path, replacing
from fastdagar._graph import Graph, globe
from fastdagar._messages import warn

_ENDS = ("region", "neighbor")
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


def borders(
    shapes: NDArray[Any], pairs: Ints, crs: Any = None
) -> tuple[NDArray[Any], NDArray[np.str_]]:
    """The line of each pair of polygons, and their contact: "border", "point" or "none".

    A pair without a common border gets the line from the middle of one to the middle of the other.
    With the shapes' reference system `crs`, borders along the 180th meridian are found too.
    """
    import geopandas

    lines, contact = _on_the_plane(shapes, pairs)
    rows, side_by_side = globe.seam(geopandas.GeoSeries(shapes, crs=crs))
    if len(across := np.flatnonzero(np.isin(pairs, rows).all(axis=1) & (contact != "border"))):
        found, contact[across] = _on_the_plane(side_by_side, np.searchsorted(rows, pairs[across]))
        degrees = geopandas.GeoSeries(globe.cut(found), crs=globe.LONGITUDE_LATITUDE)
        lines[across] = degrees.to_crs(crs).to_numpy()
    return lines, contact


def _on_the_plane(shapes: NDArray[Any], pairs: Ints) -> tuple[NDArray[Any], NDArray[np.str_]]:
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
            "Border lines need the regions' polygons, and this graph has none. Fit with a map "
            "in place of the list of neighbours."
        )
    shapes, crs = graph._geometry.to_numpy(), graph._geometry.crs
    place = pd.Index(graph.regions)
    ends = np.column_stack([place.get_indexer(pd.Index(table[end])) for end in _ENDS])
    if table.attrs["kind"] == "between":
        rows, lines = ends[:, 0], _merged(graph._geometry.boundary.to_numpy())
        contact = np.full(len(shapes), "outline")
    else:  # An edge has a row for each comparison and period, but one line.
        pairs, rows = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
        (lines, contact), rows = borders(shapes, pairs, crs), rows.ravel()
    more = {"contact": contact[rows]}
    if graph._names is not None:
        names = np.array(graph._names)[ends]
        more |= {f"{end}_name": names[:, k] for k, end in enumerate(_ENDS)}
    frame = geopandas.GeoDataFrame(table.assign(**more), geometry=lines[rows], crs=crs)
    frame.attrs = dict(table.attrs)
    return frame


def driver_for(path: PathLike) -> str:
    """GDAL's name for the format that a file's name asks for."""
    if (driver := _DRIVERS.get(as_path(path).suffix.lower())) is None:
        raise InputError(f"Cannot tell the format of {path}. End the name in .geojson or .gpkg.")
    return driver


def export(frame: Any, path: PathLike, overwrite: bool) -> Path:
    """Write border lines as GeoJSON, by RFC 7946, or as a GeoPackage."""
    if (driver := driver_for(path)) == "GeoJSON":
        frame = _for_geojson(frame, as_path(path).name)
    content = io.BytesIO()  # GDAL never sees the path, in which it would read "!" as its own sign
    with replacing(path, overwrite) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        frame.to_file(content, driver=driver, layer="boundaries", index=False)
        draft.write_bytes(content.getbuffer())
    return as_path(path)


def _for_geojson(frame: Any, name: str) -> Any:
    """In longitude and latitude, cut at the 180th meridian, and with no "crs" member to write."""
    import shapely

    if frame.crs is None:
        warn(
            f"The map's reference system is unknown, so {name} is in the map's own coordinates, "
            f"which other programs will take for longitude and latitude. {globe.NAME_THE_SYSTEM}"
        )
        return frame
    lines = globe.to_degrees(frame.geometry).to_numpy()
    return frame.set_crs(None, allow_override=True).set_geometry(shapely.force_2d(lines))
