"""What the report's map can show: each view is a set of panels, as in a figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fastdagar._data.problem import Problem
from fastdagar._plots import layers
from fastdagar._plots.layers import Jumps, Surface
from fastdagar._results.comparisons import KINDS, Kind, comparisons

_MOST_ROWS_BY_DEFAULT = 200_000  # about 6 MB of the page
_MOST_PAIRS_BY_DEFAULT = 150  # more can't be browsed

_WORDS = {
    "within": ("Boundaries", "A boundary: the outcome differs between the two neighbours."),
    "shared": (
        "Shared by two outcomes",
        "A shared boundary: both outcomes differ between the two neighbours.",
    ),
    "cross": (
        "Across two outcomes",
        "A cross boundary: the first outcome on one side differs from the second outcome on the "
        "other.",
    ),
    "mutual": (
        "Across, both ways",
        "A mutual boundary: each outcome on one side differs from the other outcome on the other "
        "side.",
    ),
    "between": (
        "Two outcomes in one region",
        "An outlined region: the two outcomes differ from each other there.",
    ),
}


@dataclass(frozen=True, eq=False)
class Frame:
    """One state of the map. Frames of one name differ by period, and the slider moves over them."""

    name: str
    surfaces: list[Surface]
    """What it can be shaded by."""
    jumps: Jumps | None = None


@dataclass(frozen=True, eq=False)
class View:
    key: str
    title: str
    meaning: str
    frames: list[Frame]


def default_kinds(problem: Problem) -> list[Kind]:
    """All kinds, or as many of them as keep the page light."""
    kinds: list[Kind] = ["within"]
    rows = pairs = 0
    for kind in KINDS[1:] if len(problem.outcomes) > 1 else ():
        found = comparisons(problem, kind, None)
        more = sum(len(each.ends(problem)) for each in found) * problem.period_count
        if rows + more <= _MOST_ROWS_BY_DEFAULT and pairs + len(found) <= _MOST_PAIRS_BY_DEFAULT:
            kinds.append(kind)
            rows, pairs = rows + more, pairs + len(found)
    return kinds


def boundaries(
    result: Any, problem: Problem, risks: list[Surface], kind: str, rule: dict[str, Any]
) -> View:
    """The risks, with one kind of boundary. `rule` has the other arguments of `Fit.boundaries`."""
    shades = {(each.name, each.period): each for each in risks}
    frames = [
        Frame(
            each.name,
            [shades[name, each.period] for name in dict.fromkeys([each.first, each.second])],
            each,
        )
        for each in layers.jumps(result.boundaries(kind=kind, **rule), problem)
    ]
    return View(kind, *_WORDS[kind], frames or [Frame(each.name, [each]) for each in risks])
