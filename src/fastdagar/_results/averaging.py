"""Fits one model per order of the outcomes, and mixes their draws by their evidence."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from fastdagar import _core
from fastdagar._data.problem import Problem
from fastdagar._models.models import Conditional
from fastdagar._models.priors import Priors
from fastdagar._results.evidence import MarginalLikelihood, marginal_likelihood
from fastdagar._results.posterior import Posterior
from fastdagar._sampling.chains import advance
from fastdagar._sampling.plans import plan
from fastdagar._sampling.run import Arrays, Run

Order: TypeAlias = tuple[str, ...]
Fitted: TypeAlias = tuple[Posterior, MarginalLikelihood]

_ERROR_SOUGHT = 0.007  # in an order's probability, from its own estimate
_MOST_GROWTH = 4  # of a run in one step, since a short run's error is itself rough


@dataclass(frozen=True, eq=False)
class Orders:
    """What the fits of all orders share. It can be sent to other processes.

    Each fit runs on one core. A whole run is like `start`, with `draws` per chain.
    """

    problem: Problem
    model: Conditional
    priors: Priors
    start: Run
    draws: int

    def fit(self, order: Order, monitor: _core.Monitor | None) -> Fitted:
        """A whole run."""
        return self._advance(order, self._seeded(order, self.start), self.draws, None, monitor)

    def pilot(self, order: Order, monitor: _core.Monitor | None) -> Fitted:
        """A thirty-second of a whole run."""
        run = replace(self.start, warmup=self.start.warmup // 5, thin=max(self.start.thin // 8, 1))
        return self._advance(order, self._seeded(order, run), self.draws // 4, 200, monitor)

    def refine(
        self, order: Order, run: Run, rivals: float, monitor: _core.Monitor | None
    ) -> Fitted:
        """Go on from a pilot, until the estimate is trusted and as precise as its weight needs.

        `rivals` is the log of the other orders' total evidence. A run is thinned as it grows, up
        to one and a half whole runs. If it cannot be trusted then, a whole run replaces it.
        """
        bridge, most_thin = 400, max(3 * self.start.thin // 2, 2)
        while True:
            posterior, found = self._advance(order, run, self.draws, bridge, monitor)
            probability = special.expit(found.log - rivals)
            error = np.nan_to_num(probability * (1 - probability) * found.se)
            for_precision = round(min((error / _ERROR_SOUGHT) ** 2, _MOST_GROWTH))
            factor = min(max(for_precision, 1 if found.converged else 2), most_thin // run.thin)
            if factor == 1:
                return (posterior, found) if found.converged else self.fit(order, monitor)
            run = posterior.run.thinned(factor)
            bridge *= factor if for_precision > 1 else 1

    def _seeded(self, order: Order, run: Run) -> Run:
        key = [sorted(order).index(outcome) for outcome in order]
        stream = np.random.SeedSequence(run.seed, spawn_key=(*key, run.warmup))
        return replace(run, seed=int(stream.generate_state(1)[0]))

    def _advance(
        self, order: Order, run: Run, length: int, bridge: int | None, monitor: _core.Monitor | None
    ) -> Fitted:
        monitor = monitor or _core.Monitor()
        problem, model = self.problem.ordered(order), replace(self.model, order=order)
        spec = plan(problem, model, self.priors).spec
        run = advance(run, spec, length - run.length, threads=1, monitor=monitor)
        posterior = Posterior(problem, model, self.priors, run)
        return posterior, marginal_likelihood(posterior, bridge, monitor)


class Blend:
    """Draws from the average of posteriors that arrive one at a time, in any sequence.

    Each draw comes from the order whose log evidence plus Gumbel noise is the largest, which picks
    orders by their probability. So only one fit's worth of draws is kept, and the best fit.
    """

    def __init__(self, outcomes: Order) -> None:
        self._outcomes = outcomes
        self._draws: Arrays = {}
        self._keys = np.array(-np.inf)
        self._best_log = -np.inf
        self.best: Posterior | None = None

    def add(self, posterior: Posterior, log_evidence: float) -> None:
        run = posterior.run
        if log_evidence > self._best_log:
            self.best, self._best_log = posterior, log_evidence
        rows = [posterior.problem.outcomes.index(outcome) for outcome in self._outcomes]
        draws = {"beta": np.concatenate([posterior.coefficients(d) for d in rows], axis=2)}
        names = filter(None, ("phi", posterior.recipe.family.dispersion))
        draws |= {name: run.draws[name][:, :, rows] for name in names}
        keys = np.random.default_rng(run.seed).gumbel(log_evidence, size=(run.chains, run.length))
        wins = keys > self._keys
        self._keys = np.maximum(keys, self._keys)
        for name, values in draws.items():
            self._draws.setdefault(name, values)[wins] = values[wins]

    def posterior(self, orders: Orders) -> Posterior:
        """Of what means the same in every order: coefficients, spatial effects, dispersions."""
        run = replace(orders.start, draws=self._draws)
        return Posterior(orders.problem, orders.model, orders.priors, run)


def contenders(found: dict[Order, MarginalLikelihood], least: float) -> list[Order]:
    """The orders that may have this probability, if their rough estimates are well off."""
    found = dict(sorted(found.items()))
    log = np.array([each.log for each in found.values()])
    margin = np.array([2 * each.se + (0 if each.converged else 0.5) for each in found.values()])
    floor = special.logsumexp(np.nan_to_num(log - margin, nan=-np.inf)) + np.log(least)
    return [order for order, high in zip(found, log + margin, strict=True) if not high < floor]


def rivals(found: dict[Order, MarginalLikelihood], order: Order) -> float:
    """The log of the other orders' total evidence."""
    log = [found[other].log for other in sorted(found) if other != order]
    return float(special.logsumexp(np.nan_to_num(log, nan=-np.inf)))


def order_table(found: dict[Order, MarginalLikelihood], weighed: bool) -> pd.DataFrame:
    """The orders are equally probable beforehand. One whose estimate failed gets no weight."""
    log, se, trusted = (
        np.array([getattr(each, name) for each in found.values()])
        for name in ("log", "se", "converged")
    )
    probability = np.full(len(log), 0.0 if weighed else np.nan)
    if weighed:
        probability[trusted] = special.softmax(log[trusted])
    spread = (probability * np.where(trusted, se, 0)) ** 2  # by the delta method
    variance = (1 - probability) ** 2 * spread + probability**2 * (spread.sum() - spread)
    table = pd.DataFrame(
        {
            "order": list(found),
            "log_marginal_likelihood": log,
            "se": se,
            "probability": probability,
            "probability_se": np.sqrt(np.maximum(variance, 0)),
            "converged": trusted,
        }
    )
    ranking = ["probability", "log_marginal_likelihood"]
    return table.sort_values(ranking, ascending=False, ignore_index=True)
