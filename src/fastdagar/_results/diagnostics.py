"""Has the run converged? Judged on what users read: boundaries, risks and slopes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import INTERCEPT
from fastdagar._dialects import rendered
from fastdagar._messages import counted, listing, percent
from fastdagar._models.recipes import Recipe
from fastdagar._results.comparisons import comparisons, estimate
from fastdagar._results.labels import region_in_words
from fastdagar._results.mixing import r_hat_and_ess, warning_signs
from fastdagar._results.posterior import Posterior
from fastdagar._results.variables import scalar_label, scalars
from fastdagar._sampling.run import Run
from fastdagar._sampling.workers import Mapper

# The usual 1.01 is for one quantity. The worst of thousands exceeds it by chance in a sound run.
LARGEST_R_HAT = 1.05
LARGEST_EDGE_GAP = 0.2
LARGEST_EDGE_MCSE = 0.015
# A divergent trajectory is rejected, which keeps the posterior right. Many of them show a part of
# it that the move cannot enter.
LARGEST_DIVERGENT_SHARE = 0.05

# Among more quantities than this, cheap signs pick those that get the exact, costly statistics.
_MOST_UNSCREENED = 2000
_SUSPECTS = 300  # by each sign

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Diagnostics:
    """Whether a run can be trusted, and why not.

    Attributes:
        problems: What is wrong, in plain words. Empty if the run converged.
        advice: What to try, if anything is wrong.
        r_hat: The largest rank-normalised R-hat over the risks and the identified parameters.
        ess: The least bulk effective sample size over the same.
        edge_gap: The largest difference between two chains in an edge's probability. None for
            a model that has no boundary probabilities of its own.
        edge_mcse: The mean Monte Carlo error of those probabilities, or None.
        divergences: The Hamiltonian trajectories that diverged after warm-up.
        checked: What was checked and what was not, in plain words.
        parameter_ess: The least effective sample size of the parameters other than slopes, if the
            model has a lower limit for them. `ess` is then that of the risks and slopes.
    """

    problems: tuple[str, ...]
    advice: str
    r_hat: float
    ess: float
    edge_gap: float | None
    edge_mcse: float | None
    divergences: int = 0
    checked: str = ""
    parameter_ess: float | None = None

    @property
    def converged(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    def __str__(self) -> str:
        if not self.converged:
            return " ".join(["The run has not converged.", *self.problems, self.advice])
        text = (
            f"Converged: R-hat at most {self.r_hat:.3f}, effective draws at least {self.ess:,.0f}"
        )
        if self.parameter_ess is not None:
            text += f" for risks and slopes and {self.parameter_ess:,.0f} for other parameters"
        if self.edge_mcse is not None:
            text += f", Monte Carlo error of boundary probabilities {self.edge_mcse:.3f} on average"
        if self.divergences:
            text += f", {counted(self.divergences, 'divergence')} (too few to matter)"
        return f"{text}. {self.checked}".rstrip()


@dataclass(frozen=True)
class _Quantities:
    """Many numbered quantities whose mixing is judged."""

    count: int
    draws: Callable[[Ints], Floats]
    label: Callable[[int], str]


def diagnose(posterior: Posterior, mapper: Mapper = map) -> Diagnostics:
    """`mapper` may spread the work over threads, which changes nothing in the result."""
    problems = ["It was interrupted."] if posterior.run.interrupted else []
    r_hat, ess, parameter_ess, found = _mixing(posterior, mapper)
    problems += found

    gap = mcse = None
    if posterior.recipe.boundary.hypothesis != "standardised" and len(
        posterior.problem.graph._pairs
    ):
        gap, edge, mcse = _edge_agreement(posterior)
        if gap > LARGEST_EDGE_GAP:
            problems.append(
                f"The chains disagree on boundaries: for {edge}, two chains' probabilities "
                f"differ by {gap:.2f}."
            )
        if mcse > LARGEST_EDGE_MCSE:
            problems.append(
                f"Boundary probabilities have a Monte Carlo error of {mcse:.3f} on average, and "
                f"should have under {LARGEST_EDGE_MCSE}: another seed may choose other boundaries."
            )

    diverged, share = divergences(posterior.run)
    if share > LARGEST_DIVERGENT_SHARE:
        problems.append(
            f"There were {counted(diverged, 'divergence')}, in {percent(round(share, 3))} of a "
            "move's trajectories, so a part of the posterior may have been missed."
        )
    advice = rendered(_advice(posterior)) if problems else ""
    if share > LARGEST_DIVERGENT_SHARE and len(problems) == 1:
        advice = "More draws will not mend that. A longer warm-up or tighter priors may."
    checked = _what_was_checked(posterior, edges=gap is not None)
    return Diagnostics(
        tuple(problems), advice, r_hat, ess, gap, mcse, diverged, checked, parameter_ess
    )


def shortfall(found: Diagnostics, recipe: Recipe) -> float:
    """How many times as long the run must be, if errors fall with the root of its length."""
    ratios = [recipe.least_ess / found.ess, (found.r_hat**2 - 1) / (LARGEST_R_HAT**2 - 1)]
    if found.parameter_ess is not None and recipe.least_parameter_ess is not None:
        ratios.append(recipe.least_parameter_ess / found.parameter_ess)
    if found.edge_gap is not None and found.edge_mcse is not None:
        ratios += [
            (found.edge_gap / LARGEST_EDGE_GAP) ** 2,
            (found.edge_mcse / LARGEST_EDGE_MCSE) ** 2,
        ]
    return float(np.nan_to_num(ratios, nan=2).max())


def regional_ess(posterior: Posterior, mapper: Mapper = map) -> Floats:
    """The effective sample size of each region's slowest risk, or infinity if it is no suspect."""
    regions, risks = len(posterior.problem.graph), _published(posterior, mapper)[0]
    blocks = _by_block(warning_signs, posterior, risks, np.arange(risks.count), mapper)
    signs = np.concatenate(blocks, axis=1).sum(axis=0).reshape(-1, regions)
    suspects = np.argsort(signs.max(axis=0))[-_SUSPECTS:]
    chosen = np.sort(signs.argmax(axis=0)[suspects] * regions + suspects)
    found = _by_block(r_hat_and_ess, posterior, risks, chosen, mapper)
    sizes = np.full(regions, np.inf)
    sizes[chosen % regions] = np.concatenate([ess for _, ess in found])
    return np.where(np.isnan(sizes), np.inf, sizes)


