"""Is 5% really 5%? The realised false discovery rate and the power, where the truth is known.

    python bench/error_rates.py [TRUTH ...] [--methods ...] [--places ...] [--diseases ...]
    python bench/error_rates.py --figure

truths.py makes the maps, with two diseases. --pairs 3 fits three such pairs together, which have
nothing in common. Each method is asked for risk ratios beyond 1.1 and 1.2 at a nominal 5%,
with its own floor on the probability. The MARDP is also asked for any difference.

The realised rate is the mean share of false discoveries per disease and map, counting 0 where
nothing is found. The power is the mean share of true boundaries found. Their standard errors are
between maps. `with_false` is the share of maps that have any false discovery.
"""

import argparse
import json
from functools import cache, partial
from itertools import product
from string import ascii_lowercase

import numpy as np
import pandas as pd
import truths
from harness import RESULTS, add_executor, quiet_fit, record
from real_data import COLUMNS

SHORT = {"chains": 2, "draws": 300, "threads": 1}
MARDP = SHORT | {"warmup": 1500, "thin": 10}
ADAPTIVE = SHORT | {"model": "adaptive", "warmup": 500, "thin": 4}
METHODS = {
    "adaptive": ADAPTIVE,
    "adaptive-negbin": ADAPTIVE | {"family": "negative-binomial"},
    "mardp": MARDP,
    "mardp-negbin": MARDP | {"family": "negative-binomial"},
    "joint-mdagar": SHORT | {"model": "joint-mdagar", "warmup": 400, "thin": 2},
}


@cache
def source(truth, place, disease):
    return truths.real(disease) if truth == "real" else truths.simulated(truth, place, disease)


def one_map(truth, place, disease, method, pairs, seed):
    """A row per hypothesis, disease and edge: the truth, and the decision."""
    made = [source(truth, place, disease)(seed + 1000 * pair) for pair in range(pairs)]
    graph, names = made[0][0], list(ascii_lowercase[: 2 * pairs])
    expected, effects, extra = (
        np.vstack([np.broadcast_to(pair[k], pair[1].shape) for pair in made]) for k in (1, 2, 3)
    )
    index = pd.MultiIndex.from_product([names, graph.regions], names=["outcome", "region"])
    counts = index.to_frame(index=False)
    counts["expected"] = expected.ravel()
    counts["cases"] = (
        np.random.default_rng(seed).poisson(expected * np.exp(effects + extra)).ravel()
    )
    result = quiet_fit("cases ~ 1", counts, graph, **COLUMNS, **METHODS[method], seed=seed)

    here, there = np.array([[graph.regions.index(r) for r in edge] for edge in graph.edges]).T
    jumps = np.abs(effects[:, here] - effects[:, there]).ravel()
    thresholds = [1.1, 1.2] + [None] * method.startswith("mardp")
    return pd.concat(
        result.boundaries(threshold=threshold).assign(
            map=seed, hypothesis=str(threshold or "any"), real=jumps > np.log(threshold or 1)
        )[["map", "hypothesis", "outcome", "boundary", "real"]]
        for threshold in thresholds
    )


def rates(edges):
    found, real = edges["boundary"], edges["real"]
    by = [edges["map"], edges["outcome"]]
    shares = (found & ~real).groupby(by).sum() / found.groupby(by).sum().clip(lower=1)
    shares, power = shares.groupby("map").mean(), found[real].groupby(edges["map"]).mean()
    figures = {"fdr": shares.mean(), "fdr_se": shares.sem(), "with_false": (shares > 0).mean()}
    figures |= {"power": power.mean(), "power_se": power.sem()} if len(power) > 1 else {}
    return {name: round(value, 3) for name, value in figures.items()}


def figure(path):
    """The recorded rates and powers for a ratio of 1.2 and a common disease."""
    import matplotlib.pyplot as plt

    recorded = json.loads((RESULTS / "error_rates.json").read_text())
    names = [*truths.EFFECTS, "real"]
    styles = {
        ("adaptive", "north-carolina"): ("Adaptive, North Carolina", "o", "#0b6fa4", -0.22),
        ("adaptive", "glasgow"): ("Adaptive, Glasgow", "s", "#62b0d9", 0),
        ("mardp", "north-carolina"): ("MARDP, North Carolina", "o", "#d55e00", 0.22),
    }
    chart, panels = plt.subplots(1, 2, figsize=(9, 4.8), sharey=True, layout="constrained")
    for (method, place), (label, marker, colour, shift) in styles.items():
        for row, truth in enumerate(names):
            case = recorded.get(case_name(truth, place, "common", method), {}).get("1.2", {})
            for panel, name in zip(panels, ("fdr", "power"), strict=True):
                if name in case and (truth, place) != ("real", "glasgow"):
                    point, error = 100 * case[name], 100 * case[f"{name}_se"]
                    shown = label if (row, name) == (0, "fdr") else None
                    panel.errorbar(
                        point, row + shift, xerr=error, fmt=marker, ms=4, c=colour, label=shown
                    )
    panels[0].axvline(5, c="0.3", lw=0.8, ls="--")
    panels[0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    panels[0].set_xlabel("False discoveries at a nominal 5% (%)")
    panels[1].set(xlabel="True boundaries found (%)", xlim=(-2, 102))
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.hlines(np.arange(len(names) - 1) + 0.5, *panel.get_xlim(), color="0.9", lw=0.6)
    chart.legend(loc="outside upper center", ncols=3, frameon=False)
    chart.savefig(path, dpi=110)


def case_name(truth, place, disease, method):
    return f"{truth}, {'US states' if truth == 'real' else place}, {disease}, {method}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truths", nargs="*", default=truths.TRUTHS, help=", ".join(truths.TRUTHS))
    parser.add_argument("--methods", nargs="+", default=["adaptive"], choices=METHODS)
    parser.add_argument("--places", nargs="+", default=list(truths.MAPS), choices=truths.MAPS)
    parser.add_argument("--diseases", nargs="+", default=["common", "rare"])
    parser.add_argument("--maps", type=int, default=24)
    parser.add_argument("--pairs", type=int, default=1, help="of diseases; not for 'real'")
    parser.add_argument("--figure", action="store_true", help="only draw the manual's figure")
    add_executor(parser)
    given = parser.parse_args()
    if unknown := set(given.truths) - set(truths.TRUTHS):
        parser.error(f"unknown truth: {', '.join(unknown)}")
    if given.figure:
        figure(RESULTS.parents[1] / "docs" / "images" / "error-rates.png")
        parser.exit()
    grid = product(given.diseases, given.places, given.truths, given.methods)
    cases = {case_name(t, p, d, m): (t, p, d, m) for d, p, t, m in grid}
    for name, case in cases.items():
        maps = given.executor.map(partial(one_map, *case, given.pairs), range(given.maps))
        table = pd.concat(maps, ignore_index=True)
        figures = {hypothesis: rates(edges) for hypothesis, edges in table.groupby("hypothesis")}
        name += f", {2 * given.pairs} diseases" * (given.pairs > 1)
        record("error_rates", name, figures | {"maps": given.maps})
