"""Graphs from polygons: which regions touch, where they lie, and how far apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from fastdagar import _checks
from fastdagar._arrays import Floats, Ints
from fastdagar._errors import InputError
from fastdagar._files.headings import find_column
from fastdagar._graph.ids import Id, as_ids, id_text, locate, loose
from fastdagar._graph.parts import Parts, check_size, link
from fastdagar._messages import counted, listing, warn

EARTH_RADIUS_KM = 6371.0088
_ID_COLUMNS = ("geoid", "geoid20", "geoid10", "fips", "id", "region", "code")
_NAME_COLUMNS = ("name", "namelsad", "name20", "name10", "county", "countyname", "label")


def from_geometry(
    frame: Any, id: Any, name: Any, contiguity: str, tolerance: float, *, text: bool = False
) -> Parts:
    """See `Graph.from_geometry`. With `text`, integer ids become text."""
    import geopandas

    _checks.one_of("contiguity", contiguity, ("queen", "rook"))
    tolerance = _checks.not_negative("tolerance", tolerance)
    if isinstance(frame, geopandas.GeoSeries):
        frame = geopandas.GeoDataFrame(geometry=frame)
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name is None:
        raise InputError(
            f"Expected a GeoDataFrame with polygons, not a {type(frame).__name__} without. "
            "For a file use Graph.from_file."
        )
    table = _attributes(frame)
    if id is None:
        id = _evident_id(table)
    column = None if id is None else find_column(table.columns, id, "id", "the map")
    ids = as_ids(frame.index if column is None else table[column], f"the map's column {id!r}")
    rows = _distinct_rows(ids, frame.geometry.to_numpy())
    ids = [str(ids[row]) if text else ids[row] for row in rows]
    check_size(len(ids))
    shapes = _repaired(frame.geometry.to_numpy()[rows], ids)
    if name is None:
        name = _first_named(table.columns, _NAME_COLUMNS)
    names = None
    if name is not None:
        labels = table[find_column(table.columns, name, "name", "the map")].iloc[rows]
        names = tuple(id_text(label) or str(i) for label, i in zip(labels, ids, strict=True))
    parts = link(ids, _touching(shapes, contiguity, tolerance))
    if len(ids) > 2 and 2 * len(np.unique(parts.pairs)) < len(ids):
        warn(
            "Most of the map's polygons touch no other. If slivers lie between them, pass "
            "tolerance= (in the map's units) to Graph.from_geometry or Graph.from_file."
        )
    geometry = geopandas.GeoSeries(shapes, crs=frame.crs)
    return replace(
        parts, geometry=geometry, coordinates=_centres(geometry), names=names
    ).in_default_order()


def matching_column(frame: Any, regions: Sequence[str], where: str = "the map") -> Any:
    """The map's column that holds the most of the data's `regions`; None if it has no columns."""
    table = _attributes(frame if hasattr(frame, "columns") else frame.to_frame())
    if table.columns.empty:
        return None
    wanted = sorted(set(regions))
    matches = {}
    for column in table.columns:
        texts = [id_text(value) for value in table[column]]
        found = locate(texts, wanted)
        matches[column] = (len(set(found[found >= 0])), len(set(texts) & set(wanted))), found
    ranked = sorted(matches, key=lambda column: matches[column][0], reverse=True)
    if not ranked or matches[ranked[0]][0][0] == 0:
        raise InputError(
            f"No column of {where} holds the data's regions, such as {listing(wanted[:3])}. "
            f"There are the columns {listing(table.columns, 25)}. Use ids that both have."
        )
    score, found = matches[ranked[0]]
    for rival in ranked[1:]:
        if matches[rival][0][0] == score[0] and not np.array_equal(matches[rival][1], found):
            raise InputError(
                f"The columns {ranked[0]!r} and {rival!r} of {where} both hold the data's regions, "
                "but in different rows. Remove one or, for a map, name the other with id=."
            )
    return ranked[0]


def _attributes(frame: Any) -> Any:
    """The columns that could hold ids, a named index among them."""
    table = frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]
    if frame.index.name is not None and frame.index.name not in table.columns:
        table = table.reset_index()
    return table


def _first_named(columns: Any, names: Sequence[str]) -> Any:
    spelled = {loose(str(column)): column for column in columns}
    return next((spelled[name] for name in names if name in spelled), None)


def _evident_id(table: Any) -> Any:
    """The column to use when the user names none; None for the index."""
    if table.columns.empty:
        return None
    unique = [column for column in table.columns if table[column].map(id_text).is_unique]
    if (column := _first_named(unique, _ID_COLUMNS)) is not None:
        return column
    if len(unique) == 1:
        return unique[0]
    raise InputError(
        "Say which column of the map identifies the regions, with id=. These have a different "
        f"value for every polygon: {listing(map(repr, unique), 25) or 'none'}."
    )


def _distinct_rows(ids: Sequence[Id], shapes: Any) -> list[int]:
    """One row for each id. Long data repeat a region's polygon, which is no fault."""
    first: dict[Id, int] = {}
    clashes = [
        region
        for row, region in enumerate(ids)
        if first.setdefault(region, row) != row and shapes[row] != shapes[first[region]]
    ]
    if clashes:
        raise InputError(
            f"Different polygons have the same id: {listing(dict.fromkeys(clashes))}. Choose an id "
            "column that is unique or, if they are parts of one region, join them with "
            "frame.dissolve(id)."
        )
    return list(first.values())


