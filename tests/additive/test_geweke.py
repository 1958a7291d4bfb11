"""Joint-distribution tests of the sampler for lists of components."""

from functools import partial

import numpy as np
import pytest
from support import additive
from support.additive import Case
from support.geweke import LIMIT, joint_chain, only, z_scores

import fastdagar as fd

CENSORED = {"censor": (1, 2)}
MEAN_MAP = {"field.0.time": additive.MEAN_MAP_SHARE}
WALKS = {"every.": 1, "every.whitened_hmc": 0}  # that move would hide a fault in the others
WHITENED = only("whitened_hmc")
ALL = {"every.whitened_hmc": 1}
SHORT_STEPS = {"tuning.effects_hmc.0.step.size": np.array([0.9])}  # the data change after warm-up
CASES = {
    "ar1": (Case(fd.Coregional("dagar"), kind="ar1", groups=True), CENSORED),
    "ar1-leroux": (Case(fd.Coregional("leroux"), "gaussian", "ar1", outcomes=1), {}),
    "ar1-icar": (Case(fd.Coregional("icar"), "binomial", "ar1", trend=False), {}),
    "rw1-bym2": (Case(fd.Coregional("bym2"), "negative-binomial", "rw1", outcomes=1), MEAN_MAP),
    "independent-cross": (Case(fd.CrossCAR(), kind="independent"), {}),
    "type-1": (Case(fd.Coregional("car"), kind="type-1", outcomes=1), {}),
    "type-2": (Case(fd.Coregional("icar"), "gaussian", "type-2", outcomes=1), {}),
    "type-3": (Case(fd.Coregional("dagar"), kind="type-3", outcomes=1, varying=True), {}),
    "type-4": (Case(fd.Coregional("icar", independent=True), kind="type-4"), {}),
    "slopes": (Case(fd.Coregional("dagar"), varying=True), {}),
    "slopes-apart": (Case(fd.Coregional("icar", independent=True), "gaussian", varying=True), {}),
    "slopes-in-time": (Case(fd.Coregional("car"), kind="ar1", outcomes=1, varying=True), {}),
    "slopes-cross": (Case(fd.CrossCAR(), "binomial", varying=True), ALL),
    "slopes-cross-ar1": (Case(fd.CrossCAR(), "gaussian", "ar1", False, varying=True), ALL),
    "slopes-bym2": (Case(fd.Coregional("bym2", independent=True), kind="ar1", varying=True), {}),
    "groups-icar": (Case(fd.Coregional("icar"), groups=True), {}),
    "groups-mdagar": (Case(fd.Conditional("dagar"), "binomial", groups=True), CENSORED),
    "groups-shared": (Case(fd.SharedComponent(), groups=True), {}),
    "factors": (Case(fd.Factors(2), outcomes=3, groups=True), CENSORED),
    "factors-learnt": (Case(fd.Factors(2), "binomial", outcomes=3, learnt_scale=True), {}),
    "factors-negbin": (Case(fd.Factors(1, "icar"), "negative-binomial"), {}),
    "factors-slopes": (Case(fd.Factors(1, "icar"), "binomial", varying=True), {}),
    "factors-gaussian": (Case(fd.Factors(1, "leroux"), "gaussian"), {}),
    "factors-ar1": (Case(fd.Factors(2), "binomial", "ar1", trend=False, outcomes=3), {}),
    "factors-type-2": (Case(fd.Factors(1), kind="type-2", trend=False, varying=True), {}),
    "ar1-mdagar": (Case(fd.Conditional("dagar"), kind="ar1", varying=True), {}),
    "ar1-shared": (Case(fd.SharedComponent(), kind="ar1", varying=True), {}),
    "whitened-ar1": (Case(fd.Coregional("dagar"), kind="ar1", trend=False), WHITENED | CENSORED),
    "whitened-rw1": (Case(fd.Coregional("leroux"), "gaussian", "rw1", False), WHITENED | MEAN_MAP),
    "whitened-apart": (Case(fd.Coregional("car", independent=True), "negative-binomial"), WHITENED),
    "whitened-slopes": (Case(fd.Coregional("dagar"), "binomial", varying=True), WHITENED),
    "whitened-cross": (Case(fd.CrossCAR(), kind="independent", trend=False), WHITENED),
    "all": (Case(fd.Coregional("leroux"), kind="type-1", groups=True, varying=True), ALL),
}
# The right moves dilute a wrong one, so it takes more rounds to catch some of the planted bugs.
LONGER = {"ar1-mdagar", "type-1", "type-4", "groups-icar", "ar1-leroux", "slopes-apart"}


