"""The studies of Gao's thesis: three simulations on the 48 contiguous states, and its real data.

    python bench/thesis.py STUDY [--replicates N] [--noise-variance 0.4]

    gmcar          MDAGAR against GMCAR, at three strengths of link (85 replicates)
    region-orders  the weakly linked data under four orders of the regions (85)
    true-order     how often the evidence finds the order of three diseases (50 for each order)
    waic           BDAGAR and GMCAR in both orders of California's lung and esophageal cancer
    orders         the 24 orders of California's four cancers, and the time that they take
    seeds          the same orders for the adjusted rates, with several seeds: 80 CPU seconds each
    exact          two cancers against values computed without MCMC: the worst of five seeds

The thesis doesn't give its unit of distance. Here neighbouring states are 1 apart on average.
"""

import argparse
import json
import time
import warnings
from functools import partial
from itertools import permutations, product

import geopandas
import numpy as np
import pandas as pd
from harness import (
    BETA,
    COVARIATES,
    THESIS,
    add_executor,
    california,
    means,
    normal_divergence,
    posterior,
    quiet_fit,
    record,
)
from real_data import DEFAULT_FOLDER
from scipy import linalg, spatial, special

import fastdagar as fd

PRIORS = fd.Priors(
    beta=BETA,
    eta=fd.Normal(0, 10),
    spatial_precision=fd.Gamma(2, 8),
    noise_precision=fd.Gamma(2, 0.4),
)
SETTINGS = {"region": "fips", "outcome": "disease", "family": "gaussian", "priors": PRIORS}
SETTINGS |= {"chains": 2, "draws": 400, "warmup": 400, "thin": 6}
SLOPES = {"a": (1, 5), "b": (2, 4, 5), "c": (5, 3, 6)}
RHOS, SPATIAL_VARIANCE = (0.2, 0.8, 0.5), 4.0
LINKS = {"low": (0.05, 0.1), "medium": (0.5, 0.3), "high": (2.5, 0.5)}
THREE_LINKS = [(0.5, 0.3), (1, 0.6), (1.5, 0.9)]
RATES = " + ".join(["crude_rate ~ 1", *COVARIATES])
GAUSSIAN = {"region": "region", "outcome": "outcome", "family": "gaussian", "priors": THESIS}


