"""Joint-distribution tests of the models that have just a field, on a map in three pieces."""

import numpy as np
import pytest
from support import fields
from support.geweke import LIMIT, joint_chain, only, small_problem, z_scores

import fastdagar as fd
from fastdagar._models.recipes import recipe_for
from fastdagar._sampling.site_edge import meetings

SCALE = 0.5 * np.array([[1.0, 0.5, 0.2], [0.5, 2.0, 0.0], [0.2, 0.0, 0.8]])
# It is standard normal, like any other part of the joint distribution.
MOMENTUM = "tuning.whitened_hmc.0.momentum.kept"
PRIORS = {
    "beta": fd.Normal(0.1, 0.5),
    "rho": fd.Beta(2, 2.5),
    "eta": fd.Normal(0.1, 0.25),
    "loading": fd.Normal(0.5, 0.6),
    "spatial_precision": fd.Gamma(5, 1),
    "noise_precision": fd.Gamma(4, 3),
    "size": fd.HalfNormal(0.7),
}


# The walks have tests of their own, with the additive models. Here they would hide a fault.
WHITENED, ALL = only("whitened_hmc"), {"every.": 1}


def prior_draws(model, m, problem, priors, size=8000):
    rng = np.random.default_rng(0)
    q, n = problem.response.shape
    base, links = getattr(model, "base", model), None
    at = fields.draw_parameters(base, m, priors, q, size, rng)
    if isinstance(model, fd.SiteEdge):
        states, probabilities = fields.ising(m, model.nu, meetings(problem.graph))
        each = np.array([fields.switched(m, off) for off in states])
        links = list(each[rng.choice(len(states), (q, size), p=probabilities)])
        if isinstance(base, fd.SharedComponent):
            links = links[:1]
        elif not base.independent:
            links = links[:1] * q
    root = np.linalg.cholesky(fields.covariance(base, m, at, links) + 1e-10 * np.eye(q * n))
    at["phi"] = (root @ rng.normal(size=(size, q * n, 1))).reshape(size, q, n)
    at["beta"] = rng.normal(priors.beta.mean, priors.beta.sd, (size, 2 * q))
    return at


def statistics(draws):
    """The parameters, and how the field bears on them."""
    phi = draws["phi"]
    rough = (np.diff(phi[:, :, :3]) ** 2).sum(axis=2)
    if "covariance" in draws:
        variance = np.einsum("sdd->sd", draws["covariance"])
    else:
        variance = 1 / draws["spatial_precision"]
    found = {name: np.nan_to_num(values) for name, values in draws.items()}
    if "cross_dependence" in draws:  # uniform Givens angles favour some axes
        found["axes"] = (np.linalg.eigh(draws["cross_dependence"]).eigenvectors ** 4).sum(axis=2)
    return found | {
        "roughness": rough / variance,
        "roughness_by_rho": rough * np.reshape(draws.get("rho", rough), (len(phi), -1)),
        "product": (phi[:, 0] * phi[:, -1]).sum(axis=1),
        "lagged_product": phi[:, 0, 0] * phi[:, -1, 2],
        "level": phi[:, :, 3] + draws["beta"][:, ::2],
    }


def worst(family, model, outcomes=2, rounds=3500, priors=(), moves=WHITENED, **options):
    m = fields.archipelago()
    if getattr(model, "spatial", "") == "dagar":
        m = (m > 0) * 1.0
    problem = small_problem(family, outcomes, graph=fields.as_graph(m))
    wanted = vars(recipe_for(problem, model).priors)
    given = (
        PRIORS | {"covariance": fd.InverseWishart(8, SCALE[:outcomes, :outcomes])} | dict(priors)
    )
    priors = fd.Priors(**{name: given[name] for name in given if wanted[name] is not None})
    options |= ALL if isinstance(model, fd.SiteEdge) else moves
    chain = joint_chain(
        problem, model, priors, rounds, sampler="gaussian", **{"sweeps": 2} | options
    )
    prior = prior_draws(model, m, problem, priors)
    if MOMENTUM in chain:
        prior[MOMENTUM] = np.random.default_rng(1).normal(size=(8000, chain[MOMENTUM].shape[1]))
    return z_scores(statistics(chain), statistics(prior)).head(3)


