"""The plan for the adaptive DAGAR's sampler."""

from __future__ import annotations

import math

import numpy as np

from fastdagar._data.problem import Problem
from fastdagar._errors import InputError
from fastdagar._limits import check_limit
from fastdagar._models import families
from fastdagar._models.models import Adaptive, Dynamics
from fastdagar._models.priors import Normal, Priors
from fastdagar._models.recipes.adaptive import EDGE_SLOPE_SD, PSI_MEAN
from fastdagar._sampling.additive_levels import level_entries
from fastdagar._sampling.spec import (
    Plan,
    Spec,
    data_entries,
    default_draws,
    response_units,
    weight_entries,
)

# A region's update costs the cube of the number of fields.
MAX_FIELDS = 24
MAX_LEVELS = 2_000
_MOST_BLOCK_ENTRIES = 190_000_000  # each site has a block of fields × fields


def plan_adaptive(
    problem: Problem, model: Adaptive, priors: Priors, dynamics: Dynamics | None = None
) -> Plan:
    fields = len(problem.outcomes) * (1 + len(problem.varying))
    remedy = "Fit fewer at a time. For many outcomes, use model='factors'."
    check_limit(fields, MAX_FIELDS, "outcomes and varying slopes in an Adaptive model", remedy)
    remedy = "Fit fewer outcomes at a time, or a part of the map."
    what = f"regions × periods in an Adaptive model with {fields} outcomes and varying slopes"
    check_limit(problem.sites, _MOST_BLOCK_ENTRIES // fields**2, what, remedy)
    levels = sum(len(grouping.labels) for grouping in problem.groups)
    remedy = "Use larger groups, or model='joint-mdagar'."
    check_limit(levels, MAX_LEVELS, "groups in an Adaptive model", remedy)

    spec = data_entries(problem, priors) | weight_entries(problem.graph, "dagar")
    spec |= level_entries(problem, priors) | _prior_entries(problem, priors, dynamics)
    spec |= _edge_entries(problem) | _schedule(problem, fields, levels) | {"sampler": "adaptive"}
    cells = problem.response.size
    draws = 800 if 5_000 < cells <= 15_000 else default_draws(problem)
    # With periods a sweep costs more, and the data pin the links down sooner.
    warmup, first_thin = (500, 1000 // draws) if problem.periods else (800, 5)
    # A run that has not converged doubles. This keeps the longest to minutes.
    cost = 1 if collapses(problem) else 2 + fields  # per cell and sweep
    thin = min(20, 150_000_000 // (draws * cells * cost))
    return Plan(spec, draws, warmup, max(thin, 1), first_thin)


def _prior_entries(problem: Problem, priors: Priors, dynamics: Dynamics | None) -> Spec:
    loading = priors.loading
    assert isinstance(loading, Normal)
    if loading.mean != 0:
        raise InputError(
            "The prior on loading must have the mean 0 in an Adaptive model, whose factors have "
            f"no sign of their own. Use loading=fd.Normal(0, {loading.sd:g})."
        )
    _, units = response_units(problem)
    spec: Spec = {"loading.sd": loading.sd * units**loading.autoscale}
    if families.named(problem.family).dispersion is None:
        spec["psi.mean"] = PSI_MEAN
    if priors.rho_time is not None:
        spec["rho_time"] = (priors.rho_time.a, priors.rho_time.b)
    elif dynamics is not None:
        spec["rho_time.known"] = int(dynamics.kind == "rw1")
    return spec


def _edge_entries(problem: Problem) -> Spec:
    """The covariates are centred, so that the links' own prior is that of a typical edge."""
    if not problem.edge_terms:
        return {"edge_terms": 0}
    design = problem.edge_design - problem.edge_design.mean(axis=0)
    terms = len(problem.edge_terms)
    return {"edge_terms": terms, "edge_design": design.T, "edge_slope.sd": EDGE_SLOPE_SD}


def _schedule(problem: Problem, fields: int, levels: int) -> Spec:
    """The sweeps from one use of a move to the next: the costlier the move, the more. 0 is never."""
    terms = max(np.shape(design)[1] for design in problem.designs)
    coefficients = len(problem.outcomes) * (terms + levels + problem.period_count)
    factorising = coefficients**3 / (3000 * problem.response.size)
    single = fields == 1  # then the links can be summed out
    if collapses(problem):  # that move does most of the others' work
        every = {
            "regions": max(4, fields**2),
            "field": 3 * fields,
            "links": 32 if single else 8 * fields,
            "centred": math.ceil(fields / 2),
            "whitened": 0,
            "ridges": 16 * fields,
            "coefficients": fields + math.floor(terms / 5 + factorising),
        }
    else:
        every = {
            "regions": 1,
            "field": 3,
            "links": 16 if single else 4,
            "centred": math.ceil(fields**2 / 16),
            "whitened": 2 + math.ceil(fields**2 / 5),
            "ridges": 1 + fields // 2,
            "coefficients": 1 + math.ceil(terms / 3 + factorising),
        }
    every["summed"] = single * (1 if problem.periods else 2)
    spec: Spec = {f"every.{move}": sweeps for move, sweeps in every.items()}
    return spec | {"collapsed": int(collapses(problem))}


def collapses(problem: Problem) -> bool:
    """Whether to integrate whole factors out.

    The gain grows with the periods. The cost per region grows with the map's size and density.
    """
    regions, periods = len(problem.graph), problem.period_count
    sparse = len(problem.graph._pairs) <= 5 * regions
    return sparse and 1 < periods <= 200 and regions <= min(60 * periods, 1000)
