"""California's four cancers: the analysis of Gao, Banerjee and Ritz, and what moves its boundaries.

    python bench/california_cancers.py paper [CASE ...]
    python bench/california_cancers.py sensitivity [CASE ...] [--seed 2]

`paper` fits their models. `sensitivity` changes one thing at a time in the default model, and
compares the boundaries at 5% with those of an unchanged fit with the seed 1.
"""

import argparse
from itertools import chain

import numpy as np
import pandas as pd
from harness import BETA, CALIFORNIA, CANCERS, california, quiet_fit, record
from real_data import COLUMNS

import fastdagar as fd

COUNTS, GRAPH = california()
PUBLISHED = pd.read_csv(CALIFORNIA / "published_boundaries.csv", dtype=str)

PAPER = {
    "MDAGAR": ("1", fd.MARDP("dagar", order=CANCERS)),
    "MCAR": ("1", fd.MARDP("car", order=CANCERS)),
    "independent DAGAR": ("1", fd.MARDP("dagar", independent=True, order=CANCERS)),
    "independent CAR": ("1", fd.MARDP("car", independent=True, order=CANCERS)),
    "MDAGAR, smoking": ("smoking", fd.MARDP(order=CANCERS)),
    "MDAGAR, smoking and unemployment": ("smoking + unemployed", fd.MARDP(order=CANCERS)),
    "monotone": ("1", fd.MARDP(monotone=True, order=CANCERS)),
    "monotone, smoking": ("smoking", fd.MARDP(monotone=True, order=CANCERS)),
}
# The places that the paper's text names, by county code: Lake against three neighbours, and
# Santa Barbara with Ventura against all theirs.
PLACES = {
    "Lake": [{"06033", other} for other in ("06045", "06055", "06097")],
    "Santa Barbara and Ventura": [
        set(edge) for edge in GRAPH.edges if len({"06083", "06111"} & set(edge)) == 1
    ],
}


def monotone(**settings):
    return {"model": fd.MARDP(monotone=True, **settings)}


def shuffled():
    return GRAPH.reorder(np.random.default_rng(0).permutation(GRAPH.regions))


LONG = {"thin": 55}  # so that a change of seed moves far less than the changes do
CHANGES = {
    "nothing": {},
    "5 atoms": monotone(atoms=5),
    "30 atoms": monotone(atoms=30),
    "alpha 0.3": monotone(alpha=0.3),
    "alpha 3": monotone(alpha=3),
    "wide atoms": {"priors": fd.Priors(atom_precision=fd.Gamma(2, 1))},
    "narrow atoms": {"priors": fd.Priors(atom_precision=fd.Gamma(2, 0.01))},
    "high rho": {"priors": fd.Priors(rho=fd.Beta(8, 2))},
    "weak correlations": {"priors": fd.Priors(covariance=fd.InverseWishart(15, 0.1))},
    "commonest cancer first": monotone(order=["lung", "colorectal", "esophagus", "larynx"]),
    "rarest cancer first": monotone(order=["larynx", "esophagus", "colorectal", "lung"]),
    "regions reversed": {"graph": GRAPH.reorder(GRAPH.regions[::-1])},
    "regions shuffled": {"graph": shuffled()},
    "car": monotone(spatial="car"),
    "semiar": {"model": "semiar"},
    "semiar, nu 0": {"model": fd.SiteEdge("miar", nu=0)},
}


def fit(covariates="1", graph=GRAPH, **options):
    return quiet_fit(f"cases ~ {covariates}", COUNTS, graph, **COLUMNS, **options)


def edges(result, **options):
    """The boundaries, with labels that are the same in any order of regions or outcomes."""
    table = result.boundaries(**options)
    table["edge"] = [tuple(sorted(pair)) for pair in table[["region", "neighbor"]].values]
    table["pair"] = [
        " / ".join(dict.fromkeys(p)) for p in table[["outcome", "other_outcome"]].values
    ]
    return table.set_index(["pair", "edge"]).sort_index()


def counted(table):
    return table["boundary"].groupby("pair").sum().to_dict()


def paper(case):
    covariates, model = PAPER[case]
    result = fit(covariates, model=model, priors=fd.Priors(beta=BETA), seed=1)
    criteria, summary = result.criteria(), result.summary()[["mean", "lower", "upper"]]
    figures = {
        "converged": result.diagnostics.converged,
        "D": criteria.pointwise.groupby("outcome")["d_score"].sum().to_dict(),
        "D sum": criteria.table.loc["d_score", ["value", "mcse"]],
        "slopes": summary.filter(regex="smoking|unemployed", axis=0).T.to_dict("list"),
    }
    theirs = [(row.cancer, tuple(sorted((row.a, row.b)))) for row in PUBLISHED.itertuples()]
    within = edges(result)
    figures["on their list"] = counted(within[within.index.isin(theirs)])
    for kind in ("within", "shared", "mutual"):
        table = edges(result, kind=kind)
        figures[kind] = {"found": counted(table), "mcse": table["mcse"].mean()}
        for place, borders in PLACES.items():
            at = [set(edge) in borders for edge in table.index.get_level_values("edge")]
            figures[kind][f"of {len(borders)} around {place}"] = counted(table[at])
    return figures


def sensitivity(case, seed, default):
    length = {} if case.startswith("semiar") else LONG
    result = fit(seed=seed, **CHANGES[case], **length)
    table = edges(result)
    shifts = (table["probability"] - default["probability"]).abs()
    return {
        "converged": result.diagnostics.converged,
        "mean_shift": shifts.mean(),
        "largest_shift": shifts.max(),
        "default": default["boundary"].sum(),
        "lost": (default["boundary"] & ~table["boundary"]).sum(),
        "gained": (~default["boundary"] & table["boundary"]).sum(),
        "default_certain": (default["probability"] >= 0.95).sum(),
        "certain_lost": ((default["probability"] >= 0.95) & ~table["boundary"]).sum(),
        "found": counted(table),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["paper", "sensitivity"])
    parser.add_argument("cases", nargs="*", help="; ".join(chain(PAPER, CHANGES)))
    parser.add_argument("--seed", type=int, default=2)
    given = parser.parse_args()
    if given.study == "paper":
        for case in given.cases or PAPER:
            record("california", case, paper(case))
    else:
        default = edges(fit(seed=1, **LONG))
        for case in given.cases or CHANGES:
            figures = sensitivity(case, given.seed, default)
            record("sensitivity", f"{case}, seed {given.seed}", figures)
