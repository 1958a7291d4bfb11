"""The plan for a model with a continuous field."""

from fastdagar._data.problem import Problem
from fastdagar._models.models import Conditional, Coregional, CrossCAR
from fastdagar._models.priors import Priors
from fastdagar._sampling.latent import FieldModel, latent_entries
from fastdagar._sampling.spec import Plan, default_draws

_MOST_JOINT_OUTCOMES = 4  # for which the joint move is compiled
_SMALL = 150  # regions


def plan_field(problem: Problem, model: FieldModel, priors: Priors) -> Plan:
    outcomes, regions = problem.response.shape
    spec = latent_entries(problem, model, priors) | {"sampler": "field"}
    draws = default_draws(problem)
    dagar = isinstance(model, Coregional) and model.spatial == "dagar"
    if dagar and outcomes <= _MOST_JOINT_OUTCOMES:
        warmup, sweeps = (500, 3000) if regions <= _SMALL else (900, 5000)
        return Plan(spec | {"joint": True}, draws, warmup, thin=sweeps // draws)
    sweeps = _sweeps(model, outcomes, regions)
    return Plan(spec, draws, warmup=max(1000, sweeps // 15), thin=sweeps // draws)


def _sweeps(model: FieldModel, outcomes: int, regions: int) -> int:
    """Per chain: on real maps, enough for an effective sample size of about 1,000 in four."""
    small = regions <= _SMALL
    if outcomes * regions > 5_000:
        return 5_000
    if isinstance(model, Conditional) and outcomes > 1:
        return 60_000 if small and outcomes > 2 else 25_000
    if isinstance(model, Coregional) and model.spatial == "dagar" and not model.shared_rho:
        return 5_000 if small or model.independent else 15_000
    if isinstance(model, Coregional) and model.spatial in ("icar", "iid"):
        return 5_000
    return 12_000 if isinstance(model, Coregional | CrossCAR | Conditional) else 6_000
