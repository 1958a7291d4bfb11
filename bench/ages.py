"""Fits by age and sex: beside TMB, against official life tables, on known truths, and at scale.

    python bench/ages.py halves [SET ...] [--splits 3] [--rscript ENV/bin/Rscript] [--build FOLDER]
    python bench/ages.py life [--splits 3]
    python bench/ages.py coverage [SET ...] [--maps 20] [--years 3] [--draws 250]
    python bench/ages.py national

The sets are michigan_heart and denmark_life. `halves` needs R with TMB, as laplace.py does, and
TMB's time is again that of MakeADFun, nlminb and sdreport. Its scores are the other half's Poisson
log probability at the estimated rates: our posterior means, and TMB's modes. Without --draws, every
part but `coverage` makes default fits. With --trial nothing is recorded.
"""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd
import real_data
from harness import add_executor, means, peak_megabytes, record, timed_fit
from peers import tmb
from scipy import stats
from truths import clusters

import fastdagar as fd

SETS = ["michigan_heart", "denmark_life"]
KEYS = ["sex", "age", "period", "region"]
THRESHOLD = 1.2


def keys(table):
    return [key for key in KEYS if key in table]


def first_year(age):
    return int(age.replace("+", "-").split("-")[0])


def in_order(table, graph):
    """The rows by sex, age, period and region, with the regions in the graph's order."""
    ages = sorted(set(table["age"]), key=first_year)
    table = table.astype({"age": pd.CategoricalDtype(ages)})
    table = table.astype({"region": pd.CategoricalDtype(graph.regions)})
    return table.sort_values(keys(table), ignore_index=True).astype({"age": str, "region": str})


def read(name):
    counts, graph = real_data.read(name)
    counts = counts.rename(columns={"outcome": "age"})
    return in_order(counts[[*keys(counts), "cases", "population"]], graph), graph


def fit(table, graph, seed, draws):
    columns = {name: name for name in ("region", "period", "age", "population")}
    columns |= {"strata": "sex"} if "sex" in table else {}
    run = {"draws": draws, "warmup": draws} if draws else {}
    return timed_fit("cases ~ 1", table, graph, **columns, **run, seed=seed)


def thinned(table, share, seed):
    """That share of the deaths, at random, in that share of the person-years."""
    cases = np.random.default_rng(seed).binomial(table["cases"], share)
    return table.assign(cases=cases, population=share * table["population"])


def run_tmb(table, graph, options):
    """The rate of each row; the seconds of the search and of sdreport, and nlminb's code."""
    links = (graph.to_sparse() > 0).toarray() * 1.0
    size = [table[key].nunique() if key in table else 1 for key in reversed(KEYS)]
    arrays = {
        "size": size,
        "cases": table["cases"],
        "population": table["population"],
        "edges": np.argwhere(np.triu(links)),
        "eigenvalues": np.linalg.eigvalsh(np.diag(links.sum(axis=1)) - links).clip(0),
    }
    logs, figures = tmb.run("ages", arrays, ["log_rates", "figures"], options)
    return np.exp(logs), figures


def halves(options):
    fit(*read(SETS[0]), seed=0, draws=4)  # loads the libraries
    for name in options.sets:
        table, graph = read(name)
        for seed in range(1, options.splits + 1):
            half = thinned(table, 0.5, seed)
            theirs, (search, errors, code) = run_tmb(half, graph, options)
            result, figures = fit(half, graph, seed, options.draws)
            ours = in_order(result.estimates().table(), graph)["mean"].to_numpy()
            scores, peers = (
                stats.poisson.logpmf(table["cases"] - half["cases"], half["population"] * rates)
                for rates in (ours, theirs)
            )
            gain = scores - peers
            figures |= {
                "wall_ratio": figures["seconds"] / (search + errors),
                "score": scores.sum(),
                "over_tmb": [gain.sum(), gain.std() * np.sqrt(len(gain))],
                "tmb_score": peers.sum(),
                "tmb_seconds": search + errors,
                "tmb_sdreport_seconds": errors,
                "tmb_converged": code == 0,
            }
            yield f"{name}, split {seed}", figures


