"""Small, short fits of made-up data, for testing what is done with a fit."""

import warnings
from functools import cache

import geopandas
import numpy as np
import pandas as pd
import shapely

import fastdagar as fd

AWKWARD = ("</script><b>x", "=1+1", "$a_b$", "_$\\frac{$", "<!--<script>", 'Ñ "é", 北')
IDS = (*AWKWARD, "07", "08", "09", "isle")
OUTCOMES = ("$x_$ & <i>y", "@lung")
COLUMNS = {"region": "region", "outcome": "outcome", "expected": "expected"}
SHORT = {"chains": 2, "draws": 40, "warmup": 60, "thin": 1, "seed": 1, "threads": 1}


def squares():
    """Three by three squares of one degree, from the south-west by rows, and an island."""
    corners = [(x, y) for y in (50, 51, 52) for x in (10, 11, 12)] + [(14, 52)]
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    return geopandas.GeoDataFrame({"id": IDS}, geometry=shapes, crs="EPSG:4326")


def square_graph():
    """It has 12 borders, 8 corners, and a ferry to the island."""
    return fd.Graph.from_geometry(squares(), "id").add_edges([("09", "isle")])


def counts(regions=IDS, outcomes=OUTCOMES):
    """Every third region has twice the risk, and the last has half."""
    rng = np.random.default_rng(0)
    risk = np.where(np.arange(len(regions)) % 3 == 2, 2.0, 1.0)
    risk[-1] = 0.5
    frames = [
        pd.DataFrame({"region": regions, "outcome": outcome, "expected": 60.0 / (1 + 5 * d)})
        for d, outcome in enumerate(outcomes)
    ]
    table = pd.concat(frames, ignore_index=True)
    return table.assign(
        cases=rng.poisson(table["expected"] * np.tile(risk, len(outcomes))).astype(float),
        x=rng.normal(size=len(table)).round(2),
    )


def short_fit(formula, data, graph, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.ConvergenceWarning)
        return fd.fit(formula, data, graph, **SHORT | options)


@cache
def square_fit(model=None):
    return short_fit("cases ~ x", counts(), square_graph(), model=model, **COLUMNS)


@cache
def plain_fit(family="poisson"):
    """One outcome on a graph without polygons, with integer ids and an island."""
    graph = fd.Graph.from_edges([(1, 2), (2, 3), (3, 1), (3, 4), (5, 6)], regions=range(1, 8))
    data = counts(range(1, 8), ["a"]).assign(trials=400)
    extra = {"poisson": {"expected": "expected"}, "binomial": {"trials": "trials"}}.get(family, {})
    return short_fit("cases ~ 1", data, graph, region="region", family=family, **extra)