def _repaired(shapes: Any, ids: Sequence[Id]) -> Any:
    """Valid polygons, one for each region."""
    import shapely

    def refuse(faulty: Any, fault: str) -> None:
        if faulty.any():
            where = listing(compress(ids, faulty))
            raise InputError(f"The map has {fault} for {where}. Correct or remove those rows.")

    refuse(shapely.is_missing(shapes) | shapely.is_empty(shapes), "no shape")
    refuse(shapely.get_dimensions(shapes) < 2, "points or lines in place of polygons")
    refuse(~np.isfinite(shapely.length(shapes)), "missing or infinite coordinates")
    invalid = ~shapely.is_valid(shapes)
    reasons = [
        f"{ids[i]} ({shapely.is_valid_reason(shapes[i])})" for i in np.flatnonzero(invalid).tolist()
    ]
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero(invalid | mixed):
        pieces = shapely.get_parts(shapely.make_valid(shapes[row]))
        shapes[row] = shapely.union_all(pieces[shapely.get_dimensions(pieces) == 2])
    refuse(shapely.is_empty(shapes), "an invalid shape with no area")
    if reasons:
        warn(f"Repaired {counted(len(reasons), 'invalid shape')}: {listing(reasons, 3)}.")
    return shapes


def _touching(shapes: Any, contiguity: str, tolerance: float) -> Ints:
    """Pairs of shapes that share a point (queen) or a stretch of border (rook)."""
    import shapely

    tree = shapely.STRtree(shapes)
    if tolerance:
        pairs = tree.query(shapes, predicate="dwithin", distance=tolerance).T
    else:
        pairs = tree.query(shapes, predicate="intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    if contiguity == "queen":
        return np.asarray(pairs)
    first, second = pairs.T
    if not tolerance:
        return np.asarray(
            pairs[~shapely.relate_pattern(shapes[first], shapes[second], "F***0****")]
        )
    # At a mere corner, about two tolerances of one outline lie within reach of the other shape.
    outlines, reach = shapely.boundary(shapes), shapely.buffer(shapes, tolerance)
    shared = np.maximum(
        shapely.length(shapely.intersection(outlines[first], reach[second])),
        shapely.length(shapely.intersection(outlines[second], reach[first])),
    )
    return np.asarray(pairs[shared > 4 * tolerance])


def in_degrees(geometry: Any) -> bool:
    """Whether coordinates are longitude and latitude."""
    return geometry is not None and geometry.crs is not None and geometry.crs.is_geographic


def _centres(geometry: Any) -> Floats:
    """Centroids. A region that the date line cuts gets that of its largest part."""
    import shapely

    shapes = geometry.to_numpy().copy()
    if in_degrees(geometry):
        west, _, east, _ = shapely.bounds(shapes).T
        for row in np.flatnonzero(east - west > 180):
            shapes[row] = max(shapely.get_parts(shapes[row]), key=shapely.area)
    return np.asarray(shapely.get_coordinates(shapely.centroid(shapes)))


def known_coordinates(parts: Parts, purpose: str) -> Floats:
    """The regions' centres, without which `purpose` is refused."""
    if parts.coordinates is None:
        raise InputError(
            f"{purpose} needs the regions' coordinates. Build the graph from polygons, or pass "
            "coordinates= to Graph.from_edges."
        )
    return parts.coordinates


def points_in_space(parts: Parts, purpose: str) -> Floats:
    """Points whose straight distances are those between the regions' centres.

    They are in kilometres where the map has a reference system, else in its own units.
    """
    centres = known_coordinates(parts, purpose)
    if in_degrees(parts.geometry):
        lon, lat = np.radians(centres).T
        sphere = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return np.asarray(EARTH_RADIUS_KM * np.column_stack(sphere))
    if parts.geometry is not None and parts.geometry.crs is not None:
        return centres * (float(parts.geometry.crs.axis_info[0].unit_conversion_factor) / 1000)
    return centres
