"""Boundaries as lines for a GIS."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from support.fits import COLUMNS, counts, plain_fit, short_fit, square_fit, squares

import fastdagar as fd
from fastdagar._results.lines import borders


@pytest.mark.parametrize("kind", ["within", "shared", "cross", "mutual", "between"])
def test_each_row_has_the_line_of_its_own_regions(kind):
    lines, table = (
        square_fit().boundary_lines(0.1, kind=kind),
        square_fit().boundaries(0.1, kind=kind),
    )
    pd.testing.assert_frame_equal(pd.DataFrame(lines[table.columns]), table)
    assert set(lines.geom_type) == {"MultiLineString"}
    shapes = squares().set_index("id").geometry
    for row in lines.itertuples():
        here, there = shapes[row.region], shapes[row.neighbor]
        common = here.boundary & there.boundary
        if common.length:
            assert row.geometry.equals(common)
            assert row.contact == ("outline" if kind == "between" else "border")
        else:
            assert row.geometry.crosses(here)
            assert row.geometry.crosses(there)
            assert row.contact == ("none" if common.is_empty else "point")


@pytest.mark.parametrize("shift", [-0.005, 0.005])
def test_outlines_that_overlap_or_leave_a_sliver_still_give_their_border(shift):
    shapes = np.array([shapely.box(0, 0, 1, 1), shapely.box(1 + shift, 0.2, 2, 0.8)])
    (line,), (contact,) = borders(shapes, np.array([[0, 1]]))
    assert contact == "border"
    assert line.hausdorff_distance(shapely.LineString([(1, 0.2), (1, 0.8)])) < 0.02


@pytest.mark.parametrize(("name", "crs"), [("b.geojson", "EPSG:4326"), ("b.gpkg", "EPSG:3035")])
def test_a_gis_reads_the_export(name, crs, tmp_path):
    graph = fd.Graph.from_geometry(
        squares().to_crs("EPSG:3035").assign(name=list("abcdefghij")), "id"
    )
    result = short_fit("cases ~ 1", counts(), graph, **COLUMNS)
    read = geopandas.read_file(result.export_boundaries(tmp_path / name, 0.2))
    lines = result.boundary_lines(0.2)
    assert read.crs == crs
    for column in ("region", "neighbor", "region_name", "boundary"):
        assert read[column].tolist() == lines[column].tolist()
    assert read.to_crs(lines.crs).hausdorff_distance(lines).max() < 0.1  # metres


def test_refusals(tmp_path):
    with pytest.raises(fd.InputError, match="polygons"):
        plain_fit().boundary_lines()
    with pytest.raises(fd.InputError, match=r"\.geojson or \.gpkg"):
        square_fit().export_boundaries(tmp_path / "b.shp")


def exported(shapes, crs, path):
    frame = geopandas.GeoDataFrame({"id": list("abc"[: len(shapes)])}, geometry=shapes, crs=crs)
    table = pd.DataFrame({"region": frame["id"], "cases": 3, "expected": 3.0})
    result = short_fit("cases ~ 1", table, frame, region="region", expected="expected")
    return result.export_boundaries(path)


@pytest.mark.parametrize("crs", ["EPSG:3832", "EPSG:4326"])
def test_geojson_is_cut_at_the_180th_meridian_and_names_no_system(tmp_path, crs):
    shapes = geopandas.GeoSeries([shapely.box(179, y, 181, y + 1) for y in (0, 1)], crs=4326)
    written = json.loads(exported(list(shapes.to_crs(crs)), crs, tmp_path / "b.json").read_text())
    assert "crs" not in written
    line = shapely.geometry.shape(written["features"][0]["geometry"])
    pieces = sorted(piece.bounds for piece in line.geoms)
    np.testing.assert_allclose(pieces, [(-180, 1, -179, 1), (179, 1, 180, 1)], atol=1e-7)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_a_border_along_the_180th_meridian(tmp_path, crs):
    boxes = (
        shapely.box(179, 0, 180, 1),
        shapely.box(-180, 0, -179, 1),
        shapely.box(-180, 1, -179, 2),
    )
    shapes = list(geopandas.GeoSeries(boxes, crs=4326).to_crs(crs))
    lines = geopandas.read_file(exported(shapes, crs, tmp_path / "b.geojson"))
    lines.index = ["".join(sorted(ends)) for ends in lines["region"] + lines["neighbor"]]
    assert lines["contact"].to_dict() == {"ab": "border", "bc": "border", "ac": "point"}
    np.testing.assert_allclose(np.abs(lines.geometry["ab"].bounds), [180, 0, 180, 1], atol=1e-7)
    assert lines.geometry["ab"].length == pytest.approx(1)
    assert lines.geometry["ac"].length == pytest.approx(np.sqrt(2), rel=1e-3)


def test_geojson_of_a_map_that_is_nowhere_warns(tmp_path):
    shapes = [shapely.box(x, 0, x + 5000, 5000) for x in (0, 5000)]
    with pytest.warns(fd.InputWarning, match="b.geojson is in the map's own coordinates"):
        exported(shapes, None, tmp_path / "b.geojson")


@pytest.mark.parametrize("name", ["b.geojson", "b!c.gpkg"])
def test_any_path_is_written(tmp_path, name):
    (tmp_path / "new!").mkdir()
    path = square_fit().export_boundaries(tmp_path / "new!" / name)
    assert len(geopandas.read_file(path.rename(tmp_path / f"b{path.suffix}"))) == 42


@pytest.mark.parametrize("name", ["b.geojson", "b.gpkg"])
def test_a_map_of_islands_has_no_lines(tmp_path, name):
    shapes = [shapely.box(x, 0, x + 1, 1) for x in (0, 5)]
    assert geopandas.read_file(exported(shapes, "EPSG:4326", tmp_path / name)).empty
