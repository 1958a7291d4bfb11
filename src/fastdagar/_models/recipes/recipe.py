"""What a model is made of, as samplers and results need to know it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._data.problem import INTERCEPT, Problem
from fastdagar._data.strata import Strata
from fastdagar._graph import Graph
from fastdagar._limits import MAX_JOINT_OUTCOMES
from fastdagar._models.families import Likelihood
from fastdagar._models.field_draws import Draws as Draws
from fastdagar._models.models import Dynamics, Model
from fastdagar._models.next_periods import Innovation
from fastdagar._models.prior_draws import Truth
from fastdagar._models.priors import Normal, Priors

Smoothing: TypeAlias = Literal["none", "weak", "strong"]
StepForward: TypeAlias = Callable[[Problem, Draws, int, np.random.Generator], Iterator[Draws]]
"""For `forecast`: in each of so many next periods, `phi` (chains × draws × outcomes × regions) and
any `trend` (chains × draws × outcomes), drawn from the prior given each of the draws."""

SMOOTHING: dict[str, Smoothing] = {"iid": "none", "car": "weak"}
SMOOTHING |= dict.fromkeys(("dagar", "icar", "leroux", "bym2"), "strong")
# With links or strata, the parameters lie on long ridges, along which the risks hardly change. This
# many effective draws hold their Monte Carlo error to a tenth of their sd.
LEAST_PARAMETER_ESS = 100
PAIR = ("outcome", "other_outcome")


@dataclass(frozen=True)
class Setting:
    """All that a recipe depends on, beside the model."""

    family: Likelihood
    outcomes: int
    dynamics: Dynamics | None = None
    """None without periods."""
    varying: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    strata: Strata = field(default_factory=Strata)

    @property
    def scaled(self) -> bool:
        """Whether the response has a unit, so that default priors are for its standardised form."""
        return not self.family.counts


@dataclass(frozen=True)
class Variable:
    """A named array of draws."""

    dims: tuple[str, ...] = ("outcome",)
    """The axes after chain and draw. A parameter that the outcomes share lacks the last."""
    identified: bool = True
    """Whether the data determine it, so that convergence is judged on it."""
    summarised: bool = True
    """Whether `summary` lists it, unless it has a value per region."""
    symmetric: bool = False


BETWEEN_OUTCOMES = {
    "covariance": Variable(PAIR, symmetric=True),
    "correlation": Variable(PAIR, symmetric=True),
}
PHI = {"phi": Variable(("outcome", "region"))}


@dataclass(frozen=True)
class Field:
    """A Gaussian field over regions and outcomes, made of factors that each have a precision."""

    coregionalisation: Literal["coregional", "conditional", "cross", "shared", "free", "twofold"]
    """How the outcomes are made of the factors. "free" loadings have a prior of their own."""
    spatial: str
    """The factors' precision, by its name in the core's `make_structure`."""
    independent: bool = False
    """Whether each outcome has one factor to itself."""
    shared_rho: bool = False
    factors: int = 0
    """Their number, where the model chooses it."""
    ordered: bool = True
    """Whether free loadings are triangular."""
    root: Literal["cholesky", "spectral"] | None = None
    """The roots of their precisions through which the factors are coupled, if they are."""
    switched: bool = False
    """Whether each factor's links can switch off."""
    ising_penalty: float | None = None
    """ν, if all factors share links that can switch off under an Ising prior."""


@dataclass(frozen=True, eq=False)
class Component:
    """One term of the predictor, with its parameters."""

    kind: Literal["field", "factors", "atoms", "residual", "time", "slopes", "groups", "strata"]
    """It tells a plan how to write the component's entries."""
    description: str
    """Whole sentences, for a methods paragraph. It cites works by their keys in `works.WORKS`."""
    priors: Priors
    """The defaults, stated for standardised data."""
    variables: Mapping[str, Variable]
    field: Field | None = None
    """Of the spatial effects and of varying slopes. That of atoms is the latent one."""


