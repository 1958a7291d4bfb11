"""Adds draws to a posterior, and keeps a checkpoint of them where one is asked for."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from fastdagar._results.posterior import Posterior
from fastdagar._sampling.chains import advance
from fastdagar._sampling.plans import RETIRED, plan
from fastdagar._sampling.progress import Progress
from fastdagar._sampling.run import TUNING, Run
from fastdagar._sampling.spec import Plan

_checkpoint: ContextVar[Callable[[Posterior], None] | None] = ContextVar("checkpoint", default=None)


@contextmanager
def checkpoints(keep: Callable[[Posterior], object], seconds: float) -> Iterator[None]:
    """Inside, `fit` and `extend` hand `keep` the draws so far, at most once in so many seconds.

    What it gets is marked as interrupted, and can be saved and extended. There is nothing to hand
    over during warm-up.
    """
    last = time.monotonic()

    def offer(posterior: Posterior) -> None:
        nonlocal last
        if time.monotonic() - last >= seconds:
            keep(posterior)
            last = time.monotonic()

    token = _checkpoint.set(offer)
    try:
        yield
    finally:
        _checkpoint.reset(token)


def extended(
    old: Posterior,
    draws: int,
    threads: int | None,
    executor: object,
    progress: Progress,
    planned: Plan | None = None,
    retune: int = 0,
) -> Posterior:
    """The posterior with `draws` more draws in each chain, after `retune` sweeps of warm-up."""
    planned = planned or plan(old.problem, old.model, old.priors, old.dynamics, old.run.sampler)
    start = old.run
    if start.sampler in RETIRED:
        start = replace(start, sampler=planned.sampler, states=({},) * start.chains)
    tuned = any(TUNING in name for state in start.states for name in state)
    if old.run.sampler in RETIRED or (planned.retunes and start.length and not tuned):
        retune = max(start.warmup, planned.warmup)

    def watch(run: Run) -> None:
        if (offer := _checkpoint.get()) is not None:
            offer(replace(old, run=replace(run, interrupted=True)))

    run = advance(
        start,
        planned.spec,
        draws,
        threads=threads,
        executor=executor,
        progress=progress,
        watch=watch,
        retune=retune,
    )
    if run.length == start.length:  # it was interrupted before it had a draw to add
        run = replace(old.run, interrupted=True)
    return replace(old, run=run)
