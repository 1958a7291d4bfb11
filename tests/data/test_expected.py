from itertools import pairwise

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


YEARS = pd.concat([TABLE.assign(year=2019), TABLE.assign(year=2021, cases=3 * TABLE["cases"])])


def test_one_set_of_rates_serves_all_periods():
    data = YEARS.assign(rain=YEARS["year"] + YEARS["area"]).sample(frac=1, random_state=0)
    assert fd.expected_counts(data, **NAMES, period="year").to_dict("list") == {
        "area": [1, 2, 1, 2],
        "year": [2019, 2019, 2021, 2021],
        "cases": [11, 33, 33, 99],
        "people": [200, 400, 200, 400],
        "expected": pytest.approx([42, 46, 42, 46]),
        "smoking": [0.2, 0.3, 0.2, 0.3],
        "rain": [2020, 2021, 2022, 2023],
    }


@pytest.mark.filterwarnings("ignore:The data lack")
def test_populations_by_year_may_be_long_or_wide_and_years_may_be_pooled():
    data = {"id": ["a", "a", "b"], "Year": [2019, 2020, 2020], "n": [20, 30, 10]}
    wide = pd.DataFrame({"code": ["a", "b"], "pop2018": 1, "pop2019": [9, 2], "pop2020": [8, 3]})
    long = pd.wide_to_long(wide * [1, 100, 100, 100], "pop", "code", "ano").reset_index()
    options = {"region": "id", "cases": "n", "population": "pop", "censored": (0, 9)}
    for table in (wide * [1, 100, 100, 100], long):
        found = fd.expected_counts(data, **options, period="Year", populations=table)
        assert found["pop"].tolist() == [900, 200, 800, 300]
        assert found["n_high"].fillna(0).tolist() == [0, 9, 0, 0]
        pooled = fd.expected_counts(data, **options, populations=table)
        assert pooled.loc[1, ["pop", "n_low", "n_high"]].tolist() == [500, 10, 19]
    with pytest.raises(fd.InputError, match="lack the period 2020"):
        fd.expected_counts(data, **options, period="Year", populations=long[long["ano"] < 2020])


@pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")
def test_the_rows_that_wonder_hides_are_censored_in_one_state(shared):
    deaths = fd.read_table(shared / "formats" / "wonder_overdose_2018_2023.csv")
    kentucky = deaths[deaths["State Code"] == "21"]
    nation = fd.read_table(shared / "data" / "us_despair" / "counts.csv").drop_duplicates("region")
    nation = nation[["region"]].assign(Population=nation["population"] / 7)
    options = {"region": "County Code", "cases": "Deaths", "population": "Population"}
    for rows in (kentucky, kentucky[kentucky["Year"] == 2020]):
        with pytest.raises(fd.InputError, match="populations="):
            fd.expected_counts(rows, **options, censored=(0, 9))
    options |= {"period": "Year", "populations": nation, "censored": (0, 9)}
    with pytest.warns(fd.InputWarning, match="Left out 3,022 regions"):
        counts = fd.expected_counts(kentucky, **options)
    assert (len(counts), counts["Deaths"].count()) == (720, len(kentucky))
    assert counts["Deaths"].sum() == kentucky["Deaths"].sum()
    assert counts["expected"][counts["County Code"] == "21111"].between(250, 400).all()
    ids = counts["County Code"].unique()
    graph = fd.Graph.from_edges(list(pairwise(ids)))
    assert fd.expected_counts(deaths, **options, regions=graph).equals(counts)
    columns = {"region": "County Code", "period": "Year"}
    problem = prepare("Deaths ~ 1", counts, graph, **columns, expected="expected")
    assert problem.censored.sum() == 720 - len(kentucky)
    with pytest.raises(fd.InputError, match=r"49 regions(?!.*subset).*populations="):
        prepare("Deaths ~ 1", kentucky, graph, **columns, expected="Population")


def test_populations_of_a_wider_area_are_refused_if_the_codes_do_not_tell():
    people = {"id": ["ash", "birch", "city"], "people": [9000, 500, 900_000]}
    with pytest.raises(fd.InputError, match=r"city, with too many people.*regions="):
        fd.expected_counts(
            {"id": ["ash"], "n": [40]},
            **{"region": "id", "cases": "n", "population": "people", "censored": (0, 9)},
            populations=people,
        )


def with_total(table, column, label):
    others = [name for name in table if name not in (column, "cases", "people")]
    totals = table.groupby(others, as_index=False)[["cases", "people"]].sum()
    return pd.concat([table, totals.assign(**{column: label})])


@pytest.mark.parametrize("label", ["All ages", "Todas las edades", "TOTAL", "0+", "Kaikki"])
@pytest.mark.parametrize("strata", [["age"], ["age", "sex"]])
def test_totals_among_the_strata_are_left_out(label, strata):
    plain = pd.concat([TABLE.assign(sex="f"), TABLE.assign(sex="m", people=TABLE["people"] + 7)])
    data = with_total(with_total(plain, "age", label), "sex", "Yhteensä")
    options = NAMES | {"strata": strata}
    right = fd.expected_counts(plain, **options)
    with pytest.warns(fd.InputWarning, match="totals of the other rows"):
        assert fd.expected_counts(data, **options).equals(right)
    with pytest.warns(fd.InputWarning, match="totals of the other rows"):
        found = fd.expected_counts(plain, **options, populations=data.drop(columns="cases"))
    assert found["people"].equals(right["people"])


