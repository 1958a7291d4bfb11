"""Every alias and likelihood gives the same kind of result, on a map with islands and gaps."""

import numpy as np
import pytest
from support.maps import grid

import fastdagar as fd
from fastdagar._models.models import ALIASES

GRAPH = grid(3, islands=2)
EXPOSURE = {
    "poisson": {"expected": "expected", "censored": (0, 60)},
    "binomial": {"trials": "trials"},
    "gaussian": {},
}


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning", "ignore:.*Pareto k")
@pytest.mark.parametrize("family", EXPOSURE)
@pytest.mark.parametrize("alias", sorted(set(ALIASES) - {"bdagar", "factors"}))
def test_a_short_fit(alias, family):
    data = fd.simulate(GRAPH, family=family, seed=1).rename(columns={"cases": "y"})
    data["y"] = data["y"].mask(data.index == 3)
    data["x"] = np.sin(data.index)
    options = {"region": "region", "outcome": "outcome", "family": family, **EXPOSURE[family]}
    options |= {"model": alias, "chains": 2, "threads": 2, "warmup": 150, "thin": 1, "seed": 1}
    formulas = {"d1": "y ~ x", "d2": "y ~ 0" if family == "poisson" else "y ~ 1"}
    result = fd.fit(formulas, data, GRAPH, **options, draws=20).extend(20)

    whole = fd.fit(formulas, data, GRAPH, **options, draws=40)
    assert result.risks().equals(whole.risks())
    assert np.abs(result.risks()["mean"] - data["risk"]).median() < 0.3
    for kind in ("within", "mutual"):
        assert result.boundaries(kind=kind)["probability"].between(0, 1).all()
    assert np.isfinite(result.criteria()["waic"])
