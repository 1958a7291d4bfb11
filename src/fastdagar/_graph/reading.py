"""Telling the format of a map or a file of neighbours, and reading it."""

from __future__ import annotations

import io
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastdagar._errors import InputError
from fastdagar._files import grid
from fastdagar._files.text import (
    check_bytes,
    decode,
    existing_file,
    members,
    read_bytes,
    unpacked_name,
)
from fastdagar._graph import lists, sources, tables
from fastdagar._graph.ids import as_ids, locate, loose
from fastdagar._graph.lists import Links
from fastdagar._graph.parts import Parts, check_size, link
from fastdagar._limits import MAX_MAP_BYTES
from fastdagar._messages import listing, warn

_MAPS = (".shp", ".gpkg", ".fgb", ".geojson", ".json", ".topojson")
_JSON = _MAPS[3:]


def read_map(path: Any, layer: str | None = None, encoding: str | None = None) -> Any:
    """The GeoDataFrame in a file, or None if the file is of another kind."""
    file = existing_file(path)
    suffix = unpacked_name(file).suffix.lower()
    if suffix in (".dbf", ".shx", ".prj"):
        raise InputError(f"{file.name} is one part of a shapefile. Name the .shp beside it.")
    zipped = file.suffix.lower() == ".zip"
    if not zipped and suffix not in (*_MAPS, ".parquet", ".geoparquet"):
        return None
    import geopandas

    check_bytes(file.stat().st_size, file, MAX_MAP_BYTES)
    try:
        source: Any = file.resolve()
        if zipped:
            if (member := _map_in_archive(file, layer)) is None:
                return None
            if member.lower().endswith(_JSON):
                with zipfile.ZipFile(file) as archive:
                    _warn_of_strays(archive.read(member), member)
            source, layer = f"/vsizip/{{{source}}}/{member}", layer if ".gpkg" in member else None
        elif suffix in _JSON:
            text = decode(read_bytes(file), file.name, encoding).lstrip()
            if not text.startswith("{"):
                raise InputError(f"{file.name} is not GeoJSON: it starts with {text[:20]!r}.")
            _warn_of_strays(text, file.name)
            source, encoding = io.BytesIO(text.encode()), None
        elif "parquet" in suffix:
            return geopandas.read_parquet(source)
        if layer is None and suffix not in (".geojson", ".shp"):
            layers = geopandas.list_layers(source).dropna()["name"].tolist()
            if len(layers) > 1:
                raise InputError(f"{file.name} has the layers {listing(layers, 25)}. Pass layer=.")
            layer = layers[0] if layers else None
        return geopandas.read_file(source, layer=layer, encoding=encoding, on_invalid="fix")
    except InputError:
        raise
    except Exception as error:
        hint = " A shapefile needs its .shx and .dbf beside it." if suffix == ".shp" else ""
        reason = re.sub(r"/vsimem/[^\s']+", lambda _: file.name, str(error))  # GDAL's copy of it
        raise InputError(f"Cannot read the map in {file.name}: {reason}{hint}") from error


def _warn_of_strays(content: str | bytes, name: str) -> None:
    """GDAL skips, without a word, each entry of a collection whose type is not "Feature"."""

    def outline(entry: dict[str, Any]) -> dict[str, Any]:  # Coordinates would fill the memory.
        return {key: entry[key] for key in ("type", "features") if key in entry}

    try:
        top = json.loads(content, object_hook=outline, strict=False)
    except ValueError:
        return  # GDAL is more lenient, and explains what it cannot read.
    entries = top.get("features") if isinstance(top, dict) and "type" in top else None
    strays = [
        number
        for number, entry in enumerate(entries if isinstance(entries, list) else [], 1)
        if not (isinstance(entry, dict) and entry.get("type") == "Feature")
    ]
    if strays:
        warn(
            f'Of the features in {name}, number {listing(strays)} lacked "type": "Feature" and '
            "could not be read. Correct the file if a region is missing."
        )


def _map_in_archive(file: Path, layer: str | None) -> str | None:
    with zipfile.ZipFile(file) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), file, MAX_MAP_BYTES)
        maps = [name for name in members(archive) if Path(name).suffix.lower() in _MAPS]
    maps = [name for name in maps if not name.lower().endswith(".json")] or maps
    if len(maps) > 1:
        if len(chosen := [name for name in maps if layer in (name, Path(name).stem)]) != 1:
            raise InputError(f"{file.name} holds the maps {listing(maps, 25)}. Pass layer=.")
        return chosen[0]
    return maps[0] if maps else None


