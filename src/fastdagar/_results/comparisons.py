"""The five kinds of boundary, as comparisons of cells, and the probability of each."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from fastdagar import _checks
from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import Family, Problem
from fastdagar._errors import InputError
from fastdagar._models.families import RATIO_NAMES
from fastdagar._results.posterior import Posterior

Kind: TypeAlias = Literal["within", "shared", "cross", "mutual", "between"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_EPSILONS = np.geomspace(0.02, 200, 1001)  # the candidates of the standardised rule


@dataclass(frozen=True)
class Comparison:
    """One family of hypotheses, over which the FDR is controlled."""

    kind: Kind
    first: int
    second: int

    def ends(self, problem: Problem) -> Ints:
        """Rows × 2 positions of regions."""
        if self.kind == "between":
            return np.arange(len(problem.graph.regions)).repeat(2).reshape(-1, 2)
        return problem.graph._pairs

    def contrasts(self) -> list[tuple[int, int]]:
        """The (outcome at one end, outcome at the other) that must all differ."""
        if self.kind == "shared":
            return [(self.first, self.first), (self.second, self.second)]
        if self.kind == "mutual":
            return [(self.first, self.second), (self.second, self.first)]
        return [(self.first, self.second)]


@dataclass(frozen=True, eq=False)
class Estimate:
    """How often each row's hypothesis held, in batches of each chain."""

    hypothesis: str
    counts: Floats
    """Chains × batches × rows."""
    sizes: Floats
    """The sweeps or draws in each batch."""
    epsilons: tuple[float, ...] = ()

    @property
    def by_chain(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1) / self.sizes.sum())

    @property
    def probability(self) -> Floats:
        return np.asarray(self.counts.sum(axis=(0, 1)) / (len(self.counts) * self.sizes.sum()))

    @property
    def mcse(self) -> Floats:
        """By batch means, or from whole chains where those differ by more."""
        chains, batches, rows = self.counts.shape
        if chains * batches == 1:
            return np.full(rows, np.nan)
        sizes = self.sizes[:, None]
        scatter = (sizes * (self.counts / sizes - self.probability) ** 2).sum(axis=(0, 1))
        variance = scatter / ((chains * batches - 1) * chains * sizes.sum())
        if chains > 1:
            variance = np.maximum(variance, self.by_chain.var(axis=0, ddof=1) / chains)
        return np.asarray(np.sqrt(variance))


def comparisons(problem: Problem, kind: object, outcomes: object) -> list[Comparison]:
    """What the arguments `kind` and `outcomes` ask for."""
    checked = _checks.one_of("kind", kind, KINDS)
    given = problem.outcomes if outcomes is None else _checks.labels(outcomes)
    names = [_checks.one_of("Each of outcomes", name, problem.outcomes) for name in given]
    one_pair = outcomes is not None and len(names) == 2
    chosen = [problem.outcomes.index(name) for name in names]
    if len(set(chosen)) < len(chosen) or not chosen:
        raise InputError(f"outcomes must name one or more outcomes, each once, not {names}.")
    if checked == "within":
        return [Comparison(checked, d, d) for d in chosen]
    if len(chosen) < 2:
        raise InputError(
            f"kind={checked!r} compares two outcomes, but there is only {names[0]!r}. "
            "Use kind='within', or two outcomes."
        )
    pairs = permutations if checked == "cross" and not one_pair else combinations
    return [Comparison(checked, *pair) for pair in pairs(chosen, 2)]


def least_jump(family: Family, threshold: float) -> tuple[float, str]:
    """What the argument `threshold` asks for: on the link scale, and in words."""
    threshold = _checks.finite("threshold", threshold)
    if family == "gaussian":
        if threshold <= 0:
            raise InputError(f"threshold is a difference, above 0, not {threshold:g}.")
        return threshold, f"by more than {threshold:g}"
    ratio = f"{'an' if family == 'binomial' else 'a'} {RATIO_NAMES[family].lower()}"
    if threshold <= 1:
        raise InputError(f"threshold is {ratio}, above 1, not {threshold:g}. For 20% write 1.2.")
    return np.log(threshold), f"by more than {ratio} of {threshold:g}"