def _mixing(posterior: Posterior, mapper: Mapper) -> tuple[float, float, float | None, list[str]]:
    """The largest R-hat, the least effective sample sizes, and what is wrong with them."""
    recipe = posterior.recipe
    fixed_slopes, others = _parameters(posterior)
    labels, parts = [], []
    for quantities in (*_published(posterior, mapper), _slopes(posterior), fixed_slopes, others):
        chosen = _suspects(posterior, quantities, mapper)
        labels += [quantities.label(number) for number in chosen]
        parts += _by_block(r_hat_and_ess, posterior, quantities, chosen, mapper)
    r_hats, sizes = (np.concatenate(each) for each in zip(*parts, strict=True))
    if np.isnan(sizes).all():
        return float("nan"), float("nan"), None, ["The chains are too short to judge."]
    r_hat, problems = float(np.nanmax(r_hats)), []
    if r_hat > LARGEST_R_HAT:
        problems.append(
            f"The chains disagree on {labels[np.nanargmax(r_hats)]}: R-hat is {r_hat:.2f}, "
            f"and should be under {LARGEST_R_HAT}."
        )

    def least(rows: slice, needed: int) -> float:
        worst = np.nan_to_num(sizes[rows], nan=np.inf).argmin()
        if (ess := float(sizes[rows][worst])) < needed:
            problems.append(
                f"The draws of {labels[rows][worst]} are worth only {ess:.0f} independent ones, "
                f"and {needed} are needed."
            )
        return ess

    if recipe.least_parameter_ess is None or not others.count:
        return r_hat, least(slice(None), recipe.least_ess), None, problems
    first_other = len(labels) - len(chosen)
    ess = least(slice(first_other), recipe.least_ess)
    return r_hat, ess, least(slice(first_other, None), recipe.least_parameter_ess), problems


def _suspects(posterior: Posterior, quantities: _Quantities, mapper: Mapper) -> Ints:
    """All the quantities or, if they are many, those that look worst by any of the cheap signs."""
    numbers = np.arange(quantities.count)
    if quantities.count <= _MOST_UNSCREENED:
        return numbers
    signs = _by_block(warning_signs, posterior, quantities, numbers, mapper)
    return np.unique(np.argsort(np.concatenate(signs, axis=1), axis=1)[:, -_SUSPECTS:])


