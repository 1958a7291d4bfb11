"""Which sampler runs which model."""

from fastdagar._data.problem import Problem
from fastdagar._models.models import MARDP, Model, SiteEdge
from fastdagar._models.priors import Priors
from fastdagar._sampling.collapsed import plan_collapsed, suits_collapsed
from fastdagar._sampling.field import plan_field
from fastdagar._sampling.mardp import plan_mardp
from fastdagar._sampling.run import Arrays
from fastdagar._sampling.site_edge import plan_site_edge
from fastdagar._sampling.spec import Plan


def plan(problem: Problem, model: Model, priors: Priors, state: Arrays | None = None) -> Plan:
    """A chain that has a `state` keeps its sampler, whichever a new one would get."""
    if isinstance(model, MARDP):
        return plan_mardp(problem, model, priors)
    if isinstance(model, SiteEdge):
        return plan_site_edge(problem, model, priors)
    if "point" in state if state else suits_collapsed(problem, model):
        return plan_collapsed(problem, model, priors)
    return plan_field(problem, model, priors)
