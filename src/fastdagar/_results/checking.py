"""Does the model fit? Checks of dispersion, zeros, outliers and spatial pattern, in plain words.

Residuals about one posterior draw are exactly independent and standard normal if the model is
right (Yuan and Johnson, "Goodness-of-fit diagnostics for Bayesian hierarchical models"). Averaging
a score over draws can only lessen its variance, so tests that do so err towards passing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import Problem
from fastdagar._dialects import rendered
from fastdagar._messages import counted, wrapped
from fastdagar._results import residuals
from fastdagar._results.labels import cells_in_words
from fastdagar._results.posterior import Posterior
from fastdagar._results.zeros import extra_zeros

_LEVEL = 0.01  # of each check, shared among the outcomes
# On a large map the slightest misfit is significant, so a finding must also be large.
_LEAST_VARIANCE_RATIO = 1.1
_LEAST_EXTRA_ZEROS = 0.03
_LEAST_MORAN = 0.05
_FAR = 3  # from an outlier to its prediction: a ratio of counts, or sds of Gaussian responses
# Effects whose neighbours correlate less than this, at the 5% level, are mostly noise.
_PATTERNED = 0.35
# The sd of such noise that counts even against a model that allows for some.
_STRONG_NOISE = 0.4
_FEWEST_EDGES = 20

_OVERDISPERSED = "overdispersion"
_NOISY = "overdispersion in the effects"
_ZEROS = "excess zeros"
_OUTLIERS = "outliers"
_PATTERN = "spatial pattern"


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The verdict of `Fit.check`. Print it for the findings and what to try.

    Attributes:
        table: A row per check and outcome: ``check, outcome, statistic, p_value, passed,
            finding``. The statistics are the share of extra zeros; the number of outliers; the
            residuals' variance over the model's; neighbours' correlation; and Moran's I.
        problems: What is wrong and what to try, in plain words. Empty if all checks passed.
        limits: What the checks cannot see in this model.
    """

    table: pd.DataFrame
    problems: tuple[str, ...]
    limits: str

    @property
    def passed(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    @property
    def verdict(self) -> str:
        """The result in one sentence."""
        if self.passed:
            return "Passed: the checks found no sign that the model misfits."
        return f"The model may not fit: the checks found {counted(len(self.problems), 'problem')}."

    def __repr__(self) -> str:
        found = [wrapped(text, "- ") for text in self.problems]
        return "\n".join([self.verdict, *found, wrapped(self.limits)])


@dataclass(frozen=True)
class _Result:
    check: str
    statistic: float
    p_value: float
    failed: bool
    finding: str


def check(posterior: Posterior, converged: bool) -> Check:
    problem, some = posterior.problem, residuals.thinned(posterior)
    rng = np.random.default_rng(posterior.run.seed)
    rows = [
        (each.check, outcome, each.statistic, each.p_value, not each.failed, each.finding)
        for d, outcome in enumerate(problem.outcomes)
        if problem.informative[d].any()
        for each in _check_outcome(some, d, rng)
    ]
    table = pd.DataFrame(
        rows, columns=["check", "outcome", "statistic", "p_value", "passed", "finding"]
    ).astype({"passed": bool})
    problems = []
    for name in (_ZEROS, _OUTLIERS, _OVERDISPERSED, _NOISY, _PATTERN):
        if (failed := table[~table["passed"] & (table["check"] == name)]).empty:
            continue
        more = f" Likewise for {counted(len(failed) - 3, 'more outcome')}." * (len(failed) > 3)
        findings = " ".join(failed["finding"].iloc[:3]) + more
        problems.append(f"{name.capitalize()}. {findings} {_remedy(posterior, name)}")
    caution = "" if converged else "The run has not converged, so this may change. "
    return Check(table, tuple(map(rendered, problems)), rendered(caution + _limits(posterior)))


def _check_outcome(
    posterior: Posterior, outcome: int, rng: np.random.Generator
) -> Iterator[_Result]:
    problem, recipe = posterior.problem, posterior.recipe
    level, known = _LEVEL / len(problem.outcomes), problem.informative[outcome]
    risk, dispersion = posterior.risk(outcome), posterior.dispersion(outcome)
    tails = residuals.tail_probabilities(posterior, outcome, slice(None), risk, dispersion)
    scores = residuals.normal_scores(*tails, rng).reshape(-1, problem.sites)
    prediction = residuals.predict_from_neighbours(posterior, outcome, rng)
    in_places, noise = _over_strata(problem, scores, _sampling_variance(posterior, outcome))
    edges = _edges_among(problem, outcome)
    name = problem.outcomes[outcome]

    # Faults of the data come first, since they can set off the later checks.
    if recipe.family.counts:
        zeros = extra_zeros(posterior, outcome, prediction)
        count = int((problem.response[outcome, problem.observed[outcome]] == 0).sum())
        finding = (
            f"For {name}, {count:,} of {known.sum():,} counts are zero, of which about "
            f"{min(zeros.share * known.sum(), count):,.0f} are more than the others explain."
        )
        failed = zeros.p_value < level and zeros.share > _LEAST_EXTRA_ZEROS
        yield _Result(_ZEROS, zeros.share, zeros.p_value, failed, finding)
    yield _outliers(posterior, outcome, prediction)
    yield _overdispersion(name, scores[:, known], level)
    if _can_see_noise(posterior) and len(edges) >= _FEWEST_EDGES:
        yield _noise_in_effects(posterior, outcome, edges, noise)
    if len(edges):
        yield _pattern(name, _unexplained(posterior, outcome, in_places, noise), edges, level)


def _over_strata(problem: Problem, scores: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Each place's scores and sampling variances as one, weighted by their precision."""
    if not problem.strata.axes:
        return scores, noise
    scores = scores.reshape(len(scores), -1, problem.map_sites)
    precisions = np.where(np.isnan(scores[0]), 0, 1 / noise.reshape(scores.shape[1:]))
    total = np.where(precisions.any(axis=0), precisions.sum(axis=0), np.nan)
    return np.nansum(scores * np.sqrt(precisions), axis=1) / np.sqrt(total), 1 / total


def _edges_among(problem: Problem, outcome: int) -> Ints:
    """The pairs of neighbouring sites of the map that both have data."""
    offsets = len(problem.graph) * np.arange(problem.period_count)[:, None, None]
    pairs = (problem.graph._pairs + offsets).reshape(-1, 2)
    known = problem.informative[outcome].reshape(-1, problem.map_sites).any(axis=0)
    return np.asarray(pairs[known[pairs].all(axis=1)])


def _sampling_variance(posterior: Posterior, outcome: int) -> Floats:
    """By site, the variance that the family gives a response, on the link scale."""
    problem, family = posterior.problem, posterior.recipe.family
    exposure = np.where(problem.informative[outcome], problem.information[outcome], 1)
    centre, step = posterior.predictor(outcome).mean(axis=(0, 1)), 1e-3
    dispersion = float(np.median(posterior.dispersion(outcome)))
    mean, variance = family.moments(family.inverse_link(centre), exposure, dispersion)
    if not family.counts:
        return variance
    further, _ = family.moments(family.inverse_link(centre + step), exposure, dispersion)
    return np.asarray(np.maximum(variance, 1e-50) / np.maximum((further - mean) / step, 1e-50) ** 2)


def _overdispersion(outcome: str, scores: Floats, level: float) -> _Result:
    ratio, cells = float((scores**2).mean()), scores.shape[1]
    p_value = float(special.chdtrc(cells, cells * ratio))
    finding = f"For {outcome}, the residuals' variance is {ratio:.2f} times what the model allows."
    failed = p_value < level and ratio > _LEAST_VARIANCE_RATIO
    return _Result(_OVERDISPERSED, ratio, p_value, failed, finding)


def _can_see_noise(posterior: Posterior) -> bool:
    family = posterior.recipe.family
    return family.counts and family.dispersion is None and posterior.recipe.smoothing != "none"


def _noise_in_effects(posterior: Posterior, outcome: int, edges: Ints, noise: Floats) -> _Result:
    """Have the spatial effects taken up variation that has no spatial pattern?"""
    problem, recipe = posterior.problem, posterior.recipe
    phi = posterior.run.draws["phi"][:, :, outcome].reshape(-1, problem.map_sites).astype(float)
    phi = phi.clip(*np.quantile(phi, [0.025, 0.975], axis=1, keepdims=True))  # outliers aside
    squares = (phi[:, edges[:, 0]] - phi[:, edges[:, 1]]) ** 2 / 2
    spread = phi[:, edges.ravel()].var(axis=1).mean()
    correlation = float(1 - squares.mean() / spread) if spread > 0 else 1.0
    # By the median, so that a few true hot spots or sharp borders don't count as noise.
    variance = float(np.median(squares) / special.chdtri(1, 0.5))
    borders = min(len(edges), len(problem.graph._pairs))  # periods repeat them
    p_value = float(special.ndtr((correlation - _PATTERNED) * np.sqrt(borders)))
    ratio = 1 + variance / float(np.median(noise[edges.ravel()]))
    allowed = _STRONG_NOISE if recipe.own_noise or recipe.smoothing == "weak" else 0
    finding = (
        f"For {problem.outcomes[outcome]}, a typical count varies {ratio:.1f} times as much as "
        f"chance explains, and neighbours' effects have a correlation of {correlation:.2f}."
    )
    failed = p_value < 0.05 and ratio > 1.5 and variance > allowed**2
    return _Result(_NOISY, correlation, p_value, failed, finding)


def _outliers(posterior: Posterior, outcome: int, prediction: residuals.Prediction) -> _Result:
    problem = posterior.problem
    y, observed = problem.response[outcome], problem.observed[outcome]
    tails = np.where(observed, np.minimum(prediction.through, 1 - prediction.below), 1)
    p_values = np.clip(2 * tails * problem.observed.sum(), 0, 1)  # Bonferroni's
    outlying = p_values < _LEVEL
    if posterior.recipe.family.counts:
        outlying &= (y > _FAR * prediction.response) | (_FAR * y < prediction.response)
    else:
        outlying &= np.abs(y - prediction.response) > _FAR * y[observed].std()
    sites = np.flatnonzero(outlying)[np.argsort(tails[outlying], kind="stable")]
    cells = np.column_stack([np.full(len(sites), outcome), sites])
    where = (
        cells_in_words(problem, cells) if len(sites) else f"no cell of {problem.outcomes[outcome]}"
    )
    finding = f"Far from what the rest of the map predicts: {where}."
    return _Result(_OUTLIERS, len(sites), float(p_values.min()), bool(len(sites)), finding)


def _unexplained(posterior: Posterior, outcome: int, scores: Floats, noise: Floats) -> Floats:
    """Draws × sites: the residuals, with any part of φ that the model holds to be independent."""
    recipe, phi = posterior.recipe, posterior.run.draws["phi"][:, :, outcome].astype(float)
    common = posterior.common_part(outcome) if recipe.own_noise else None
    if common is None and recipe.smoothing != "none":
        return scores
    own = (phi if common is None else phi - common).reshape(scores.shape)
    own = own - own.mean(axis=1, keepdims=True)
    return np.asarray((scores * np.sqrt(noise) + own) / np.sqrt(noise + own.var()))


def _pattern(outcome: str, values: Floats, edges: Ints, level: float) -> _Result:
    values = values - np.nanmean(values, axis=1, keepdims=True)
    products = values[:, edges[:, 0]] * values[:, edges[:, 1]]
    moran = float(products.mean() / max(np.nanmean(values**2), 1e-300))
    scores = products.sum(axis=1) / np.sqrt(np.maximum((products**2).sum(axis=1), 1e-300))
    p_value = float(special.ndtr(-scores.mean()))
    finding = f"For {outcome}, what the model leaves unexplained has a Moran's I of {moran:.2f}."
    return _Result(_PATTERN, moran, p_value, p_value < level and moran > _LEAST_MORAN, finding)


def _remedy(posterior: Posterior, name: str) -> str:
    family = posterior.recipe.family
    noise = "family='negative-binomial'" + ", with <<expected=>>" * (family.exposure == "trials")
    # Advice to use the adaptive model is no help to a fit of it.
    other = not posterior.recipe.spatial_field.switched
    looser = "a model with an effect for every cell, such as <<model='adaptive'>>, or " * other
    looser += "looser priors"
    known_errors = posterior.problem.se is not None
    inputs = "estimates and standard errors" if known_errors else "counts and denominators"
    return {
        _OVERDISPERSED: "Intervals are then too narrow, and boundaries too many. Try "
        f"{f'{noise}, or ' * (family.counts and not family.dispersion)}{looser}.",
        _NOISY: "So the spatial effects hold mostly variation without a spatial pattern, and "
        "boundaries mark single regions. If that variation is not risk (clustered cases, uneven "
        f"reporting), try {noise}, which keeps it out of risks and boundaries.",
        _ZEROS: (
            "Look for regions that didn't report, and for suppressed counts that were written as "
            "0. Leave unknown counts empty, and give hidden ones their range with <<censored=>>."
        ),
        _OUTLIERS: f"Check their {inputs}. If those are right, they are findings"
        + ", and <<model='adaptive'>> lets a region stand apart without roughening the whole map"
        * other
        + ".",
        _PATTERN: "Neighbours share something that the model lacks, so intervals may be too "
        "narrow. Add a covariate"
        + ", or try a freer spatial model, such as <<model='adaptive'>>" * other
        + ".",
    }[name]


def _limits(posterior: Posterior) -> str:
    recipe, family = posterior.recipe, posterior.recipe.family
    if family.dispersion:
        noise = "This family takes any extra variation as noise."
    elif not family.counts:
        noise = "Standard errors that are too small pass as real differences between regions."
    elif recipe.smoothing == "none":
        noise = "This model takes overdispersion as risk, so the checks cannot see it."
    else:
        noise = "Mild overdispersion passes as risk, above all beside a real spatial pattern."
    pattern = (
        " A missing covariate that is smooth over the map is taken up by the spatial effects, and "
        "cannot be seen."
    ) * (recipe.smoothing != "none")
    zeros = " Extra zeros cannot be seen among very small counts." * family.counts
    return f"A pass is no proof. {noise}{pattern}{zeros}"
