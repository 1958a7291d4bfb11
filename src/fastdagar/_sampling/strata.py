"""The entries of a table by stratum: its cells, and a model for each of its margins.

The maps are on periods × regions, as without strata. Each outcome also has a margin of strata ×
regions, and with periods one for its drifts. A covariate goes to the first of these that can hold
it. `cpp/samplers/gaussian/strata/table.hpp` says how they are sampled.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import INTERCEPT, Problem
from fastdagar._data.strata import Strata
from fastdagar._models.priors import Priors
from fastdagar._models.recipes.strata import middle_ages, tilts
from fastdagar._sampling.spec import (
    Spec,
    graph_entries,
    regression_entries,
    residual_entries,
    response_units,
    scale_entries,
)

_MAPS, _EFFECTS, _DRIFTS = range(3)  # the margins
_INFANT_GAP = 200  # years, by which the first step of the levels' walk is longer
_TILT_MEAN_SD = 3  # of the normal prior on the whole map's multiple of each tilt's pattern
_OF_THE_CELLS = ("family", "response", "exposure", "lower", "upper", "size", "noise_precision")


def of_the_maps(problem: Problem) -> Problem:
    """With the covariates and groups of the maps' margin alone. The cells stay as they are."""
    if problem.strata.count == 1:
        return problem
    kept = [np.flatnonzero(_homes(problem, design) == _MAPS) for design in problem.designs]
    sites = problem.map_sites
    return replace(
        problem,
        designs=tuple(x[:sites, own] for x, own in zip(problem.designs, kept, strict=True)),
        terms=tuple(tuple(x[j] for j in own) for x, own in zip(problem.terms, kept, strict=True)),
        groups=tuple(replace(group, index=group.index[:sites]) for group in problem.groups),
    )


def with_strata(spec: Spec, problem: Problem, priors: Priors) -> Spec:
    """`spec` is that of `of_the_maps(problem)`."""
    spec = {"table." * name.startswith(_OF_THE_CELLS) + name: each for name, each in spec.items()}
    spec |= _no_cells(problem.map_sites * len(problem.outcomes))
    outcomes = [_Outcome(problem, d, priors) for d in range(len(problem.outcomes))]
    to_user = []
    for d, outcome in enumerate(outcomes):
        own = np.asarray(spec[f"regression.{d}.to_user"])  # any drift comes last
        places = outcome.first_term + np.flatnonzero(outcome.homes == _MAPS)
        to_user.append(np.zeros((len(own), outcome.all_terms)))
        to_user[-1][:, places] = own[:, : len(places)]
    starts = [outcome.shares @ outcome.levels for outcome in outcomes]
    spec |= _margin_entries("", (0, 1, 1), 0, np.vstack(to_user), np.array(starts))
    spec |= {"table.strata": problem.strata.count, "table.shares": [x.shares for x in outcomes]}
    for number, margin in enumerate(each for outcome in outcomes for each in outcome.margins()):
        spec |= {f"margin.{number}.{name}": value for name, value in margin.items()}
    return spec


def _homes(problem: Problem, design: Floats) -> Ints:
    """The margin of each column."""
    table = design.reshape(problem.strata.count, problem.period_count, len(problem.graph), -1)
    by_stratum, by_period = (np.ptp(table, axis).any(axis=(0, 1)) for axis in (0, 1))
    return np.where(by_stratum, np.where(by_period, _DRIFTS, _EFFECTS), _MAPS)


def _no_cells(count: int) -> Spec:
    """A margin has no observations of its own."""
    unknown = dict.fromkeys(("response", "lower", "upper"), np.full(count, np.nan))
    return {"family": "poisson", "exposure": np.zeros(count), **unknown}


def _margin_entries(
    name: str, axes: tuple[int, int, int], first: int, to_user: Floats, start: Floats
) -> Spec:
    own: Spec = {"name": name, "axes": axes, "first": first, "start": start}
    own |= {"to_user": to_user, "terms": to_user.shape[1]}
    return {f"margin.{key}": value for key, value in own.items()}


def _walk_rows(strata: Strata) -> Ints:
    """Each stratum's row in an array with the stratifiers running fastest."""
    return np.arange(strata.count).reshape(max(len(strata.ages), 1), -1).T.ravel()


