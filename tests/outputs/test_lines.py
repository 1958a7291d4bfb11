"""Boundaries as lines for a GIS."""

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
