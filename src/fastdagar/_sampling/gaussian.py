"""The plan for the sampler of latent Gaussian models. Each component writes its own entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._limits import MAX_JOINT_OUTCOMES, check_limit
from fastdagar._models.priors import Flat, HalfNormal, Normal, Priors
from fastdagar._models.recipes import Component, Recipe
from fastdagar._sampling.fields import PHI, phi_entries, slope_entries
from fastdagar._sampling.flat import require_proper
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
_WARMUP, _SWEEPS = 400, 1_000  # per chain, in the first run


@dataclass
class _Draft:
    """A spec, while the recipe's components write to it in turn."""

    table: Problem
    """With all its strata."""
    problem: Problem
    """Its margin of periods × regions."""
    recipe: Recipe
    priors: Priors
    spec: Spec
    fields: list[Spec]
    """The entries of each of the core's fields. Any of φ comes first."""

    @property
    def units(self) -> Floats:
        return response_units(self.problem)[1]


def plan_gaussian(table: Problem, recipe: Recipe, priors: Priors) -> Plan:
    if isinstance(priors.beta, Flat):
        require_proper(table)
    problem = of_the_maps(table)
    spec: Spec = {"sampler": "gaussian", "trend": False, "interaction": 0}
    spec |= data_entries(problem, priors) | weight_entries(
        problem.graph, recipe.spatial_field.spatial
    )
    draft = _Draft(table, problem, recipe, priors, spec, [])
    for component in recipe.components:
        _WRITERS[component.kind](draft, component)

    spec = {**draft.spec, "fields": len(draft.fields)}
    for number, field in enumerate(draft.fields):
        _check_size(field, problem)
        spec |= {f"field.{number}.{name}": value for name, value in field.items()}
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
        has_patches=recipe.spatial_field.switched,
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


def _field(draft: _Draft, component: Component) -> None:
    assert component.field is not None
    draft.spec.pop("rho", None)  # each field has its own entry
    draft.fields.append(phi_entries(draft.problem, component.field, draft.priors))


def _factors(draft: _Draft, component: Component) -> None:
    priors, units = draft.priors, draft.units
    assert component.field is not None
    assert isinstance(priors.loading, Normal | HalfNormal)
    assert priors.spatial_precision is not None
    loading_units = units if priors.loading.autoscale else np.ones(len(units))
    draft.spec |= scale_entries("residual_precision", priors.spatial_precision, units) | {
        "factors": component.field.factors,
        "spatial": component.field.spatial,
        "dynamics": "none",
        "loading.learnt": isinstance(priors.loading, HalfNormal),
        "loading.mean": getattr(priors.loading, "mean", 0) * loading_units,
        "loading.sd": priors.loading.sd * loading_units,
    }


def _residual(draft: _Draft, component: Component) -> None:
    assert draft.priors.residual_sd is not None
    draft.spec |= residual_entries(draft.priors.residual_sd, draft.units)


def _time(draft: _Draft, component: Component) -> None:
    """φ's dynamics, the trend with its drift, and any interaction of space and time."""
    priors, dynamics = draft.priors, draft.recipe.setting.dynamics
    assert dynamics is not None
    phi = draft.fields[0] if draft.fields else draft.spec  # the entries of factors have no prefix
    phi |= dynamics_entries(dynamics, priors)
    draft.spec |= drift_entries(draft.spec, draft.problem, dynamics)
    if priors.trend_precision is not None:
        draft.spec |= scale_entries("trend_precision", priors.trend_precision, draft.units)
        draft.spec["trend"] = True
    if (prior := priors.interaction_precision) is not None:
        draft.spec |= scale_entries("interaction_precision", prior, draft.units)
        draft.spec["interaction"] = int(dynamics.kind.removeprefix("type-"))


def _slopes(draft: _Draft, component: Component) -> None:
    """Slopes are constant in time. If φ is too, and its field is like theirs, they share one."""
    assert component.field is not None
    slopes = list(range(len(draft.problem.varying)))
    if component.field == draft.recipe.spatial_field and draft.fields[0]["dynamics"] == "none":
        draft.fields, slopes = [], [PHI, *slopes]
    draft.fields += slope_entries(draft.problem, component.field, draft.priors, slopes)


def _groups(draft: _Draft, component: Component) -> None:
    assert draft.priors.group_precision is not None
    draft.spec |= scale_entries("group_precision", draft.priors.group_precision, draft.units)
    draft.spec |= {f"group.{g}.name": each.name for g, each in enumerate(draft.problem.groups)}


def _strata(draft: _Draft, component: Component) -> None:
    draft.spec = with_strata(draft.spec, draft.table, draft.priors)


_WRITERS: dict[str, Callable[[_Draft, Component], None]] = {
    "field": _field,
    "factors": _factors,
    "residual": _residual,
    "time": _time,
    "slopes": _slopes,
    "groups": _groups,
    "strata": _strata,
}
