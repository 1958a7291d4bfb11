"""Joint-distribution tests of the field and site-edge samplers, on a map in three pieces."""

import numpy as np
import pytest
from support import fields
from support.geweke import LIMIT, joint_chain, small_problem, z_scores

import fastdagar as fd
from fastdagar._models.defaults import complete
from fastdagar._sampling.bands import band_entries
from fastdagar._sampling.field import plan_field
from fastdagar._sampling.site_edge import meetings, plan_site_edge

SCALE = 0.5 * np.array([[1.0, 0.5, 0.2], [0.5, 2.0, 0.0], [0.2, 0.0, 0.8]])
MOMENTUM = "joint.momentum.kept"  # standard normal, like any other part of the joint distribution
PRIORS = {
    "beta": fd.Normal(0.1, 0.5),
    "rho": fd.Beta(2, 2.5),
    "eta": fd.Normal(0.1, 0.25),
    "loading": fd.Normal(0.5, 0.6),
    "spatial_precision": fd.Gamma(5, 1),
    "noise_precision": fd.Gamma(4, 3),
    "size": fd.HalfNormal(0.7),
}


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


def worst(family, model, outcomes=2, rounds=3500, priors=(), bands=False, **options):
    m = fields.archipelago()
    if getattr(model, "spatial", "") == "dagar":
        m = (m > 0) * 1.0
    problem = small_problem(family, outcomes, graph=fields.as_graph(m))
    wanted = vars(complete(None, model, family, outcomes))
    given = (
        PRIORS | {"covariance": fd.InverseWishart(8, SCALE[:outcomes, :outcomes])} | dict(priors)
    )
    priors = fd.Priors(**{name: given[name] for name in given if wanted[name] is not None})
    plan = plan_site_edge if isinstance(model, fd.SiteEdge) else plan_field
    if bands:  # which so small a map would not get
        options |= band_entries(
            plan(problem, model, complete(priors, model, family, outcomes)).spec
        )
    sweeps = 2 if bands or isinstance(model, fd.Twofold | fd.RootCAR) else 4
    chain = joint_chain(problem, model, priors, rounds, sweeps=sweeps, plan=plan, **options)
    prior = prior_draws(model, m, problem, priors)
    if MOMENTUM in chain:
        prior[MOMENTUM] = np.random.default_rng(1).normal(size=(8000, chain[MOMENTUM].shape[1]))
    return z_scores(statistics(chain), statistics(prior)).head(3)


NEGBIN = "negative-binomial"
HALF_NORMAL = {"priors": {"spatial_precision": fd.HalfNormal(0.8)}}
# So small a map has one mode, but a jump between any two stretches of rho must be exact.
MODES = {"means": [-0.9, 0.1], "sds": [0.7, 0.35], "valley": [-0.3], "rate": [1.0]}
MODES |= {"log_odds": [1.5], "widening": [-0.8]}  # which need not be right
JUMPS = {"tuning": {f"crossings.0.{name}": np.array(x) for name, x in MODES.items()}}
# The walks would hide a fault in the non-centred move of rho, so their steps in rho are stilled.
STILL = {f"transports.{walk}.walk.steps.1.size": np.array([1e-9]) for walk in range(4)}
# A momentum that persists must turn round at a rejection, and long steps make many.
LONG_STEPS = {"tuning": {"joint.step.size": np.array([1.8])}, "watched": [MOMENTUM]}
RHO_ALONE = {"non_centred_rho": True, "tuning": STILL}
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
    "apart": ("poisson", fd.Coregional("dagar"), {"whitened": False}),
    "mdagar": ("poisson", fd.Conditional("dagar"), {"outcomes": 3, "censor": (1, 4)}),
    "mdagar-gaussian": ("gaussian", fd.Conditional("dagar"), {}),
    "mdagar-whitened": (NEGBIN, fd.Conditional("dagar"), {"outcomes": 3, "whitened": True}),
    "jumps-linked": ("gaussian", fd.Conditional("dagar"), JUMPS | {"whitened": True}),
    "gmcar": ("binomial", fd.Conditional("car"), {}),
    "mcar": ("gaussian", fd.Coregional("car", shared_rho=True), {}),
    "miar": ("poisson", fd.Coregional("icar"), {}),
    "indcar": ("gaussian", fd.Coregional("icar", independent=True), {"rounds": 8000}),
    "leroux": ("binomial", fd.Coregional("leroux"), {}),
    "iid": ("poisson", fd.Coregional("iid", independent=True), HALF_NORMAL),
    "bym2": ("poisson", fd.Coregional("bym2"), {"outcomes": 3}),
    "mcar-b": ("poisson", fd.CrossCAR(), {"outcomes": 3}),
    "mcar-b-rho": ("gaussian", fd.CrossCAR(), {"non_centred_rho": True}),
    "car-rho-alone": ("gaussian", fd.CrossCAR(), RHO_ALONE | {"outcomes": 1}),
    "shared-g": ("poisson", fd.SharedComponent("iid"), {"outcomes": 3}),
    "shared-c": ("gaussian", fd.SharedComponent("icar"), {}),
    "indse": ("binomial", fd.SiteEdge("indcar", nu=-0.5), {}),
    "semiar": ("poisson", fd.SiteEdge("miar"), {}),
    "seshared": ("gaussian", fd.SiteEdge("shared-g"), {}),
    "seshared-c": ("poisson", fd.SiteEdge("shared-c"), {}),
    "whitened-negbin": (NEGBIN, fd.Coregional("dagar"), {"censor": (1, 3)}),
    "jumps-negbin": (NEGBIN, fd.Coregional("dagar"), JUMPS | {"outcomes": 1, "rounds": 10_000}),
    "mdagar-negbin": (NEGBIN, fd.Conditional("dagar"), {"priors": {"size": fd.Gamma(3, 1)}}),
    "semiar-negbin": (NEGBIN, fd.SiteEdge("miar"), {"censor": (1, 2), "bands": True}),
    "bands": ("poisson", fd.CrossCAR(), {"bands": True}),
    "bands-constrained": (NEGBIN, fd.Coregional("bym2"), {"bands": True}),
    "bands-linked": (NEGBIN, fd.Conditional("car"), {"bands": True}),
    "twofold": ("poisson", fd.Twofold(), {"censor": (1, 2)}),
    "twofold-gaussian": ("gaussian", fd.Twofold(), {}),
    "mcar-cholesky": (NEGBIN, fd.RootCAR("cholesky"), {}),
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
        ("miar", "field_interweaving_jacobian"),
        ("miar", "field_uncorrected"),
        ("gmcar", "field_shift_spread"),
        ("apart", "field_rho_tilt"),
        ("dagar", "field_transform_jacobian"),
        ("rejections", "field_momentum_not_reversed"),
        ("whitened-negbin", "field_size_normaliser"),
        ("jumps-negbin", "field_jump_stretch"),
        ("jumps-negbin", "field_jump_odds"),
        ("jumps-negbin", "field_jump_widening"),
        ("mcar-b", "field_remix_jacobian"),
        ("mcar-b", "field_remix_angles"),
        ("car-rho-alone", "field_factor_determinant"),
        ("indcar", "field_noise_jacobian"),
        ("bands", "field_band_jacobian"),
        ("shared-g", "field_flip_prior"),
        ("semiar", "site_edge_determinant"),
    ],
)
def test_a_planted_bug_is_caught(case, bug, plant):
    plant(bug)
    family, model, options = CASES[case]
    assert worst(family, model, **options).max() > LIMIT
