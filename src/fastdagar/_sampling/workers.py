"""Where work runs: on our own threads, or on the caller's executor."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar, cast

from fastdagar import _checks
from fastdagar._errors import InputError

Result = TypeVar("Result")
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or something that does its work on several threads."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cores_to_use(threads: int | None) -> int:
    return available_cores() if threads is None else _checks.whole("threads", threads, 1, 4096)


@contextmanager
def workers(threads: int | None, executor: object) -> Iterator[Executor]:
    """The executor that `fit`'s two arguments ask for. The caller's own is never shut down."""
    count = cores_to_use(threads)
    if executor is None:
        with ThreadPoolExecutor(count, thread_name_prefix="fastdagar") as pool:
            yield pool
    elif hasattr(executor, "get_executor"):  # a Dask client
        yield executor.get_executor(pure=False)
    elif hasattr(executor, "submit"):
        yield cast(Executor, executor)
    else:
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )


@contextmanager
def threaded_map(threads: int | None) -> Iterator[Mapper]:
    """Like `pool.map`, but it wakes often, so that it sees Ctrl-C on every platform."""
    with workers(threads, None) as pool:

        def mapper(function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
            [results] = relay(lambda _, __, item: pool.submit(function, item), list(items), 1)
            return results

        yield mapper


def relay(
    submit: Callable[[int, int, Result], Future[Result]],
    starts: Sequence[Result],
    stages: int,
    tick: Callable[[], None] = lambda: None,
) -> Generator[list[Result], None, None]:
    """Each stage's results for all chains, in turn.

    `submit(stage, chain, its last result)` starts one. A chain may be a stage ahead of the
    others, so that no core idles while the slowest finishes.
    """
    chains = [[submit(0, chain, start)] for chain, start in enumerate(starts)]
    try:
        for stage in range(stages):
            waiting = {begun[0]: chain for chain, begun in enumerate(chains)}
            while waiting:
                for future in wait(waiting, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    chain, result = waiting.pop(future), future.result()
                    if stage + 1 < stages:
                        chains[chain].append(submit(stage + 1, chain, result))
                tick()
            yield [begun.pop(0).result() for begun in chains]
    finally:
        for begun in chains:
            for future in begun:
                future.cancel()