def _by_block(
    statistic: Callable[[Floats], _Found],
    posterior: Posterior,
    quantities: _Quantities,
    numbers: Ints,
    mapper: Mapper,
) -> list[_Found]:
    blocks = posterior.blocks(len(numbers))
    return list(mapper(lambda block: statistic(quantities.draws(numbers[block])), blocks))


def _published(posterior: Posterior, mapper: Mapper) -> list[_Quantities]:
    """The risks or rates. The first of them are regional, and their numbers run by region first."""
    return _rates(posterior, mapper) if posterior.problem.strata.axes else [_risks(posterior)]


def _risks(posterior: Posterior) -> _Quantities:
    problem = posterior.problem

    def draws(cells: Ints) -> Floats:
        outcomes, sites = np.divmod(cells, problem.sites)
        return np.dstack([posterior.risk(d, sites[outcomes == d]) for d in np.unique(outcomes)])

    def label(cell: int) -> str:
        shape = len(problem.outcomes), problem.period_count, len(problem.graph)
        d, t, i = np.unravel_index(cell, shape)
        when = f" in {problem.periods[t]}" if problem.periods else ""
        return f"the {problem.outcomes[d]} risk in {region_in_words(problem, int(i))}{when}"

    return _Quantities(problem.response.size, draws, label)


def _rates(posterior: Posterior, mapper: Mapper) -> list[_Quantities]:
    """What is published of a table with strata, whose single cells nobody reads.

    That is each region's adjusted rate in each period, for everyone and for each label of a
    stratifier, and the whole map's rate in each stratum. The standard is the whole map's exposure.
    """
    problem, run, strata = posterior.problem, posterior.run, posterior.problem.strata
    sets = {"": np.ones(strata.count, dtype=bool)} | {
        f" for {name} {label}": strata.positions()[name] == k
        for name, labels in strata.stratifiers.items()
        for k, label in enumerate(labels)
    }
    members = np.array(list(sets.values()))
    outcomes, draws = len(problem.outcomes), (run.chains, run.length)
    exposure = problem.exposure.reshape(outcomes, strata.count, problem.map_sites)
    standard = exposure.sum(axis=2)
    # Neither sum is divided by its weights, since no diagnostic depends on a scale.
    adjusted = np.zeros((*draws, outcomes, len(sets), problem.map_sites), dtype=np.float32)

    def add_up(piece: tuple[int, slice]) -> Floats:
        d, block = piece
        cases = np.zeros((*draws, outcomes, strata.count))
        for g in range(strata.count):
            start = g * problem.map_sites
            risk = posterior.risk(d, slice(start + block.start, start + block.stop))
            cases[:, :, d, g] = risk @ exposure[d, g, block]
            risk *= standard[d, g]
            for k in np.flatnonzero(members[:, g]):
                adjusted[:, :, d, k, block] += risk
        return cases

    regions = len(problem.graph)
    pieces = [
        (d, slice(start + block.start, start + block.stop))
        for d in range(outcomes)
        for start in range(0, problem.map_sites, regions)
        for block in posterior.blocks(regions)
    ]
    whole = np.asarray(sum(mapper(add_up, pieces)))

    def regional(number: int) -> str:
        d, k, t, i = np.unravel_index(number, (outcomes, len(sets), problem.period_count, regions))
        where = region_in_words(problem, int(i))
        when = f" in {problem.periods[t]}" if problem.periods else ""
        return f"the adjusted {problem.outcomes[d]} rate{list(sets)[k]} in {where}{when}"

    def overall(number: int) -> str:
        d, g = divmod(number, strata.count)
        return f"the whole map's {problem.outcomes[d]} rate for {problem.strata.name(g)}"

    def numbered(values: Floats, label: Callable[[int], str]) -> _Quantities:
        flat = values.reshape(*draws, -1)
        return _Quantities(flat.shape[2], lambda numbers: flat[..., numbers].astype(float), label)

    return [numbered(adjusted, regional), numbered(whole, overall)]


