"""A registry's table of deaths that never happened, on North Carolina's map."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastdagar.datasets._dataset import Dataset
from fastdagar.datasets._north_carolina import north_carolina_sids

if TYPE_CHECKING:
    import pandas as pd

_YEARS = range(2019, 2024)
_AGES = ("<1", "1-14", "15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+")
_SHARES = (1.2, 17, 13.5, 13.5, 13, 13, 13, 10, 4.5, 1.7)  # percent of the people
# Deaths a year per 100,000 at each age, and men's rate over women's.
_CAUSES = {
    "heart disease": ((7, 0.6, 2, 8, 26, 80, 190, 400, 1050, 3800), 1.6),
    "lung cancer": ((0.01, 0.01, 0.03, 0.2, 2, 15, 70, 160, 270, 290), 1.4),
    "overdose": ((0.5, 0.2, 13, 36, 42, 38, 27, 9, 4, 4), 2.1),
    "other": ((560, 17, 62, 100, 150, 290, 620, 1250, 3100, 9300), 1.35),
}


def simulated_deaths(*, all_causes: bool = False) -> Dataset:
    """Simulated deaths from three causes in North Carolina's counties, by age, sex and year.

    Only the map is real. The people, their poverty and their deaths are invented, and say nothing
    about any county. The table is the same on every call, and needs no network.

    Every cause is commoner where poverty is. Heart disease and lung cancer also jump at the edge of
    a belt in the south-east, and lung cancer around a patch in the north. Both are falling, but
    heart disease hardly falls in poor counties. Overdoses are rising, and in 2022 they triple in
    a part of the mountains.

    Args:
        all_causes: Give the same people's deaths from all causes instead, as life expectancy needs.

    Returns:
        ``counts`` has a row per county, cause, year (2019 to 2023), sex and age group: ``fips``,
        ``county``, ``district``, ``cause``, ``year``, ``sex``, ``age``, ``deaths``, ``population``,
        ``poverty`` (percent) and ``true_rate``, the rate per person from which the deaths were
        drawn. ``graph`` joins the counties that touch.
    """
    import pandas as pd

    births, graph = north_carolina_sids()
    random = np.random.RandomState(1)  # unlike a Generator's, its numbers are fixed for good
    counties = _counties(births, graph._geometry.set_axis(graph.regions), random)
    keys = {"cause": _CAUSES, "year": _YEARS, "sex": ("female", "male"), "age": _AGES}
    cells = pd.MultiIndex.from_product([list(each) for each in keys.values()], names=list(keys))
    table = counties.merge(cells.to_frame(index=False), how="cross")

    # Small counties are older, and so are women.
    band, male = table["age"].map(_AGES.index).to_numpy(), table["sex"] == "male"
    older = 0.07 * np.log(counties["people"].median() / table["people"]) - 0.03 * male
    share = np.take(_SHARES, band) / 200 * np.exp(older * (band - 4))
    table["population"] = (table["people"] * share).round().astype(int)

    by_age, men = zip(*table["cause"].map(_CAUSES), strict=True)
    level = np.array(by_age)[table.index, band] / 100_000 * np.array(men) ** (male - 0.5)
    maps = table.groupby(["fips", "cause"]).ngroup().to_numpy()
    own = random.normal(0, 0.04, maps.max() + 1)[maps]  # a county's lasting departure
    table["true_rate"] = level * np.exp(_log_risks(table) + own)
    table["deaths"] = random.poisson(table["population"] * table["true_rate"])

    labels = ["fips", "county", "district", *keys]
    if all_causes:
        groups = table.assign(cause="all causes").groupby(labels, sort=False, as_index=False)
        table = groups.agg(
            {"deaths": "sum", "population": "first", "poverty": "first", "true_rate": "sum"}
        )
    else:
        table = table[table["cause"] != "other"].reset_index(drop=True)
    return Dataset(table[[*labels, "deaths", "population", "poverty", "true_rate"]], graph)


def _counties(
    births: pd.DataFrame, shapes: pd.Series, random: np.random.RandomState
) -> pd.DataFrame:
    """Each county's size, its poverty, and which of the patches it lies in."""
    import pandas as pd
    import shapely

    counties = births.groupby(["fips", "county"], as_index=False).agg(people=("births", "sum"))
    counties["people"] *= 12
    centres = shapely.centroid(shapes[counties["fips"]].to_numpy())
    east, north = shapely.get_coordinates(centres).T
    size = np.log(counties["people"] / counties["people"].median())
    poverty = 15 * np.exp(0.06 * (east + 79.5) - 0.12 * size + random.normal(0, 0.2, len(size)))
    return counties.assign(
        district=pd.cut(east, [-90, -81, -78.5, -70], labels=["West", "Centre", "East"]).astype(
            str
        ),
        poverty=poverty.round(1),
        belt=np.hypot((east + 78.7) / 1.6, north - 34.5) < 0.8,
        patch=np.hypot((east + 80.3) / 1.6, north - 36.3) < 0.5,
        mountains=np.hypot((east + 82.3) / 1.6, north - 35.6) < 0.45,
    )


def _log_risks(table: pd.DataFrame) -> np.ndarray:
    poor, years = (table["poverty"] - 15) / 5, table["year"] - _YEARS[0]
    by_cause = {
        "heart disease": 0.4 * table["belt"] + 0.03 * poor + (0.02 * poor - 0.02) * years,
        "lung cancer": 0.45 * table["belt"] + 0.5 * table["patch"] + 0.06 * poor - 0.03 * years,
        "overdose": 1.1 * (table["mountains"] & (years >= 3)) + 0.08 * poor + 0.07 * years,
        "other": 0.15 * table["belt"] + 0.07 * poor,
    }
    return np.select([table["cause"] == cause for cause in by_cause], list(by_cause.values()))