def life(options):
    """Errors in years, over 94 municipalities and six windows of five years."""
    table, graph = read("denmark_life")
    path = real_data.DEFAULT_FOLDER / "denmark_life" / "published.csv"
    official = pd.read_csv(path, dtype={"region": str})
    official = official.query("model == 'statistics_denmark' and region != '000'")
    for seed in range(1, options.splits + 1):
        result, figures = fit(thinned(table, 0.2, seed), graph, seed, options.draws)
        errors = []
        for window, rows in official.groupby("period"):
            first, last = map(int, window.split("-"))
            years = result.estimates().select(period=list(range(first, last + 1)))
            found = years.pool("period").pool("sex").life_expectancy().table().set_index("region")
            found = found.loc[rows["region"], ["median", "direct"]]
            errors.append(found.sub(rows["mean"].to_numpy(), axis=0))
        errors = np.concatenate(errors)
        rms, absolute = np.sqrt((errors**2).mean(axis=0)), np.abs(errors).mean(axis=0)
        figures |= {"figures": len(errors), "rms_ratio": rms[0] / rms[1]}
        figures |= {"absolute_ratio": absolute[0] / absolute[1]}
        both = {"rms": rms, "absolute": absolute, "bias": errors.mean(axis=0)}
        yield f"seed {seed}", figures | {f"{k}, ours and direct": x for k, x in both.items()}


def simulated(table, graph, rng):
    """New deaths in the table's populations, with the true `rate` beside them.

    Each age and sex keeps its overall rate, which falls by 2% a year. Five territories differ by
    ratios of 1.28 in midlife, and less among the young and the old. Places also have smooth maps
    of their own tilt over age, gap between the sexes and trend, and noise by age and by year.
    """
    codes = {key: pd.factorize(table[key])[0] for key in keys(table)}
    i, t, a = (codes[key] for key in ("region", "period", "age"))
    age, year = 2 * a / a.max() - 1, t - t.mean()
    sex = codes["sex"] - 0.5 if "sex" in codes else 0
    strata = [key for key in ("sex", "age") if key in table]
    smooth = fd.simulate(graph, "dagar", outcomes=3, sd=1, seed=int(rng.integers(2**32)))
    tilt, gap, trend = smooth["phi"].to_numpy().reshape(3, -1)[:, i]
    effect = (1.1 - 0.5 * age**2) * clusters(graph, rng)[0][i] - 0.02 * year
    effect += 0.1 * age * tilt + 0.05 * sex * gap + 0.005 * year * trend
    effect += rng.normal(0, 0.05, (len(graph), a.max() + 1))[i, a]
    effect += rng.normal(0, 0.02, (len(graph), t.max() + 1))[i, t]
    weighted = table.assign(weight=table["population"] * np.exp(effect))
    totals = weighted.groupby(strata)[["cases", "weight"]].transform("sum")
    rate = totals["cases"] / totals["weight"] * np.exp(effect)
    return table.assign(rate=rate, cases=rng.poisson(rate * table["population"]))


