import json

import numpy as np
import pytest
from support.geweke import LIMIT, joint_chain, z_scores
from support.maps import california
from support.small_fits import prior_draws, setting, small_fit

import fastdagar as fd
from fastdagar._sampling import plans

GAUSSIAN = {"region": "fips", "outcome": "cancer", "family": "gaussian"}
THESIS = fd.Priors(
    beta=fd.Normal(0, 1000**0.5),
    eta=fd.Normal(0, 10),
    spatial_precision=fd.Gamma(2, 0.1),
    noise_precision=fd.Gamma(2, 1),
)


@pytest.mark.parametrize("case", range(4))
def test_california_equals_the_exact_posterior(shared, case):
    text = (shared / "reference" / "conditional_california.json").read_text()
    exact = json.loads(text)["posteriors"][case]
    counts, graph = california(shared)
    counts = counts[counts["cancer"].isin(exact["order"])]
    model = fd.Conditional(exact["spatial"], exact["order"])
    result = fd.fit(exact["formula"], counts, graph, model=model, priors=THESIS, seed=1, **GAUSSIAN)

    found = result.marginal_likelihood()
    assert found.converged
    error = abs(found.log - exact["log_marginal_likelihood"])
    assert error < min(0.1, 4 * np.hypot(found.se, exact["se"]))
    assert result.summary()["r_hat"].max() < 1.01
    draws = result._posterior.run.draws
    draws = draws | {"eta": draws["eta"][:, :, 1, 0], "smoking": draws["beta"][..., [1, 11]]}
    for name in "rho", "spatial_precision", "noise_precision", "eta", "smoking":
        gaps = (draws[name].mean(axis=(0, 1)) - exact[name]["mean"]) / exact[name]["sd"]
        assert np.abs(gaps).max() < 0.1, name


def worst(model, outcomes, **entries):
    problem, priors = setting("gaussian", model, outcomes)

    def statistics(draws):
        phi = draws["phi"]
        return {name: np.nan_to_num(values) for name, values in draws.items()} | {
            "roughness": (np.diff(phi[:, :, :3]) ** 2).sum(axis=2),
            "product": (phi[:, 0] * phi[:, -1]).sum(axis=1),
            "level": phi[:, :, 3] + draws["beta"][:, ::2],
        }

    # The surrogate keeps the first data, so it is as wrong as it could be.
    chain = joint_chain(problem, model, priors, 3000, sweeps=2, sampler="collapsed", **entries)
    prior = prior_draws(problem, model, priors, 10_000)
    return z_scores(statistics(chain), statistics(prior)).head(3)


@pytest.mark.parametrize(
    ("model", "outcomes"),
    [
        (fd.Conditional("dagar"), 3),
        (fd.Coregional("car"), 2),
        (fd.Coregional("bym2"), 2),
        (fd.SharedComponent("icar"), 2),
    ],
    ids=repr,
)
def test_moves_leave_the_posterior_invariant(model, outcomes):
    scores = worst(model, outcomes, longest_walk=40, exact_share=0.3)
    assert scores.max() < LIMIT, scores


@pytest.mark.parametrize("bug", ["marginal_unweighed_jump", "marginal_uncorrected"])
def test_a_planted_bug_is_caught(bug, plant):
    plant(bug)
    assert worst(fd.Conditional(), 2, longest_walk=40, jumps=0.5).max() > LIMIT


def test_extending_a_run_equals_a_longer_run():
    problem, priors = setting("gaussian", fd.Conditional(), 2)
    short, long = (
        small_fit(problem, fd.Conditional(), priors, draws=n, warmup=20) for n in (7, 20)
    )
    with pytest.warns(fd.ConvergenceWarning):
        extended = short.extend(13, threads=2)
    np.testing.assert_array_equal(*(fit._posterior.run.draws["phi"] for fit in (extended, long)))


def test_units_change_no_conclusion(shared):
    counts, graph = california(shared)
    counts = counts[counts["cancer"].isin(["lung", "esophagus"])]
    unit = np.where(counts["cancer"] == "lung", 1e-5, 30)
    rescaled = counts.assign(
        crude_rate=(counts["crude_rate"] + 1e4) * unit, smoking=counts["smoking"] / 100 + 3
    )
    first, second = (
        fd.fit("crude_rate ~ smoking", data, graph, model="mdagar", seed=seed, thin=2, **GAUSSIAN)
        for seed, data in enumerate([counts, rescaled])
    )
    one, other = first.marginal_likelihood(), second.marginal_likelihood()
    assert other.log + np.log(unit).sum() == pytest.approx(
        one.log, abs=4 * np.hypot(one.se, other.se)
    )
    for table, column in ("risks", "exceedance"), ("boundaries", "probability"):
        ours, theirs = (getattr(fit, table)()[column] for fit in (first, second))
        np.testing.assert_allclose(ours, theirs, atol=0.06)
    np.testing.assert_allclose(
        first.correlations()["mean"], second.correlations()["mean"], atol=0.05
    )


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_a_chain_keeps_its_sampler_when_a_new_fit_would_get_another(monkeypatch):
    graph = fd.Graph.from_edges([(0, 1), (1, 2), (2, 3), (0, 2)])
    data = fd.simulate(graph, "joint-mdagar", outcomes=2, family="gaussian", seed=1)
    data["x"] = np.arange(len(data)) ** 2
    run = {"chains": 1, "draws": 5, "warmup": 20, "thin": 1, "seed": 1}
    options = {"region": "region", "outcome": "outcome", "family": "gaussian", "model": "mdagar"}
    assert "point" not in fd.fit("y ~ x", data, graph, **options, **run)._posterior.run.states[0]
    with monkeypatch.context() as earlier:
        earlier.setattr(plans, "first_suited", lambda *_: "collapsed")
        old = fd.fit("y ~ x", data, graph, **options, **run)
    assert "point" in old.extend(5)._posterior.run.states[0]
