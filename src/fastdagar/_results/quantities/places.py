"""The regions of a quantity: those of the map, some of them, or districts made of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastdagar._arrays import Ints
from fastdagar._errors import InputError
from fastdagar._graph import Graph
from fastdagar._graph.ids import check_unique, id_text
from fastdagar._graph.parts import Parts
from fastdagar._graph.sources import positions
from fastdagar._messages import counted, listing, warn


@dataclass(frozen=True, eq=False)
class Places:
    fitted: Graph
    labels: pd.Index
    names: pd.Index
    owners: Ints
    """For each region of the fit, the position of the place that it is in, or -1."""
    merged: bool = False
    """Whether they are districts."""

    @classmethod
    def of(cls, graph: Graph) -> Places:
        names = pd.Index(list(graph.names.values()))
        return cls(graph, pd.Index(graph.regions), names, np.arange(len(graph)))

    def _owners(self, members: Sequence[Any]) -> Ints:
        renumbered = np.full(len(self.labels) + 1, -1)
        for position, own in enumerate(members):
            renumbered[own] = position
        return renumbered[self.owners]

    def taken(self, chosen: Ints) -> Places:
        owners = self._owners(list(chosen))
        return replace(self, labels=self.labels[chosen], names=self.names[chosen], owners=owners)

    def districts(self, labels: pd.Index, members: Sequence[Ints]) -> Places:
        return Places(self.fitted, labels, labels.map(str), self._owners(members), merged=True)

    def positions(self, ids: Iterable[Any], source: str) -> Ints:
        """Where each id stands. A region of the fit that was not selected has -1."""
        if self.merged:
            return positions(ids, self.labels.map(id_text).tolist(), source)
        return self.owners[positions(ids, self.fitted.regions, source)]

    @cached_property
    def pairs(self) -> Ints:
        """Edges × 2 positions of places that touch."""
        ends = np.sort(self.owners[self.fitted._pairs], axis=1)
        return np.unique(ends[(ends[:, 0] >= 0) & (ends[:, 0] < ends[:, 1])], axis=0)

    @cached_property
    def graph(self) -> Graph:
        """The places as a map to draw."""
        parts = self.fitted._parts
        if not self.merged:
            return Graph(parts.take(np.argsort(self.owners)[-len(self.labels) :]))
        members = [self.owners == k for k in range(len(self.labels))]
        shapes, points = parts.geometry, parts.coordinates
        if shapes is not None:
            import shapely

            whole = shapely.make_valid(shapes.to_numpy(), method="structure", keep_collapsed=False)
            merged = [shapely.union_all(whole[own]) for own in members]
            shapes = type(shapes)(merged, crs=shapes.crs)
        if points is not None:
            points = np.array([points[own].mean(axis=0) for own in members])
        return Graph(Parts(tuple(self.names), self.pairs, None, shapes, points))


def by_region(given: object, refusal: str) -> pd.Series[Any]:
    """A mapping of regions to single values, as a Series."""
    if isinstance(given, Mapping):
        given = pd.Series(list(given.values()), pd.Index(list(given), tupleize_cols=False))
    if not isinstance(given, pd.Series) or given.empty:
        raise InputError(refusal)
    return given


def members_of(places: Places, groups: object) -> tuple[pd.Index, list[Ints]]:
    """The labels of the user's groups in order, and the positions of each one's places."""
    given = by_region(
        groups,
        "<<groups>> must give each region's group, as {region: group} or as a Series indexed by "
        "region, such as table.set_index('fips')['district'].",
    )
    if not given.map(pd.api.types.is_scalar).all():
        raise InputError("<<groups>> must be {region: group}, with one label for each region.")
    # A column of long data repeats each region, once per outcome and period.
    pairs = pd.DataFrame(
        {"position": places.positions(given.index, "groups"), "group": given.array}
    ).drop_duplicates()
    pairs = pairs[pairs["position"] >= 0]
    check_unique(places.labels[pairs["position"]].tolist(), "groups, with different groups")
    pairs = pairs.loc[[id_text(label) != "" for label in pairs["group"]]]
    if pairs.empty:
        raise InputError("Every group in groups is empty. Give each region's group.")
    if len(absent := np.setdiff1d(np.arange(len(places.labels)), pairs["position"])):
        warn(
            f"groups has no group for {counted(len(absent), 'region')}, which no row includes: "
            f"{listing(places.labels[absent])}."
        )
    codes, labels = pd.factorize(pairs["group"], sort=True)
    found = pairs["position"].to_numpy()
    return labels, [np.sort(found[codes == code]) for code in range(len(labels))]
