"""DIC and pD on Minnesota's three cancers, beside two published tables.

    python bench/minnesota.py [--data FOLDER] [--seed 1]

The first is Table 3 of Ma and Carlin, "Bayesian multivariate areal wombling for multiple disease
boundary analysis", under its priors. The second is from Banerjee's slides "Multivariate lattice
models for areal data", on the saturated scale. The slides don't give their priors' values, so
those fits use the defaults.
"""

import argparse
import time
import warnings

import pandas as pd
import real_data

import fastdagar as fd

VAGUE = {"spatial_precision": fd.Gamma(0.01, 0.01)}  # mean 1, variance 100
WISHART = {
    "covariance": fd.InverseWishart(3, 0.2)
}  # the precision's diagonal: mean 15, variance 150
SHARED = VAGUE | {"loading": fd.Normal(0, 10)}
GMCAR = fd.Conditional("car", order=["lung", "esophagus", "larynx"])

# name: model, priors, published pD and DIC
MA_CARLIN = {
    "IID": ("iid", VAGUE, 98.81, 1563.26),
    "MultiIID": ("multi-iid", WISHART, 107.13, 1552.36),
    "IndCAR": ("indcar", VAGUE, 73.82, 1546.16),
    "IndSE": (fd.SiteEdge("indcar", nu=100), VAGUE, 64.17, 1542.64),
    "MIAR": ("miar", WISHART, 76.16, 1537.37),
    "GMCAR": (GMCAR, VAGUE | {"eta": fd.Normal(0, 10)}, 70.74, 1533.84),
    "SEMIAR": (fd.SiteEdge("miar", nu=100), WISHART, 74.44, 1534.94),
    "SHARED-G": ("shared-g", SHARED, 80.57, 1535.00),
    "SHARED-C": ("shared-c", SHARED, 71.25, 1536.03),
    "SESHARED": (fd.SiteEdge("shared-g", nu=0.1), SHARED, 84.87, 1532.62),
}
ORDER = ["lung", "larynx", "esophagus"]
SLIDES = {
    "MCAR(B, Σ)": (fd.CrossCAR(order=ORDER), {}, 82.5, 221.3),
    "MCAR(α1, α2, α3, Σ)": (fd.Coregional("car", order=ORDER), {}, 86.4, 226.0),
    "MCAR(α, Σ)": (fd.Coregional("car", shared_rho=True), {}, 81.9, 225.3),
    "MCAR(1, Σ)": ("miar", {}, 80.5, 228.1),
    "separate CAR": (fd.Coregional("car", independent=True), {}, 82.8, 230.4),
    "trivariate IID": ("multi-iid", {}, 91.3, 238.1),
}


def table(models, criterion, counts, graph, seed):
    rows = {}
    for name, (model, priors, p_published, published) in models.items():
        start = time.process_time()
        priors = fd.Priors(beta=fd.Flat(), **priors)
        result = fd.fit(
            "cases ~ 1", counts, graph, model=model, priors=priors, seed=seed, **real_data.COLUMNS
        )
        seconds = time.process_time() - start
        found = result.criteria().table
        rows[name] = {
            "pD": found["value"]["p_dic"],
            "pD mcse": found["mcse"]["p_dic"],
            "published pD": p_published,
            "DIC": found["value"][criterion],
            "DIC mcse": found["mcse"][criterion],
            "published DIC": published,
            "least ESS": round(result.diagnostics.ess),
            "converged": result.diagnostics.converged,
            "CPU s": seconds,
        }
    return pd.DataFrame.from_dict(rows, orient="index").round(1).to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fd.ConvergenceWarning)  # the tables tell
    warnings.filterwarnings("ignore", "elpd_loo")  # only DIC is used
    data = real_data.read("minnesota")
    print("Ma and Carlin", table(MA_CARLIN, "dic", *data, arguments.seed), sep="\n", flush=True)
    print("\nThe slides", table(SLIDES, "dic_saturated", *data, arguments.seed), sep="\n")


if __name__ == "__main__":
    main()
