"""What the MARDP's studies share: California, a quiet fit, and a place for results."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import DEFAULT_FOLDER

import fastdagar as fd

RESULTS = Path(__file__).resolve().parent / "results"
CALIFORNIA = DEFAULT_FOLDER / "california"


def california():
    """The counts, and the authors' graph in their DAG order."""
    regions = pd.read_csv(CALIFORNIA / "regions.csv", dtype={"fips": str}).sort_values("dag_rank")
    edges = pd.read_csv(CALIFORNIA / "edges.csv", dtype=str).to_numpy()
    counts = pd.read_csv(CALIFORNIA / "counts.csv", dtype={"fips": str})
    counts = counts.rename(columns={"fips": "region", "cancer": "outcome"})
    return counts, fd.Graph.from_edges(edges, regions=list(regions["fips"]))


def quiet_fit(*arguments, **options):
    """A study counts the runs that fail their checks, so it needs no warning of each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.ConvergenceWarning)
        return fd.fit(*arguments, progress=False, **options)


def spread(probabilities, cpu_seconds):
    """How seeds x edges of probabilities vary, and the efficiency that follows."""
    variances = np.var(probabilities, axis=0, ddof=1)
    return {
        "seeds": len(probabilities),
        "mean_sd": np.sqrt(variances).mean(),
        "worst_sd": np.sqrt(variances).max(),
        "cpu_seconds": np.mean(cpu_seconds),
        "efficiency": 1 / (variances.mean() * np.mean(cpu_seconds)),
    }


def record(study, case, figures):
    """Print a case's figures, and put them in place of its last ones in results/STUDY.json."""
    figures = json.loads(
        json.dumps(figures, default=lambda value: value.tolist()), parse_float=_round
    )
    print(case, json.dumps(figures), flush=True)
    path = RESULTS / f"{study}.json"
    cases = json.loads(path.read_text()) if path.exists() else {}
    lines = [
        f" {json.dumps(name)}: {json.dumps(x)}" for name, x in (cases | {case: figures}).items()
    ]
    RESULTS.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _round(text):
    return float(f"{float(text):.4g}")
