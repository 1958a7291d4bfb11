"""Sudden infant deaths in North Carolina."""

from importlib.resources import files

from fastdagar._graph import Graph
from fastdagar.datasets._dataset import Dataset

_PERIODS = {"1974-78": "74", "1979-84": "79"}


def north_carolina_sids() -> Dataset:
    """Sudden infant deaths in North Carolina's 100 counties, in two periods. Works offline.

    The data are from Cressie, *Statistics for Spatial Data*, as Luc Anselin prepared them for
    GeoDa and libpysal.

    Returns:
        ``counts`` has a row per county and period: ``fips``, ``county``, ``period`` ("1974-78" or
        "1979-84"), ``cases``, ``expected`` (births times the period's rate in the whole state),
        ``births`` and ``nonwhite`` (the share of births, from 0 to 1). ``graph`` joins the counties
        that touch.
    """
    import geopandas
    import pandas as pd
    import shapely

    with (files(__package__) / "north_carolina.csv").open() as stream:
        counties = pd.read_csv(stream, dtype={"fips": str})
    # The coordinates are single-precision numbers, which the file gives to six decimals.
    outlines = shapely.transform(
        shapely.from_wkt(counties.pop("outline")), lambda points: points.astype("f4").astype("f8")
    )
    periods = []
    for period, year in _PERIODS.items():
        cases, births = counties[f"cases_{year}"], counties[f"births_{year}"]
        columns = {
            "fips": counties["fips"],
            "county": counties["county"],
            "period": period,
            "cases": cases,
            "expected": births * (cases.sum() / births.sum()),
            "births": births,
            "nonwhite": counties[f"nonwhite_births_{year}"] / births,
        }
        periods.append(pd.DataFrame(columns))
    shapes = geopandas.GeoDataFrame(counties, geometry=outlines, crs="EPSG:4267")
    graph = Graph.from_geometry(shapes, "fips", name="county")
    return Dataset(pd.concat(periods, ignore_index=True), graph)
