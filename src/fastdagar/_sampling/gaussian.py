"""The plan for the sampler of latent Gaussian models: a list of components."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastdagar._arrays import Ints
from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._limits import MAX_JOINT_OUTCOMES, check_limit
from fastdagar._models.models import Adaptive, Dynamics, Factors, SiteEdge
from fastdagar._models.priors import Flat, Gamma, HalfNormal, Normal, Priors
from fastdagar._models.recipes import adaptive
from fastdagar._sampling.flat import require_proper
from fastdagar._sampling.latent import FieldModel, field_entries
from fastdagar._sampling.site_edge import ising_entries
from fastdagar._sampling.spec import (
    Plan,
    Spec,
    data_entries,
    default_draws,
    residual_entries,
    response_units,
    scale_entries,
    weight_entries,
)
from fastdagar._sampling.strata import of_the_maps, with_strata
from fastdagar._sampling.time import drift_entries, dynamics_entries

MAX_SWITCHED = 24  # fields with links: a region's cost grows with the cube of their number
_MOST_BLOCK_ENTRIES = 190_000_000  # each site has a block of fields × fields
_PHI = -1  # in place of a slope's number
_WARMUP, _SWEEPS = 400, 1_000  # per chain, in the first run


def plan_gaussian(
    problem: Problem,
    model: FieldModel | Adaptive | Factors | SiteEdge,
    priors: Priors,
    dynamics: Dynamics | None = None,
) -> Plan:
    if isinstance(priors.beta, Flat):
        require_proper(problem)
    whole, problem = problem, of_the_maps(problem)
    spec = data_entries(problem, priors) | _level_entries(problem, priors)
    spec |= drift_entries(spec, problem, dynamics) | _interaction_entries(problem, priors, dynamics)
    in_time = dynamics_entries(dynamics, priors)
    slopes = list(range(len(problem.varying)))

    if isinstance(model, Factors):
        spec |= _factor_entries(problem, model, priors) | in_time
        phi = _plain_field(problem, str(spec["spatial"]), priors)
        fields = _with_slopes(phi, slopes, priors)
    else:
        if isinstance(model, Adaptive):
            phi = _switched_field(problem, priors)
            if priors.residual_sd is not None:
                spec |= residual_entries(priors.residual_sd, response_units(problem)[1])
        elif isinstance(model, SiteEdge):
            phi = ising_entries(problem.graph, model.nu) | field_entries(
                problem, model.base, priors
            )
        else:
            phi = field_entries(problem, model, priors)
        spec.pop("rho", None)  # each field has its own entry
        q, shared_rho = len(problem.outcomes), getattr(model, "shared_rho", False)
        phi |= {"outcome": np.arange(q), "slope": np.full(q, _PHI), "dynamics": "none"}
        if slopes and phi["coregionalisation"] in ("conditional", "shared"):
            spatial = "icar" if phi["coregionalisation"] == "shared" else str(phi["spatial"])
            plain = _plain_field(problem, spatial, priors)
            fields = [phi | in_time, *_with_slopes(plain, slopes, priors)]
        elif slopes and in_time["dynamics"] == "none":
            fields = _with_slopes(phi, [_PHI, *slopes], priors, shared_rho)
        else:  # slopes are constant in time
            fields = [phi | in_time, *_with_slopes(phi, slopes, priors, shared_rho)]
        if isinstance(model, Adaptive) and not adaptive.has_order(model, q):
            fields = [field | _without_order(np.size(field["outcome"])) for field in fields]
        spec |= {"weights": phi["weights"]} if "weights" in phi else {}

    for number, field in enumerate(fields):
        _check_size(field, problem)
        spec |= {f"field.{number}.{name}": value for name, value in field.items()}
    spec = with_strata(spec, whole, priors) | {"sampler": "gaussian", "fields": len(fields)}
    draws = default_draws(problem)
    first_thin = -(-_SWEEPS // draws)
    longer = int(np.clip(100_000 // problem.size, 2, 12))  # this keeps the longest to minutes
    longest = max(4, 16 // longer)
    return Plan(
        spec,
        draws,
        _WARMUP,
        longer * first_thin,
        first_thin,
        retunes=True,
        has_patches=isinstance(model, Adaptive),
        longest=longest,
    )


def _check_size(field: Spec, problem: Problem) -> None:
    if field.get("independent") and field["spatial"] != "bym2":
        return
    count = np.size(field["outcome"])
    remedy = "Use fewer outcomes or varying terms, <<model='dagar'>> or <<model='factors'>>."
    most = MAX_SWITCHED if "edge_terms" in field else MAX_JOINT_OUTCOMES
    check_limit(count, most, "correlated outcomes and varying slopes", remedy)
    remedy = "Fit fewer outcomes at a time, or a part of the map."
    what = f"regions × periods in a model with {count} correlated outcomes and varying slopes"
    check_limit(problem.map_sites, _MOST_BLOCK_ENTRIES // count**2, what, remedy)


def _level_entries(problem: Problem, priors: Priors) -> Spec:
    """A model has a trend if its complete priors have one for it, and there are two periods."""
    _, units = response_units(problem)
    trend = priors.trend_precision if problem.period_count > 1 else None
    spec: Spec = {"trend": trend is not None}
    if trend is not None:
        spec |= scale_entries("trend_precision", trend, units)
    if problem.groups:
        assert priors.group_precision is not None
        spec |= scale_entries("group_precision", priors.group_precision, units)
    return spec | {f"group.{g}.name": each.name for g, each in enumerate(problem.groups)}


def _interaction_entries(problem: Problem, priors: Priors, dynamics: Dynamics | None) -> Spec:
    if dynamics is None or priors.interaction_precision is None:
        return {"interaction": 0}
    _, units = response_units(problem)
    spec = scale_entries("interaction_precision", priors.interaction_precision, units)
    return spec | {"interaction": int(dynamics.kind.removeprefix("type-"))}


def _factor_entries(problem: Problem, model: Factors, priors: Priors) -> Spec:
    assert isinstance(priors.loading, Normal | HalfNormal)
    assert priors.spatial_precision is not None
    _, units = response_units(problem)
    loading_units = units if priors.loading.autoscale else np.ones(len(units))
    return {
        **weight_entries(problem.graph, model.spatial),
        **scale_entries("residual_precision", priors.spatial_precision, units),
        "factors": model.count,
        "spatial": "scaled-icar" if model.spatial == "icar" else model.spatial,
        "loading.learnt": isinstance(priors.loading, HalfNormal),
        "loading.mean": getattr(priors.loading, "mean", 0) * loading_units,
        "loading.sd": priors.loading.sd * loading_units,
    }


def _plain_field(problem: Problem, spatial: str, priors: Priors) -> Spec:
    """The kind of field that slopes have, where φ's own kind has no room for them."""
    spec: Spec = {"coregionalisation": "coregional", "spatial": spatial, "independent": True}
    spec |= {"scale": response_units(problem)[1], "dynamics": "none", "rhos": 0}
    if priors.rho is not None:
        spec |= {"rho": (priors.rho.a, priors.rho.b), "rhos": len(problem.outcomes)}
    return spec


