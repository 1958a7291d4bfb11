import tracemalloc

import numpy as np
import pandas as pd
import polars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import squares

import fastdagar as fd
from fastdagar._data import prepare

MAP = squares(3)
GRAPH = fd.Graph.from_geometry(MAP).reorder(MAP["code"])
COLUMNS = {"region": "code", "outcome": "cancer", "expected": "expected"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "code": list(MAP["code"]) * 2,
            "cancer": ["lung"] * 9 + ["colon"] * 9,
            "cases": np.arange(18.0) + 10,
            "expected": np.outer([1, 3], rng.uniform(5, 20, 9)).ravel(),
            "x": np.tile(rng.lognormal(size=9), 2),
            "kind": ["rural", "urban", "mixed"] * 6,
        }
    )


def problem(data, formula="cases ~ 1", graph=GRAPH, **options):
    return prepare(formula, data, graph, **(COLUMNS | options))


def changed(table, row, **values):
    table = table.astype({name: object for name, v in values.items() if isinstance(v, str)})
    table.loc[row, list(values)] = list(values.values())
    return table


def assert_same(first, second):
    assert (first.graph, first.outcomes, first.terms) == (
        second.graph,
        second.outcomes,
        second.terms,
    )
    for name in ("designs", "response", "exposure", "lower", "upper"):
        for a, b in zip(getattr(first, name), getattr(second, name), strict=True):
            assert a.tobytes() == b.tobytes(), name


def test_cells_follow_the_graph_and_sorted_outcomes(table):
    found = problem(table, "cases ~ log(x) + kind", GRAPH.reorder(GRAPH.regions[::-1]))
    assert found.outcomes == ("colon", "lung")
    assert found.response.tolist() == [list(range(27, 18, -1)), list(range(18, 9, -1))]
    assert found.terms[0] == ("Intercept", "log(x)", "kind[T.rural]", "kind[T.urban]")
    assert found.designs[1][:, 1] == pytest.approx(np.log(table["x"][8::-1]))


@settings(max_examples=8)
@given(st.permutations(range(18)))
def test_any_order_of_rows_gives_the_same_bits(table, rows):
    formula = "cases ~ scale(x) + poly(expected, 2) + kind"
    assert_same(problem(table.iloc[list(rows)], formula), problem(table, formula))


def test_every_form_of_data_gives_the_same_bits(table, tmp_path):
    formula = "cases ~ x + kind"
    clean = problem(table, formula)
    table.rename(columns=str.upper).to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    table.to_parquet(tmp_path / "a.parquet")
    frame = polars.DataFrame(table.to_dict("list"))
    indexed, nullable = table.set_index(["code", "cancer"]), table.convert_dtypes()
    for data in (
        frame,
        frame.lazy(),
        indexed,
        nullable,
        tmp_path / "a.csv",
        tmp_path / "a.parquet",
    ):
        assert_same(problem(data, formula), clean)
    with pytest.warns(fd.InputWarning, match="'x' as numbers"):
        assert_same(problem(table.map(str), formula), clean)

    wide = table.pivot(index=["code", "x", "kind"], columns="cancer").reset_index()
    wide.columns = ["code", "x", "kind", "colon", "lung", "e_colon", "e_lung"]
    formulas = ["lung ~ x + kind", "colon ~ x + kind"]
    expected = {"lung": "e_lung", "colon": "e_colon"}
    assert_same(problem(wide, formulas, outcome=None, expected=expected), clean)


def test_the_graph_can_come_from_the_frame_or_a_path(table, tmp_path):
    mapped = MAP.merge(table).set_crs(4326)
    mapped.to_file(tmp_path / "all.gpkg")
    MAP.rename(columns={"code": "GEO"}).set_crs(4326).to_file(tmp_path / "map.geojson")
    clean = problem(table, graph=fd.Graph.from_geometry(MAP))
    assert_same(problem(mapped, graph=None), clean)
    assert_same(problem(tmp_path / "all.gpkg", graph=None), clean)
    assert_same(problem(table, graph=tmp_path / "map.geojson"), clean)


