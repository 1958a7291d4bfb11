"""The margins of a table take turns, and together leave its posterior invariant."""

from dataclasses import replace

import numpy as np
import pytest
from support import additive, geweke, strata
from support.additive import Case
from support.strata import BOTH, BY_AGE, BY_SEX

import fastdagar as fd
from fastdagar._models.recipes import recipe_for

LEROUX = fd.Coregional("leroux")
CASES = {
    "poisson": (Case(LEROUX, kind="ar1", outcomes=1), BOTH, {"most": 120}),
    "two-outcomes": (Case(LEROUX, groups=True), BY_AGE, {"covariate": (3, 1, 7), "most": 400}),
    "censored": (Case(fd.Coregional("icar"), outcomes=1), BY_SEX, {"censor": (0, 1)}),
    "sizes": (
        Case(fd.Coregional("iid"), "negative-binomial", "additive", outcomes=1),
        BY_SEX,
        {"covariate": (2, 3, 7)},
    ),
    "fields-apart": (
        Case(fd.Coregional("leroux", independent=True), "gaussian", varying=True),
        BY_SEX,
        {"covariate": (2, 1, 7)},
    ),
    "estimates": (Case(LEROUX, "estimate", outcomes=1), BY_SEX, {}),
    "factors": (Case(fd.Factors(1), "gaussian"), BY_SEX, {"covariate": (2, 1, 1)}),
}


def statistics(draws):
    found = {name: values for name, values in draws.items() if not name.startswith("_")}
    spread = np.log((draws["stratum_effect"] ** 2).mean(axis=(2, 3)))
    return found | {"spread": spread - np.log(draws["tilt_sd"].sum(axis=2))}


def z_scores(name, monkeypatch):
    monkeypatch.setattr("fastdagar._sampling.strata._TILT_MEAN_SD", strata.TILT_MEAN_SD)
    case, axes, options = CASES[name]
    problem = strata.split(case.problem, axes, options.get("covariate"))
    wanted = recipe_for(problem, case.model, case.dynamics).priors.given()
    priors = replace(case.priors, **{x: strata.PRIORS[x] for x in strata.PRIORS if x in wanted})

    def extra(draw):
        beyond = np.tile(additive.beyond_phi(case, draw), axes.count)
        return (beyond + strata.by_stratum(problem, draw))[0]

    chain = geweke.joint_chain(
        problem,
        case.model,
        priors,
        3000,
        censor=options.get("censor"),
        dynamics=case.dynamics,
        extra=extra,
        most=options.get("most", np.inf),
        **{"every.": 1},
    )
    rng, size = np.random.default_rng(2), 10_000
    base = additive.draw_parameters(case, size, rng)
    base |= additive.draw_effects(case, base, lambda *shape: rng.normal(size=(size, *shape)))
    prior = strata.draw_prior(problem, priors, base, rng)
    if "most" in options:
        prior = geweke.given_at_most(options["most"], problem, prior, extra, rng)
    prior = {name: prior[name] for name in prior if name in chain}
    return geweke.z_scores(statistics(chain), statistics(prior))


@pytest.mark.parametrize("name", CASES)
def test_moves_leave_the_posterior_invariant(name, monkeypatch):
    scores = z_scores(name, monkeypatch)
    assert scores.max() < geweke.LIMIT, scores.head()


@pytest.mark.parametrize(
    ("bug", "name"),
    [
        ("strata_added_exposures", "poisson"),
        ("strata_balanced_rank", "poisson"),
        ("strata_shear_prior", "two-outcomes"),
        ("strata_pooled_dispersion", "sizes"),
    ],
)
def test_a_planted_bug_is_caught(plant, bug, name, monkeypatch):
    plant(bug)
    assert z_scores(name, monkeypatch).max() > geweke.LIMIT