class States:
    """The map, and data whose true fields have exponential covariances."""

    def __init__(self, noise_variance):
        states = geopandas.read_file(DEFAULT_FOLDER / "polygons" / "us_states48.geojson")
        states = states.to_crs("EPSG:5070")
        self.graph, self.noise_variance = fd.Graph.from_geometry(states, "fips"), noise_variance
        centres = states.set_index("fips").centroid[list(self.graph.regions)].get_coordinates()
        distances = spatial.distance_matrix(centres, centres)
        self.distances = distances / distances[self.graph.to_sparse().nonzero()].mean()
        self.covariates = np.random.default_rng(0).normal(size=(3, len(self.graph), 3))

    def true_covariance(self, links):
        rhos = RHOS[: 2 if len(links) == 1 else 3]
        own = [np.linalg.inv(SPATIAL_VARIANCE * rho**self.distances) for rho in rhos]
        return np.linalg.inv(joint_precision(self.graph, own, links))

    def true_correlation(self, links):
        """Between the two diseases, in each state."""
        truth, n = self.true_covariance([links]), len(self.graph)
        variances = truth.diagonal()
        return pd.Series(
            truth.diagonal(n) / np.sqrt(variances[:n] * variances[n:]), self.graph.regions
        )

    def simulate(self, order, links, seed):
        rng, n = np.random.default_rng(seed), len(self.graph)
        root = np.linalg.cholesky(self.true_covariance(links))
        frames = []
        for name, w in zip(order, (root @ rng.normal(size=len(root))).reshape(-1, n), strict=True):
            x = self.covariates["abc".index(name)]
            y = rng.normal(x[:, : len(SLOPES[name])] @ SLOPES[name] + w, self.noise_variance**0.5)
            columns = {"fips": self.graph.regions, "disease": name, "y": y, "w": w}
            frames.append(pd.DataFrame(columns | {f"x{j}": x[:, j] for j in range(3)}))
        formulas = {
            name: " + ".join(["y ~ 0", *(f"x{j}" for j in range(len(SLOPES[name])))])
            for name in order
        }
        return formulas, pd.concat(frames)

    def score(self, precision, links, seed, corner="southwest"):
        """A fit's figures, and 40 draws of its prior's divergence from the true law of w."""
        graph, model = self.graph.reorder(corner), fd.Conditional(precision)
        formulas, data = self.simulate("ab", [links], seed)
        result = quiet_fit(formulas, data, graph, model=model, seed=seed, **SETTINGS)
        draws, found = posterior(result), result.criteria()
        phi = draws["phi"].sel(region=list(self.graph.regions)).to_numpy().reshape(-1, len(data))

        places = [self.graph.regions.index(region) for region in graph.regions]
        cells = np.r_[places, np.add(places, len(graph))]
        truth, divergences = self.true_covariance([links])[np.ix_(cells, cells)], []
        at = [
            np.concatenate(draws[x].to_numpy())[::20] for x in ("spatial_precision", "rho", "eta")
        ]
        for taus, rhos, eta in zip(*at, strict=True):
            blocks = [taus[d] * spatial_precision(graph, precision, rhos[d]) for d in (0, 1)]
            ratio = joint_precision(graph, blocks, [eta[1, 0]]) @ truth
            divergences.append((np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1]) / 2)
        intervals = result.correlations(draws=200).set_index("region").loc[list(self.graph.regions)]
        covered = self.true_correlation(links).between(intervals["lower"], intervals["upper"])
        return {
            "waic": found["waic"],
            "d_score": found["d_score"],
            "amse": ((phi.mean(axis=0) - data["w"]) ** 2).mean(),
            "kl_of_w": np.median(divergences),  # a few draws of ρ near 1 would rule the mean
            "kl_of_y": self.data_divergence(draws, phi - data["w"].to_numpy()),
            "correlation_coverage": covered.mean(),
            "effect_coverage": data["w"].between(*np.quantile(phi, [0.025, 0.975], axis=0)).mean(),
            "mixed": result.diagnostics.r_hat <= 1.05,
        }, np.array(divergences)

    def choose_order(self, order, seed):
        """The order with the most evidence, for data made in `order`, and the choice's figures."""
        formulas, data = self.simulate(order, THREE_LINKS, seed)
        options = SETTINGS | {"seed": seed, "progress": False}
        with warnings.catch_warnings(action="ignore", category=fd.ConvergenceWarning):
            table = fd.average_orders(formulas, data, self.graph, **options).table
        chosen = "".join(table["order"][0]) if table["converged"].any() else "none"
        return chosen, {
            "right": chosen == "".join(order),
            "top_probability": table["probability"][0],
            "true_order_trusted": table["converged"][table["order"].isin([order])].all(),
            "all_trusted": table["converged"].all(),
        }

    def data_divergence(self, draws, effect_errors):
        """The posterior mean of the divergence from the true law of y, given the true w."""
        slopes = np.nan_to_num(np.concatenate(draws["beta"].to_numpy()))  # "a" has no x2
        errors = np.einsum(
            "sdj,dij->sdi", slopes - [(*SLOPES["a"], 0), SLOPES["b"]], self.covariates[:2]
        )
        errors += effect_errors.reshape(errors.shape)
        return normal_divergence(
            errors, np.concatenate(draws["noise_precision"].to_numpy()), self.noise_variance
        )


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


def gmcar(states, pool, replicates=85):
    for name, links in LINKS.items():
        (dagar, ours), (car, theirs) = (
            zip(*pool.map(partial(states.score, model, links), range(replicates)), strict=True)
            for model in ("dagar", "car")
        )
        gaps = pd.DataFrame(dagar, dtype=float) - pd.DataFrame(car, dtype=float)
        gaps["closer"] = [(a[:, None] < b).mean() for a, b in zip(ours, theirs, strict=True)]
        correlation = states.true_correlation(links)
        figures = {"MDAGAR": means(dagar), "GMCAR": means(car), "difference": means(gaps)}
        yield name, {"replicates": replicates, "correlation": correlation.mean()} | figures


def region_orders(states, pool, replicates=85):
    for corner in ("southwest", "southeast", "northwest", "northeast"):
        score = partial(states.score, "dagar", LINKS["low"], corner=corner)
        rows = [row for row, _ in pool.map(score, range(replicates))]
        yield corner, {"replicates": replicates} | means(rows)


def true_order(states, pool, replicates=50):
    for number, order in enumerate(permutations("abc")):
        seeds = range(number, 6 * replicates, 6)
        chosen, rows = zip(*pool.map(partial(states.choose_order, order), seeds), strict=True)
        counts = pd.Series(chosen).value_counts().to_dict()
        yield "".join(order), {"replicates": replicates, "chosen": counts} | means(rows)


