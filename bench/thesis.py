"""The studies of Gao's thesis on the conditional MDAGAR, and a check against exact values.

    python bench/thesis.py STUDY [--replicates 5] [--threads N]

    exact          two cancers in California against values computed without MCMC, a seed each
    waic           BDAGAR and GMCAR in both orders of lung and esophageal cancer
    orders         the 24 orders of California's four cancers
    gmcar          MDAGAR against GMCAR on simulated data (the thesis has 85 replicates)
    region-orders  the same data under four orders of the regions (85)
    true-order     how often the evidence finds the order of three diseases (50 for each order)

The thesis doesn't give its unit of distance. Here neighbouring states are 1 apart on average.
"""

import argparse
import json
import time
from itertools import permutations
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
from continuous import BETA, COVARIATES, THESIS
from scipy import linalg, spatial

import fastdagar as fd

RATES = " + ".join(["crude_rate ~ 1", *COVARIATES])
GAUSSIAN = {"region": "fips", "outcome": "cancer", "family": "gaussian"}
SIMULATION = fd.Priors(
    beta=BETA,
    eta=fd.Normal(0, 10),
    spatial_precision=fd.Gamma(2, 8),
    noise_precision=fd.Gamma(2, 0.4),
)
SLOPES = {"a": (1, 5), "b": (2, 4, 5), "c": (5, 3, 6)}
RHOS, SPATIAL_VARIANCE, NOISE_VARIANCE = (0.2, 0.8, 0.5), 4.0, 0.4
LINKS = {"low": (0.05, 0.1), "medium": (0.5, 0.3), "high": (2.5, 0.5)}
THREE_LINKS = [(0.5, 0.3), (1, 0.6), (1.5, 0.9)]
PUBLISHED_WAIC = {
    ("dagar", "lung"): 613.27,
    ("dagar", "esophagus"): 413.68,
    ("car", "lung"): 621.19,
    ("car", "esophagus"): 417.12,
}


def california(options, cancers=None):
    folder = options.shared / "data" / "california"
    regions = pd.read_csv(folder / "regions.csv", dtype={"fips": str}).sort_values("dag_rank")
    edges = pd.read_csv(folder / "edges.csv", dtype=str).to_numpy()
    counts = pd.read_csv(folder / "counts.csv", dtype={"fips": str})
    if cancers:
        counts = counts[counts["cancer"].isin(cancers)]
    return counts, fd.Graph.from_edges(edges, regions=list(regions["fips"]))


def fit_pair(options, precision, order, seed):
    model = fd.Conditional(precision, order)
    settings = {"model": model, "priors": THESIS, "seed": seed, "threads": options.threads}
    return fd.fit(RATES, *california(options, order), **GAUSSIAN, **settings)


def exact(options):
    text = (options.shared / "reference" / "conditional_california.json").read_text()
    rows = []
    for case in json.loads(text)["posteriors"]:
        order = case["order"]
        labels = {
            name: [f"{name}[{each}]" for each in order]
            for name in ("rho", "spatial_precision", "noise_precision")
        }
        labels["eta"] = [f"eta[{order[1]}, {order[0]}, eta{k}]" for k in (0, 1)]
        labels["smoking"] = [f"beta[{each}, smoking]" for each in order]
        for seed in range(1, options.replicates + 1):
            result = fit_pair(options, case["spatial"], order, seed)
            found, summary = result.marginal_likelihood(), result.summary()
            error = abs(found.log - case["log_marginal_likelihood"])
            gaps = [
                (summary["mean"][v] - case[k]["mean"]) / case[k]["sd"] for k, v in labels.items()
            ]
            rows.append(
                {
                    "case": f"{case['spatial']}: {' > '.join(order)}",
                    "evidence_error": error,
                    "in_standard_errors": error / found.se,
                    "mean_error_in_sd": np.abs(gaps).max(),
                    "r_hat": summary["r_hat"].max(),
                }
            )
    return pd.DataFrame(rows).groupby("case").max()


def waic(options):
    rows = {}
    for (precision, first), published in PUBLISHED_WAIC.items():
        order = sorted(["lung", "esophagus"], key=lambda name: name != first)
        found = fit_pair(options, precision, order, 1).criteria()
        rows[f"{precision}: {' > '.join(order)}"] = {
            "waic": found["waic"],
            "mcse": found.table["mcse"]["waic"],
            "p_waic": found["p_waic"],
            "published": published,
        }
    return pd.DataFrame(rows).T


def orders(options):
    settings = {"priors": THESIS, "seed": 1, "threads": options.threads}
    return fd.average_orders(RATES, *california(options), **GAUSSIAN, **settings).table


