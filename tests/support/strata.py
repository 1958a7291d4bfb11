"""The prior of the terms that differ between strata, written out in dense NumPy."""

from dataclasses import replace

import numpy as np

import fastdagar as fd
from fastdagar._data.strata import Strata
from fastdagar._models.recipes.strata import tilts
from support import additive, fields

AGES = {"0": (0, 1), "1-19": (1, 20), "20+": (20, np.inf)}
GAPS = np.array([10, 19])  # between the middle ages
BY_AGE, BY_SEX = Strata(ages=AGES), Strata({"sex": ("f", "m")})
BOTH = Strata(BY_SEX.stratifiers, AGES)
TILT_MEAN_SD = 0.3  # the default gives counts so large that a joint chain hardly moves
PRIORS = {
    "stratum_level_precision": fd.HalfNormal(0.02),
    "stratum_drift_precision": fd.Gamma(4, 0.01),
    "tilt_sd": fd.HalfNormal(0.3),
    "stratum_residual_sd": fd.HalfNormal(0.3),
}


def split(problem, strata, covariate=None):
    """The problem with each cell split up. A covariate has this shape, or broadcasts to it."""
    count, rng = strata.count, np.random.default_rng(3)
    cells = ("response", "exposure", "lower", "upper", *["se"] * (problem.se is not None))
    cells = {name: np.tile(getattr(problem, name), count) for name in cells}
    if problem.family in ("poisson", "negative-binomial"):
        cells["exposure"] *= rng.uniform(0.5, 1.5, cells["exposure"].shape) / count
        cells["response"] = 0 * cells["response"] + rng.poisson(cells["exposure"])
    designs = [np.tile(design, (count, 1)) for design in problem.designs]
    terms = problem.terms
    if covariate is not None:
        shape = count, problem.period_count, len(problem.graph)
        values = rng.normal(0.5, 0.5, covariate) + rng.normal(0, 0.5, shape[2])
        designs = [np.column_stack([x, np.broadcast_to(values, shape).ravel()]) for x in designs]
        terms = tuple((*names, "z") for names in terms)
    groups = tuple(replace(x, index=np.tile(x.index, count)) for x in problem.groups)
    return replace(
        problem, strata=strata, designs=tuple(designs), terms=terms, groups=groups, **cells
    )


def cell_weights(problem, d):
    known = problem.observed[d]
    return known * (
        1.0 if problem.family == "gaussian" else np.nan_to_num(problem.response[d]) + 1e-3
    )


def shares(problem, d):
    totals = (cell_weights(problem, d) + 1e-9).reshape(problem.strata.count, -1).sum(axis=1)
    return totals / totals.sum()


def walk_covariance(strata, weights, first_gap=0):
    """Of a walk over age for each sex, given that the weighted sum of all is zero."""
    covariance = np.eye(1)
    if strata.ages:
        years = np.append(0, GAPS.cumsum() + first_gap)
        centring = np.eye(3) - 1 / 3
        covariance = centring @ np.minimum.outer(years, years) @ centring + years[-1]
    covariance = np.kron(np.eye(strata.count // len(covariance)), covariance)
    product = covariance @ weights
    return covariance - np.outer(product, product) / (weights @ product)


def leroux(problem, rho):
    return fields._factor(problem.graph.to_sparse().toarray(), "leroux", rho)


def draw_prior(problem, priors, base, rng):
    """`base` has the draws of the model without strata, to which this adds."""
    count, n, strata = len(base["phi"]), len(problem.graph), problem.strata
    by_outcome = []

    def normal(covariance):
        return rng.normal(size=(count, len(covariance))) @ additive.root(covariance).T

    for d in range(len(problem.outcomes)):
        weights = shares(problem, d)
        patterns = np.array(list(tilts(strata, weights).values()))
        k, own = len(patterns), {}
        sd = own["tilt_sd"] = abs(rng.normal(0, priors.tilt_sd.sd, (count, k)))
        rho = own["tilt_rho"] = rng.uniform(size=(count, k))
        maps = np.linalg.cholesky(leroux(problem, rho.ravel())) @ rng.normal(size=(count * k, n, 1))
        effects = patterns.T @ (sd[..., None] * maps.reshape(count, k, n))
        if prior := priors.stratum_residual_sd:
            sd = own["stratum_residual_sd"] = abs(rng.normal(0, prior.sd, count))
            effects += sd[:, None, None] * rng.normal(size=effects.shape)
        own["_map.lasting"] = weights @ effects
        own["stratum_effect"] = effects - own["_map.lasting"][:, None]

        sd = own["stratum_level_sd"] = abs(rng.normal(0, priors.stratum_level_precision.sd, count))
        own["stratum_level"] = sd[:, None] * normal(walk_covariance(strata, weights, 200))
        unit = np.nanstd(problem.response[d]) if problem.family == "gaussian" else 1
        own["stratum_level"] += rng.normal(0, TILT_MEAN_SD * unit, (count, k)) @ patterns
        if prior := priors.stratum_drift_precision:
            sd = rng.gamma(prior.shape, 1 / prior.rate, count) ** -0.5 / np.std(problem.steps)
            own["stratum_drift"] = sd[:, None] * normal(walk_covariance(strata, weights))
            own["stratum_drift_sd"] = sd
        by_outcome.append(own)

    found = base | {name: np.stack([x[name] for x in by_outcome], axis=1) for name in own}
    found["phi"] = base["phi"] + np.tile(found.pop("_map.lasting"), problem.period_count)
    if "z" in problem.terms[0]:  # the intercept's prior is at the weighted mean of z
        beta = base["beta"].reshape(count, len(problem.outcomes), -1).copy()
        slopes = rng.normal(priors.beta.mean, priors.beta.sd, beta.shape[:2])
        for d, design in enumerate(problem.designs):
            beta[:, d, 0] -= slopes[:, d] * np.average(design[:, -1], 0, cell_weights(problem, d))
        found["beta"] = np.dstack([beta, slopes]).reshape(count, -1)
    return found


def by_stratum(problem, draws):
    """Draws x outcomes x sites of the levels, the drifts and the regions' effects."""
    steps = np.array(problem.steps or [0])
    drifts = draws.get("stratum_drift", 0 * draws["stratum_level"])[..., None] * (
        steps - steps.mean()
    )
    total = (draws["stratum_level"][..., None] + drifts)[..., None]
    return (total + draws["stratum_effect"][..., None, :]).reshape(*total.shape[:2], -1)
