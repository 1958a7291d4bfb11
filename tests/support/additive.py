"""Models with periods, slopes, groups or factors as their definitions state them, in dense NumPy.

Parameters are arrays whose first axis counts draws, under the names that a fit records. A root of
a covariance is any matrix that gives it when multiplied by its own transpose.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._models.defaults import with_defaults
from fastdagar._models.recipes import recipe_for
from fastdagar._sampling.spec import response_units
from support import fields

YEARS = (2001, 2002, 2005)  # with a gap
SCALE = 0.3 * np.array([[1.0, 0.5, 0.2], [0.5, 2.0, 0.0], [0.2, 0.0, 0.8]])
# In place of the uniform prior, whose tail gives counts so large that a joint chain hardly moves.
MEAN_MAP_SHARE = (8, 8)
PRIORS = {
    "beta": fd.Normal(0.1, 0.5),
    "rho": fd.Beta(2, 2.5),
    "rho_time": fd.Beta(3, 2),
    "eta": fd.Normal(0.1, 0.25),
    "loading": fd.Normal(0.2, 0.4),
    "spatial_precision": fd.Gamma(5, 0.7),
    "noise_precision": fd.Gamma(4, 2),
    "size": fd.Gamma(6, 1.5),
    "trend_precision": fd.HalfNormal(0.3),
    "group_precision": fd.HalfNormal(0.4),
    "interaction_precision": fd.Gamma(4, 0.5),
    "slope_precision": fd.HalfNormal(0.4),
}


@dataclass(frozen=True)
class Case:
    """Weak data on a map in three pieces, one of them an island. The first cell is missing."""

    model: object
    family: str = "poisson"
    kind: str = ""
    trend: bool = True
    groups: bool = False
    varying: bool = False
    outcomes: int = 2
    learnt_scale: bool = False  # of a factor model's loadings
    start: str = "stationary"

    @cached_property
    def adjacency(self):
        m = fields.archipelago()
        return (m > 0) * 1.0 if getattr(self.model, "spatial", "") == "dagar" else m

    @property
    def dynamics(self):
        return fd.Dynamics(self.kind, self.trend, self.start) if self.kind else None

    @cached_property
    def problem(self):
        rng = np.random.default_rng(0)
        axes = [list("abc")[: self.outcomes], YEARS if self.kind else YEARS[:1], range(7)]
        index = pd.MultiIndex.from_product(axes, names=["outcome", "year", "region"])
        data = index.to_frame(index=False)
        shared = isinstance(self.model, fd.Factors)  # its ridges need a covariate in common
        data["x"] = np.resize(rng.normal(0.5, 0.7, 7 if shared else len(data)), len(data))
        data["zone"] = np.array(list("ppqrqrr"))[data["region"]]
        data["size"] = rng.integers(1, 4, len(data))
        counts = self.family in ("poisson", "negative-binomial")  # near their prior mean
        data["y"] = np.r_[np.nan, np.arange(1, len(data)) % 2] + counts * data["size"]
        exposures = {"gaussian": {}, "binomial": {"trials": "size"}, "estimate": {"se": "size / 2"}}
        return prepare(
            "y ~ x" + " + (1 | zone)" * self.groups,
            data,
            fields.as_graph(self.adjacency),
            region="region",
            outcome="outcome",
            family=self.family.replace("estimate", "gaussian"),
            period="year" if self.kind else None,
            varying="x" if self.varying else None,
            **exposures.get(self.family, {"expected": "size"}),
        )

    @cached_property
    def priors(self):
        wanted = with_defaults(None, recipe_for(self.problem, self.model, self.dynamics)).given()
        q = self.outcomes
        given = PRIORS | {"covariance": fd.InverseWishart(8, SCALE[:q, :q])}
        if self.learnt_scale:
            given["loading"] = fd.HalfNormal(0.5)
        return fd.Priors(**{name: given[name] for name in wanted})

    @property
    def covariate(self):
        """Outcomes × sites, less each outcome's mean."""
        x = np.array([design[:, 1] for design in self.problem.designs])
        return x - x.mean(axis=1, keepdims=True)

    @property
    def plain_slopes(self):
        """Whether the slopes are independent fields, because φ's own kind has no room for them."""
        return self.varying and not isinstance(self.model, fd.Coregional | fd.CrossCAR)

    @property
    def autoregressive(self):
        return self.kind in ("ar1", "rw1", "independent")


def root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.where(values > 1e-11, values, 0))[..., None, :]


def time_root(rho):
    """Draws × periods × years: the process runs in every year, and is seen in some."""
    lags = np.subtract.outer(YEARS, np.arange(YEARS[0], YEARS[-1] + 1))
    return np.where(lags >= 0, np.reshape(rho, (-1, 1, 1)) ** np.maximum(lags, 0), 0)


def dynamics_root(case, at):
    """`time_root`, with the first year's noise as the case's start has it."""
    in_time = time_root(at.get("rho_time", float(case.kind == "rw1")))
    if case.start == "stationary" and case.kind == "ar1":
        in_time[..., 0] /= np.sqrt(1 - at["rho_time"][:, None] ** 2)
    if "mean_map_scale" in at:
        first = np.arange(in_time.shape[2]) == 0
        return walk_root() + at["mean_map_scale"][:, None, None] * first
    return in_time