def read_links(
    path: Any, columns: Any, regions: Any, symmetrize: bool, sheet: str | None, encoding: str | None
) -> Parts:
    """The graph in a file that is not a map."""
    file = existing_file(path)
    if not (isinstance(columns, tuple | list) and len(columns) == 2):
        columns = None  # A map's id column means nothing here, where the file has the ids.
    content = read_bytes(file)
    if grid.is_workbook(content, file.name):
        found = tables.read_grid(grid.from_workbook(content, file.name, sheet), columns)
    else:
        found = _parse(decode(content, file.name, encoding), file, columns)
    try:
        return _checked(found, regions, symmetrize)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def _parse(text: str, file: Path, columns: Any) -> Links:
    """The suffixes of GAL, GWT and INLA are believed. All else is told by its content."""
    suffix, name = unpacked_name(file).suffix.lower(), file.name
    if re.search(r"""\b(num|adj)["']?\s*(=|<-)\s*c\s*\(""", text, re.IGNORECASE):
        return lists.read_geobugs(text, name)
    if text.startswith("%%MatrixMarket"):
        return lists.read_matrix_market(text, name)
    if text.lstrip().startswith("{"):
        raise InputError(f"{name} looks like GeoJSON. Give it the suffix .geojson.")
    if suffix in (".gwt", ".kwt"):
        return lists.read_gwt(text, name)
    if suffix == ".gal":
        return lists.read_gal(text, name)
    head = [words for _, words in lists.split_lines(text[:10_000])]
    counted = head and lists.declared_size(head[0]) is not None and not re.search("[,;|]", text)
    if counted and suffix not in (".csv", ".tsv"):
        widths = [len(words) for words in head[1:-1] or head[1:]]
        triples = set(widths) == {3} and any(words[1] != "1" for words in head[1:-1])
        return lists.read_gwt(text, name) if triples else lists.read_gal(text, name)
    if suffix in (".graph", ".inla") or (suffix == ".adj" and len(head) == 1):
        return lists.read_gal(text, name)
    return tables.read_grid(grid.from_text(text, name), columns)


def _checked(found: Links, regions: Any, symmetrize: bool) -> Parts:
    check_size(len(found.ids))
    if "" in found.ids:
        raise InputError("A row or column has no label. Give each its region's id.")
    links = np.asarray(found.links, dtype=np.int64).reshape(-1, 2)
    mutual = found.mutual and not symmetrize
    if found.weights is None:
        parts = link(found.ids, links, mutual=mutual)
    else:
        parts = sources.from_entries(found.ids, links, found.weights, mutual)
    parts = replace(parts, names=None if found.names is None else tuple(found.names))
    if regions is not None:
        return _named(parts, as_ids(regions))
    first: dict[str, str] = {}
    if twins := [f"{a} and {b}" for b in found.ids if (a := first.setdefault(loose(b), b)) != b]:
        warn(
            f"These ids are nearly alike, but were kept apart: {listing(twins, 3)}. If they mean "
            "one region, correct the file."
        )
    return parts.in_default_order()


def _named(parts: Parts, regions: list[Any]) -> Parts:
    """The graph on `regions`, which are the file's ids and islands, or stand for its numbers."""
    ids, size = list(map(str, parts.regions)), len(parts.regions)
    first = 0 if "0" in ids else 1
    counting = set(ids) == set(lists.numbered(size, first))
    if counting and size == len(regions) and (locate(ids, regions) < 0).any():
        found = np.array(list(map(int, ids))) - first
    else:
        found = sources.positions(ids, regions, "the file")
    if len(set(found.tolist())) < size:
        warn("Ids in the file that differ only in leading zeros or spelling were merged.")
    named = link(regions, found[parts.pairs], parts.weights)
    if parts.names is not None:
        names = dict(zip(found.tolist(), parts.names, strict=True))
        named = replace(named, names=tuple(names.get(i, str(r)) for i, r in enumerate(regions)))
    return named.as_listed()