NEGBIN = "negative-binomial"
HALF_NORMAL = {"priors": {"spatial_precision": fd.HalfNormal(0.8)}}
# So small a map has one mode, but a jump between any two stretches of rho must be exact.
MODES = {"means": [-0.9, 0.1], "sds": [0.7, 0.35], "valley": [-0.3], "rate": [1.0]}
MODES |= {"log_odds": [1.5], "widening": [-0.8]}  # which need not be right
JUMPS = {"tuning": {f"tuning.mode_jump.0.0.{name}": np.array(x) for name, x in MODES.items()}}
JUMPS["moves"] = only("mode_jump", "whitened_hmc")
# A momentum that persists must turn round at a rejection, and long steps make many.
LONG_STEPS = {"tuning": {"tuning.whitened_hmc.0.step.size": np.array([2.4])}, "watched": [MOMENTUM]}
CASES = {
    "joint-mdagar": ("poisson", fd.Coregional("dagar"), {"outcomes": 3}),
    "dagar": ("binomial", fd.Coregional("dagar"), {"outcomes": 1, "censor": (1, 2)}),
    "four-censored": (
        "poisson",
        fd.Coregional("dagar", independent=True),
        {"outcomes": 4, "censor": (1, 3)},
    ),
    "jumps": ("gaussian", fd.Coregional("dagar", shared_rho=True), JUMPS),
    "rejections": ("poisson", fd.Coregional("dagar"), LONG_STEPS),
    "mdagar": ("poisson", fd.Conditional("dagar"), {"outcomes": 3, "censor": (1, 4)}),
    "mdagar-gaussian": ("gaussian", fd.Conditional("dagar"), {"moves": ALL}),
    "jumps-linked": ("gaussian", fd.Conditional("dagar"), JUMPS),
    "estimates": ("estimate", fd.Coregional("dagar"), {"moves": ALL}),
    "gmcar": ("binomial", fd.Conditional("car"), {}),
    "mcar": ("gaussian", fd.Coregional("car", shared_rho=True), {}),
    "miar": ("poisson", fd.Coregional("icar"), {}),
    "indcar": ("gaussian", fd.Coregional("icar", independent=True), {"moves": ALL}),
    "leroux": ("binomial", fd.Coregional("leroux"), {}),
    "iid": ("binomial", fd.Coregional("iid", independent=True), HALF_NORMAL),
    "bym2": ("poisson", fd.Coregional("bym2"), {"outcomes": 3}),
    "mcar-b": ("poisson", fd.CrossCAR(), {"outcomes": 3}),
    "remix": (
        "binomial",
        fd.CrossCAR(),
        {"outcomes": 3, "moves": only("remix", "effects_hmc", "rho_with_mean")},
    ),
    "rho-with-mean": (
        "binomial",
        fd.Coregional("leroux"),
        {"moves": only("rho_with_mean", "effects_hmc", "field_regression", "non_centred")},
    ),
    "shared-g": ("poisson", fd.SharedComponent("iid"), {"outcomes": 3}),
    "flips": ("poisson", fd.SharedComponent("iid"), {"moves": only("sign_flip", "whitened_hmc")}),
    "shared-scale": (
        "poisson",
        fd.SharedComponent("iid"),
        {"outcomes": 3, "sweeps": 4, "moves": only("shared_scale", "effects_hmc", whitened_hmc=16)},
    ),
    "shared-c": ("gaussian", fd.SharedComponent("icar"), {}),
    "indse": ("binomial", fd.SiteEdge("indcar", nu=-0.5), {}),
    "semiar": ("poisson", fd.SiteEdge("miar"), {}),
    "seshared": ("gaussian", fd.SiteEdge("shared-g"), {}),
    "seshared-c": ("poisson", fd.SiteEdge("shared-c"), {}),
    "whitened-negbin": (NEGBIN, fd.Coregional("dagar"), {"censor": (1, 3)}),
    "jumps-negbin": (NEGBIN, fd.Coregional("dagar"), JUMPS | {"outcomes": 1, "rounds": 10_000}),
    "mdagar-negbin": (NEGBIN, fd.Conditional("dagar"), {"priors": {"size": fd.Gamma(3, 1)}}),
    "semiar-negbin": (NEGBIN, fd.SiteEdge("miar"), {"censor": (1, 2)}),
    "twofold": ("poisson", fd.Twofold(), {"censor": (1, 2)}),
    "twofold-gaussian": ("gaussian", fd.Twofold(), {"moves": ALL}),
    "mcar-cholesky": (NEGBIN, fd.RootCAR("cholesky"), {"moves": ALL}),
    "mcar-spectral": ("binomial", fd.RootCAR("spectral"), {"outcomes": 3}),
}


@pytest.mark.parametrize("case", CASES)
def test_moves_leave_the_posterior_invariant(case):
    family, model, options = CASES[case]
    scores = worst(family, model, **options)
    assert scores.max() < LIMIT, scores


@pytest.mark.parametrize(
    ("case", "bug"),
    [
        ("dagar", "field_box_cox_jacobian"),
        ("miar", "field_piece_means_prior"),
        ("twofold", "field_coupling_jacobian"),
        ("rejections", "field_momentum_not_reversed"),
        ("whitened-negbin", "field_size_normaliser"),
        ("jumps-negbin", "field_jump_stretch"),
        ("jumps-negbin", "field_jump_odds"),
        ("jumps-negbin", "field_jump_widening"),
        ("remix", "field_remix_jacobian"),
        ("remix", "field_remix_angles"),
        ("rho-with-mean", "field_mean_jacobian"),
        ("flips", "field_flip_prior"),
        ("shared-scale", "field_shared_jacobian"),
        ("semiar", "site_edge_determinant"),
    ],
)
def test_a_planted_bug_is_caught(case, bug, plant):
    plant(bug)
    family, model, options = CASES[case]
    assert worst(family, model, **options).max() > LIMIT
