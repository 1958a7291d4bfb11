"""Risks over time, as lines with their bands."""

from __future__ import annotations

from dataclasses import dataclass

from fastdagar._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Trend:
    """One outcome in one region, or on the whole map."""

    title: str
    outcome: str
    level: float
    """What counts as ordinary."""
    steps: Ints
    """Each period's place in time. Those after the first `fitted` are forecasts."""
    fitted: int
    mean: Floats
    lower: Floats
    upper: Floats
    observed: Floats | None
    """The response over its exposure, and NaN where it is suppressed or missing."""
    others: Floats | None = None
    """Regions × fitted periods, to draw faintly behind."""