def scored(result, made):
    """Each year's rates, adjusted to the whole map's ages, against the truth."""
    standard = made.groupby("age")["population"].sum()
    made = made.assign(deaths=made["rate"] * made["population"], total=made["population"])
    cells = made.groupby(["period", "region", "age"])
    rates = (cells["deaths"].sum() / cells["total"].sum()).fillna(cells["rate"].mean())
    truth = rates.unstack() @ (standard / standard.sum())
    estimates = result.estimates().pool("sex") if "sex" in made else result.estimates()
    estimates = estimates.standardize(standard.to_dict(), per=1)

    def true(table, column):
        return truth[pd.MultiIndex.from_frame(table[["period", column]])].to_numpy()

    table, borders = estimates.table().dropna(subset="mean"), estimates.boundaries(0.05, THRESHOLD)
    inside = pd.Series(true(table, "region"), table.index).between(table["lower"], table["upper"])
    sizes = made.groupby("region")["population"].sum()
    small = table["region"].isin(sizes.nsmallest(len(sizes) // 4).index)
    jumps = np.abs(np.log(true(borders, "region") / true(borders, "neighbor")))
    real, chosen = jumps > np.log(THRESHOLD), borders["boundary"]
    maps = (
        pd.DataFrame({"false": chosen & ~real, "chosen": chosen}).groupby(borders["period"]).sum()
    )
    return {
        "coverage": inside.mean(),
        "coverage_in_smallest_quarter": inside[small].mean(),
        "fdr": (maps["false"] / maps["chosen"].clip(1)).mean(),
        "power": chosen[real].mean(),
        "true_per_map": real.sum() / len(maps),
        "chosen_per_map": maps["chosen"].mean(),
    }


def replicate(name, years, draws, seed):
    table, graph = read(name)
    table = table[table["period"] > table["period"].max() - years].reset_index(drop=True)
    made = simulated(table, graph, np.random.default_rng(seed))
    result, figures = fit(made.drop(columns="rate"), graph, seed, draws)
    return scored(result, made) | {key: figures[key] * 1.0 for key in ("converged", "seconds")}


def coverage(options):
    for name in options.sets:
        one = partial(replicate, name, options.years, options.draws or 250)
        rows = list(options.executor.map(one, range(1, options.maps + 1)))
        yield f"{name}, {options.years} years", {"maps": len(rows)} | means(rows)


def us_table(rng):
    """The US counties' populations in 18 age groups, and their total deaths at Denmark's ages.

    The groups have Denmark's shares, tilted so that some counties are old and others young.
    """
    counts, graph = real_data.read("us_deaths")
    danes = read("denmark_life")[0]
    starts = (danes["age"].map(first_year) // 5 * 5).clip(upper=85)
    ages = danes.groupby(starts)[["cases", "population"]].sum()
    tilts = rng.normal(0, 0.4, (len(graph), 1)) * np.linspace(-1, 1, len(ages))
    shares = ages["population"].to_numpy() * np.exp(tilts)
    labels = [f"{start}-{start + 4}" if start < 85 else "85+" for start in ages.index]
    shares = pd.DataFrame(shares / shares.sum(axis=1, keepdims=True), list(graph.regions), labels)
    shares = shares.rename_axis(index="region", columns="age").stack().rename("share").reset_index()
    table = counts[["region", "period", "population"]].fillna(0).merge(shares)
    table["population"] = (table["population"] * table.pop("share")).round()
    rates = dict(zip(labels, ages["cases"] / ages["population"], strict=True))
    table["cases"] = table["population"] * table["age"].map(rates)
    table["cases"] *= counts["cases"].sum() / table["cases"].sum()
    return in_order(table, graph), graph


def national(options):
    rng = np.random.default_rng(1)
    table, graph = us_table(rng)
    made = simulated(table, graph, rng)
    figures = {"cells": len(made), "deaths": made["cases"].sum()}
    result, run = fit(made.drop(columns="rate"), graph, 1, options.draws)
    figures |= run | {"megabytes": peak_megabytes()}
    started = time.perf_counter()
    figures |= scored(result, made) | {"seconds_for_tables": time.perf_counter() - started}
    yield "3,142 × 18 × 10", figures | {"megabytes_with_tables": peak_megabytes()}


PARTS = {part.__name__: part for part in (halves, life, coverage, national)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--maps", type=int, default=20)
    parser.add_argument("--years", type=int, default=3)
    parser.add_argument("--draws", type=int, help="per chain, after as many sweeps of warm-up")
    parser.add_argument("--trial", action="store_true")
    tmb.add_options(parser)
    add_executor(parser)
    given = parser.parse_args()
    for case, found in PARTS[given.part](given):
        if given.trial:
            print(case, found, flush=True)
        else:
            record("ages", f"{given.part}: {case}", found, digits=6)
