"""The entries that every compiled sampler reads: graph, responses, regressions and priors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastdagar._arrays import Floats
from fastdagar._data.problem import INTERCEPT, Problem
from fastdagar._graph import Graph
from fastdagar._messages import warn
from fastdagar._models.priors import (
    Exponential,
    Flat,
    Gamma,
    HalfNormal,
    InverseWishart,
    Normal,
    Priors,
)

Spec: TypeAlias = dict[str, str | ArrayLike]


@dataclass(frozen=True)
class Plan:
    """A posterior as the compiled core reads it, and its default run length per chain."""

    spec: Spec
    draws: int
    warmup: int
    thin: int
    first_thin: int | None = None
    """Where `fit` may lengthen the run, the shorter one that it tries first."""
    retunes: bool = False
    """Whether a chain can warm up again from where it is."""
    has_patches: bool = False
    """Whether links move on patches, so that the spec may have "patch_visits"."""
    longest: int = 4
    """How many times `thin` a default run may grow to."""
    sampler: str = ""
    """Its name in `plans.SAMPLERS`, which `plans.plan` fills in."""


def graph_entries(graph: Graph) -> Spec:
    return {"regions": len(graph.regions), "edges": graph._pairs, "weights": graph.weights}


def weight_entries(graph: Graph, spatial: str) -> Spec:
    """Overrides the weights that a precision cannot use, and says so."""
    if spatial != "dagar" or (graph.weights == 1).all():
        return {}
    warn("DAGAR has no use for edge weights, so the graph's are ignored. A CAR model uses them.")
    return {"weights": np.ones(len(graph._pairs))}


def observation_entries(problem: Problem) -> Spec:
    family = problem.family if problem.se is None else "estimate"
    cells = {name: getattr(problem, name) for name in ("response", "lower", "upper")}
    return {"family": family, "exposure": problem.information, **cells}


def response_units(problem: Problem) -> tuple[Floats, Floats]:
    """Each outcome's centre and scale on the predictor's axis. Counts have no unit: 0 and 1."""
    centre, scale = np.zeros(len(problem.outcomes)), np.ones(len(problem.outcomes))
    if problem.family == "gaussian":
        for d, (values, known) in enumerate(zip(problem.response, problem.observed, strict=True)):
            if known.any():
                centre[d] = values[known].mean()
                scale[d] = values[known].std() or abs(centre[d]) or 1.0
    return centre, scale


def gamma_entry(prior: Gamma, scale: Floats) -> Floats:
    """A (shape, rate) for the precision of each quantity whose unit is in `scale`."""
    rates = prior.rate * (scale**2 if prior.autoscale else np.ones(len(scale)))
    return np.column_stack([np.full(len(scale), prior.shape), rates])


def scale_entries(name: str, prior: Gamma | HalfNormal, units: Floats) -> Spec:
    """Either prior is a gamma law, of the sd to the power −2 or 2. The sd is in `units`."""
    if isinstance(prior, Gamma):
        power, shape, rate = -2, prior.shape, prior.rate
    else:
        power, shape, rate = 2, 0.5, 0.5 / prior.sd**2
    rates = rate * units ** (0 if prior.autoscale else power)
    return {name: np.column_stack([np.full(len(units), shape), rates]), f"{name}.power": power}


def residual_entries(prior: Exponential | HalfNormal, units: Floats) -> Spec:
    """Of independent effects, whose sd is a parameter as it stands."""
    scale, power = (prior.mean, 1) if isinstance(prior, Exponential) else (prior.sd, 2)
    return {"psi.scale": scale * units**prior.autoscale, "psi.power": power}


def wishart_entries(name: str, prior: InverseWishart, scale: Floats) -> Spec:
    matrix = np.asarray(prior.scale, dtype=float)
    if matrix.ndim == 0:
        matrix = matrix * np.eye(len(scale))
    if prior.autoscale:
        matrix = matrix * np.outer(scale, scale)
    return {f"{name}.df": prior.df, f"{name}.scale": matrix}


def regression_entries(
    design: Floats, intercept: bool, prior: Normal | Flat, centre: float, scale: float
) -> Spec:
    """Standardise the covariates, and carry the prior over to their coefficients."""
    terms = design.shape[1]
    means = design.mean(axis=0) * (np.arange(terms) > 0) * intercept
    spreads = np.sqrt(((design - means) ** 2).mean(axis=0))
    to_user = np.diag(1 / spreads)
    to_user[:1] -= means / spreads
    if isinstance(prior, Flat):
        mean, precision = np.zeros(terms), np.zeros((terms, terms))
    elif prior.autoscale:
        mean = np.full(terms, prior.mean * scale)
        mean[:1] += centre * intercept
        # Without an intercept, the slopes have to carry the response's level too.
        unit = scale if intercept else np.hypot(centre, scale)
        precision = np.eye(terms) / (prior.sd * unit) ** 2
    else:
        mean = np.linalg.solve(to_user, np.full(terms, prior.mean))
        precision = to_user.T @ to_user / prior.sd**2
    return {
        "terms": terms,
        "intercept": intercept,
        "design": ((design - means) / spreads).T,
        "prior_mean": mean,
        "prior_precision": precision,
        "to_user": to_user.T,
    }


def _site_entries(problem: Problem) -> Spec:
    """Periods, the columns whose coefficients vary, and groups."""
    varying = [[terms.index(term) for term in problem.varying] for terms in problem.terms]
    spec: Spec = {
        "periods": problem.period_count,
        "steps": np.array(problem.steps or (0,)),
        "varying": np.array(varying, dtype=int),
        "groups": len(problem.groups),
    }
    for g, group in enumerate(problem.groups):
        spec[f"group.{g}.levels"], spec[f"group.{g}.index"] = len(group.labels), group.index
    return spec


def data_entries(problem: Problem, priors: Priors) -> Spec:
    """What the core's `Data` reads. Matrices go transposed, as Eigen stores columns."""
    centre, scale = response_units(problem)
    spec = graph_entries(problem.graph) | observation_entries(problem)
    spec |= {"outcomes": len(problem.outcomes), "scale": scale}
    spec |= _site_entries(problem)
    assert priors.beta is not None
    for d, (design, terms) in enumerate(zip(problem.designs, problem.terms, strict=True)):
        entries = regression_entries(
            design, terms[:1] == (INTERCEPT,), priors.beta, centre[d], scale[d]
        )
        spec |= {f"regression.{d}.{name}": value for name, value in entries.items()}
    if priors.noise_precision is not None:
        spec["noise_precision"] = gamma_entry(priors.noise_precision, scale)
    if priors.size is not None:  # the size is the precision of the counts' extra variation
        spec |= scale_entries("size", priors.size, scale)
    if priors.rho is not None:
        spec["rho"] = (priors.rho.a, priors.rho.b)
    return spec


def default_draws(problem: Problem) -> int:
    """Draws to keep per chain. Large maps keep fewer, thinned more, to bound the memory.

    With 250, a doubtful edge's probability has about the largest error that the checks allow,
    however well the chains mix. So 500 are kept for as long as they fit in about a gigabyte.
    """
    cells = problem.size
    return 1000 if cells <= 5_000 else 500 if cells <= 130_000 else 250
