"""Every model goes from a table to every result, a report, a file and a longer run.

The map has an island, and the data have missing and censored cells. One alias of each class and
each addition run with one family, in turn. FASTDAGAR_EVERY_CASE=1 runs every alias with all four.
"""

import os
from collections import ChainMap
from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest
from support.maps import grid

import fastdagar as fd
from fastdagar._models.models import ALIASES

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning", "ignore:.*Pareto k")

GRAPH = grid(3, islands=1)
YEARS = (2016, 2017, 2019)
FAMILIES = {
    "negative-binomial": {"expected": "size", "censored": ("low", "high")},
    "poisson": {"expected": "size", "censored": ("low", "high")},
    "gaussian": {},
    "binomial": {"trials": "size", "censored": ("low", "high")},
}
EVERY_CASE = bool(os.environ.get("FASTDAGAR_EVERY_CASE"))
CHOSEN = ALIASES if EVERY_CASE else {type(ALIASES[name]): name for name in ALIASES}.values()
CASES = {alias: {"model": alias} for alias in CHOSEN}
ADDITIONS = {
    "ar1": {"period": "year"},
    "varying": {"varying": "x"},
    "groups": {"formula": "y ~ x + (1 | state)"},
}
CASES |= {
    f"{model}+{name}": {"model": model} | addition
    for model in ("adaptive", "joint-mdagar")
    for name, addition in ADDITIONS.items()
}
CASES |= {
    "edges": {"model": fd.Adaptive(edges="x")},
    "type-4": {"period": "year", "dynamics": "type-4"},
    "all": {"model": "mcar-b", "dynamics": "rw1", **ChainMap(*ADDITIONS.values())},
}
if EVERY_CASE:
    CASES |= {
        f"{model}+{kind}": {"model": model, "period": "year", "dynamics": kind}
        for model, kind in zip(
            cycle(("bym2", "leroux", "dagar", "multi-iid", "mcar")),
            ("independent", "additive", "type-1", "type-2", "type-3", "rw1", "ar1"),
        )
    }
    CASES |= {
        f"{model}+groups": {"model": model} | ADDITIONS["groups"]
        for model in ("mdagar", "shared-c", "bym2", "factors")
    }
    CASES["adaptive+rw1"] = {"period": "year", "dynamics": fd.Dynamics("rw1", trend=False)}
    PAIRS = list(product(CASES, FAMILIES))
else:
    PAIRS = list(zip(CASES, cycle(FAMILIES)))


def table(family, outcomes, years):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([list("abcd")[:outcomes], years, GRAPH.regions])
    data = index.to_frame(index=False, name=["outcome", "year", "region"])
    position = np.arange(len(data)) % len(GRAPH)
    data = data.assign(x=np.sin(position), state=position % 3, size=60)
    data["y"] = (
        rng.normal(size=len(data)) if family == "gaussian" else rng.binomial(data["size"], 0.4)
    )
    data["y"] = data["y"].mask(data.index.isin([2, 14]))
    data.loc[14, ["low", "high"]] = 10, 30
    return data


def results(result, data):
    """Every table that this fit has, by name."""
    problem, recipe = result._posterior.problem, result._posterior.recipe
    found = {
        kind: result.boundaries(kind=kind) for kind in ("within", "shared", "cross", "between")
    }
    found["mutual"] = result.boundaries(kind="mutual", threshold=1.1)
    for name in ("risks", "summary", "wombling"):
        found[name] = getattr(result, name)()
    for name in ("effects", "residuals"):
        found[name] = getattr(result, name)()
    found["aggregate"] = result.aggregate(dict(zip(data["region"], data["state"], strict=True)))
    found["check"] = result.check().table
    found["predict"] = result.predict(data)
    np.testing.assert_allclose(found["predict"]["mean"], found["risks"]["mean"], 1e-6, 1e-9)
    if problem.periods:
        found["changes"] = result.changes(2016, 2019)
        found["widening"] = result.boundaries(kind="widening", periods=(2016, 2019))
        found["forecast"] = result.forecast(1, data.query("year == 2019").assign(year=2020))
    if problem.varying:
        found["slopes"], found["term"] = result.slopes(), result.boundaries(term="x", threshold=1.1)
    if problem.groups:
        found["groups"] = result.group_effects()
    if "loadings" in recipe.variables:
        found["loadings"], found["factors"] = result.loadings(), result.factors()
    found["curve"] = result.fdr_curve(min_probability=0)
    if problem.groups and isinstance(result.model, fd.Conditional | fd.SharedComponent):
        with pytest.raises(fd.InputError, match="no correlations"):
            result.correlations()
    else:
        found["correlations"] = result.correlations()
    found["criteria"] = result.criteria().table
    if recipe.no_evidence:
        with pytest.raises(fd.InputError, match="no marginal likelihood"):
            result.marginal_likelihood()
    else:
        assert np.isfinite(result.marginal_likelihood(threads=1).log)
    assert len(found["risks"]) == problem.response.size == len(data)
    return found


@pytest.mark.parametrize(("case", "family"), PAIRS)
def test_from_a_table_to_a_longer_run(case, family, tmp_path):
    options = {"formula": "y ~ x"} | CASES[case] | FAMILIES[family]
    outcomes = 4 if options.get("model") == "factors" else 2
    data = table(family, outcomes, YEARS if "period" in options else YEARS[:1])
    options |= {"region": "region", "outcome": "outcome", "family": family}
    options |= {"chains": 2, "warmup": 60, "draws": 20, "thin": 1, "seed": 1, "threads": 1}
    result = fd.fit(data=data, graph=GRAPH, **options)

    found = results(result, data)
    for name, frame in found.items():
        numbers = frame.filter(["mean", "lower", "upper", "probability", "value", "fdr", "ratio"])
        assert len(numbers), name
        assert np.isfinite(numbers.to_numpy(float)).all(), name
    assert "Boundaries" in repr(result)
    assert result.report(tmp_path / "report.html").stat().st_size > 10_000

    loaded = fd.load(result.save(tmp_path / "fit.nc", pointwise=True))
    assert (loaded.model, loaded.priors) == (result.model, result.priors)
    pd.testing.assert_frame_equal(loaded.risks(), found["risks"], check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary(), found["summary"], check_exact=True)
    longer = loaded.extend(4, threads=1)._posterior.run
    whole = fd.fit(data=data, graph=GRAPH, **options | {"draws": 24})._posterior.run
    np.testing.assert_equal(longer.draws, whole.draws)