def estimate(posterior: Posterior, comparison: Comparison, threshold: float | None) -> Estimate:
    """The posterior probability of each row of a comparison."""
    run, family = posterior.run, posterior.problem.family
    if threshold is not None:
        return _exceeding(posterior, comparison, *least_jump(family, threshold))
    sizes = np.array(run.batch_sweeps, dtype=float)
    if "cross" in run.tallies:
        return Estimate("the spatial effects differ", _tallied(posterior, comparison), sizes)
    if "link_off" in run.tallies and comparison.kind == "within":
        links = run.tallies["link_off"]  # one set per outcome, or one for all
        counts = links[:, :, comparison.first % links.shape[2]]
        return Estimate("the link is switched off", counts.astype(float), sizes)
    return _exceeding(posterior, comparison, None, "by more than ε posterior standard deviations")


def _tallied(posterior: Posterior, comparison: Comparison) -> Floats:
    tallies, pair = posterior.run.tallies, (comparison.first, comparison.second)
    if comparison.kind in ("within", "cross"):
        return tallies["cross"][:, :, *pair].astype(float)
    pairs = list(combinations(range(len(posterior.problem.outcomes)), 2))
    return tallies[comparison.kind][:, :, pairs.index((min(pair), max(pair)))].astype(float)


def _gaps(posterior: Posterior, ends: Ints, contrast: tuple[int, int], scaled: bool) -> Floats:
    """Chains × draws × rows of |φ − φ′|, in posterior standard deviations if `scaled`."""
    phi = posterior.run.draws["phi"]
    gaps = phi[:, :, contrast[0], ends[:, 0]] - phi[:, :, contrast[1], ends[:, 1]]
    unit = np.maximum(gaps.std(axis=(0, 1), dtype=float), 1e-300) if scaled else 1.0
    return np.asarray(np.abs(gaps) / unit)


def _most_informative_epsilon(posterior: Posterior, ends: Ints, contrast: tuple[int, int]) -> float:
    """The ε whose probabilities have the largest entropy, after Wu and Banerjee."""
    entropy, bins = np.zeros(len(_EPSILONS)), len(_EPSILONS) + 1
    step = np.log(_EPSILONS[1] / _EPSILONS[0])
    for block in posterior.blocks(len(ends)):
        gaps = _gaps(posterior, ends[block], contrast, scaled=True)
        rows = gaps.shape[2]
        passed = np.ceil(np.log(np.maximum(gaps / _EPSILONS[0], 1)) / step).clip(max=bins - 1)
        counts = np.bincount(
            (passed.astype(int) + bins * np.arange(rows)).ravel(), None, rows * bins
        )
        below = counts.reshape(rows, bins).cumsum(axis=1)[:, :-1] / (gaps.size // rows)
        entropy += (special.entr(below) + special.entr(1 - below)).sum(axis=0)
    return float(_EPSILONS[entropy.argmax()])


def _exceeding(
    posterior: Posterior, comparison: Comparison, gap: float | None, wording: str
) -> Estimate:
    """Count the draws in which every contrast exceeds `gap`, or its own ε if that is None."""
    run, ends = posterior.run, comparison.ends(posterior.problem)
    limits = {
        contrast: _most_informative_epsilon(posterior, ends, contrast) if gap is None else gap
        for contrast in comparison.contrasts()
    }
    borders = np.unique(np.linspace(0, run.length, 9).astype(int))
    counts = np.empty((run.chains, len(borders) - 1, len(ends)))
    for block in posterior.blocks(len(ends)):
        events = [
            _gaps(posterior, ends[block], contrast, scaled=gap is None) > limit
            for contrast, limit in limits.items()
        ]
        counts[..., block] = np.add.reduceat(np.all(events, axis=0), borders[:-1], 1, dtype=int)
    epsilons = tuple(limits.values()) if gap is None else ()
    sizes = np.diff(borders).astype(float)
    return Estimate(f"the spatial effects differ {wording}", counts, sizes, epsilons)
