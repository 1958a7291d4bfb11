"""Reads a data set that is a folder with counts.csv (long form) and edges.csv."""

import os
from pathlib import Path

import pandas as pd

import fastdagar as fd

DEFAULT_FOLDER = Path(os.environ.get("FASTDAGAR_DATA", "$FASTDAGAR_DATA")) / "data"
COLUMNS = {"region": "region", "outcome": "outcome", "expected": "expected"}


def columns(name):
    """The arguments of `fit` that describe a data set. The US counts under 10 are suppressed."""
    return COLUMNS | ({"censored": (0, 9)} if name == "us_despair" else {})


def read(name):
    folder = DEFAULT_FOLDER / name
    if not folder.is_dir():
        raise SystemExit(f"There is no {folder}. Set FASTDAGAR_DATA as bench/README.md says.")
    counts = pd.read_csv(next(folder.glob("counts.csv*")), dtype={"region": str})
    edges = pd.read_csv(folder / "edges.csv", dtype=str).to_numpy()
    linked = fd.Graph.from_edges(edges).regions
    islands = sorted(set(counts["region"]) - set(linked))
    return counts, fd.Graph.from_edges(edges, regions=[*linked, *islands])


def panel(name):
    """One outcome by region and period, summed over ages and sexes.

    A name may end in an outcome, as in uttar_pradesh:rape, or in what several begin with, as in
    valencia_periods:lung. Expected counts that a set lacks are at its rates by age and sex.
    """
    folder, _, outcome = name.partition(":")
    counts, graph = read(folder)
    if "period" not in counts:  # as in nc_sids, whose outcomes are its two periods
        counts["period"] = counts["outcome"]
    if outcome:
        counts = counts[counts["outcome"].str.startswith(outcome)]
    if "expected" not in counts:
        totals = counts.groupby(["outcome", "sex"])[["cases", "population"]].transform("sum")
        counts["expected"] = counts["population"] * totals["cases"] / totals["population"]
    return counts.groupby(["region", "period"], as_index=False)[["cases", "expected"]].sum(), graph
