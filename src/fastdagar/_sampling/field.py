"""The plan for a model with a continuous field."""

from fastdagar._data.problem import Problem
from fastdagar._models.car_algebra import MOST_DENSE_REGIONS
from fastdagar._models.models import (
    Conditional,
    Coregional,
    CrossCAR,
    RootCAR,
    SharedComponent,
    Twofold,
)
from fastdagar._models.priors import Priors
from fastdagar._sampling.bands import band_entries
from fastdagar._sampling.latent import FieldModel, latent_entries
from fastdagar._sampling.spec import Plan, default_draws

MOST_WHITENED_OUTCOMES = 4  # for which whitened HMC is compiled
_MOST_BANDED_OUTCOMES = 8  # the gradient in θ costs the fifth power of this
_TINY, _SMALL = 30, 150  # regions


def plan_field(problem: Problem, model: FieldModel, priors: Priors) -> Plan:
    outcomes, regions = problem.response.shape
    spec = latent_entries(problem, model, priors) | {"sampler": "field"}
    linked = isinstance(model, Conditional) and outcomes > 1
    # On a small map, links are so uncertain that they make the posterior too curved for HMC.
    dagar = spec["spatial"] == "dagar" and not (linked and regions <= _SMALL)
    if dagar and outcomes <= MOST_WHITENED_OUTCOMES:
        spec["whitened"] = True
        sweeps = 3000 if regions <= _SMALL else 5000
        warmup, first = 300 if regions < 1000 else 400, 1000
    else:
        sweeps = _sweeps(model, outcomes, regions)
        warmup, first = max(1000, sweeps // 15), max(2000, sweeps // 6)
        if suits_bands(problem, model):
            spec |= band_entries(spec)
            warmup, first = 400, 1000
        if isinstance(model, CrossCAR) and regions > _SMALL:
            spec["non_centred_rho"] = True
    draws = default_draws(problem)
    first_thin = None if regions < _TINY else first // draws  # a tiny map's whole run is quick
    return Plan(spec, draws, warmup, sweeps // draws, first_thin)


def suits_bands(problem: Problem, model: FieldModel) -> bool:
    """Whether HMC on the parameters, with the field non-centred band by band, repays its cost.

    It does where the data set a parameter by how rough the field is, and only weakly: a proper
    CAR's ρ, or the negative binomial's size. On a small map the cheaper walks go as far.
    """
    outcomes, regions = problem.response.shape
    if outcomes > _MOST_BANDED_OUTCOMES:
        return False
    if isinstance(model, RootCAR | Twofold):  # the walks that carry the field cannot take them
        return True
    if regions <= _SMALL:
        return False
    if problem.family == "negative-binomial":
        return True
    if not isinstance(model, Coregional) or model.spatial != "car":
        return False  # for CrossCAR a sweep would cost ten times as much, and gain less than that
    own_rhos = outcomes > 1 and not (model.shared_rho or model.independent)
    return own_rhos and regions <= MOST_DENSE_REGIONS


def _sweeps(model: FieldModel, outcomes: int, regions: int) -> int:
    """Per chain: on real maps, enough for an effective sample size of about 1,000 in four."""
    small = regions <= _SMALL
    if outcomes * regions > 5_000 or isinstance(model, RootCAR | Twofold):
        return 5_000
    if isinstance(model, Conditional) and outcomes > 1:
        return 60_000 if small and outcomes > 2 else 25_000
    if isinstance(model, Coregional) and model.spatial == "dagar" and not model.shared_rho:
        return 5_000 if small or model.independent else 15_000
    if isinstance(model, Coregional) and model.spatial in ("icar", "iid"):
        return 5_000
    return 6_000 if isinstance(model, SharedComponent) else 12_000
