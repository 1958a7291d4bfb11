"""Models over time, on real data. Run `python bench/periods.py STUDY [SET ...]`.

glasgow: against CARBayesST. knorr-held: against INLA, on dowry deaths in Uttar Pradesh.
defaults: whether default fits converge. forecasts: the last two periods, held out.
backwards: the same years in the other order. halves: against Knorr-Held's models, by held-out
halves of the counts. scaling: the cost of a sweep by periods.
"""

import sys

import numpy as np
import pandas as pd
from harness import posterior, record, seconds_per_sweep, timed_fit
from real_data import DEFAULT_FOLDER, panel, read
from scipy import special, stats

import fastdagar as fd
from fastdagar._data import new_data
from fastdagar._results.mixing import ess_of_mean
from fastdagar._results.predictions import future_risks

COVARIATES = {"glasgow": "jsa + price + pm10"}
SHORT = {"chains": 2, "warmup": 400, "draws": 1000, "thin": 1}
PANELS = (
    *("ohio", "glasgow", "michigan_heart", "denmark_life", "nc_sids"),
    *("uttar_pradesh:dowry_death", "uttar_pradesh:rape"),
    *(f"spain_provinces:{site}" for site in ("lung", "colorectal", "stomach", "oral_pharynx")),
    *("valencia_periods:lung", "valencia_periods:oral"),
)
FIRST_YEARS = {
    "ohio": 1979,
    "glasgow": 2007,
    "uttar_pradesh:dowry_death": 2007,
    "michigan_heart:65-74": 1979,
}
KNORR_HELD = ("additive", "type-1", "type-2", "type-3", "type-4")


def timed(data, graph, terms="1", **options):
    columns = {name: name for name in ("region", "outcome", "period", "expected") if name in data}
    return timed_fit(f"cases ~ {terms}", data, graph, **columns | {"seed": 1} | options)


def fit(*arguments, **options):
    return timed(*arguments, **options)[0]


def published(name):
    table = pd.read_csv(DEFAULT_FOLDER / name / "published.csv")
    return table.set_index(["model", "parameter"])["mean"]


def glasgow():
    result = fit(
        *read("glasgow"),
        COVARIATES["glasgow"],
        model="leroux",
        dynamics=fd.Dynamics("ar1", trend=False, start="innovation"),
        priors=fd.Priors(spatial_precision=fd.Gamma(1, 0.01)),
        thin=3,
    )
    draws, theirs = posterior(result), published("glasgow")["st_car_ar1"]
    ours = {term.lower(): draws["beta"].sel(term=term) for term in draws["term"].to_numpy()}
    ours |= {"tau2": draws["covariance"], "rho.S": draws["rho"], "rho.T": draws["rho_time"]}
    level = draws["phi"].mean(["outcome", "period", "region"]).to_numpy().ravel()
    for name, values in ours.items():
        values = values.to_numpy().ravel()
        figures = {"published": theirs[name], "mean": values.mean(), "sd": values.std()}
        figures["given_zero_mean"] = np.polyfit(level, values, 1)[1]
        record("periods", f"glasgow {name}", figures)
    criteria = result.criteria()
    record("periods", "glasgow dic", {"published": theirs["DIC"], "dic": criteria["dic"]}, 6)


def knorr_held():
    data, graph = read("uttar_pradesh")
    theirs, flat = published("uttar_pradesh"), fd.HalfNormal(100)
    for kind, suffix in {
        "additive": "additive",
        "type-1": "type_i",
        "type-2": "type_ii",
        "type-3": "type_iii",
        "type-4": "type_iv",
    }.items():
        interaction = None if kind == "additive" else flat
        result = fit(
            data[data["outcome"] == "dowry_death"],
            graph,
            "sex_ratio + murder + burglary",
            model="miar",
            dynamics=fd.Dynamics(kind, start="innovation"),  # their trend has no drift
            priors=fd.Priors(
                spatial_precision=flat, trend_precision=flat, interaction_precision=interaction
            ),
            **SHORT | {"thin": 2},
        )
        criteria, their = result.criteria(), theirs[f"icar_rw1_{suffix}"]
        figures = {
            "dic": [criteria["dic"], their["DIC"]],
            "p_dic": [criteria["p_dic"], their["pD"]],
        }
        figures["waic"] = [criteria["waic"], their["WAIC"]]
        record("periods", f"uttar_pradesh {kind}", figures, 5)


def defaults(*names):
    """A name may end in a model, as in michigan_heart:leroux. Otherwise it gets the default."""
    for each in names or ("glasgow", "ohio", "spain_provinces", "michigan_heart"):
        name, _, model = each.partition(":")
        _, figures = timed(*read(name), COVARIATES.get(name, "1"), model=model or None)
        record("periods", f"default {each}", figures)


