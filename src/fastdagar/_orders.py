"""`average_orders`: the conditional model in every order of the outcomes, and their average."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cached_property, partial
from itertools import permutations
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from fastdagar import _checks
from fastdagar._data import prepare
from fastdagar._errors import ConvergenceWarning, InputError
from fastdagar._fitted import Fit
from fastdagar._graph import Graph
from fastdagar._graph.ids import as_list
from fastdagar._messages import listing
from fastdagar._models.defaults import with_defaults
from fastdagar._models.models import Conditional, resolve
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import recipe_for
from fastdagar._plots.accessors import OrderPlots
from fastdagar._refits.running import as_finished
from fastdagar._results.averaging import (
    Blend,
    Fitted,
    Order,
    Orders,
    contenders,
    order_table,
    rivals,
)
from fastdagar._results.comparisons import Kind
from fastdagar._results.evidence import MarginalLikelihood, require_evidence
from fastdagar._sampling.chains import check_storage, new_run
from fastdagar._sampling.plans import plan
from fastdagar._sampling.progress import Progress
from fastdagar._sampling.run import Run
from fastdagar._sampling.workers import workers

_MOST_OUTCOMES = 5  # whose orders are all fitted unasked
_MOST_UNSCREENED = 6  # orders
# The likely orders are fitted first, since their better estimates rule out more of the rest.
_LEAST_PROBABILITIES = (0.1, 1e-3)


class OrderAverage:
    """Fits of several orders of the outcomes, weighted by their evidence.

    `average_orders` makes one. Its tables describe the average over the orders.
    """

    def __init__(self, _table: pd.DataFrame, _orders: Orders, _blend: Blend, /) -> None:
        self._table, self._orders = _table, _orders
        best = _blend.best
        self._fits = None if best is None else (Fit(best), Fit(_blend.posterior(_orders)))

    def __repr__(self) -> str:
        shown = self._table.assign(order=self._table["order"].map(" > ".join)).head(10)
        heading = f"{self._orders.model!r} in {len(self._table)} orders, seed {self.seed}:"
        return f"{heading}\n{shown.to_string(index=False, float_format='{:.3f}'.format)}"

    @property
    def table(self) -> pd.DataFrame:
        """A row per order, the most probable first.

        ``order`` (a tuple), ``log_marginal_likelihood`` with its ``se``, ``probability`` with its
        Monte Carlo error ``probability_se``, and ``converged``. An order whose estimate has not
        converged gets the probability 0.
        """
        return self._table.copy()

    @property
    def best(self) -> Fit:
        """The fit of the most probable order."""
        return self._trusted()[0]

    @property
    def graph(self) -> Graph:
        """The map, with its regions in the order that the models used."""
        return self._orders.problem.graph

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes, as the averaged tables list them."""
        return self._orders.problem.outcomes

    @property
    def seed(self) -> int:
        """The seed that repeats this result."""
        return self._orders.start.seed

    @cached_property
    def plot(self) -> OrderPlots:
        """``plot.orders()``, and maps of the average such as ``plot.boundaries()``."""
        return OrderPlots(self, self._orders.problem, self._table)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """`Fit.summary` of the coefficients and the noise. The rest depend on the order."""
        return self._trusted()[1].summary(interval)

    def risks(self, interval: float = 0.95, **options: Any) -> pd.DataFrame:
        """`Fit.risks`, averaged over the orders."""
        return self._trusted()[1].risks(interval, **options)

    def boundaries(
        self,
        fdr: float = 0.05,
        *,
        kind: Kind = "within",
        outcomes: str | Sequence[str] | None = None,
        top: int | None = None,
        threshold: float | None = None,
        min_probability: float | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """`Fit.boundaries`, from probabilities that are averaged over the orders."""
        average = self._trusted()[1]
        return average.boundaries(
            fdr,
            kind=kind,
            outcomes=outcomes,
            top=top,
            threshold=threshold,
            min_probability=min_probability,
            interval=interval,
        )

    def _trusted(self) -> tuple[Fit, Fit]:
        if self._fits is None:
            raise InputError(
                "No order has a marginal likelihood that can be trusted, so there is no average. "
                "Call average_orders again with larger draws=, warmup= or thin=."
            )
        return self._fits


def average_orders(
    formula: str | Mapping[str, str] | Sequence[str],
    data: Any,
    graph: Any = None,
    model: Conditional | str = Conditional(),  # noqa: B008 (it is frozen)
    *,
    orders: Sequence[Sequence[str]] | None = None,
    region: str,
    outcome: str | None = None,
    expected: str | Mapping[str, str] | None = None,
    population: str | Mapping[str, str] | None = None,
    trials: str | Mapping[str, str] | None = None,
    se: str | Mapping[str, str] | None = None,
    censored: tuple[float, float] | tuple[str, str] | None = None,
    family: str = "poisson",
    priors: Priors | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: object = None,
    progress: Progress = "auto",
) -> OrderAverage:
    """Fit a conditional model in each order of the outcomes, and average by their evidence.

    The orders run in parallel, and are equally probable beforehand. With more than six, and no
    `draws`, `warmup` or `thin`, short runs first rule out those with a probability under 0.1%.
    The rest go on until their evidence can be trusted, and its error moves their probability by
    about 0.007. That takes from an eighth of `fit`'s run to one and a half times it.

    Args:
        model: A `Conditional` or its alias.
        orders: The orders to fit, each a list of all outcomes. Default: all, up to five outcomes.

    The other arguments are those of `fit`. The result doesn't depend on `threads` or `executor`.

    Warns:
        ConvergenceWarning: If an order that may matter has an estimate that cannot be trusted.
    """
    conditional = resolve(model)
    if not isinstance(conditional, Conditional):
        raise InputError(f"average_orders needs fd.Conditional(), not {conditional!r}.")
    with threadpool_limits(1):
        problem = prepare(
            formula,
            data,
            graph,
            region=region,
            outcome=outcome,
            expected=expected,
            population=population,
            trials=trials,
            se=se,
            censored=censored,
            family=family,
            order=conditional.order,
        )
        chosen = _chosen(problem.outcomes, orders)
        recipe = recipe_for(problem, conditional)
        priors = with_defaults(priors, recipe)
        require_evidence(recipe, priors)
        planned = plan(problem, conditional, priors)
        start = new_run(planned, chains, warmup, thin, seed)
        length = _checks.whole("draws", planned.draws if draws is None else draws, 1)
        check_storage(start.chains, length, problem.response.size)
        shared = Orders(problem, conditional, priors, start, length)

        found: dict[Order, MarginalLikelihood] = {}
        fitted: list[Order] = []
        blend = Blend(problem.outcomes)
        with workers(threads, executor) as pool:

            def weigh(jobs: dict[Order, Callable[..., Fitted]]) -> None:
                fitted.extend(jobs)
                with closing(as_finished(jobs, pool, progress, "Fitting")) as fits:
                    for order, (posterior, evidence) in fits:
                        found[order] = evidence
                        if evidence.converged:
                            blend.add(posterior, evidence.log)

            if len(chosen) <= _MOST_UNSCREENED or (draws, warmup, thin) != (None,) * 3:
                weigh({order: partial(shared.fit, order) for order in chosen})
            else:
                pilots: dict[Order, Run] = {}
                jobs = {order: partial(shared.pilot, order) for order in chosen}
                with closing(as_finished(jobs, pool, progress, "Screening")) as fits:
                    for order, (posterior, evidence) in fits:
                        pilots[order], found[order] = posterior.run, evidence
                for least in _LEAST_PROBABILITIES:
                    if new := [order for order in contenders(found, least) if order in pilots]:
                        weigh(
                            {
                                o: partial(shared.refine, o, pilots.pop(o), rivals(found, o))
                                for o in new
                            }
                        )

    if failed := [order for order in fitted if not found[order].converged]:
        message = (
            f"{len(failed)} of {len(found)} orders get no weight, as their marginal likelihood "
            f"cannot be trusted: {listing(map(' > '.join, failed), 3)}. "
            f"{found[failed[0]].problems[0]} Use larger draws=, warmup= or thin=."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    table = order_table(dict(sorted(found.items())), weighed=blend.best is not None)
    return OrderAverage(table, shared, blend)


def _chosen(outcomes: Order, orders: object) -> list[Order]:
    if orders is None:
        if len(outcomes) > _MOST_OUTCOMES:
            raise InputError(
                f"{len(outcomes)} outcomes have {math.factorial(len(outcomes))} orders, too many "
                "to fit. List the plausible ones in orders=, or fit model='joint-mdagar'."
            )
        return list(permutations(outcomes))
    chosen = [tuple(map(str, as_list(each, "Each order"))) for each in as_list(orders, "orders")]
    for order in chosen:
        if sorted(order) != sorted(outcomes):
            raise InputError(f"The order {order} must name each of {outcomes} once.")
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("orders must list one or more orders, each once.")
    return chosen