@dataclass(frozen=True)
class BoundaryRule:
    """What `boundaries` tests, and how it decides, unless it is told otherwise."""

    hypothesis: Literal["differ", "link-off", "threshold", "standardised"] = "standardised"
    """The effects differ at all, a link is off, or they differ by `threshold` or by ε sds."""
    threshold: float | None = None
    floor: float = 0.0
    """No edge under this probability is chosen."""
    caveat: str = ""
    """What a reader of the boundaries must know."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model in its setting. Plans and results ask this, and never which class the model has."""

    model: Model
    setting: Setting
    components: tuple[Component, ...]
    """The spatial effects come first."""
    samplers: tuple[str, ...]
    """Names in `plans.SAMPLERS`. A new run gets the first that suits its data."""
    innovation: Innovation | None = None
    """Draws one period's new field. A model that has it takes periods, slopes and groups."""
    why_alone: str = ""
    """Why a model without it does not."""
    slope_field: Field | None = None
    """The field of varying slopes, where that of the spatial effects has no room for them."""
    learnt_loadings: type | None = None
    """The kind of prior on `loading` with which their scale is learnt, if it can be."""
    most_outcomes: int = MAX_JOINT_OUTCOMES
    boundary: BoundaryRule = field(default_factory=BoundaryRule)
    least_ess: int = 400
    least_parameter_ess: int | None = None
    """A limit of their own for the parameters other than slopes, if they have one."""
    identified_intercepts: bool = True
    needs_proper_beta: bool = False
    summary_note: str = ""
    """Which rows of the summary not to worry about."""
    advice: Callable[[Problem, Draws], str] = lambda problem, draws: ""
    """What to try, beside a longer run, when the chains have not converged."""
    caution: str = ""
    """How the prior can mislead. It is in the boundaries' caveat, and loading a fit says it."""
    no_evidence: str = ""
    """Why there is no marginal likelihood. Empty if there is one."""
    correlations: Literal["theta", "latent", "draws"] = "theta"
    """Whence those between outcomes come: `spatial_field` at the draws of `_theta`; the same at the
    draws of `correlation` and `rho`; or the draws of `correlation` themselves, in every region."""
    smoothing: Smoothing = "strong"
    """How closely the prior can tie neighbours."""
    own_noise: bool = False
    """Whether the spatial effects have a part that is independent between regions."""
    draw_field: Callable[[Graph, Truth, np.random.Generator], Floats] | None = None
    """Outcomes × regions of spatial effects from the prior, for `simulate`."""
    step_forward: StepForward | None = None

    @property
    def family(self) -> Likelihood:
        return self.setting.family

    @property
    def spatial_field(self) -> Field:
        assert self.components[0].field is not None
        return self.components[0].field

    @property
    def directed(self) -> bool:
        """Whether the model depends on the order of the regions, as a DAGAR does."""
        return self.spatial_field.spatial == "dagar"

    @cached_property
    def priors(self) -> Priors:
        """The defaults. A field that the model lacks is None."""
        parts = (self.family.priors, *(component.priors for component in self.components))
        found: dict[str, Any] = {"beta": Normal(0, 1000**0.5, autoscale=True)}
        for part in parts:
            found |= part.given()
        return Priors(**found)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        found = {"beta": Variable(("outcome", "term"))}
        if self.family.dispersion:
            found[self.family.dispersion] = Variable()
        for component in self.components:
            found |= component.variables
        return found

    @property
    def description(self) -> str:
        """The components in words. The family has its own."""
        return " ".join(component.description for component in self.components)

    def variable(self, name: str) -> Variable:
        """One that no component lists has a value per outcome, or just one."""
        return self.variables.get(name, Variable())

    def identified(self, name: str, labels: tuple[str, ...] = ()) -> bool:
        """Whether the data determine the element of a variable that has these labels."""
        if name == "beta" and labels[1:] == (INTERCEPT,):
            return self.identified_intercepts
        return self.variable(name).identified
