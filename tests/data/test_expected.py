import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support.files import squares

import fastdagar as fd
from fastdagar._data import prepare

NAMES = {"region": "area", "strata": "age", "cases": "cases", "population": "people"}
TABLE = pd.DataFrame(
    {
        "area": [1, 1, 2, 2],
        "age": ["young", "old", "old", "young"],
        "cases": [1, 10, 30, 3],
        "people": [100, 100, 100, 300],
        "smoking": [0.2, 0.2, 0.3, 0.3],
    }
)


def test_pennsylvania_equals_a_plain_calculation(shared):
    path, strata = shared / "data" / "pennsylvania_lung" / "strata.csv", ["race", "gender", "age"]
    names = {"region": "region", "strata": strata, "cases": "cases", "population": "population"}
    found = fd.expected_counts(path, **names)
    rows = pd.read_csv(path, dtype={"region": str})
    totals = rows.groupby(strata)[["cases", "population"]].transform("sum")
    plain = (
        (rows["population"] * totals["cases"] / totals["population"]).groupby(rows["region"]).sum()
    )
    assert dict(zip(found["region"], found["expected"], strict=True)) == pytest.approx(dict(plain))
    assert found["expected"].sum() == pytest.approx(10279) == found["cases"].sum()
    assert fd.expected_counts(rows.sample(frac=1, random_state=1), **names).equals(found)


def test_result_is_ready_to_fit():
    both = pd.concat([TABLE.assign(site="b"), TABLE.assign(site="a", cases=TABLE["cases"] * 2)])
    assert fd.expected_counts(both, **NAMES, outcome="site").to_dict("list") == {
        "area": [1, 2, 1, 2],
        "site": ["a", "a", "b", "b"],
        "cases": [22, 66, 11, 33],
        "people": [200, 400, 200, 400],
        "expected": pytest.approx([42, 46, 21, 23]),
        "smoking": [0.2, 0.3, 0.2, 0.3],
    }


@pytest.mark.parametrize(
    "rates",
    [
        {"old": 0.5, "young": 0.1},
        pd.Series({"young": 0.1, "unused": 1, "Old ": 0.5}),
        pd.DataFrame({"age": ["old", "young"], "rate": [0.5, 0.1]}),
        pd.DataFrame({"age": ["young", "old"], "cases": [1, 5], "people": 10}),
    ],
)
def test_reference_rates_are_matched_by_label(rates):
    assert list(fd.expected_counts(TABLE, **NAMES, rates=rates)["expected"]) == pytest.approx(
        [60, 80]
    )


def test_rates_from_censored_counts_maximise_the_likelihood():
    people = np.array([200, 900, 2000, 3000, 5000])
    data = {"area": range(5), "cases": [None, None, None, 14, 21], "people": people}
    found = fd.expected_counts(data, **NAMES | {"strata": None}, censored=(1, 9))

    def cost(rate):
        hidden, shown = stats.poisson(rate * people[:3]), stats.poisson(rate * people[3:])
        return -np.log(hidden.cdf(9) - hidden.cdf(0)).sum() - shown.logpmf([14, 21]).sum()

    best = optimize.minimize_scalar(cost, bounds=(1e-3, 1e-2), options={"xatol": 1e-10}).x
    assert found["expected"].to_numpy() == pytest.approx(best * people, rel=1e-5)


def test_a_total_with_a_hidden_part_keeps_its_range():
    found = fd.expected_counts(TABLE.assign(cases=["<10", 10, 30, 13]), **NAMES, censored=(1, 9))
    options = {"region": "area", "expected": "expected"}
    problem = prepare("cases ~ 1", found, [(1, 2)], **options)
    assert (problem.lower[0, 0], problem.upper[0, 0], problem.response[0, 1]) == (11, 19, 43)
    with pytest.raises(fd.InputError, match="contradicts"):
        prepare("cases ~ 1", found, [(1, 2)], **options, censored=(1, 9))


@pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")
def test_an_export_without_its_suppressed_rows_is_completed_from_the_map(tmp_path):
    export, shapes = tmp_path / "wonder.txt", tmp_path / "map.shp"
    export.write_text(
        'Notes\tCause\tArea Code\tDeaths\n\tx\t1\t40\n\ty\t1\t12\n\tx\t2\t19\n"---"\n'
    )
    squares(2, crs=4326).assign(people=[4000, 2000, 300, 100]).to_file(shapes)
    columns = {"region": "Area Code", "outcome": "Cause"}
    options = columns | {"cases": "Deaths", "population": "people", "populations": shapes}
    with pytest.raises(fd.InputError, match=r"lack 5 rows.*censored=\(0, 9\)"):
        fd.expected_counts(export, **options)
    counts = fd.expected_counts(export, **options, censored=(0, 9))
    problem = prepare("Deaths ~ 1", counts, shapes, **columns, expected="expected")
    assert problem.censored.tolist() == [[False, False, True, True], [False, True, True, True]]
    assert problem.exposure[0] / problem.exposure[0, 3] == pytest.approx([40, 20, 3, 1])
    assert list(fd.expected_counts(export, **options, censored=(0, 0))["Deaths"][:4]) == [
        40,
        19,
        0,
        0,
    ]


def test_gaps_are_reported():
    with pytest.warns(fd.InputWarning, match=r"missing for 1 \(young\)"):
        found = fd.expected_counts(TABLE.assign(cases=[None, 10, 30, 3]), **NAMES)
    assert found["cases"].isna().tolist() == [True, False]
    assert list(found["expected"]) == pytest.approx([21, 23])
    with pytest.warns(fd.InputWarning, match="some strata of 2"):
        fd.expected_counts(TABLE[:3], **NAMES)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"rates": {"old": 0.1}}, "no rate for young"),
        ({}, {"rates": {"age": ["old", "old"], "rate": [1, 2]}}, "old more than once"),
        ({}, {"strata": ["sex"]}, "no column 'sex'"),
        ({"people": [-1, 1, 1, 1]}, {}, r"negative.*1 \(young\)"),
        ({"people": [None, 1, 1, 1]}, {}, r"'people' is missing for 1 \(young\)"),
        ({"cases": ["Suppressed", 1, 1, 1]}, {}, "censored="),
        ({"age": [None, "old", "old", "young"]}, {}, "'age' is empty in row 1"),
        ({}, {"populations": TABLE[:2]}, "populations lack 2"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.expected_counts(TABLE.assign(**columns), **NAMES | options)


def test_a_misspelt_outcome_is_refused_and_rates_from_hidden_counts_alone_are_questioned():
    data = {"id": ["a", "b"], "cause": ["heart", "ＨＥＡＲＴ"], "n": [None, None], "people": [9, 8]}
    columns = {"region": "id", "cases": "n", "population": "people", "censored": (0, 9)}
    with pytest.raises(fd.InputError, match="both 'heart' and"):
        fd.expected_counts(data, outcome="cause", **columns)
    with pytest.warns(fd.InputWarning, match="Every count of the data is hidden"):
        fd.expected_counts(data, **columns)
