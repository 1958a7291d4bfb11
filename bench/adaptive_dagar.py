"""The adaptive DAGAR on real maps, and the calibration of its sampler and of slopes' intervals.

    python bench/adaptive_dagar.py STUDY [REPLICATES]

The studies are germany, us_despair, glasgow_north, slopes and ranks. The two large maps take
default fits with two seeds, and compare their boundaries.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from harness import peak_megabytes, posterior, quiet_fit, record, timed_fit
from scipy import stats
from truths import steps_from

import fastdagar as fd


def timed(formula, counts, graph, **options):
    return timed_fit(formula, counts, graph, **{"model": "adaptive", "seed": 1} | options)


def large_map(name):
    counts, graph = real_data.read(name)
    chosen = []
    for seed in (1, 2):
        result, figures = timed("cases ~ 1", counts, graph, **real_data.columns(name), seed=seed)
        table = result.boundaries()
        chosen.append(table["boundary"])
        record("adaptive", f"{name}, seed {seed}", figures | {"megabytes": peak_megabytes()})
        del result
    for outcome, rows in table.groupby("outcome").groups.items():
        first, second = (each[rows] for each in chosen)
        either = (first | second).sum()
        jaccard = (first & second).sum() / either if either else None
        figures = {"boundaries": [first.sum(), second.sum()], "jaccard": jaccard}
        record("adaptive", f"{name}, {outcome}", figures)


def glasgow_north():
    """Our ranking of edges beside Aiello's for Lee and Mitchell's model, which cuts by income."""
    counts, graph = real_data.read("glasgow_north")
    published = pd.read_csv(real_data.DEFAULT_FOLDER / "glasgow_north" / "published_edges.csv")
    published.index = list(map(frozenset, zip(published["a"], published["b"], strict=True)))
    for edges in (None, "incomedep"):
        options = {"region": "region", "expected": "expected", "model": fd.Adaptive(edges)}
        result, figures = timed("cases ~ 1", counts, graph, **options)
        ours = result.boundaries()
        theirs = published.loc[list(map(frozenset, graph.edges))].reset_index(drop=True)
        cut, top = theirs["p_car"].nlargest(99).index, ours["difference"].abs().nlargest(99).index
        figures |= {
            "boundaries": ours["boundary"].sum(),
            "of_their_99": ours["boundary"][cut].sum(),
            "their_99_in_our_largest_99": len(cut.intersection(top)),
            "spearman": [
                stats.spearmanr(ours["probability"], theirs[p])[0] for p in theirs if "p_" in p
            ],
        }
        if edges:
            figures["edge_slope"] = np.quantile(
                posterior(result)["edge_slope"], [0.5, 0.025, 0.975]
            )
        record("adaptive", f"glasgow_north, edges={edges}", figures)


def slopes(maps="60"):
    """How often 95% intervals cover a covariate's slope, beside an unmeasured spatial pattern."""
    counts, graph = real_data.read("pennsylvania_lung")
    counts = counts.set_index("region").loc[list(graph.regions)].reset_index()
    short = {"chains": 2, "draws": 300, "threads": 1, "region": "region", "expected": "expected"}
    models = {
        "mardp": short | {"warmup": 1000, "thin": 10},
        "bym2": short | {"model": "bym2", "warmup": 300, "thin": 2},
        "adaptive": short | {"model": "adaptive", "warmup": 400, "thin": 4},
    }

    def interval(table, seed, **options):
        result = quiet_fit("cases ~ smoking", table, graph, seed=seed, **options)
        draws = posterior(result)["beta"].sel(term="smoking")
        return np.quantile(draws, [0.5, 0.025, 0.975])

    columns = {"region": "region", "expected": "expected"}
    found = {
        name: interval(counts, 1, model=models[name].get("model"), **columns) for name in models
    }
    record("adaptive", "pennsylvania, slope of smoking", found)

    def smooth(rng):
        seed = int(rng.integers(2**32))
        field = fd.simulate(graph, "dagar", outcomes=1, rho=0.9, seed=seed)["phi"].to_numpy()
        return 0.12 * (field - field.mean()) / field.std()

    def clusters(rng):
        return rng.permutation(np.linspace(-0.2, 0.2, 5))[steps_from(graph, 5, rng).argmin(axis=0)]

    def smooth_covariate(rng):
        return counts["smoking"].std() * smooth(rng) / 0.12

    def smoking(rng):
        return counts["smoking"] - counts["smoking"].mean()

    for covariate, pattern in product((smooth_covariate, smoking), (smooth, clusters)):
        rows = {name: [] for name in models}
        for seed in range(int(maps)):
            rng = np.random.default_rng(seed)
            x = covariate(rng)  # whose true slope is 1
            table = counts.assign(
                smoking=x, cases=rng.poisson(counts["expected"] * np.exp(x + pattern(rng)))
            )
            for name, options in models.items():
                rows[name].append(interval(table, seed, **options))
        for name, found in rows.items():
            _, lower, upper = np.transpose(found)
            covered = (lower < 1) & (upper > 1)
            figures = {
                "coverage": covered.mean(),
                "width": (upper - lower).mean(),
                "maps": len(found),
            }
            record("adaptive", f"slopes, {covariate.__name__}, {pattern.__name__}, {name}", figures)


def ranks(truths="300"):
    """Simulation-based calibration: each truth's rank among its posterior draws is uniform."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from support import adaptive, maps

    graph, rng = maps.grid(4, islands=1), np.random.default_rng(1)
    table = pd.DataFrame({"region": graph.regions * 2, "outcome": np.repeat([*"ab"], len(graph))})
    table = table.assign(cases=1, expected=rng.uniform(2, 40, len(table)))
    priors = adaptive.priors("poisson", ordered=False)
    options = real_data.COLUMNS | {"model": "adaptive", "priors": priors}
    options |= {"chains": 1, "threads": 1, "warmup": 400, "draws": 49, "thin": 60}
    problem = quiet_fit("cases ~ 1", table, graph, **options)._posterior.problem
    prior = adaptive.draw_prior(problem, None, int(truths), rng, "square")

    def quantities(draws):
        phi = draws["phi"]
        named = {name: draws[name].reshape(len(phi), -1)[:, -1] for name in prior}
        return pd.DataFrame(named | {"jump": np.abs(phi[:, 0, 5] - phi[:, 0, 6])})

    found = []
    for seed, (_, truth) in enumerate(quantities(prior).iterrows()):
        risks = np.exp(prior["beta"][seed][:, None] + prior["phi"][seed]).ravel()
        data = table.assign(cases=rng.poisson(table["expected"] * risks))
        run = quiet_fit("cases ~ 1", data, graph, **options, seed=seed)._posterior.run
        draws = quantities({name: values[0] for name, values in run.draws.items()})
        found.append((draws < truth).sum() + rng.integers((draws == truth).sum() + 1))
    tenths = pd.DataFrame(found) // 5
    p_values = {
        name: stats.chisquare(np.bincount(x, minlength=10))[1] for name, x in tenths.items()
    }
    record("adaptive", "calibration", {"truths": len(found), "p_values": p_values})


if __name__ == "__main__":
    study, *parts = sys.argv[1:] or [None]
    studies = {each.__name__: each for each in (glasgow_north, slopes, ranks)}
    if study in ("germany", "us_despair"):
        large_map(study)
    elif study in studies:
        studies[study](*parts)
    else:
        sys.exit(__doc__)