def _switched_field(problem: Problem, priors: Priors) -> Spec:
    """Edge covariates are centred, so that the links' own prior is that of a typical edge."""
    loading = priors.loading
    assert isinstance(loading, Normal | Gamma)
    assert priors.rho is not None
    assert priors.links_off is not None
    if isinstance(loading, Normal) and loading.mean != 0:
        raise InputError(
            "The prior on loading must have the mean 0 in an Adaptive model, whose factors have no "
            f"sign of their own. Use <<loading=fd.Normal(0, {loading.sd:g})>>."
        )
    _, units = response_units(problem)
    spec: Spec = {
        **weight_entries(problem.graph, "dagar"),
        "coregionalisation": "free",
        "spatial": "dagar",
        "outcomes": len(units),
        "scale": units,
        "rho": (priors.rho.a, priors.rho.b),
        "loading.sd": getattr(loading, "sd", 1) * units**loading.autoscale,
        "links_off": (priors.links_off.a, priors.links_off.b),
        "edge_terms": len(problem.edge_terms),
    }
    if isinstance(loading, Gamma):
        spec["loading.precision"] = loading.shape, loading.rate
    if problem.edge_terms:
        design = problem.edge_design - problem.edge_design.mean(axis=0)
        spec |= {"edge_design": design.T, "edge_slope.sd": adaptive.EDGE_SLOPE_SD}
    return spec


def _without_order(fields: int) -> Spec:
    if fields <= adaptive.MOST_SQUARE:
        return {"square": True}
    own = {"own_links_off": adaptive.OWN_LINKS_OFF, "loading.own": adaptive.OWN_SCALE}
    return {"shared": adaptive.SHARED, **own}


def _with_slopes(
    phi: Spec, slopes: Sequence[int], priors: Priors, shared_rho: bool = False
) -> list[Spec]:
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
        field: Spec = {
            **kind,
            "outcomes": size,
            "scale": np.tile(units[outcomes], len(slopes)),
            "outcome": np.tile(outcomes, len(slopes)),
            "slope": np.repeat(slopes, len(outcomes)),
        }
        if phi["coregionalisation"] == "free":  # the slopes are further rows of the loadings
            field["loading.sd"] = np.tile(phi["loading.sd"], len(slopes))
        else:
            field |= _slope_priors(phi, outcomes, slopes, priors)
        if "rhos" in kind:
            each = kind["rhos"] != 0 and not shared_rho
            field |= {"independent": False, "rhos": size if each else kind["rhos"]}
        fields.append(field)
    return fields


def _slope_priors(phi: Spec, outcomes: Ints, slopes: Sequence[int], priors: Priors) -> Spec:
    """A prior on each field's sd, but for several outcomes' φ, which keep their joint prior."""
    assert priors.slope_precision is not None
    slope = scale_entries("slope", priors.slope_precision, np.asarray(phi["scale"]))
    spec: Spec = {"phi.count": 0}
    rows = []
    for number in slopes:
        if number == _PHI and len(outcomes) > 1:
            spec = {f"phi.{name}": phi[name] for name in ("covariance.df", "covariance.scale")}
            spec["phi.count"] = len(outcomes)
            continue
        entries, name = (phi, "spatial_precision") if number == _PHI else (slope, "slope")
        rows += [(*law, entries[f"{name}.power"]) for law in np.asarray(entries[name])[outcomes]]
    if len(outcomes) * len(slopes) == 1:
        return {"spatial_precision": np.array(rows[0][:2]), "spatial_precision.power": rows[0][2]}
    return spec | {"sd_prior": np.array(rows)}
