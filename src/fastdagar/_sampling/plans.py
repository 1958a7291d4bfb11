"""Which sampler runs which model."""

from fastdagar._data.problem import Problem
from fastdagar._models.models import Model
from fastdagar._models.priors import Priors
from fastdagar._sampling.spec import Plan


def plan(problem: Problem, model: Model, priors: Priors) -> Plan:
    raise NotImplementedError(model)
