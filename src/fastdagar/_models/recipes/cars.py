"""The conditional autoregressions (CARs) whose outcomes are not mixed from independent factors."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from fastdagar._arrays import Floats
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._models.car_algebra import car_spectrum, solve_root
from fastdagar._models.models import RootCAR, Twofold
from fastdagar._models.prior_draws import Truth
from fastdagar._models.priors import Beta
from fastdagar._models.recipes.continuous import covariance_priors, gaussian_recipe
from fastdagar._models.recipes.recipe import Field, Recipe, Setting, Variable

_ROOTS = {
    "cholesky": "Cholesky factors (Carlin and Banerjee, 2003)",
    "spectral": "spectral roots (Gelfand and Vounatsou, 2003)",
}


def twofold(model: Twofold, setting: Setting) -> Recipe:
    if setting.outcomes != 2:
        raise InputError(
            f"The twofold CAR is a model of two outcomes, and the data have {setting.outcomes}. "
            "Keep two of them, or use <<model='mcar-b'>>, which takes any number."
        )
    words = (
        "the twofold conditional autoregressive model (Kim, Sun and Tsutakawa, 2001), with its "
        "four α uniform from −1 to 1"
    )
    priors = covariance_priors(setting, independent=True)
    bridges = dict.fromkeys(("bridge_own", "bridge_neighbours"), Variable(()))
    recipe = gaussian_recipe(model, setting, Field("twofold", "iid"), words, priors, **bridges)
    return _coupled(recipe, _draw_twofold)


def root_car(model: RootCAR, setting: Setting) -> Recipe:
    words = (
        "proper conditional autoregressive fields, each with its own dependence, joined through "
        f"their precisions' {_ROOTS[model.root]}"
    )
    priors = replace(covariance_priors(setting), rho=Beta(1, 1))
    field = Field("coregional", "car", root=model.root)
    recipe = gaussian_recipe(model, setting, field, words, priors)
    return _coupled(recipe, partial(_draw_roots, model))


def _coupled(recipe: Recipe, draw_field: Callable[..., Floats]) -> Recipe:
    why = "its precision is not that of independent fields, which the other components need"
    return replace(
        recipe, samplers=("gaussian",), why_alone=why, smoothing="weak", draw_field=draw_field
    )


def _draw_twofold(graph: Graph, truth: Truth, rng: np.random.Generator) -> Floats:
    """α1 and α2 are `rho`, both bridges are `correlation`, and each τ is 1 / sd²."""
    links, bridge = sparse.csc_array(graph.to_sparse()), truth.correlation[0, 1]
    truth.loadings()  # refuses a correlation of ±1
    precision = (
        sparse.kron(np.eye(2), sparse.diags_array(2.0 * links.sum(axis=1)))
        + sparse.kron(np.array([[1, -bridge], [-bridge, 1]]), sparse.eye_array(len(graph)))
        - sparse.kron(np.array([[truth.rho[0], bridge], [bridge, truth.rho[1]]]), links)
    )
    drawn = solve_root(precision, rng.normal(size=2 * len(graph)), keep_order=False)
    return truth.sd[:, None] * drawn.reshape(2, -1)


def _draw_roots(model: RootCAR, graph: Graph, truth: Truth, rng: np.random.Generator) -> Floats:
    """Λ⁻¹ has the sds and the correlation."""
    links = sparse.csc_array(graph.to_sparse())
    rooted = truth.sd[:, None] * truth.loadings() @ rng.normal(size=(len(truth.sd), len(graph)))
    if model.root == "spectral":
        omega, vectors, scales = car_spectrum(links)
        return np.asarray(rooted / np.sqrt(1 - np.outer(truth.rho, omega)) @ vectors.T / scales)
    degrees = links.sum(axis=1)
    own = sparse.diags_array(np.where(degrees > 0, degrees, 1.0))
    pairs = zip(truth.rho, rooted, strict=True)
    return np.array([solve_root(own - rho * links, row, keep_order=True) for rho, row in pairs])
