"""A problem, a model and its draws, with the quantities that all results are built from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastdagar._arrays import Floats, Ints
from fastdagar._data.problem import Problem
from fastdagar._models.families import inverse_link
from fastdagar._models.models import Dynamics, Model
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import Recipe, recipe_for
from fastdagar._sampling.run import Run


@dataclass(frozen=True, eq=False)
class Posterior:
    """Everything that a fit knows. Arrays of draws are chains × draws × ...."""

    problem: Problem
    model: Model
    priors: Priors
    run: Run
    release: str | None = None
    """For a loaded fit, the version of fastdagar that started the chains."""
    dynamics: Dynamics | None = None

    @cached_property
    def recipe(self) -> Recipe:
        """What the model is made of. Results ask this, and never which class the model has."""
        return recipe_for(self.problem, self.model, self.dynamics)

    def coefficients(self, outcome: int) -> Floats:
        """Draws × the outcome's terms."""
        start = sum(len(terms) for terms in self.problem.terms[:outcome])
        return self.run.draws["beta"][..., start : start + len(self.problem.terms[outcome])]

    def noise_precision(self, outcome: int) -> Floats | float:
        """Draws × 1 for a Gaussian response, so that it broadcasts over regions; else 1."""
        draws = self.run.draws.get("noise_precision")
        return 1.0 if draws is None else draws[..., outcome : outcome + 1]

    def predictor(self, outcome: int, regions: slice | Ints = slice(None)) -> Floats:
        """Draws × regions of x'β + φ."""
        fixed = self.coefficients(outcome) @ self.problem.designs[outcome][regions].T
        return np.asarray(fixed + self.run.draws["phi"][:, :, outcome, regions])

    def risk(self, outcome: int, regions: slice | Ints = slice(None)) -> Floats:
        """Draws × regions of the relative risk, the probability or the mean."""
        return inverse_link(self.problem.family, self.predictor(outcome, regions))

    def blocks(self, count: int) -> Iterator[slice]:
        """Cut `count` regions or edges into slices whose draws take a few megabytes."""
        step = max(1, 500_000 // (self.run.chains * self.run.length))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def cell_blocks(self) -> Iterator[tuple[int, slice]]:
        """(outcome, regions) over all cells, so that large maps are summarised piece by piece."""
        outcomes, regions = self.problem.response.shape
        return ((d, block) for d in range(outcomes) for block in self.blocks(regions))