class _Outcome:
    """The margins of one outcome."""

    def __init__(self, problem: Problem, d: int, priors: Priors) -> None:
        self.problem, self.d, self.priors = problem, d, priors
        self.shape = problem.strata.count, problem.period_count, len(problem.graph)
        self.unit = response_units(problem)[1][d : d + 1]
        self.homes = _homes(problem, problem.designs[d])
        self.first_term = sum(map(len, problem.terms[:d]))
        self.all_terms = sum(map(len, problem.terms))

        known = problem.informative[d]
        middle = (problem.lower[d] + np.where(np.isinf(problem.upper[d]), 0, problem.upper[d])) / 2
        values = np.where(known, np.where(problem.censored[d], middle, problem.response[d]), 0)
        exposure = np.where(known, problem.exposure[d], 0)
        totals, exposures = (x.reshape(self.shape[0], -1).sum(axis=1) for x in (values, exposure))
        self.weights = known * 1.0 if problem.family == "gaussian" else values + 1e-3 * known
        self.weights += 1e-9
        self.shares = self.weights.reshape(self.shape[0], -1).sum(axis=1) / self.weights.sum()
        # For a start. A stratum with little data is near the mean of all.
        overall = (totals.sum() + 0.5 * (problem.family != "gaussian")) / (exposures.sum() + 1)
        extra = 1e-3 if problem.family == "gaussian" else 0.5 / overall
        self.levels = (totals + extra * overall) / (exposures + extra)
        if problem.family != "gaussian":
            self.levels = (special.logit if problem.family == "binomial" else np.log)(self.levels)

    def margins(self) -> list[Spec]:
        return [self._effects(), self._drifts()] if self.problem.periods else [self._effects()]

    def _effects(self) -> Spec:
        """Levels, tilts and a residual, with the strata in the place of periods."""
        priors, (strata, _, regions) = self.priors, self.shape
        assert priors.tilt_sd is not None
        patterns = np.array(list(tilts(self.problem.strata, self.shares).values()))
        count = len(patterns)
        spec = self._margin("stratum_effects", _EFFECTS, (1, 0, 1), patterns.repeat(regions, 1))
        field: Spec = {
            "coregionalisation": "free",
            "spatial": "leroux",
            "dynamics": "none",
            "tilts": True,
            "shared": 0,
            "outcomes": count,
            "outcome": np.zeros(count),
            "slope": np.arange(count),
            "scale": self.unit.repeat(count),
            "loading.sd": priors.tilt_sd.sd * self.unit.repeat(count) ** priors.tilt_sd.autoscale,
            "rho": (1, 1),
        }
        spec |= {f"field.0.{name}": value for name, value in field.items()}
        spec |= graph_entries(self.problem.graph) | {"fields": 1, "varying": np.arange(count)}
        if priors.stratum_residual_sd is not None:
            spec |= residual_entries(priors.stratum_residual_sd, self.unit)
        start = np.empty(strata)
        start[_walk_rows(self.problem.strata)] = self.levels - self.shares @ self.levels
        return spec | self._walk(_EFFECTS, regions) | {"margin.start": start}

    def _drifts(self) -> Spec:
        """It needs the regions only for covariates that differ between strata and periods."""
        strata, periods, regions = self.shape
        by_region = int((self.homes == _DRIFTS).any())
        places = regions if by_region else 1
        none = np.empty((0, strata * periods * places))
        spec = self._margin("stratum_drifts", _DRIFTS, (1, 1, by_region), none)
        steps = np.array(self.problem.steps, dtype=float)
        time = np.tile(((steps - steps.mean()) / steps.std()).repeat(places), strata)
        spec |= {"regions": places, "edges": (), "weights": (), "fields": 0}
        spec |= {"walk.covariate": time, "walk.unit": steps.std()}
        return spec | self._walk(_DRIFTS, periods * places)

    def _margin(self, name: str, home: int, axes: tuple[int, int, int], patterns: Floats) -> Spec:
        """Its regression is on the patterns, and then on its covariates."""
        problem, d = self.problem, self.d
        columns = np.flatnonzero(self.homes == home)
        design = problem.designs[d][:, columns]
        centred = problem.terms[d][:1] == (INTERCEPT,)
        means = centred * self.weights @ design / self.weights.sum()
        kept = tuple(slice(None if keeps else 1) for keeps in axes)
        count, sites = patterns.shape
        design = (design - means).reshape(*self.shape, -1)[kept].reshape(sites, len(columns))
        assert self.priors.beta is not None
        own = regression_entries(design, False, self.priors.beta, 0, self.unit[0])
        scales = np.asarray(own["to_user"])
        to_user = np.zeros((count + len(columns), self.all_terms))
        to_user[count:, self.first_term + columns] = scales
        if centred:
            to_user[count:, self.first_term] = -scales @ means
        vague = np.eye(count) / (_TILT_MEAN_SD * self.unit) ** 2
        own |= {
            "terms": len(to_user),
            "design": np.vstack([patterns, np.asarray(own["design"])]),
            "prior_mean": np.append(np.zeros(count), own["prior_mean"]),
            "prior_precision": linalg.block_diag(vague, np.asarray(own["prior_precision"])),
            "to_user": np.eye(len(to_user)),
        }
        spec: Spec = {f"regression.0.{key}": value for key, value in own.items()}
        spec |= {"outcomes": 1, "scale": self.unit, "groups": 0, "trend": False, "interaction": 0}
        spec |= {"periods": self.shape[0] * (self.shape[1] if axes[1] else 1)} | _no_cells(sites)
        return spec | _margin_entries(f"{name}.{d}", axes, d, to_user, np.zeros(self.shape[0]))

    def _walk(self, home: int, sites_per_stratum: int) -> Spec:
        """Its steps are in years of age. A stratum's mean varies as a walk over all ages does."""
        strata, priors = self.problem.strata, self.priors
        steps = np.zeros(1)
        if strata.ages:
            gaps = np.maximum(np.round(np.diff(middle_ages(strata))), 1)
            infants = home == _EFFECTS and next(iter(strata.ages.values()))[1] <= 5
            steps = np.append(0, gaps.cumsum() + _INFANT_GAP * infants)
        rows, balance = _walk_rows(strata), np.empty(strata.count)
        balance[rows] = self.shares
        prior = (
            priors.stratum_drift_precision if home == _DRIFTS else priors.stratum_level_precision
        )
        assert prior is not None
        return scale_entries("walk.precision", prior, self.unit) | {
            "walk.steps": steps,
            "walk.mean_scale": np.sqrt(steps[-1]),
            "walk.units": strata.count // len(steps),
            "walk.rows": rows.repeat(sites_per_stratum),
            "walk.balance": balance,
        }
