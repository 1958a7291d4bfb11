"""The marginal likelihood, by bridge sampling.

Each third of the chains is bridged to a proposal that the next third has shaped. Two halves that
shaped each other's proposals would err together. The standard error is that of Frühwirth-Schnatter,
"Estimating marginal likelihoods for mixture and Markov switching models using bridge sampling
techniques".
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fastdagar import _checks, _core
from fastdagar._arrays import Floats, Ints
from fastdagar._errors import InputError
from fastdagar._limits import check_limit
from fastdagar._models.priors import Flat, Priors
from fastdagar._models.recipes import Recipe
from fastdagar._results.mixing import ess_of_mean, r_hat_and_ess
from fastdagar._results.posterior import Posterior
from fastdagar._sampling.collapsed import surrogate_entries
from fastdagar._sampling.latent import latent_entries
from fastdagar._sampling.plans import first_suited
from fastdagar._sampling.spec import Spec
from fastdagar._sampling.workers import Mapper

LARGEST_SE = 0.5
LARGEST_R_HAT = 1.2
LEAST_TERMS = 10  # on each side, counted by their weights
FEWEST_DRAWS = 20  # per chain

_MOST_DENSE_CELLS = 700  # each of thousands of densities factorises a matrix of this order
_MOST_UNSCREENED = 10  # parameters. A mixture fits so few well, and screening would only add noise.
_CHUNK = 100  # of the chains' draws, per task
_FIRST_STREAM = 2**32  # past those of the chains

Span: TypeAlias = tuple[int, int]  # of each chain's draws, without its end


@dataclass(frozen=True)
class MarginalLikelihood:
    """An estimate of the probability of the data under a model and its priors.

    Attributes:
        log: Its natural logarithm. A difference between two models is a log Bayes factor.
        se: The Monte Carlo standard error of `log`.
        overlap: How much the posterior and the proposal have in common, from 0 to 1.
        problems: Why the estimate cannot be trusted, in plain words. Empty if it can.
    """

    log: float
    se: float
    overlap: float
    problems: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    def __str__(self) -> str:
        text = f"The log marginal likelihood is {self.log:.2f} (standard error {self.se:.2g})"
        if self.converged:
            return f"{text}."
        advice = "Run longer, with result.extend(draws)."
        return " ".join([f"{text}, but cannot be trusted.", *self.problems, advice])


def require_evidence(recipe: Recipe, priors: Priors) -> None:
    """Refuse a model that has no marginal likelihood that can be estimated."""
    if recipe.no_evidence:
        raise InputError(
            f"There is no marginal likelihood for this {type(recipe.model).__name__} model: "
            f"{recipe.no_evidence}. Use criteria() and fd.compare."
        )
    if isinstance(priors.beta, Flat):
        raise InputError(
            "There is no marginal likelihood with the improper prior fd.Flat(). "
            "Fit with beta=fd.Normal(mean, sd)."
        )


def marginal_likelihood(
    posterior: Posterior, draws: int | None, monitor: _core.Monitor, mapper: Mapper = map
) -> MarginalLikelihood:
    """`mapper` may spread the work over threads, which changes nothing in the result."""
    problem, run = posterior.problem, posterior.run
    require_evidence(posterior.recipe, posterior.priors)
    if draws is None:
        draws = 2000 if problem.response.size <= 1000 else 1000
    per_chain = max(_checks.whole("draws", draws, 100) // run.chains, FEWEST_DRAWS)
    if run.length < FEWEST_DRAWS:
        return MarginalLikelihood(np.nan, np.nan, 0.0, ("The chains are too short.",))

    spec = _entries(posterior)
    thirds = (_log_ratios(posterior, spec, k, per_chain // 3, monitor, mapper) for k in range(3))
    own, proposed = map(np.hstack, zip(*thirds, strict=True))
    return estimate(own, proposed, run.draws["_theta"])


def _entries(posterior: Posterior) -> Spec:
    problem, field = posterior.problem, posterior.recipe.spatial_field
    spec = latent_entries(problem, field, posterior.priors)
    if "root.basis" in spec:
        what = "regions × outcomes for the spectral MCAR's marginal likelihood"
        check_limit(problem.response.size, _MOST_DENSE_CELLS, what, "Use criteria() instead.")
    few = posterior.run.draws["_theta"].shape[2] <= _MOST_UNSCREENED
    if few or first_suited(problem, posterior.recipe) != "collapsed":
        return spec | {"candidates": 1}
    # So many candidates cost about twice what the exact density of the one that is kept does.
    candidates = max(problem.response.size // 2, 1)
    return spec | surrogate_entries(problem, field, spec) | {"candidates": candidates}


def _log_ratios(
    posterior: Posterior,
    spec: Spec,
    third: int,
    per_chain: int,
    monitor: _core.Monitor,
    mapper: Mapper,
) -> tuple[Floats, Floats]:
    """At draws from a third of each chain, and from a proposal that the next third has shaped."""
    run, stream = posterior.run, _FIRST_STREAM * (1 + third)
    bridged, training = (
        (k * run.length // 3, (k + 1) * run.length // 3) for k in (third, (third + 1) % 3)
    )
    shaping = _arrays(
        posterior, _spaced(posterior, training, max(6 * per_chain, 250)), predictors=False
    )
    count, dimension = shaping[0].shape
    spec = spec | {
        "components": np.clip(count // (15 * dimension), 1, 8),
        "typical_predictor": _typical_predictor(posterior, training),
    }
    ratios = _core.Ratios(spec, shaping, run.seed, stream, monitor)
    rows = _spaced(posterior, bridged, min(per_chain, run.length // 3))
    chunks = np.array_split(rows, -(-len(rows) // _CHUNK))

    def at_draws(rows: Ints) -> Floats:
        predictors = posterior.recipe.family.counts or posterior.problem.se is not None
        return ratios.at_draws(_arrays(posterior, rows, predictors), monitor)

    def at_proposals(number: int) -> Floats:
        return ratios.at_proposals(2 * len(chunks[number]), run.seed, stream + 1 + number, monitor)

    own = np.concatenate(list(mapper(at_draws, chunks)))
    proposed = np.concatenate(list(mapper(at_proposals, range(len(chunks)))))
    return own.reshape(run.chains, -1), proposed


def estimate(own: Floats, proposed: Floats, parameters: Floats) -> MarginalLikelihood:
    """From the log ratios of posterior to proposal at the chains' draws and at the proposal's."""
    if not (np.isfinite(own).all() and np.isfinite(proposed).any()):
        return MarginalLikelihood(np.nan, np.nan, 0.0, ("The density could not be computed.",))
    r_hats, sizes = r_hat_and_ess(own[..., None])
    log, settled, terms, others = _core.bridge(own, proposed, np.nan_to_num(sizes[0], nan=1.0))
    effective = ess_of_mean(terms.reshape(*own.shape, 1))[0]
    se = float(np.sqrt(_scatter(terms) / effective + _scatter(others) / len(others)))
    kept = np.isfinite(proposed).mean()  # the overlap is that of these proposals
    overlap = float(min(1, np.mean(1 - np.tanh((own + np.log(kept) - log) / 2))))

    problems = []
    if not settled:
        problems.append("The bridge iteration did not settle.")
    r_hat = np.max([r_hats[0], *r_hat_and_ess(parameters)[0]])
    if not r_hat <= LARGEST_R_HAT:
        problems.append(f"The chains disagree, so a mode may be missed: R-hat is {r_hat:.2f}.")
    if min(each.sum() ** 2 / (each @ each) for each in (terms, others)) < LEAST_TERMS:
        problems.append("It rests on a few draws: the proposal overlaps the posterior poorly.")
    if not se <= LARGEST_SE:
        problems.append(f"Its standard error should be under {LARGEST_SE}.")
    return MarginalLikelihood(log, se, overlap, tuple(problems))


def _scatter(terms: Floats) -> float:
    return float(terms.var() / terms.mean() ** 2)


def _spaced(posterior: Posterior, span: Span, most: int) -> Ints:
    """Rows of (chain, draw): up to `most` evenly spaced draws of each chain."""
    start, end = span
    draws = np.linspace(start, end - 1, min(most, end - start)).round().astype(int)
    return np.array([(chain, draw) for chain in range(posterior.run.chains) for draw in draws])


def _arrays(posterior: Posterior, rows: Ints, predictors: bool) -> tuple[Floats, Floats, Floats]:
    """θ, the dispersions and any predictors, with a row per draw."""
    draws, index = posterior.run.draws, tuple(rows.T)
    designs = posterior.problem.designs
    name = posterior.recipe.family.dispersion
    dispersion = draws[name][index] if name else np.ones((len(rows), len(designs)))
    cells = np.empty((len(rows), 0))
    if predictors:
        fixed = [posterior.coefficients(d)[index] @ design.T for d, design in enumerate(designs)]
        cells = np.hstack(fixed) + draws["phi"][index].reshape(len(rows), -1)
    return draws["_theta"][index], dispersion, cells


def _typical_predictor(posterior: Posterior, span: Span) -> Floats:
    """The mean over these draws of each chain."""
    part = slice(*span)
    fixed = [
        design @ posterior.coefficients(d)[:, part].mean(axis=(0, 1))
        for d, design in enumerate(posterior.problem.designs)
    ]
    return np.asarray(fixed + posterior.run.draws["phi"][:, part].mean(axis=(0, 1), dtype=float))
