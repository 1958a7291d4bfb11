"""The posterior of a five-region case, against importance sampling from the prior."""

import json

import numpy as np
import pandas as pd
import pytest
from support.maps import COLUMNS

import fastdagar as fd
from fastdagar._sampling.mardp import MOVES

TOLERANCE = 0.015
QUERIES = {
    "within_d1": {"outcomes": "d1"},
    "within_d2": {"outcomes": "d2"},
    "shared": {"kind": "shared"},
    "cross_d1_d2": {"kind": "cross", "outcomes": ("d1", "d2")},
    "cross_d2_d1": {"kind": "cross", "outcomes": ("d2", "d1")},
    "mutual": {"kind": "mutual"},
    "between": {"kind": "between"},
}


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference" / "mardp_small.json").read_text())


def fit_case(reference, case, draws=None):
    priors = reference["priors"]
    return fd.fit(
        "cases ~ 1",
        pd.DataFrame(reference["data"]),
        fd.Graph.from_edges(reference["edges"], regions=reference["regions"]),
        **COLUMNS,
        model=fd.MARDP(
            case["spatial"],
            atoms=reference["atoms"],
            alpha=reference["alpha"],
            monotone=case["monotone"],
        ),
        priors=fd.Priors(
            beta=fd.Normal(**priors["beta"]),
            atom_precision=fd.Gamma(**priors["atom_precision"]),
            covariance=fd.InverseWishart(**priors["covariance"]),
        ),
        draws=draws,
        seed=1,
    )


def largest_error(result, reference, case):
    errors = []
    for name, query in QUERIES.items():
        found = result.boundaries(**query).set_index(["region", "neighbor"])["probability"]
        rows = [(r, r) for r in reference["regions"]] if name == "between" else reference["edges"]
        errors.append(np.abs(found[list(map(tuple, rows))].to_numpy() - case[name]).max())
    return max(errors)


@pytest.mark.parametrize("number", range(4))
def test_probabilities_and_risks_are_exact(reference, number):
    case = reference["posteriors"][number]
    result = fit_case(reference, case)
    assert largest_error(result, reference, case) < TOLERANCE
    risks = result.risks()
    error = (risks["mean"] - (case["risk_d1"] + case["risk_d2"])) / risks["sd"]
    assert error.abs().max() < 0.08  # five standard errors of 4,000 draws


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_replicas_that_swap_blindly_are_caught(reference, plant):
    plant("exchange")
    case = reference["posteriors"][0]
    assert largest_error(fit_case(reference, case, draws=250), reference, case) > 2 * TOLERANCE


@pytest.fixture
def error_when_aligning(reference, monkeypatch):
    """The Geweke test's data are too weak to check this move's sums over the labels."""
    monkeypatch.setitem(MOVES, "alignment", (0, 4))
    case = next(each for each in reference["posteriors"] if each["monotone"])
    return lambda: largest_error(fit_case(reference, case, draws=500), reference, case)


def test_alignment_is_exact(error_when_aligning):
    assert error_when_aligning() < TOLERANCE


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_alignment_without_its_sums_is_caught(error_when_aligning, plant):
    plant("mardp_alignment_sums")
    assert error_when_aligning() > 2 * TOLERANCE