class States:
    """The 48 contiguous states, whose true fields have exponential covariances."""

    def __init__(self, options):
        states = geopandas.read_file(options.shared / "data" / "polygons" / "us_states48.geojson")
        states = states.to_crs("EPSG:5070")
        self.graph, self.threads = fd.Graph.from_geometry(states, "fips"), options.threads
        centres = states.set_index("fips").centroid[list(self.graph.regions)].get_coordinates()
        distances = spatial.distance_matrix(centres, centres)
        self.distances = distances / distances[self.graph.to_sparse().nonzero()].mean()
        self.covariates = np.random.default_rng(0).normal(size=(3, len(self.graph), 3))

    def true_precision(self, links):
        own = [np.linalg.inv(SPATIAL_VARIANCE * rho**self.distances) for rho in RHOS]
        return joint_precision(self.graph, own[: 2 if len(links) == 1 else 3], links)

    def simulate(self, order, links, seed):
        rng, n = np.random.default_rng(seed), len(self.graph)
        root = np.linalg.cholesky(self.true_precision(links))
        fields = np.linalg.solve(root.T, rng.normal(size=len(root))).reshape(-1, n)
        frames = []
        for name, w in zip(order, fields, strict=True):
            x = self.covariates["abc".index(name)]
            y = rng.normal(x[:, : len(SLOPES[name])] @ SLOPES[name] + w, NOISE_VARIANCE**0.5)
            columns = {"fips": self.graph.regions, "cancer": name, "y": y, "w": w}
            frames.append(pd.DataFrame(columns | {f"x{j}": x[:, j] for j in range(3)}))
        formulas = {
            name: " + ".join(["y ~ 0", *(f"x{j}" for j in range(len(SLOPES[name])))])
            for name in order
        }
        return formulas, pd.concat(frames)

    def score(self, precision, links, seed, graph=None):
        graph = self.graph if graph is None else graph
        formulas, data = self.simulate("ab", [links], seed)
        settings = {"priors": SIMULATION, "seed": seed, "threads": self.threads}
        result = fd.fit(
            formulas, data, graph, model=fd.Conditional(precision), **GAUSSIAN, **settings
        )
        draws, found = result.to_datatree(pointwise=False)["posterior"].dataset, result.criteria()
        phi = draws["phi"].sel(region=list(self.graph.regions)).to_numpy().reshape(-1, len(data))
        lower, upper = np.quantile(phi, [0.025, 0.975], axis=0)
        places = [graph.regions.index(region) for region in self.graph.regions]
        cells = np.r_[places, np.add(places, len(graph))]
        truth = np.linalg.inv(self.true_precision([links]))
        divergences = []
        for draw in range(0, draws.sizes["draw"], 20):
            at = {name: values.to_numpy()[0, draw] for name, values in draws.data_vars.items()}
            own = zip(at["spatial_precision"], at["rho"], strict=True)
            blocks = [tau * spatial_precision(graph, precision, rho) for tau, rho in own]
            ratio = joint_precision(graph, blocks, [at["eta"][1, 0]])[np.ix_(cells, cells)] @ truth
            divergences.append((np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1]) / 2)
        return {
            "waic": found["waic"],
            "d_score": found["d_score"],
            "amse": ((phi.mean(axis=0) - data["w"]) ** 2).mean(),
            "kl": np.mean(divergences),
            "coverage": data["w"].between(lower, upper).mean(),
        }


def spatial_precision(graph, kind, rho):
    m = graph.to_sparse().toarray()
    if kind == "car":
        return np.diag(m.sum(axis=1)) - rho * m
    spread = 1 + (np.tril(m).sum(axis=1, keepdims=True) - 1) * rho**2
    residual = np.eye(len(m)) - np.tril(m) * rho / spread
    return residual.T @ (spread / (1 - rho**2) * residual)


def joint_precision(graph, blocks, links):
    eta = np.zeros((len(blocks), len(blocks), 2))
    eta[np.tril_indices(len(blocks), -1)] = links
    residual = np.kron(np.eye(len(blocks)) - eta[..., 0], np.eye(len(graph)))
    residual -= np.kron(eta[..., 1], graph.to_sparse().toarray())
    return residual.T @ linalg.block_diag(*blocks) @ residual


def gmcar(options):
    states = States(options)
    rows = [
        {"links": name, "model": precision} | states.score(precision, links, seed)
        for name, links in LINKS.items()
        for precision in ("dagar", "car")
        for seed in range(options.replicates)
    ]
    return pd.DataFrame(rows).groupby(["links", "model"], sort=False).agg(["mean", "sem"])


def region_orders(options):
    states = States(options)
    rows = [
        {"from": corner} | states.score("dagar", LINKS["low"], seed, states.graph.reorder(corner))
        for corner in ("southwest", "southeast", "northwest", "northeast")
        for seed in range(options.replicates)
    ]
    return pd.DataFrame(rows).groupby("from", sort=False).agg(["mean", "sem"])


def true_order(options):
    states, rows = States(options), []
    for number, order in enumerate(permutations("abc")):
        for seed in range(number, 6 * options.replicates, 6):
            formulas, data = states.simulate(order, THREE_LINKS, seed)
            settings = {"priors": SIMULATION, "seed": seed, "threads": options.threads}
            settings |= {"draws": 500, "warmup": 150, "thin": 1}
            table = fd.average_orders(formulas, data, states.graph, **GAUSSIAN, **settings).table
            rows.append(("".join(order), "".join(table["order"][0]), table["converged"].all()))
    truth, chosen, trusted = map(np.array, zip(*rows, strict=True))
    print(f"Right in {np.mean(truth == chosen):.0%}; all six trusted in {trusted.mean():.0%}.")
    return pd.crosstab(truth, chosen, rownames=["true"], colnames=["chosen"], normalize="index")


STUDIES = {
    study.__name__.replace("_", "-"): study
    for study in (exact, waic, orders, gmcar, region_orders, true_order)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--threads", type=int)
    parser.add_argument(
        "--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared"
    )
    options = parser.parse_args()
    start = time.perf_counter(), time.process_time()
    print(STUDIES[options.study](options).round(3).to_string())
    print(f"{time.perf_counter() - start[0]:.0f} s, {time.process_time() - start[1]:.0f} CPU s")


if __name__ == "__main__":
    main()