def waic():
    counts, graph = california()
    for precision, order in product(("dagar", "car"), permutations(("lung", "esophagus"))):
        model, pair = fd.Conditional(precision, order), counts[counts["outcome"].isin(order)]
        result = quiet_fit(RATES, pair, graph, model=model, seed=1, **GAUSSIAN)
        table = result.criteria().table.loc[["waic", "p_waic"], ["value", "mcse"]]
        tree = result.to_datatree(pointwise=True)
        # Lung's variance is noise in one mode, and spatial in the other.
        noisy = tree["posterior"]["noise_precision"].sel(outcome="lung").to_numpy() < 0.1
        main = tree["log_likelihood"]["y"].to_numpy()[noisy == (noisy.mean() > 0.5)]
        terms = special.logsumexp(main, axis=0, b=1 / len(main)) - main.var(axis=0, ddof=1)
        figures = table.T.to_dict("list") | {
            "share with noisy lung": noisy.mean(),
            "waic in the main mode": -2 * terms.sum(),
            "converged": result.diagnostics.converged,
        }
        yield f"{precision}, {order[0]} first", figures


def exact():
    counts, graph = california()
    reference = DEFAULT_FOLDER.parent / "reference" / "conditional_california.json"
    for case in json.loads(reference.read_text())["posteriors"]:
        order, rows = case["order"], []
        model, pair = fd.Conditional(case["spatial"], order), counts[counts["outcome"].isin(order)]
        labels = {
            name: [f"{name}[{each}]" for each in order]
            for name in ("rho", "spatial_precision", "noise_precision")
        }
        labels["eta"] = [f"eta[{order[1]}, {order[0]}, eta{k}]" for k in (0, 1)]
        labels["smoking"] = [f"beta[{each}, smoking]" for each in order]
        for seed in range(1, 6):
            result = quiet_fit(RATES, pair, graph, model=model, seed=seed, **GAUSSIAN)
            found, summary = result.marginal_likelihood(), result.summary()
            error = abs(found.log - case["log_marginal_likelihood"])
            gaps = pd.concat(
                (summary["mean"][v] - case[k]["mean"]).abs() / case[k]["sd"]
                for k, v in labels.items()
            )
            rows.append([error, error / found.se, gaps.max(), summary["r_hat"].max()])
        names = ["evidence_error", "in_standard_errors", "mean_error_in_sd", "r_hat"]
        yield (
            f"{case['spatial']}, {' > '.join(order)}",
            pd.DataFrame(rows, columns=names).max().to_dict(),
        )


def orders():
    started = time.perf_counter()
    average = fd.average_orders(RATES, *california(), seed=1, progress=False, **GAUSSIAN)
    yield "seconds", time.perf_counter() - started
    table = average.table.set_index(average.table["order"].map(" > ".join)).drop(columns="order")
    table["log_bayes_factor"] = table.pop("log_marginal_likelihood").pipe(lambda x: x - x.max())
    yield from table.to_dict("index").items()
    slopes = average.summary()[["mean", "lower", "upper"]].filter(like="smoking", axis=0)
    yield "averaged slopes", slopes.T.to_dict("list")


def seeds(replicates=4):
    tables, seconds = [], []
    for seed in range(1, replicates + 1):
        started = time.process_time()
        options = GAUSSIAN | {"priors": None, "seed": seed, "threads": 1, "progress": False}
        table = fd.average_orders("adjusted_rate ~ smoking + old", *california(), **options).table
        seconds.append(time.process_time() - started)
        tables.append(table.set_index(table["order"].map(" > ".join)))
    found = pd.concat(tables, axis=1, keys=range(replicates)).swaplevel(axis=1)
    probability, log = found["probability"], found["log_marginal_likelihood"]
    trusted = found["converged"].all(axis=1)
    yield (
        "all orders",
        {
            "cpu_seconds": seconds,
            "widest_range": np.ptp(probability.to_numpy(), axis=1).max(),
            "spread_over_se": np.sqrt(
                (log.var(axis=1) / (found["se"] ** 2).mean(axis=1))[trusted].mean()
            ),
            "always_trusted": trusted.sum(),
        },
    )
    for order in probability.mean(axis=1).nlargest(3).index:
        yield (
            order,
            {name: found[name].loc[order].tolist() for name in ("probability", "probability_se")},
        )


if __name__ == "__main__":
    simulations = {"gmcar": gmcar, "region-orders": region_orders, "true-order": true_order}
    tables = {"waic": waic, "orders": orders, "seeds": seeds, "exact": exact}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*simulations, *tables])
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--noise-variance", type=float, default=0.4)
    add_executor(parser)
    given = parser.parse_args()
    size = {"replicates": given.replicates} if given.replicates else {}
    if given.study in tables:
        name, cases = given.study, tables[given.study](**size)
    else:
        name = f"{given.study}, noise {given.noise_variance}"
        cases = simulations[given.study](States(given.noise_variance), given.executor, **size)
    for case, figures in cases:
        record("thesis", f"{name}, {case}", figures)