def _centring(size):
    return np.eye(size) - 1 / size


def walk_root():
    """Of a random walk that sums to zero."""
    return _centring(len(YEARS)) @ time_root(1.0)[0]


def interaction_root(case):
    number, m = int(case.kind[-1]), case.adjacency
    if number == 1:
        return _centring(len(YEARS) * len(m))
    in_time = np.eye(len(YEARS)) if number == 3 else walk_root()
    return np.kron(in_time, np.eye(len(m)) if number == 2 else root(fields._intrinsic(m)))


def factor_covariance(case, at):
    """Draws × regions × regions."""
    if case.model.spatial == "icar":
        return fields._intrinsic(case.adjacency, scaled=True)[None]
    return fields._factor(case.adjacency, case.model.spatial, at["rho"])


def slope_covariance(case, at, outcome):
    """Of a plain slope, on the unit scale."""
    if isinstance(case.model, fd.SharedComponent):
        return fields._intrinsic(case.adjacency)[None]
    if case.model.spatial == "icar":
        return factor_covariance(case, at)
    return fields._factor(case.adjacency, case.model.spatial, at["slope_rho"][:, outcome, 0])


def field_covariance(case, at):
    """Of one period's φ, followed by any slopes. Those are per unit of the covariate."""
    if not case.varying or case.plain_slopes:
        return fields.covariance(case.model, case.adjacency, at)
    variances = (
        at["covariance"].diagonal(0, 1, 2) if "covariance" in at else 1 / at["spatial_precision"]
    )
    sd = np.hstack([np.sqrt(variances), at["slope_sd"][..., 0]])
    joint = {"covariance": np.nan_to_num(at["field_correlation"]) * sd[:, None] * sd[..., None]}
    if "joint_dependence" in at:
        joint["cross_dependence"] = at["joint_dependence"]
    if "rho" in at:
        own = np.broadcast_to(at["rho"].reshape(len(sd), -1), variances.shape)
        joint["rho"] = np.hstack([own, at["slope_rho"][..., 0]])
    return fields.covariance(case.model, case.adjacency, joint)


