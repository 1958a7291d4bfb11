"""Every real data set goes from its files to a fit, or is refused for a fault that it has."""

import numpy as np
import pandas as pd
import pytest

import fastdagar as fd
from fastdagar._data import prepare

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastdagar.ConvergenceWarning", "ignore:.*missing for region 02158"
)

SETS = {
    "california": {"formula": "cases ~ smoking", "region": "fips", "outcome": "cancer"},
    "germany": {"outcome": "outcome"},
    "minnesota": {"outcome": "outcome"},
    "nc_sids": {"outcome": "outcome", "formula": "cases ~ I(nonwhite_births / population)"},
    "nyc_youth_injuries": {"formula": "cases ~ log(median_income) + log(traffic) + borough"},
    "pennsylvania_lung": {"formula": "cases ~ smoking"},
    "scotland": {"formula": "cases ~ aff"},
    "spain_simulated": {"outcome": "outcome"},
    "us_despair": {"outcome": "outcome", "censored": (0, 9)},
    "us_midlife_mortality": {"outcome": "outcome", "censored": (0, 9)},
    "west_yorkshire": {"outcome": "outcome"},
}
# These are laid out and checked, but not fitted, which would take long.
LAID_OUT = {
    "california_lung": {"formula": "cases ~ smoking", "edges": "smoking"},
    "glasgow": {"formula": "cases ~ pm10 + jsa + price", "period": "period"},
    "glasgow_north": {"edges": "incomedep"},
    "houston": {"formula": "cases ~ alcohol + drugs", "varying": "alcohol + drugs"},
    "michigan_heart": {"outcome": "outcome", "period": "period"},
    "ohio": {"period": "period"},
    "seer_sites": {"formula": "cases ~ (1 | state)", "outcome": "outcome"},
    "spain_provinces": {"outcome": "outcome", "period": "period"},
    "uttar_pradesh": {"formula": "cases ~ murder", "outcome": "outcome", "period": "period"},
    "valencia": {"outcome": "outcome"},
    "valencia_periods": {"outcome": "outcome", "period": "period"},
}
FAULTS = {
    "nyc_injuries": ({}, r"is 0, yet there are cases .* for regions (\d{11},? ?){5}\."),
    "us_midlife_mortality": (
        {"outcome": "outcome", "formula": "cases ~ ice", "censored": (0, 9)},
        "'ice' is missing.*35039",
    ),
}


def regions_and_graph(folder, region="region"):
    ids = pd.read_csv(folder / "counts.csv", dtype=str)[region].unique()
    return ids, fd.Graph.from_file(folder / "edges.csv", regions=ids)


def fit(folder, formula="cases ~ 1", region="region", **options):
    ids, graph = regions_and_graph(folder, region)
    run = {"chains": 1, "warmup": 4, "draws": 8, "thin": 1, "seed": 1}
    data = folder / "counts.csv"
    return ids, fd.fit(formula, data, graph, region=region, expected="expected", **options, **run)


def test_no_set_is_forgotten(shared):
    names = {path.parent.name for path in shared.glob("data/*/counts.csv")}
    assert names == {*SETS, *LAID_OUT, *FAULTS}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAID_OUT)
def test_is_laid_out_without_remark(shared, name):
    data, (_, graph) = (
        shared / "data" / name / "counts.csv",
        regions_and_graph(shared / "data" / name),
    )
    options = {"formula": "cases ~ 1", "region": "region", "expected": "expected"} | LAID_OUT[name]
    problem, rows = prepare(data=data, graph=graph, **options), pd.read_csv(data)
    assert (problem.response.size, np.nansum(problem.response)) == (len(rows), rows["cases"].sum())
    assert problem.steps == tuple(range(len(problem.periods)))


@pytest.mark.parametrize("name", SETS)
def test_fits(shared, name):
    ids, result = fit(shared / "data" / name, **SETS[name])
    risks = result.risks()
    assert set(risks["region"]) == set(ids)
    assert np.isfinite(risks["mean"]).all()


@pytest.mark.parametrize("name", FAULTS)
def test_is_refused_for_a_true_fault(shared, name):
    options, message = FAULTS[name]
    with pytest.raises(fd.InputError, match=message):
        fit(shared / "data" / name, **options)