def test_order_of_outcomes_and_formulas_for_each(table):
    levels = ["lung", "unused", "colon"]
    assert problem(table, order=["lung", "colon"]).outcomes == ("lung", "colon")
    ranked = table.assign(cancer=pd.Categorical(table["cancer"], levels))
    enum = polars.DataFrame(table.to_dict("list")).cast({"cancer": polars.Enum(levels)})
    for data in (ranked, enum):
        found = problem(data, {"colon": "cases ~ 1", "lung": "cases ~ x"})
        assert (found.outcomes, found.terms) == (
            ("lung", "colon"),
            (("Intercept", "x"), ("Intercept",)),
        )
    assert problem(table[:9], outcome=None).outcomes == ("cases",)


@pytest.mark.parametrize("lose", [int, float, lambda code: f"{int(code)}.0"])
def test_lost_zeros_are_restored_with_a_warning(table, lose):
    with pytest.warns(fd.InputWarning, match="9 ids.*leading zeros.* as 001"):
        assert_same(problem(table.assign(code=table["code"].map(lose))), problem(table))


def test_lost_zeros_are_refused_where_two_regions_could_match():
    data = {"code": ["1", "001"], "cases": [1, 2], "expected": [1, 1]}
    with pytest.raises(fd.InputError, match=r"1 could be any of (01, 001|001, 01).*leading zeros"):
        problem(data, graph=[("01", "001")], outcome=None)


def test_zero_missing_and_censored_stay_apart(table):
    data = changed(
        changed(changed(table, 9, cases="Suppressed"), 10, cases="Missing"), 11, cases="0"
    )
    found = problem(changed(data, 12, cases=None), censored=(1, 9))
    assert found.censored[0, :5].tolist() == [True, False, False, True, False]
    assert found.observed[0, :5].tolist() == [False, False, True, False, True]
    assert (found.lower[0, 0], found.upper[0, 0], found.response[0, 2]) == (1, 9, 0)
    assert not problem(changed(table, 12, cases=None)).censored.any()


def test_likely_mistakes_are_pointed_out(table):
    with pytest.warns(fd.InputWarning, match="'suppressed' says.*censored="):
        problem(changed(table, 12, cases=None).assign(suppressed=table.index == 12))
    data = squares(4).assign(cases=1, expected=1, x=[f"0,{k}" for k in range(16)])
    with pytest.warns(fd.InputWarning, match="'x' is text.*16 values"):
        problem(data, "cases ~ x", None, outcome=None)


def test_ranges_from_columns_and_from_trials(table):
    data = table.assign(low=np.nan, high=np.nan, n=40)
    data.loc[9:11, ["cases", "low", "high"]] = np.array(
        [[None, 2, 5], [None, 3, None], [None] * 3], float
    )
    found = problem(data, censored=("low", "high"))
    assert np.array_equal(found.upper[0, :4], [5, np.inf, np.nan, np.nan], equal_nan=True)
    found = problem(data, censored=("low", "high"), family="binomial", expected=None, trials="n")
    assert found.upper[0, 1] == 40


def test_no_cases_where_none_are_expected_adds_nothing(table):
    assert not problem(changed(table, 9, cases=0, expected=0)).observed[0, 0]


def test_absent_rows_are_censored_if_their_exposure_follows(table):
    with pytest.warns(fd.InputWarning, match=r"004 \(colon\).*censored"):
        found = problem(table.drop(12), "cases ~ x + kind", censored=(0, 9))
    assert found.exposure[0, 3] == pytest.approx(table["expected"][12])
    assert np.argwhere(found.censored).tolist() == [[0, 3]]
    assert np.array_equal(*found.designs)
    with pytest.raises(fd.InputError, match="does not follow"):
        problem(changed(table, 0, expected=99.0).drop(12), censored=(0, 9))


def test_gaussian_response_can_be_transformed(table):
    found = problem(table, "log(cases / expected) ~ 1", family="gaussian", expected=None)
    assert found.response[1] == pytest.approx(np.log(table["cases"] / table["expected"])[:9])
    assert (found.exposure == 1).all()


def test_formulas_take_awkward_names_and_r_habits(table):
    data = table.assign(
        **{"pct.poor": table["x"], "Per Head": table["expected"], "year": [1, 2] * 9}
    )
    found = problem(data, "cases ~ pct.poor + log(pct.poor) + scale(`per head`) + factor(year)")
    assert found.designs[1][:, 2] == pytest.approx(np.log(table["x"][:9]))
    assert found.terms[0][1::3] == ("pct.poor", "C(year)[T.2]")


