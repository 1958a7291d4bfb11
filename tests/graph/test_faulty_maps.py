"""Invented maps and tables of neighbours that are easy to misread, each with its right graph."""

from pathlib import Path

import pytest
from support.files import edge_set

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("error::fastdagar.InputWarning")
FOLDER = Path(__file__).parent / "faults"


@pytest.mark.parametrize(
    ("name", "edges"),
    [
        ("neighbours_in_one_cell.csv", "12 13 23 34"),
        ("neighbours_in_columns.csv", "12 13 23 34 45 56"),
        ("wkt_map.csv", "AB BC"),
        ("map.kml", "AB BC"),
        ("map_indented.kml", "AB BC"),
    ],
)
def test_edges(name, edges):
    graph = fd.Graph.from_file(FOLDER / name)
    assert edge_set(graph.edges) == edge_set(edges.split())
    assert not graph.islands


def test_a_region_on_two_rows():
    with pytest.warns(fd.InputWarning):
        graph = fd.Graph.from_file(FOLDER / "region_on_two_rows.geojson", id="code")
    assert edge_set(graph.edges) == edge_set(["AB", "BC"])


def test_degrees_never_pass_for_kilometres():
    graph = fd.Graph.from_file(FOLDER / "no_prj.shp")
    with pytest.warns(fd.InputWarning, match="crs="):
        graph.with_decay(0.02)
    known = fd.Graph.from_file(FOLDER / "no_prj.shp", crs="EPSG:4326")
    assert known.with_decay(0.02).weights == pytest.approx(0.24, abs=0.005)


def test_a_map_without_ids():
    with pytest.raises(fd.InputError, match=r"[Aa]dd"):
        fd.Graph.from_file(FOLDER / "map_without_ids.geojson")