def draw_effects(case, at, noise):
    """Each term of the predictor. `noise(*shape)` is draws × shape of standard normals."""
    q, n = case.outcomes, len(case.adjacency)
    effects, periods = {}, case.problem.period_count

    def over_time(covariance, count):
        """Draws × count × sites of fields that have this covariance in a step."""
        if not case.autoregressive:
            field = root(covariance) @ noise(covariance.shape[1], 1)
            return np.tile(field.reshape(len(field), count, n), periods)
        in_time = dynamics_root(case, at)
        steps = root(covariance) @ noise(count * n, in_time.shape[2])
        field = (steps @ in_time.mT).reshape(-1, count, n, periods)
        return field.swapaxes(2, 3).reshape(len(field), count, -1)

    if isinstance(case.model, fd.Factors):
        each, count = factor_covariance(case, at), case.model.count
        effects["factors"] = np.hstack([over_time(each, 1) for _ in range(count)])
        effects["phi"] = at["loadings"] @ effects["factors"]
    elif case.autoregressive:
        covariance = field_covariance(case, at)
        effects["phi"] = over_time(covariance[:, : q * n, : q * n], q)
        if case.varying and not case.plain_slopes:
            slopes = root(covariance[:, q * n :, q * n :]) @ noise(q * n, 1)
            effects["slope"] = slopes.reshape(-1, q, 1, n)
    else:
        covariance = field_covariance(case, at)
        field = over_time(covariance, covariance.shape[1] // n)
        effects["phi"] = field[:, :q]
        if field.shape[1] > q:
            effects["slope"] = field[:, q:, None, :n]
    if case.plain_slopes:
        effects["slope"] = at["slope_sd"][..., None] * np.stack(
            [noise(1, n) @ root(slope_covariance(case, at, d)).mT for d in range(q)], axis=1
        )
    if "interaction_sd" in at:
        part = interaction_root(case)
        effects["_spatial"] = effects["phi"][..., :n].copy()
        effects["phi"] += at["interaction_sd"][..., None] * (noise(q, part.shape[1]) @ part.T)
    if "residual_sd" in at:
        effects["residual"] = at["residual_sd"][..., None] * noise(q, periods * n)
        effects["phi"] += effects["residual"]
    if "trend_sd" in at:
        effects["trend"] = at["trend_sd"][..., None] * (
            noise(q, walk_root().shape[1]) @ walk_root().T
        )
    if "trend_drift" in at:
        effects["trend"] += at["trend_drift"][..., None] * (YEARS - np.mean(YEARS))
    if case.groups:
        effects["group_effect.zone"] = at["group_sd.zone"][..., None] * noise(q, 3)
    return effects


def beyond_phi(case, draws):
    """Draws × outcomes × sites of the trend, the groups and the slopes."""
    total, n = np.zeros(draws["phi"].shape), len(case.adjacency)
    if "trend" in draws:
        total += np.repeat(draws["trend"], n, axis=2)
    if case.groups:
        total += draws["group_effect.zone"][..., case.problem.groups[0].index]
    if case.varying:
        total += case.covariate * np.tile(draws["slope"][:, :, 0], case.problem.period_count)
    return total


def draw_parameters(case, size, rng):
    priors, q = case.priors, case.outcomes

    def sd(prior):
        if isinstance(prior, fd.HalfNormal):
            return np.abs(rng.normal(0, prior.sd, (size, q)))
        return rng.gamma(prior.shape, 1 / prior.rate, (size, q)) ** -0.5

    own = replace(priors, noise_precision=None, size=None)
    if isinstance(case.model, fd.Factors):
        shape = (size, q, case.model.count)
        scale = abs(rng.normal(size=(size, 1, 1))) if case.learnt_scale else 1
        mean = 0 if case.learnt_scale else priors.loading.mean
        at = {"loadings": rng.normal(mean, scale * priors.loading.sd, shape)}
        at["residual_sd"] = sd(priors.spatial_precision)
        if priors.rho:
            at["rho"] = rng.beta(priors.rho.a, priors.rho.b, size)
    else:
        at = fields.draw_parameters(case.model, case.adjacency, own, q, size, rng)
    if case.plain_slopes:
        at["slope_sd"] = (sd(priors.slope_precision) / case.covariate.std(axis=1))[..., None]
        if priors.rho:
            at["slope_rho"] = rng.beta(priors.rho.a, priors.rho.b, (size, q, 1))
    elif case.varying:
        at |= _draw_with_slopes(case, at, sd(priors.slope_precision), rng)
    at["beta"] = rng.normal(priors.beta.mean, priors.beta.sd, (size, 2 * q))
    if priors.rho_time:
        at["rho_time"] = rng.beta(priors.rho_time.a, priors.rho_time.b, size)
    if case.start == "stationary" and case.kind == "rw1":
        at["mean_map_scale"] = 1 / rng.beta(*MEAN_MAP_SHARE, size) - 1
    if case.start == "stationary" and case.kind and case.trend:
        units = response_units(case.problem)[1]
        at["trend_drift"] = rng.normal(0, 0.5 * units / np.std(YEARS), (size, q))
    sds = {"trend_sd": "trend", "group_sd.zone": "group", "interaction_sd": "interaction"}
    for name, short in sds.items():
        if prior := getattr(priors, f"{short}_precision"):
            at[name] = sd(prior)
    for name in ("noise_precision", "size"):
        if prior := getattr(priors, name):
            at[name] = sd(prior) ** -2
    return at


def _draw_with_slopes(case, at, slope_sd, rng):
    """The correlations have the density |R| given those of φ. A rejection sampler draws them."""
    size, q = slope_sd.shape
    outcome, is_slope = np.tile(np.arange(q), 2), np.repeat([False, True], q)
    label = outcome * getattr(case.model, "independent", False) + q * is_slope * case.autoregressive
    tied = np.equal.outer(label, label)
    joint = np.tile(np.eye(2 * q), (size, 1, 1))
    if "covariance" in at:
        sd = np.sqrt(at["covariance"].diagonal(0, 1, 2))
        joint[:, :q, :q] = at["covariance"] / sd[:, None] / sd[..., None]
    rows, columns = np.nonzero(np.tril(tied, -1) & is_slope[:, None])
    most, waiting = np.linalg.det(joint), np.arange(size)
    while len(waiting):
        values = rng.uniform(-1, 1, (len(waiting), len(rows)))
        joint[waiting[:, None], rows, columns] = joint[waiting[:, None], columns, rows] = values
        spectrum = np.linalg.eigvalsh(joint[waiting])
        likely = spectrum.prod(axis=1) > most[waiting] * rng.uniform(size=len(waiting))
        waiting = waiting[~(likely & (spectrum[:, 0] > 0))]
    found = {"field_correlation": np.where(tied, joint, np.nan)}
    found["slope_sd"] = (slope_sd / case.covariate.std(axis=1))[..., None]
    if isinstance(case.model, fd.CrossCAR):
        shares = rng.beta(case.priors.rho.a, case.priors.rho.b, (size, 2 * q))
        whole = fields.draw_cross_dependence(case.adjacency, shares, rng)
        if case.autoregressive:  # φ and the slopes are two fields
            whole *= tied
            whole[:, :q, :q] = at["cross_dependence"]
            whole[:, q:, q:] = fields.draw_cross_dependence(case.adjacency, shares[:, q:], rng)
        found |= {"joint_dependence": whole, "cross_dependence": whole[:, :q, :q]}
    elif case.priors.rho:
        fresh = rng.beta(case.priors.rho.a, case.priors.rho.b, (size, q, 1))
        found["slope_rho"] = (
            at["rho"][:, None, None] + 0 * fresh if case.model.shared_rho else fresh
        )
    return found