def backwards(*names):
    """Two default fits. If they differ only by Monte Carlo error, `gap` is about 1."""
    for name in names or PANELS:
        data, graph = panel(name)
        place = data["period"].rank(method="dense").astype(int)
        figures, moments, chosen = {}, [], []
        for label, way in ("forwards", 1), ("backwards", -1):
            ordered = data.assign(period=way * place)
            result, figures[label] = timed(ordered, graph, seed=2 + way)
            sites = np.arange(len(data)).reshape(-1, len(graph))[::way].ravel()
            draws = result._posterior.predictor(0, sites)
            moments.append((draws.mean(axis=(0, 1)), draws.var(axis=(0, 1)) / ess_of_mean(draws)))
            found = result.boundaries()["boundary"].to_numpy().reshape(place.max(), -1)[::way]
            figures[label]["boundaries"] = found.sum(axis=1)[[0, -1]]
            chosen.append(found)
        mean, variance = np.array(moments).swapaxes(0, 1)
        figures["gap"] = np.sqrt(np.mean((mean[0] - mean[1]) ** 2 / variance.sum(axis=0)))
        figures["largest_ratio"] = np.exp(np.abs(mean[0] - mean[1]).max())
        figures["in_both"] = np.all(chosen, axis=0).sum()
        figures["in_either"] = np.any(chosen, axis=0).sum()
        record("periods", f"backwards {name}", figures)


def halves(*names, splits=3):
    """Each model's score less the default's, with a standard error between regions."""
    models = {"default": {}, "innovation": {"dynamics": fd.Dynamics(start="innovation")}}
    models |= {kind: {"model": "bym2", "dynamics": kind} for kind in KNORR_HELD}
    for name in names or FIRST_YEARS:
        data, graph = panel(name)
        data = data[data["period"] >= FIRST_YEARS[name]].eval("expected = expected / 2")
        scores = dict.fromkeys(models, 0)
        for split in range(splits):
            half = np.random.default_rng(split).binomial(data["cases"], 0.5)
            both = data.assign(cases=half, held=data["cases"] - half)
            for label, options in models.items():
                risks = fit(both, graph, **SHORT | {"chains": 1} | options).risks()
                cells = both.merge(risks[["region", "period", "mean"]])
                logs = stats.poisson.logpmf(cells["held"], cells["expected"] * cells["mean"])
                scores[label] += pd.Series(logs).groupby(cells["region"]).sum() / splits
        gains = pd.DataFrame(scores).sub(scores["default"], axis=0).drop(columns="default")
        figures = {label: [x.sum(), x.sem() * len(x)] for label, x in gains.items()}
        record("periods", f"halves {name}", {"default": scores["default"].sum()} | figures)


def forecasts(*models):
    for name in ("ohio", "spain_provinces"):
        data, graph = read(name)
        if "outcome" not in data:
            data["outcome"] = "cases"
        *_, last, after, _ = sorted(set(data["period"]))
        past, future = data[data["period"] <= last], data[data["period"] >= after]
        keys = ["outcome", "region"]
        held = future.merge(past[past["period"] == last], on=keys, suffixes=("", "_last"))
        scale = held["expected"] / held["expected_last"]
        carried = held["cases_last"] + 0.5
        baselines = {
            "last_ratio": stats.poisson.logpmf(held["cases"], carried * scale).mean(),
            "last_ratio_uncertain": stats.nbinom.logpmf(
                held["cases"], carried, 1 / (1 + scale)
            ).mean(),
        }
        record("periods", f"forecast {name} carried forward", baselines)
        for model in models or ("joint-mdagar", "adaptive"):
            result = fit(past, graph, model=model, **SHORT)
            table = result.forecast(2, future.drop(columns="cases"), interval=0.9)
            table = table.drop(columns="cases").merge(future, on=[*keys, "period"])
            inside = table["cases"].between(table["cases_lower"], table["cases_upper"])
            figures = {"cells": len(table), "coverage": inside.mean()}
            figures["log_score"] = log_score(result, future, graph)
            record("periods", f"forecast {name} {model}", figures)


def log_score(result, future, graph):
    """The mean log probability that the forecast gave each count."""
    fitted = result._posterior
    ahead = new_data.ahead(fitted.problem, 2, future.drop(columns="cases"))
    cells = pd.MultiIndex.from_product([ahead.outcomes, ahead.periods, list(graph.regions)])
    counts = future.set_index(["outcome", "period", "region"])["cases"][cells].to_numpy()
    counts, scores = counts.reshape(ahead.exposure.shape), []
    risks = future_risks(fitted, ahead)
    for d, exposure in enumerate(ahead.exposure):
        logs = stats.poisson.logpmf(counts[d], risks(d, slice(None)) * exposure)
        scores.extend(special.logsumexp(logs, axis=(0, 1), b=1 / logs[..., 0].size))
    return np.mean(scores)


def scaling():
    _, graph = read("ohio")
    for model, kind in (("adaptive", "ar1"), ("joint-mdagar", "ar1"), ("miar", "type-4")):
        costs = []
        for periods in (10, 100):
            data = fd.simulate(graph, model, periods=periods, dynamics=kind, seed=1)
            result = fit(
                data, graph, model=model, dynamics=kind, chains=1, warmup=300, draws=4, thin=1
            )
            costs.append(1e3 * seconds_per_sweep(result, 10_000 // periods))
        record(
            "periods",
            f"scaling {model} {kind}",
            {"milliseconds": costs, "ratio": costs[1] / costs[0]},
        )


if __name__ == "__main__":
    studies = (
        glasgow,
        knorr_held,
        defaults,
        backwards,
        halves,
        forecasts,
        scaling,
    )
    {each.__name__: each for each in studies}[sys.argv[1].replace("-", "_")](*sys.argv[2:])
