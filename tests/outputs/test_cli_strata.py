"""A registry's table on the command line: fitted, saved, repeated, extended and refitted."""

import contextlib
import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.maps import grid

import fastdagar as fd
from fastdagar._cli import main, study
from fastdagar._cli.arguments import parser
from fastdagar._data import prepare

GRAPH, AGES = grid(3), ["0-44", "45-64", "65+"]
SHORT = {"chains": 2, "draws": 20, "warmup": 10, "thin": 1, "seed": 1, "threads": 1}
RUN = " ".join(f"--{name} {value}" for name, value in SHORT.items())
FIT = f"--graph edges.csv --formula 'cases ~ 1' --region region --outcome outcome {RUN}"
SPLIT = "--period period --age age --strata sex"
KEYS = ["region", "outcome", "sex", "age", "period"]

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")


def run(line):
    out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main(shlex.split(line))
    return code, out.buffer.getvalue().decode(), err.getvalue()


def table_of(line):
    code, out, err = run(line)
    assert code == 0, err
    return pd.read_csv(io.StringIO(out))


def problem_of(line):
    """What a command would fit."""
    found = study.read(parser().parse_args([*shlex.split(line), "--out", "unused"]))
    return prepare("cases ~ 1", found.data, found.graph, **found.columns)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Two diseases, of which men have one. Their fit is in the folder `out`."""
    made = fd.simulate(GRAPH, ages=AGES, strata="sex", periods=4, population=20_000, seed=1)
    made = made.query("outcome == 'd1' or sex == 'female'")[[*KEYS, "cases", "population"]]
    with contextlib.chdir(tmp_path_factory.mktemp("registry")):
        made.query("period < 4").to_csv("deaths.csv", index=False)
        made.query("period == 4").to_csv("later.csv", index=False)
        GRAPH.to_file("edges.csv")
        code, _, err = run(f"fit deaths.csv {FIT} {SPLIT} --standard us2000 --out out")
        assert code == 0, err
        yield made.query("period < 4")


def test_it_is_the_fit_that_python_gives(table):
    names = {name: name for name in ("region", "outcome", "period", "age", "population")}
    own = fd.fit("cases ~ 1", table, "edges.csv", **names, strata="sex", **SHORT)
    saved = fd.load("out/fit.nc")
    assert saved.model == own.model == fd.Adaptive()
    ours, theirs = own._posterior.problem, saved._posterior.problem
    assert vars(theirs.strata) == vars(ours.strata)
    assert theirs.columns == ours.columns
    assert theirs.rates
    pd.testing.assert_frame_equal(saved.risks(), own.risks())
    pd.testing.assert_frame_equal(saved.extend(5).risks(), own.extend(5).risks())
    assert len(pd.read_csv("out/standardized_rates.csv"))


def test_a_forecast_has_the_right_total(table):
    """A mean count has a heavy tail, so this needs more draws than the other tests."""
    names = {name: name for name in ("region", "outcome", "period", "age", "population")}
    longer = SHORT | {"draws": 500, "warmup": 200}
    result = fd.fit("cases ~ 1", table, GRAPH, **names, strata="sex", **longer)
    later = pd.read_csv("later.csv")
    total = result.forecast(1, later)["cases_mean"].sum()
    assert total == pytest.approx(later["cases"].sum(), rel=0.3)


def test_the_analysis_repeats(table):
    assert 'age = "age"' in Path("out/analysis.toml").read_text()
    assert run("run out --out again")[0] == 0
    assert Path("again/risks.csv").read_bytes() == Path("out/risks.csv").read_bytes()


def test_tables_and_figures_take_ages(table):
    old = table_of("table estimates out --of \"select(age='65+', outcome=d1).pool(sex)\"")
    counts = table.query("age == '65+' and outcome == 'd1'")["cases"]
    assert len(old) == 27
    assert old["cases"].sum() == counts.sum()
    later = pd.read_csv("later.csv")
    forecast = table_of("table forecast out --data later.csv").merge(later, on=KEYS)
    assert len(forecast) == len(later)
    direct = fd.load("out/fit.nc").forecast(later["period"].nunique(), later)
    direct = direct.query("outcome == 'd1' or sex == 'female'")
    np.testing.assert_allclose(forecast["cases_mean"], direct["cases_mean"], rtol=1e-4)
    inside = forecast["cases_y"].between(forecast["cases_lower"], forecast["cases_upper"])
    assert inside.mean() > 0.85
    assert run("plot map out --of 'pool(sex).standardize()' --dpi 30 --out map.png")[0] == 0


def test_hidden_rows_come_back_from_the_populations(table):
    table.query("cases > 9").drop(columns="population").to_csv("shown.csv", index=False)
    people = table.query("outcome == 'd1'").drop(columns=["outcome", "cases"])
    people.to_csv("people.csv", index=False)
    line = f"fit shown.csv {FIT} {SPLIT} --populations people.csv --censored 0 9"
    with pytest.warns(fd.InputWarning):
        problem = problem_of(line)
    whole = fd.load("out/fit.nc")._posterior.problem
    assert np.array_equal(problem.exposure, whole.exposure)
    assert np.array_equal(problem.censored, whole.response < 10)


@pytest.mark.parametrize(
    ("flags", "axes", "rates"),
    [
        ("--strata age sex", [], False),
        ("--strata sex --sum-over age --keep-strata", ["sex"], True),
        ("--where sex=female --where age=65+ --keep-strata", [], True),
    ],
)
def test_the_flags_keep_their_released_meaning(table, flags, axes, rates):
    line = f"fit deaths.csv {FIT} --where period=1 --where outcome=d1 --population population"
    problem = problem_of(f"{line} {flags}")
    assert (list(problem.strata.axes), problem.rates) == (axes, rates)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--period period --expected population", "--age age and --strata sex"),
        ("--period period --keep-strata", "--keep-strata needs --strata"),
        (f"{SPLIT} --population population --expected population", "leave out --expected"),
        ("--period period --strata age sex --keep-strata", "name it with --age"),
    ],
)
def test_faults_name_the_flags(table, flags, message):
    code, _, err = run(f"fit deaths.csv {FIT} {flags} --out faulty")
    assert code == 2
    assert message in " ".join(err.split())


def test_expected_counts_keep_their_populations_for_a_standard(table):
    table.rename(columns={"population": "n"}).assign(e=2.5).to_csv("both.csv", index=False)
    problem = problem_of(f"fit both.csv {FIT} {SPLIT} --expected e --population n --standard who")
    assert not problem.rates
    assert problem.population.sum() == table["population"].sum()


def test_the_suggested_command_leaves_totals_out(table):
    totals = table.groupby(["region", "outcome", "period", "sex"], as_index=False).sum()
    both = pd.concat([table, totals.assign(age="All ages")])
    both.assign(period=both["period"] + 2019).to_csv("totals.csv", index=False)
    command = run("inspect totals.csv")[1].splitlines()[-1].replace("MAP", "edges.csv")
    assert problem_of(command.strip().removeprefix("fastdagar")).strata.shape == (2, 3)


def test_awkward_names_of_stratifiers(table):
    one = table.query("outcome == 'd1' and period == 1")
    one = one.rename(columns={"sex": "sex/gender", "age": "group"})
    strata = ["sex/gender", "group"]
    names = {"region": "region", "outcome": "outcome", "strata": strata, "population": "population"}
    fd.fit("cases ~ 1", one, GRAPH, **names, **SHORT).save("awkward.nc")
    result = fd.load("awkward.nc")
    assert len(result.risks().merge(one)) == len(one)
    with pytest.raises(fd.InputError, match="two columns 'group'"):
        result.aggregate(dict.fromkeys(GRAPH.regions, "all"))


@pytest.mark.filterwarnings("error::fastdagar.InputWarning")
def test_refits_keep_the_strata(table):
    result = fd.load("out/fit.nc")
    assert len(
        result.cross_validate(threads=1).pointwise.merge(table.astype({"region": str}))
    ) == len(table)
    assert result.power(ratios=3, maps=1, threads=1)["found"].min() > 0.5
    found = result.sensitivity(threads=1).table
    assert found["risk_shift"].between(1e-3, 1).all()
