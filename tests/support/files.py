"""Small maps, random graphs and damaged text, for the tests of the readers."""

import geopandas
import numpy as np
import shapely
from hypothesis import strategies as st

import fastdagar as fd


def squares(side, gap=0.0, crs=None):
    """Unit squares in rows from the south-west, with the ids 001, 002, ..."""
    y, x = np.divmod(np.arange(side * side), side)
    ids = [f"{number:03}" for number in range(1, side * side + 1)]
    boxes = shapely.box(x, y, x + 1 - gap, y + 1 - gap)
    return geopandas.GeoDataFrame({"code": ids}, geometry=boxes, crs=crs)


def edge_set(edges):
    return {frozenset(map(str, edge)) for edge in edges}


@st.composite
def graphs(draw):
    """Graphs with islands and pieces, whose regions are called 1 to n."""
    ids = [str(number) for number in range(1, draw(st.integers(2, 9)) + 1)]
    pairs = st.lists(st.sampled_from(ids), min_size=2, max_size=2, unique=True)
    return fd.Graph.from_edges(draw(st.lists(pairs, min_size=1, max_size=14)), regions=ids)


@st.composite
def damaged(draw, content):
    """`content` with a few stretches cut out, repeated or overwritten."""
    scraps = [
        b"",
        b"\n",
        b'"',
        b",",
        b"\t",
        b" ",
        b"-1",
        b"0",
        b"9" * 25,
        b"1e999",
        b"nan",
        b"\xff",
    ]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        stop = start + draw(st.sampled_from([0, 1, 1, 2, 5, 20, 1000]))
        scrap = draw(st.sampled_from([*scraps, content[start:stop] * 2]) | st.binary(max_size=3))
        content = content[:start] + scrap + content[stop:]
    return content
