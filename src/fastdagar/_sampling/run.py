"""What the chains of one fit produced, and how segments add to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = dict[str, NDArray[Any]]
Segment: TypeAlias = tuple[Arrays, Arrays, Arrays]
"""One chain's draws, its tallies, and its state after them."""

# Draws with a value per region are nearly all of a fit's memory, so they are single precision.
_PER_REGION = ("phi", "shared_component", "slope", "factors", "stratum_effect", "_spatial", "_map")
TUNING = "tuning."  # is in the names of what warm-up has learnt, in a state that has a position
MOVE = "_move."
"""Starts the name of a move's (proposed, accepted, divergences, step size) since the last draw."""


@dataclass(frozen=True, eq=False)
class Run:
    """Plain arrays and numbers: all that is needed to summarise, save or continue the chains."""

    seed: int
    warmup: int
    thin: int
    states: tuple[Arrays, ...]
    """Per chain, the sampler's state after the last draw."""
    draws: Arrays = field(default_factory=dict)
    """Each is chains × draws × .... A name that starts with _ is for the package's own use."""
    tallies: Arrays = field(default_factory=dict)
    """Events counted on every sweep. Each is chains × batches × ...."""
    batch_sweeps: tuple[int, ...] = ()
    """The sweeps in each batch of `tallies`."""
    interrupted: bool = False
    sampler: str = ""
    """The name of the sampler whose states these are."""

    @property
    def chains(self) -> int:
        return len(self.states)

    @property
    def length(self) -> int:
        """Kept draws per chain."""
        return int(self.draws["phi"].shape[1]) if self.draws else 0

    @property
    def moves(self) -> Arrays:
        """By move, chains × draws × 4 statistics. NaN for draws that were made without them."""
        found = self.draws.items()
        return {name.removeprefix(MOVE): each for name, each in found if name.startswith(MOVE)}

    def as_warm_up(self, thin: int) -> Run:
        """The chains where they are, with nothing kept of how they came there."""
        return replace(self, thin=thin, draws={}, tallies={}, batch_sweeps=())

    def thinned(self, factor: float) -> Run:
        """The same sweeps with one draw in so many, counted back from the last.

        The factor must make `thin` a whole number. Unless it is one itself, the gaps are uneven.
        """
        back = factor * np.arange(int(self.length / factor + 1e-9), -1, -1)
        ends = self.length - np.round(back).astype(int)
        draws = {name: values.take(ends[1:] - 1, axis=1) for name, values in self.draws.items()}
        for name, statistics in self.moves.items():
            draws[MOVE + name][..., :3] = np.add.reduceat(statistics[..., :3], ends[:-1], axis=1)
            draws[MOVE + name][..., 3] = np.fmax.reduceat(statistics[..., 3], ends[:-1], axis=1)
        return replace(self, draws=draws, thin=round(factor * self.thin))


class RunBuilder:
    """Appends segments to a run, which itself stays as it is."""

    def __init__(self, run: Run, more: int) -> None:
        self.run = run
        self._capacity = run.length + more
        self._draws: Arrays = {}

    def add(self, segments: Sequence[Segment]) -> None:
        """Take the next segment of each chain. Ctrl-C here leaves `run` whole."""
        draws, tallies, states = zip(*segments, strict=True)
        start = self.run.length
        end = start + len(draws[0]["phi"])
        # A saved run may lack what a later release records, or the reverse. NaN fills the gap.
        shapes = {name: values.shape[2:] for name, values in self.run.draws.items()}
        shapes |= {name: values.shape[1:] for own in draws for name, values in own.items()}
        for name, shape in shapes.items():
            if name not in self._draws:
                single = name.startswith(MOVE) or name.partition(".")[0] in _PER_REGION
                room = np.empty((len(segments), self._capacity, *shape), "f4" if single else "f8")
                room[:, :start] = self.run.draws.get(name, np.nan)
                self._draws[name] = room
            for chain, own in enumerate(draws):
                self._draws[name][chain, start:end] = own.get(name, np.nan)
        counts = {name: np.stack([own[name] for own in tallies]) for name in tallies[0]}
        self.run = replace(
            _with_batch(self.run, counts, (end - start) * self.run.thin),
            states=states,
            draws={name: values[:, :end] for name, values in self._draws.items()},
        )


def _with_batch(run: Run, counts: Arrays, sweeps: int) -> Run:
    """Add a batch of tallies. Past a limit, merge the two adjacent batches that are shortest."""
    if not counts:
        return run
    counts = {name: values.astype(np.uint32) for name, values in counts.items()}
    if not run.tallies:
        return replace(run, tallies=counts, batch_sweeps=(sweeps,))
    sizes = np.array([*run.batch_sweeps, sweeps])
    tallies = {name: np.concatenate([run.tallies[name], counts[name]], axis=1) for name in counts}
    limit = 8 if sum(values.size for values in counts.values()) < 4_000_000 else 2
    if len(sizes) > limit:
        starts = np.delete(np.arange(len(sizes)), np.argmin(sizes[:-1] + sizes[1:]) + 1)
        sizes = np.add.reduceat(sizes, starts)
        tallies = {
            name: np.add.reduceat(values, starts, axis=1, dtype=np.uint32)
            for name, values in tallies.items()
        }
    return replace(run, tallies=tallies, batch_sweeps=tuple(sizes.tolist()))
