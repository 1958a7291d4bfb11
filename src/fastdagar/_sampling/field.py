"""The plan for a model with a continuous field."""

from fastdagar._data.problem import Problem
from fastdagar._models.priors import Priors
from fastdagar._sampling.latent import FieldModel, latent_entries
from fastdagar._sampling.spec import Plan, default_draws


def plan_field(problem: Problem, model: FieldModel, priors: Priors) -> Plan:
    spec = latent_entries(problem, model, priors) | {"sampler": "field"}
    draws = default_draws(problem)
    return Plan(spec, draws=draws, warmup=1000, thin=10_000 // draws)
