"""Any list of components can be fitted, saved, extended and read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.maps import grid

import fastdagar as fd

GRAPH = grid(3, islands=1)
MODELS = [
    fd.Adaptive(),
    fd.Adaptive(edges="x"),
    *(
        fd.Coregional(spatial, **options)
        for spatial in ("dagar", "car", "icar", "leroux", "bym2", "iid")
        for options in ({}, {"independent": True}, {"shared_rho": True})
    ),
    fd.CrossCAR(),
    fd.Conditional("dagar"),
    fd.Conditional("car"),
    fd.SharedComponent("iid"),
    fd.SharedComponent("icar"),
    fd.Factors(1),
    fd.Factors(1, "icar"),
]
DYNAMICS = [None, "ar1", "rw1", "independent", "additive", *(f"type-{k}" for k in range(1, 5))]


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
@settings(max_examples=20)
@example(  # each slope's field has one auxiliary column, as a shared component's has
    model=fd.Coregional("bym2", independent=True),
    dynamics="ar1",
    family="poisson",
    outcomes=2,
    varying=True,
    groups=False,
    sexes=1,
)
@given(
    model=st.sampled_from(MODELS),
    dynamics=st.sampled_from(DYNAMICS),
    family=st.sampled_from(["poisson", "binomial", "gaussian", "negative-binomial"]),
    outcomes=st.integers(2, 3),
    varying=st.booleans(),
    groups=st.booleans(),
    sexes=st.integers(1, 2),
)
def test_it_gives_finite_draws_and_goes_on_after_saving(
    tmp_path_factory, model, dynamics, family, outcomes, varying, groups, sexes
):
    periods = {"periods": 3} if dynamics else {}
    data = fd.simulate(GRAPH, "joint-mdagar", family=family, outcomes=outcomes, seed=1, **periods)
    places = data["region"].map(GRAPH.regions.index)
    data = data.rename(columns={"cases": "y"}).assign(x=np.sin(places), third=places % 3)
    data = pd.concat([data.assign(sex=sex) for sex in "fm"[:sexes]], ignore_index=True)
    columns = ("region", "outcome", "period", "expected", "trials")
    result = fd.fit(
        "y ~ x" + " + (1 | third)" * groups,
        data,
        GRAPH,
        model=model,
        dynamics=dynamics,
        family=family,
        strata="sex" if sexes > 1 else None,
        varying="x" if varying else None,
        **{name: name for name in columns if name in data},
        **{"chains": 1, "warmup": 60, "draws": 10, "thin": 1, "seed": 1},
    )
    longer = fd.load(result.save(tmp_path_factory.mktemp("fit") / "fit.nc")).extend(10)
    risks = longer.risks()
    assert np.isfinite(risks[["mean", "lower", "upper"]]).all(axis=None)
    assert risks.equals(result.extend(10).risks())
    assert np.isfinite(longer.summary()["mean"]).all()
    assert len(longer.boundaries()) == outcomes * len(GRAPH.edges) * periods.get("periods", 1)
    if dynamics:
        assert np.isfinite(longer.forecast(2)["lower"]).all()
    if isinstance(model, fd.Factors):
        assert len(longer.factors()) == len(risks) // outcomes // sexes
