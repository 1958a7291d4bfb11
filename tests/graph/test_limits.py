"""Too many edges are refused by every source before the slow work, and hubs keep DAGAR linear."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import fastdagar as fd
from fastdagar._graph import parts, polygons, reading, sources

FULL = 1 - np.eye(6, dtype=int)  # 15 edges
PAIRS, LINKS = np.argwhere(np.triu(FULL)) + 1, np.argwhere(FULL) + 1
LISTS = {i: [j for j in range(1, 7) if j != i] for i in range(1, 7)}


def lines(rows, end=""):
    return "".join(" ".join(map(str, row)) + end + "\n" for row in rows)


def from_file(name, text):
    def build(folder):
        (folder / name).write_text(text)
        return fd.Graph.from_file(folder / name)

    return build


SOURCES = {
    "array": lambda _: fd.Graph.from_edges(PAIRS),
    "both ways": lambda _: fd.Graph.from_edges(LINKS.astype(str).tolist()),
    "iterator": lambda _: fd.Graph.from_edges(map(tuple, PAIRS)),
    "frame": lambda _: fd.Graph.from_edges(pd.DataFrame(PAIRS)),
    "dense": lambda _: fd.Graph.from_matrix(FULL),
    "triangle": lambda _: fd.Graph.from_matrix(sparse.triu(FULL), symmetrize=True),
    "mapping": lambda _: fd.Graph.from_neighbors(LISTS),
    "polygons": lambda _: fd.Graph.from_geometry(
        geopandas.GeoSeries([shapely.box(k, 0, k + 9, 1) for k in range(6)])
    ),
    "edges.txt": from_file("edges.txt", "from to\n" + lines(PAIRS)),
    "matrix.txt": from_file("matrix.txt", lines(FULL)),
    "a.graph": from_file("a.graph", "6\n" + lines([i, 5, *own] for i, own in LISTS.items())),
    "a.gwt": from_file("a.gwt", "6\n" + lines(LINKS, " 1")),
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_limit_on_edges_is_exact(source, tmp_path, monkeypatch):
    def build(limit):
        for module in parts, polygons, reading, sources:
            monkeypatch.setattr(module, "MAX_EDGES", limit)
        return SOURCES[source](tmp_path)

    assert len(build(15).edges) == 15
    with pytest.raises(fd.InputError, match=r"15 (lines of )?edges.* more than the limit of 14"):
        build(14)


def test_a_hub_comes_first_unless_the_user_orders_it():
    places = {k: (k, k) for k in range(601)}
    pairs = [(k, k + 1) for k in range(599)] + [(k, 600) for k in range(600)]
    graph = fd.Graph.from_edges(pairs, coordinates=places)
    assert graph.regions == (600, *range(600))
    data = pd.DataFrame({"id": range(601), "cases": 3, "expected": 3.0})
    options = {"region": "id", "expected": "expected", "chains": 1, "warmup": 0, "draws": 4}
    with pytest.warns(fd.ConvergenceWarning):
        fd.fit("cases ~ 1", data, graph, **options)
    with pytest.raises(fd.InputError, match="600 comes after 600 of its neighbours"):
        fd.fit("cases ~ 1", data, graph.reorder(range(601)), **options)