def strata_table(regions, strata=8):
    rng = np.random.default_rng(regions)
    table = pd.DataFrame(np.ndindex(regions, strata), columns=["area", "age"]).astype({"age": str})
    people = rng.integers(500, 9000, len(table))
    return table.assign(cases=rng.poisson(people / 100), people=people)


@pytest.mark.parametrize(
    ("regions", "sums"),
    [
        (3, {"adults": "34567"}),
        (40, {"minorities": "146"}),
        (40, {"Razem": "01234567", "old": "67", "standardised": "01234567"}),
    ],
)
def test_subtotals_among_the_strata_are_left_out(regions, sums):
    plain = strata_table(regions)
    added = [
        with_total(plain[plain["age"].isin(list(parts))], "age", label)[-regions:]
        for label, parts in sums.items()
    ]
    with pytest.warns(fd.InputWarning, match="they are totals of"):
        found = fd.expected_counts(pd.concat([plain, *added]), **NAMES)
    assert found.equals(fd.expected_counts(plain, **NAMES))


def test_a_total_may_hold_cases_of_unknown_age():
    plain = strata_table(10)
    data = with_total(plain, "age", "Ogółem")
    with pytest.warns(fd.InputWarning, match="'Ogółem' in 'age': they are totals"):
        found = fd.expected_counts(data.assign(cases=data.cases + (data.age == "Ogółem")), **NAMES)
    assert found.equals(fd.expected_counts(plain, **NAMES))


@pytest.mark.filterwarnings("error")
def test_sums_by_chance_or_by_fixed_shares_are_no_subtotals():
    table = strata_table(30)
    shares = (table["age"].astype(int) + 1) * (table["area"] + 10)
    assert fd.expected_counts(table.assign(cases=shares, people=100 * shares), **NAMES) is not None
    for regions in range(2, 12):
        rare = strata_table(regions, 18)
        deaths = rare.drop(columns="people").assign(cases=rare["cases"] // 20)
        found = fd.expected_counts(deaths, **NAMES, populations=rare.drop(columns="cases"))
        assert found["cases"].sum() == deaths["cases"].sum()


def test_bands_overlap_whatever_their_column_is_called():
    table = strata_table(2, 3).assign(wiek=["0-64", "65+", "85+"] * 2).drop(columns="age")
    with pytest.raises(fd.InputError, match="would count twice"):
        fd.expected_counts(table, **NAMES | {"strata": "wiek"})


@pytest.mark.parametrize(
    "ages", [("Total", "old"), ("65+", "85 and over"), ("Y_LT15", "Y5-9"), ("15-64", "20 to 24")]
)
def test_strata_that_overlap_are_refused(ages):
    data = TABLE.assign(age=[ages[1], ages[0], ages[0], ages[1]], people=[100, 900, 900, 300])
    with pytest.raises(fd.InputError, match="would count twice"):
        fd.expected_counts(data, **NAMES)


@pytest.mark.filterwarnings("error")
def test_strata_that_only_seem_to_overlap_are_kept():
    ages = ["0-5", "5-10", "10+"] * 2
    data = {"area": [1, 1, 1, 2, 2, 2], "age": ages, "cases": 1, "people": [1, 2, 3, 2, 4, 6]}
    assert fd.expected_counts(data, **NAMES)["people"].tolist() == [6, 12]


def test_cases_of_unknown_age_count_and_totals_still_agree():
    unknown = {"area": [1, 2], "age": "Not Stated", "cases": [0, 11], "people": None}
    with pytest.warns(fd.InputWarning, match="cases but no population"):
        found = fd.expected_counts(pd.concat([TABLE, pd.DataFrame(unknown)]), **NAMES)
    assert found["cases"].tolist() == [11, 44]
    assert found["expected"].tolist() == pytest.approx([21 * 55 / 44, 23 * 55 / 44])


def test_doubtful_sums_and_rates_are_questioned():
    for data, options, message in [
        (pd.concat([TABLE, TABLE[:1]]), {}, "same row twice"),
        (pd.concat([TABLE.assign(cause="a"), TABLE.assign(cause="b")]), {}, "outcome='cause'"),
        (TABLE.assign(people=[100, 99999, 100, 300]), {}, "code for a missing value"),
        (TABLE.assign(people=TABLE["people"] / 1000), {}, "more cases"),
        (TABLE, {"rates": {"old": 1e-4, "young": 1e-5}}, "where 44 were seen"),
    ]:
        with pytest.warns(fd.InputWarning, match=message):
            fd.expected_counts(data, **NAMES, **options)


@pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")
def test_populations_are_matched_by_outcome_and_serve_each_pooled_year():
    options = NAMES | {"strata": None, "censored": (0, 9)}
    for people in (TABLE, TABLE.rename(columns={"age": "band"})):
        found = fd.expected_counts(YEARS[1:], **options, outcome="age", populations=people)
        assert found["people"].tolist() == [200, 200, 200, 600]
        assert found.loc[2, ["cases_low", "cases_high"]].tolist() == [3, 12]
