"""Reference systems, distances on the globe, and the 180th meridian."""

import warnings

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Geod
from shapely import box
from support.files import edge_set

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("error::fastdagar.InputWarning")
UNDEFINED = (
    'ENGCRS["Undefined Cartesian SRS with unknown unit",EDATUM["Unknown engineering datum"],'
    'CS[Cartesian,2],AXIS["x",unspecified,ORDER[1],LENGTHUNIT["unknown",0]],'
    'AXIS["y",unspecified,ORDER[2],LENGTHUNIT["unknown",0]]]'
)


def frame(*shapes, crs=4326):
    return geopandas.GeoDataFrame(
        {"code": list("ABCD"[: len(shapes)])}, geometry=[*shapes], crs=crs
    )


ROW = frame(box(10, 50, 11, 51), box(11, 50, 12, 51), box(12, 50, 13, 51))
STEP = Geod(a=6371.0088, f=0).inv(10.5, 50.5, 11.5, 50.5)[2]  # 70.7 km


# Mercator, equal area, a UTM zone, far outside another, feet, grads from Paris, plate carrée.
@pytest.mark.parametrize("crs", [4326, 3857, 3035, 32632, 32636, 2263, 4807, 4087, "ESRI:54009"])
def test_distances_are_kilometres_in_any_projection(crs):
    graph = fd.Graph.from_geometry(ROW.to_crs(crs))
    assert graph.distances() == pytest.approx([STEP, STEP], rel=1e-4)
    assert graph.with_decay(0.02).weights == pytest.approx(0.243, abs=1e-3)


def test_minnesota_in_web_mercator(shared):
    counties = geopandas.read_file(shared / "data/polygons/minnesota_counties.geojson")
    graph = fd.Graph.from_geometry(counties.to_crs(3857), "fips")
    assert graph.distances().mean() == pytest.approx(53, abs=0.5)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("no_prj.shp", None),
        ("none.gpkg", None),
        ("sf.gpkg", UNDEFINED),
        ("local.gpkg", 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'),
    ],
)
def test_an_unknown_system_never_passes_as_known(tmp_path, name, crs):
    ROW.set_crs(crs, allow_override=True).to_file(tmp_path / name)
    graph = fd.Graph.from_file(tmp_path / name)
    assert graph._geometry.crs is None
    with pytest.warns(fd.InputWarning, match="own units, which may be degrees, and not in kilo"):
        assert graph.distances().tolist() == [1, 1]
    named = fd.Graph.from_file(tmp_path / name, crs="EPSG:4326")
    assert named.distances() == pytest.approx(STEP)
    with pytest.raises(fd.InputError, match="no reference system that is known"):
        fd.Graph.from_file(tmp_path / name, crs="degrees")


def test_a_saved_graph_loses_an_undefined_system():
    shapes = ROW.geometry.set_crs(UNDEFINED, allow_override=True)
    assert fd.Graph._from_parts(list("ABC"), [(0, 1)], geometry=shapes)._geometry.crs is None


def test_projected_geojson_is_not_taken_for_degrees(tmp_path):
    (tmp_path / "m.geojson").write_text(
        ROW.to_crs(32632).set_crs(None, allow_override=True).to_json()
    )
    with pytest.warns(fd.InputWarning, match="are not longitude and latitude"):
        graph = fd.Graph.from_file(tmp_path / "m.geojson", "code")
    assert (graph._geometry.crs, len(graph.edges)) == (None, 2)
    named = fd.Graph.from_file(tmp_path / "m.geojson", "code", crs=32632)
    assert named.distances() == pytest.approx(STEP)


@pytest.mark.parametrize(
    ("shapes", "crs", "message"),
    [
        ((box(30, -100, 31, -99), box(31, -100, 32, -99)), 4326, "not longitude and latitude"),
        ((box(5e7, 9e7, 6e7, 1e8), box(6e7, 9e7, 7e7, 1e8)), 32632, "not on the Earth"),
        ((box(5e7, 0, 6e7, 1e5), box(6e7, 0, 7e7, 1e5)), 3857, "not on the Earth"),
        (ROW.geometry, 32632, "look like degrees"),
    ],
)
def test_a_system_that_cannot_be_the_true_one(shapes, crs, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fd.Graph.from_geometry(frame(*shapes, crs=crs)).distances()
    assert message in str(caught[0].message)


@pytest.mark.parametrize("crs", [4326, 3857, 6933])
@pytest.mark.parametrize("end", [180, 179.9999999])
@pytest.mark.parametrize(("contiguity", "edges"), [("queen", "AB AC BC"), ("rook", "AB BC")])
def test_polygons_meet_at_the_180th_meridian(crs, end, contiguity, edges):
    shapes = box(179, 0, end, 1), box(-180, 0, -179, 1), box(-180, 1, -179, 2), box(179, 5, 180, 6)
    graph = fd.Graph.from_geometry(frame(*shapes).to_crs(crs), contiguity=contiguity)
    assert edge_set(graph.edges) == edge_set(edges.split())
    assert graph.distances().min() == pytest.approx(111.19, abs=0.02)


def test_the_ends_of_other_maps():
    assert fd.Graph.from_geometry(frame(box(359, 0, 360, 1), box(0, 0, 1, 1))).edges
    apart = frame(box(179, 0, 179.99, 1), box(-179.99, 0, -179, 1))
    assert not fd.Graph.from_geometry(apart).edges
    assert fd.Graph.from_geometry(apart, tolerance=0.03).edges
    plane = frame(box(179, 0, 180, 1), box(-180, 0, -179, 1), crs=None)
    assert not fd.Graph.from_geometry(plane).edges


def test_a_region_across_the_meridian():
    west, east, far = box(178, 0, 179, 1), box(-179, 0, -178, 1), box(0, 0, 1, 1)
    halves = shapely.MultiPolygon([box(179, 0, 180, 1), box(-180, 0, -179, 1)])
    graph = fd.Graph.from_geometry(frame(west, halves, east, far))
    assert edge_set(graph.edges) == edge_set(["AB", "BC"])
    assert graph.distances() == pytest.approx(1.5 * 111.19, abs=0.02)
    with pytest.warns(fd.InputWarning, match="Cut B in two"):
        uncut = fd.Graph.from_geometry(frame(west, box(179, 0, -179, 1), east, far))
    assert edge_set(uncut.edges) == edge_set(graph.edges)
    pacific = fd.Graph.from_geometry(frame(west, box(179, 0, -179, 1), east).to_crs(3832))
    assert pacific.distances() == pytest.approx(graph.distances())


def test_a_truly_wide_region_is_not_cut():
    shapes = box(170, 0, 180, 1), box(-170, 0, 170, 1), box(-180, 0, -170, 1)
    graph = fd.Graph.from_geometry(frame(*shapes))
    assert len(graph.edges) == 3
    assert shapely.area(graph._geometry.to_numpy()).max() == 340


def test_a_correlogram_is_in_kilometres():
    row = frame(*(box(x, 50, x + 1, 51) for x in range(10, 14))).to_crs(3857)
    table = fd.moran(np.array([1.0, 2, 4, 3]), fd.Graph.from_geometry(row), bands=[70, 71, 142])
    assert table["pairs"].tolist() == [0, 3, 2]
