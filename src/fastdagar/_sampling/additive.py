"""The plan for a model that is a sum of components: periods, slopes, groups or factors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._limits import check_limit
from fastdagar._models.models import Coregional, Dynamics, Factors
from fastdagar._models.priors import Flat, Gamma, Priors
from fastdagar._sampling.additive_levels import level_entries
from fastdagar._sampling.flat import require_proper
from fastdagar._sampling.latent import FieldModel, latent_entries
from fastdagar._sampling.spec import (
    Plan,
    Spec,
    data_entries,
    default_draws,
    response_units,
    scale_entries,
    weight_entries,
)

MAX_CORRELATED = 24  # fields: a sweep's cost grows with the cube of their number
_PHI = -1  # in place of a slope's number


def plan_additive(
    problem: Problem, model: FieldModel | Factors, priors: Priors, dynamics: Dynamics | None = None
) -> Plan:
    if isinstance(model, Factors):
        spec = _factor_entries(problem, model, priors)
    else:
        spec = _field_entries(problem, model, priors, dynamics)
    spec |= level_entries(problem, priors) | {"sampler": "additive"}
    draws = default_draws(problem)
    return Plan(spec, draws, warmup=600, thin=3000 // draws)


def _factor_entries(problem: Problem, model: Factors, priors: Priors) -> Spec:
    if isinstance(priors.beta, Flat):
        require_proper(problem)
    assert priors.loading is not None
    assert priors.spatial_precision is not None
    _, units = response_units(problem)
    loading_units = units if priors.loading.autoscale else np.ones(len(units))
    return {
        **data_entries(problem, priors),
        **weight_entries(problem.graph, model.spatial),
        **scale_entries("residual_precision", priors.spatial_precision, units),
        "factors": model.count,
        "spatial": "scaled-icar" if model.spatial == "icar" else model.spatial,
        "loading.mean": priors.loading.mean * loading_units,
        "loading.sd": priors.loading.sd * loading_units,
    }


def _field_entries(
    problem: Problem, model: FieldModel, priors: Priors, dynamics: Dynamics | None
) -> Spec:
    """The data's entries, and each lattice field's under "field.<number>."."""
    whole, shared = latent_entries(problem, model, priors), data_entries(problem, priors)
    spec = {name: whole[name] for name in shared if name != "rho"}
    phi = {name: whole[name] for name in whole if name not in spec or name in ("outcomes", "scale")}
    q = len(problem.outcomes)
    phi |= {"outcome": np.arange(q), "slope": np.full(q, _PHI), "dynamics": "none"}
    slopes = range(len(problem.varying))

    if dynamics is not None and not dynamics.knorr_held:
        fields = [phi | {"dynamics": dynamics.kind}, *_with_slopes(phi, slopes, model, priors)]
        if priors.rho_time is not None:
            fields[0]["rho_time"] = (priors.rho_time.a, priors.rho_time.b)
    else:
        fields = _with_slopes(phi, [_PHI, *slopes], model, priors) if slopes else [phi]
    for number, field in enumerate(fields):
        if not field.get("independent") or field["spatial"] == "bym2":
            remedy = "Use fewer outcomes or varying terms, model='dagar' or model='factors'."
            what = "correlated fields in a model with periods, groups or varying coefficients"
            check_limit(np.size(field["outcome"]), MAX_CORRELATED, what, remedy)
        spec |= {f"field.{number}.{name}": value for name, value in field.items()}

    spec |= {"fields": len(fields), "interaction": 0}
    if dynamics is not None and priors.interaction_precision is not None:
        units = np.asarray(spec["scale"])
        spec |= scale_entries("interaction_precision", priors.interaction_precision, units)
        spec["interaction"] = int(dynamics.kind.removeprefix("type-"))
    return spec


def _with_slopes(phi: Spec, slopes: Sequence[int], model: FieldModel, priors: Priors) -> list[Spec]:
    """Fields of φ's kind for these slopes: one for all outcomes, or one each if independent."""
    if not slopes:
        return []
    units = np.asarray(phi["scale"])
    own_priors = ("covariance", "spatial_precision")
    kind = {name: value for name, value in phi.items() if not name.startswith(own_priors)}
    every = np.arange(len(units))
    fields: list[Spec] = []
    for outcomes in every[:, None] if phi.get("independent") else [every]:
        size = len(outcomes) * len(slopes)
        shape, scale = _joint_prior(phi, outcomes, slopes, priors)
        field: Spec = {
            **kind,
            "outcomes": size,
            "scale": np.tile(units[outcomes], len(slopes)),
            "outcome": np.tile(outcomes, len(slopes)),
            "slope": np.repeat(slopes, len(outcomes)),
        }
        if isinstance(model, Coregional):
            each = kind["rhos"] != 0 and not model.shared_rho
            field |= {"independent": False, "rhos": size if each else kind["rhos"]}
        if size == 1:
            field |= scale_entries(
                "spatial_precision", Gamma(shape, scale.item() / 2), units[outcomes]
            )
        else:
            field |= {"covariance.df": size - 1 + 2 * shape, "covariance.scale": scale}
        fields.append(field)
    return fields


def _joint_prior(
    phi: Spec, outcomes: Ints, slopes: Sequence[int], priors: Priors
) -> tuple[float, Floats]:
    """An inverse Wishart law, as the shape of each precision's gamma law, and the scale matrix.

    All its fields have one shape. If φ is among them, that is φ's, so that φ keeps its own prior,
    and the slopes' precisions keep their prior mean.
    """
    prior, units = priors.slope_precision, np.asarray(phi["scale"])[outcomes]
    assert prior is not None
    variances = prior.rate / prior.shape * units ** (2 * prior.autoscale)
    if slopes[0] != _PHI:
        shape, blocks = prior.shape, []
    elif "covariance.df" in phi:
        shape = (np.asarray(phi["covariance.df"]).item() - len(outcomes) + 1) / 2
        blocks = [np.asarray(phi["covariance.scale"])]
    elif isinstance(priors.spatial_precision, Gamma):
        shape, rate = np.asarray(phi["spatial_precision"])[outcomes[0]]
        blocks = [2 * rate * units**2]
    else:
        raise InputError(
            "With varying=, the spatial effects and the slopes share an inverse Wishart prior, "
            "which has no half-normal margin. Use spatial_precision=fd.Gamma(1, 0.05) or the like."
        )
    blocks += [np.diag(2 * shape * variances)] * (len(slopes) - len(blocks))
    return shape, linalg.block_diag(*blocks)