def test_rank_does_not_depend_on_units(table):
    data = table.assign(small=table["x"] * 1e-12, large=1e9 + 1000 * table["expected"])
    assert len(problem(data, "cases ~ small + large").terms[0]) == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"code": "077"}, "graph lacks: 077.*leading zeros"),
        ({"code": None}, "'code' is empty in row 3"),
        ({"code": "001"}, "001 with outcome 'lung' appears more than once .rows 1, 3"),
        ({"cancer": "Lung"}, "both 'Lung' and 'lung'"),
        ({"cases": -1}, "'cases' is negative .-1. for region 003 of the outcome 'lung'"),
        ({"cases": 2.5}, "fractional .2.5. for region 003"),
        ({"cases": np.inf}, "infinite .inf. for region 003"),
        ({"cases": "Suppressed"}, "Suppressed for region 003.*censored="),
        ({"cases": "<5"}, "Suppressed for region 003.*censored="),
        ({"cases": "ten"}, "'ten'.*region 003"),
        ({"expected": 0}, "is 0, yet there are cases .12. for region 003"),
        ({"expected": -2}, "'expected' is negative"),
        ({"expected": None}, "missing for region 003"),
        ({"x": None}, "'x' is missing for region 003"),
        ({"x": "high"}, "'x' has numbers, but also text such as 'high'"),
        ({"x": 0}, r"'log\(x\)' is infinite or undefined for region 003"),
        ({"kind": None}, "'kind' is missing for region 003"),
    ],
)
def test_a_bad_cell_is_named(table, values, message):
    with pytest.raises(fd.InputError, match=message):
        problem(changed(table, 2, **values), "cases ~ log(x) + kind")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "cases ~ x + I(2 * x + 1)"}, "collinear with 'Intercept', 'x'"),
        ({"formula": "cases ~ cancer"}, "'cancer' is constant"),
        ({"formula": "cases ~ code + x"}, "10 terms but there are only 9"),
        ({"formula": "cases ~ knd"}, "no column 'knd'.*Did you mean 'kind'"),
        ({"formula": "cases ~ x +* ("}, "Cannot read"),
        ({"formula": "cases ~ offset(log(expected))"}, "expected="),
        ({"formula": "cases"}, "tilde"),
        ({"formula": {"lung": "cases ~ 1"}}, "each outcome.*colon, lung"),
        ({"formula": ["cases ~ 1"]}, "wide data"),
        ({"order": ["lung", "liver"]}, "order must name"),
        ({"outcome": None}, "outcome="),
        ({"region": "fips"}, "no column 'fips'"),
        ({"expected": None}, "needs expected="),
        ({"expected": np.ones(18)}, "name of a column"),
        ({"family": "Poisson"}, "Did you mean 'poisson'"),
        ({"family": "gaussian"}, "takes no expected="),
        ({"censored": (9, 1)}, "9 to 1"),
        ({"censored": 9}, "range such as"),
        ({"graph": None}, "no graph"),
        ({"graph": [*GRAPH.edges, ("001", "010")]}, "no row for 1 region of the graph: 010"),
    ],
)
def test_a_bad_argument_is_named(table, options, message):
    with pytest.raises(fd.InputError, match=message):
        problem(table, **options)


def test_other_refusals(table):
    with pytest.raises(fd.InputError, match=r"no row for 1 cell: 004 \(colon\)"):
        problem(table.drop(12))
    with pytest.raises(fd.InputError, match=r"more than the trials.*009 of the outcome 'colon'"):
        problem(table.assign(n=26), family="binomial", expected=None, trials="n")
    with pytest.raises(fd.InputError, match="101 outcomes are more than the limit"):
        problem({"code": "001", "cancer": range(101), "cases": 1, "expected": 1})


def test_memory_grows_with_the_edges(tmp_path):
    def peak(side):
        ids = np.arange(side * side).reshape(side, side)
        edges = np.hstack(
            [[ids[1:].ravel(), ids[:-1].ravel()], [ids[:, 1:].ravel(), ids[:, :-1].ravel()]]
        )
        pd.DataFrame(edges.T).to_csv(tmp_path / "edges.csv", index=False, header=["from", "to"])
        data = pd.DataFrame({"code": ids.ravel(), "cases": 1, "expected": 1.5})
        data.to_csv(tmp_path / "counts.csv", index=False)
        tracemalloc.start()
        problem(tmp_path / "counts.csv", graph=tmp_path / "edges.csv", outcome=None)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size / edges.shape[1]

    assert peak(20) * 1.5 > peak(60) < 1500
