"""The checked data of one fit, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from fastdagar._arrays import Bools, Floats

if TYPE_CHECKING:
    from fastdagar._graph import Graph

Family = Literal["poisson", "binomial", "gaussian"]
INTERCEPT = "Intercept"


@dataclass(frozen=True, eq=False)
class Problem:
    """Data that passed every check. Cell arrays are outcomes × regions, regions in DAG order."""

    graph: Graph
    family: Family
    outcomes: tuple[str, ...]
    formulas: tuple[str, ...]
    terms: tuple[tuple[str, ...], ...]
    """Per outcome, the names of its design's columns. An intercept comes first."""
    designs: tuple[Floats, ...]
    """Per outcome, regions × terms, on the user's scale."""
    response: Floats
    """NaN where missing or censored."""
    exposure: Floats
    """Expected counts, trials, or ones for Gaussian data. A cell with 0 says nothing."""
    lower: Floats
    """With `upper`, the closed range of a censored count; NaN elsewhere. `upper` may be inf."""
    upper: Floats

    @property
    def observed(self) -> Bools:
        """Cells with an exact response that enters the likelihood."""
        return np.asarray(~np.isnan(self.response) & (self.exposure > 0))

    @property
    def censored(self) -> Bools:
        """Cells whose count is known to lie in a range."""
        return np.asarray(~np.isnan(self.lower) & (self.exposure > 0))

    @property
    def informative(self) -> Bools:
        """Cells that enter the likelihood."""
        return self.observed | self.censored

    def ordered(self, outcomes: Sequence[str]) -> Problem:
        """The same data with the outcomes in another order."""
        rows = [self.outcomes.index(outcome) for outcome in outcomes]
        return replace(
            self,
            outcomes=tuple(outcomes),
            formulas=tuple(self.formulas[d] for d in rows),
            terms=tuple(self.terms[d] for d in rows),
            designs=tuple(self.designs[d] for d in rows),
            response=self.response[rows],
            exposure=self.exposure[rows],
            lower=self.lower[rows],
            upper=self.upper[rows],
        )
