"""Sudden infant deaths in North Carolina."""

from fastdagar._graph import Graph
from fastdagar.datasets._dataset import Dataset, package_folder

_PERIODS = {"1974-78": "74", "1979-84": "79"}


def north_carolina_sids() -> Dataset:
    """Sudden infant deaths in North Carolina's 100 counties, in two periods. Works offline.

    The data are from Cressie, *Statistics for Spatial Data*, as Luc Anselin prepared them and
    libpysal ships them.

    Returns:
        ``counts`` has a row per county and period: ``fips``, ``county``, ``period`` ("1974-78" or
        "1979-84"), ``cases``, ``expected`` (births times the period's rate in the whole state),
        ``births`` and ``nonwhite`` (the share of births, from 0 to 1). ``graph`` joins the counties
        that touch.
    """
    import geopandas
    import pandas as pd

    path = package_folder("libpysal", "libpysal") / "examples" / "sids2" / "sids2.shp"
    counties = geopandas.read_file(path).set_crs("EPSG:4267", allow_override=True)
    counties = counties.sort_values("FIPS")
    periods = []
    for period, year in _PERIODS.items():
        cases, births = counties[f"SID{year}"].astype(int), counties[f"BIR{year}"].astype(int)
        columns = {
            "fips": counties["FIPS"],
            "county": counties["NAME"],
            "period": period,
            "cases": cases,
            "expected": births * (cases.sum() / births.sum()),
            "births": births,
            "nonwhite": counties[f"NWBIR{year}"] / births,
        }
        periods.append(pd.DataFrame(columns))
    graph = Graph.from_geometry(counties, "FIPS", name="NAME")
    return Dataset(pd.concat(periods, ignore_index=True), graph)
