"""From a checked problem to a `Fit`, with a run as long as its checks ask for."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._data.problem import Problem
from fastdagar._fitted import Fit
from fastdagar._models.defaults import with_defaults
from fastdagar._models.models import Dynamics, Model
from fastdagar._models.priors import Priors
from fastdagar._models.recipes import recipe_for
from fastdagar._results.diagnostics import (
    LARGEST_DIVERGENT_SHARE,
    divergences,
    regional_ess,
    shortfall,
)
from fastdagar._results.posterior import Posterior
from fastdagar._running import extended
from fastdagar._sampling.chains import new_run
from fastdagar._sampling.plans import plan
from fastdagar._sampling.progress import Progress
from fastdagar._sampling.spec import Plan
from fastdagar._sampling.workers import threaded_map

_MOST_WORK = 10**9  # effects × sweeps per chain, beyond which no default run grows
_LARGEST_STEP = 4  # a run that is far too short says little of how long it should be
_HOPELESS = 8  # times too short: such draws would hold back the longer run that they were part of
_REGIONS_PER_VISIT = 24  # so that the further visits at most about double the patches' work
_MARGIN = 1.15  # since what is needed is itself an estimate


def sample(
    problem: Problem,
    model: Model,
    priors: Priors | None = None,
    *,
    dynamics: Dynamics | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: object = None,
    progress: Progress = False,
) -> Fit:
    """Run the chains on a checked problem, with the model's defaults for what is None."""
    priors = with_defaults(priors, recipe_for(problem, model, dynamics))
    planned = plan(problem, model, priors, dynamics)
    go = partial(extended, threads=threads, executor=executor, progress=progress)
    fixed = draws is not None or thin is not None
    run = new_run(planned, chains, warmup, thin if fixed else planned.first_thin, seed)
    start = Posterior(problem, model, priors, run, dynamics=dynamics)
    result = Fit(go(start, planned.draws if draws is None else draws, planned=planned), threads)
    run = result._posterior.run

    most = min(planned.longest * planned.thin, _MOST_WORK // (planned.draws * problem.size))
    try:
        while not (fixed or run.interrupted or result.diagnostics.converged):
            diverged = divergences(run)[1] > LARGEST_DIVERGENT_SHARE
            needed = shortfall(result.diagnostics, result._posterior.recipe)
            growth = min(_MARGIN * needed, _LARGEST_STEP) if needed > 1 else 1
            thin = min(math.ceil(growth * run.thin), most)
            if diverged and planned.retunes and "cautious" not in planned.spec:
                # These draws may have missed a part of the posterior.
                planned = replace(planned, spec=planned.spec | {"cautious": True})
                kept = run.as_warm_up(max(thin, run.thin))
            elif thin <= run.thin:
                break
            elif planned.retunes and needed > _HOPELESS and thin == _LARGEST_STEP * run.thin:
                kept = run.as_warm_up(thin)
            else:
                kept = run.thinned(thin / run.thin)
            if planned.has_patches:
                visits = _patch_visits(planned, result._posterior, kept.thin / run.thin, threads)
                planned = replace(planned, spec=planned.spec | {"patch_visits": visits})
            more = run.length - kept.length
            far_off = planned.retunes and (needed > 3 or not kept.length)
            retune = max(run.warmup, more * kept.thin // 8) if far_off else 0
            result = Fit(
                go(replace(start, run=kept), more, planned=planned, retune=retune), threads
            )
            run = result._posterior.run
    except KeyboardInterrupt:
        return Fit(replace(start, run=replace(run, interrupted=True)))
    return result


def _patch_visits(
    planned: Plan, posterior: Posterior, growth: float, threads: int | None
) -> Floats:
    """Per region, the further visits to the links around it, if a longer run would not do for it.

    Its effective sample size is taken to grow with its visits, and is to reach twice the least.
    """
    with threaded_map(threads) as mapper:
        lack = 2 * posterior.recipe.least_ess / (growth * regional_ess(posterior, mapper))
    before = np.asarray(planned.spec.get("patch_visits", 0))
    visits = np.maximum(np.ceil((1 + before) * lack) - 1, before)
    most = 1 + len(visits) // _REGIONS_PER_VISIT
    return np.asarray(np.floor(visits * most / max(visits.sum(), most)))