def _parameters(posterior: Posterior) -> tuple[_Quantities, _Quantities]:
    """The covariates' fixed slopes, and the other identified parameters."""
    found = [each for each in scalars(posterior) if posterior.recipe.identified(*each[:2])]

    def some(slopes: bool) -> _Quantities:
        kept = [each for each in found if (each[0] == "beta" and each[1][1] != INTERCEPT) == slopes]
        return _Quantities(
            len(kept),
            lambda numbers: np.stack([kept[number][2] for number in numbers], axis=2),
            lambda number: scalar_label(*kept[number][:2]),
        )

    return some(True), some(False)


def _slopes(posterior: Posterior) -> _Quantities:
    """The varying coefficients as users read them, with their fixed parts."""
    problem = posterior.problem
    shape = len(problem.outcomes), len(problem.varying), len(problem.graph)
    starts = np.cumsum([0, *map(len, problem.terms)])
    columns = np.array([[terms.index(term) for term in problem.varying] for terms in problem.terms])

    def draws(numbers: Ints) -> Floats:
        d, k, i = np.unravel_index(numbers, shape)
        found = posterior.run.draws
        return np.asarray(
            found["beta"][..., starts[d] + columns[d, k]] + found["slope"][..., d, k, i]
        )

    def label(number: int) -> str:
        d, k, i = np.unravel_index(number, shape)
        where = region_in_words(problem, int(i))
        return f"the slope of {problem.varying[k]} for {problem.outcomes[d]} in {where}"

    return _Quantities(int(np.prod(shape)), draws, label)


def _edge_agreement(posterior: Posterior) -> tuple[float, str, float]:
    """The largest gap between chains, where it is, and the mean Monte Carlo error."""
    problem = posterior.problem
    chosen = comparisons(problem, "within", None)
    gaps, errors = np.empty((2, len(chosen), len(problem.graph._pairs)))
    for row, comparison in enumerate(chosen):
        found = estimate(posterior, comparison, None)
        gaps[row], errors[row] = np.ptp(found.by_chain, axis=0), found.mcse
    worst, edge = np.unravel_index(gaps.argmax(), gaps.shape)
    region, neighbour = (region_in_words(problem, end) for end in problem.graph._pairs[edge])
    where = f"{problem.outcomes[chosen[worst].first]} between {region} and {neighbour}"
    when = f" in {problem.periods[chosen[worst].period]}" if problem.periods else ""
    return float(gaps.max()), where + when, float(errors.mean())


def divergences(run: Run) -> tuple[int, float]:
    """The number of divergent trajectories, and the largest share that they are of a move's."""
    totals = [np.nansum(each[..., [2, 0]], axis=(0, 1)) for each in run.moves.values()]
    shares = [diverged / max(proposed, 1) for diverged, proposed in totals]
    return int(sum(diverged for diverged, _ in totals)), float(max(shares, default=0))


def _what_was_checked(posterior: Posterior, edges: bool) -> str:
    """So that "Converged" never stands unexplained beside a high R-hat in the summary."""
    recipe = posterior.recipe
    left = {
        "the intercepts" if name == "beta" else name: None
        for name, labels, _ in scalars(posterior)
        if recipe.variable(name).summarised and not recipe.identified(name, labels)
    }
    subjects = "region's adjusted rate, stratum's overall rate"
    subjects = (subjects if posterior.problem.strata.axes else "risk") + (
        ", boundary probability" * edges
    )
    if not left:
        lower = (
            f" Parameters other than slopes need only {recipe.least_parameter_ess} effective "
            "draws, so their estimates are rougher."
        )
        return (
            f"This covers every {subjects} and parameter.{lower * bool(recipe.least_parameter_ess)}"
        )
    return (
        f"This covers every {subjects} and slope. It leaves out {listing(left, 10)}, which the "
        "data don't determine: their R-hat in the summary may be high in a sound run."
    )


def _advice(posterior: Posterior) -> str:
    run = posterior.run
    longer = (
        f"Run longer: <<result.extend({max(3 * run.length, 1000)})||fastdagar extend FIT --draws "
        f"{max(3 * run.length, 1000)}>>, or fit again with a larger <<warmup=>> (now "
        f"{run.warmup}) and <<thin=>> (now {run.thin})."
    )
    return f"{posterior.recipe.advice(posterior.problem, run.draws)} {longer}".lstrip()