def statistics(case, draws):
    """The parameters, some effects, and how the effects bear on the parameters."""
    phi, n = draws["phi"], len(case.adjacency)
    found = {name: np.nan_to_num(values) for name, values in draws.items()}
    found["phi"] = phi[:, :, ::3]
    found["level"] = (phi + additive.beyond_phi(case, draws))[:, :, 3] + draws["beta"][:, ::2]
    found["product"] = (phi[:, 0] * phi[:, -1]).sum(axis=1)
    spreads = {"phi": np.diff(phi[:, :, :3])}
    if case.kind:
        spreads["steps"] = phi[:, :, n:] - phi[:, :, :-n]
    if "factors" in draws:
        spreads["residual"] = phi - draws["loadings"] @ draws["factors"]
    for name in ("trend", "group_effect.zone", "slope", "factors"):
        if name in draws:
            spreads[name] = draws[name]
    parameters = [name for name in draws if name.startswith("rho") or "_sd" in name]
    parameters += [
        name for name in ("covariance", "spatial_precision", "loadings") if name in draws
    ]
    for name, values in spreads.items():
        spread = (values[:, -1].reshape(len(phi), -1) ** 2).sum(axis=1)
        for parameter in parameters:
            found[f"{name}/{parameter}"] = (
                spread / draws[parameter].reshape(len(phi), -1)[:, -1] ** 2
            )
    return found


def worst(name, sweeps=2):
    case, options = CASES[name]
    rounds, size = (8000, 20_000) if name in LONGER else (2500, 6000)
    rng = np.random.default_rng(0)
    prior = additive.draw_parameters(case, size, rng)
    prior |= additive.draw_effects(case, prior, lambda *shape: rng.normal(size=(size, *shape)))
    for unrecorded in "residual", "joint_dependence":
        prior.pop(unrecorded, None)
    chain = joint_chain(
        case.problem,
        case.model,
        case.priors,
        rounds,
        sweeps=sweeps,
        dynamics=case.dynamics,
        extra=lambda draw: additive.beyond_phi(case, draw)[0],
        tuning=SHORT_STEPS,
        **WALKS | options,
    )
    for move in (each for each in chain if each.startswith("_move.")):
        made, accepted = chain[move][:, :2].sum(axis=0)
        assert accepted >= {"_move.sign_flip": 0.02, "_move.remix": 0.1}.get(move, 0.2) * made, move
    describe = partial(statistics, case)
    return z_scores(describe({name: chain[name] for name in prior}), describe(prior)).head(3)


@pytest.mark.parametrize("name", CASES)
def test_moves_leave_the_posterior_invariant(name):
    scores = worst(name)
    assert scores.max() < LIMIT, scores


@pytest.mark.parametrize(
    ("name", "bug"),
    [
        ("groups-icar", "additive_kinetic_energy"),
        ("type-1", "additive_normaliser"),
        ("whitened-ar1", "additive_transport_jacobian"),
        ("slopes-apart", "additive_deviation_energy"),
        ("slopes-apart", "additive_regression_jacobian"),
        ("groups-icar", "additive_traded_jacobian"),
        ("ar1-leroux", "additive_noise_prior"),
        ("factors-gaussian", "additive_residual_jacobian"),
        ("factors-negbin", "additive_loading_jacobian"),
        ("factors-learnt", "additive_loading_scale"),
    ],
)
def test_a_planted_bug_is_caught(plant, name, bug):
    plant(bug)
    assert worst(name).max() > LIMIT
