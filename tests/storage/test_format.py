"""Files of every format are read for ever."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.fits import IDS, OUTCOMES
from support.pinned import answers, quantities, unpack

import fastdagar as fd
from fastdagar._models.models import ALIASES
from fastdagar._results.mixing import ess_of_mean
from fastdagar._storage import container

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastdagar.ConvergenceWarning", "ignore:This fit has start='innovation'"
)

FOLDER = Path(__file__).with_name("format1")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("mardp", fd.MARDP(monotone=True, atoms=5)),
        ("dagar", fd.Coregional("dagar")),
        ("joint", fd.Coregional("dagar")),
        ("site-edge", fd.SiteEdge("miar")),
        ("collapsed", fd.Conditional()),
    ],
)
def test_a_file_of_format_1_gives_its_answers_and_extends(name, model, tmp_path):
    result = fd.load(FOLDER / f"{name}.nc")
    expected = json.loads((FOLDER / "answers.json").read_text())[name]
    assert (result.model, result.seed, result.outcomes) == (model, 2**64 - 1, OUTCOMES)
    assert set(result.graph.regions) == set(IDS)
    np.testing.assert_allclose(result.risks()["mean"], expected["risks"], rtol=1e-6)
    np.testing.assert_allclose(
        result.boundaries(threshold=1.5)["probability"], expected["probabilities"]
    )
    assert result.boundary_lines().crs == "EPSG:4326"

    longer = fd.load(result.extend(4).save(tmp_path / "longer.nc"))
    phi = longer.to_datatree()["posterior"]["phi"]
    assert phi.sizes["draw"] == 12
    assert np.isfinite(phi).all()


ALIASED = (
    *("mardp", "monotone-mardp", "mdagar", "gmcar", "dagar", "joint-mdagar", "mcar", "miar"),
    *("indcar", "leroux", "bym2", "iid", "multi-iid", "mcar-b", "shared-g", "shared-c"),
    *("indse", "semiar", "seshared"),
)
NAMES = [f"{alias}_{family}" for alias in ALIASED for family in ("poisson", "binomial", "gaussian")]
NAMES += [f"{alias}_two-designs" for alias in ("mdagar", "joint-mdagar", "bym2")]
NAMES += [f"{alias}_one-outcome" for alias in ("monotone-mardp", "dagar", "bym2")]
FORMAT_2 = (
    *(f"adaptive_{name}" for name in ("poisson", "binomial", "gaussian", "negative-binomial")),
    *(f"{alias}_negative-binomial" for alias in ("monotone-mardp", "joint-mdagar", "semiar")),
    *(f"{alias}_poisson" for alias in ("twofold", "mcar-cholesky", "mcar-spectral")),
    *("factors_binomial", "adaptive_edges", "adaptive_ar1", "leroux_ar1", "miar_type-4"),
    *("adaptive_slopes-and-groups", "leroux_slopes-and-groups"),
)
# Named after the sampler that left their chains.
BY_SAMPLER = (
    *(f"adaptive_{name}" for name in ("one-map", "one-outcome-ar1", "rw1", "independent")),
    *(f"additive_{name}" for name in ("groups", "ar1", "rw1", "type-2")),
    *("field_one-map", "site_edge_one-map"),
)


@pytest.fixture(scope="module")
def pinned(tmp_path_factory):
    """Gives a saved fit by its name, with the answers of the release that wrote it."""
    folder = tmp_path_factory.mktemp("pinned")
    found = unpack(FOLDER / "every-model.tar.xz", folder)
    found |= unpack(FOLDER.with_name("format2") / "every-model.tar.xz", folder)
    found |= unpack(FOLDER.with_name("format2") / "every-sampler.tar.xz", folder)
    assert sorted(found) == sorted([*NAMES, *FORMAT_2, *BY_SAMPLER])
    return lambda name: (fd.load(folder / f"{name}.nc"), found[name])


def assert_same_answers(result, expected):
    found = answers(result)
    if result._posterior.problem.family == "binomial":
        # Those releases left censored counts out of the proportion that `exceedance` compares with.
        risks = result.risks()
        for outcome, rows in risks.dropna(subset="cases").groupby("outcome"):
            then = result.risks(threshold=rows["cases"].sum() / rows["trials"].sum())
            for row in np.flatnonzero(risks["outcome"] == outcome):
                found["risks"][row][-1] = then["exceedance"][row]
    for name in ("risks", "boundaries", "beyond", "correlations", "changes", "widening"):
        if name in expected:
            np.testing.assert_allclose(found[name], expected[name], 1e-5, 1e-6, err_msg=name)
    for name in ("summary", "criteria"):
        for row, values in expected[name].items():
            np.testing.assert_allclose(found[name][row], values, 1e-5, 1e-6, err_msg=row)
    if "evidence" in expected:  # it has other proposals, and bridges more of the draws
        (log, se), (new_log, new_se) = expected["evidence"], found["evidence"]
        assert abs(new_log - log) < 3 * np.hypot(se, new_se), "evidence"


def assert_same_posterior(longer, expected):
    """The new draws fall between the quartiles of a long run as often as they should."""
    draws = quantities(longer, start=20)
    lower, median, upper = np.array(expected["quartiles"])
    for event in (draws < median, (lower < draws) & (draws < upper)):
        sizes = ess_of_mean(event.astype(float))
        error = 0.5 * np.sqrt(1.1 / np.nan_to_num(sizes, nan=1e9))  # with the long run's own
        assert (np.abs(event.mean(axis=(0, 1)) - 0.5) / error).max() < 5, "another posterior"
        assert np.median(sizes) > 0.05 * draws[..., 0].size, "the chains are stuck"


@pytest.mark.parametrize("name", [*NAMES, *FORMAT_2, *BY_SAMPLER])
def test_every_released_model_keeps_its_answers_and_its_posterior(name, pinned):
    result, expected = pinned(name)
    if name in NAMES:
        model = ALIASES[name.split("_")[0]]
        had_order = isinstance(model, fd.Adaptive) and len(result.outcomes) > 1
        assert result.model == (replace(model, order=result.outcomes) if had_order else model)
    # Those releases had the same priors of the links and of ε, but no names for them.
    defaults = result._posterior.recipe.priors
    if isinstance(result.model, fd.Adaptive):
        for prior in "links_off", "residual_sd":
            assert getattr(result.priors, prior) == getattr(defaults, prior)
        defaults = replace(defaults, links_off=None, residual_sd=None)
    assert repr(defaults) == expected["defaults"]
    assert_same_answers(result, expected)
    assert_same_posterior(result.extend(300, threads=1), expected)


@pytest.mark.parametrize(
    ("name", "flattened"),
    [
        ("adaptive_one-outcome-ar1", True),
        ("adaptive_rw1", True),
        ("additive_ar1", True),
        ("additive_rw1", True),
        ("adaptive_independent", False),
        ("additive_type-2", False),
    ],
)
def test_an_old_fit_keeps_its_start_and_says_what_that_does(name, flattened, pinned, tmp_path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = pinned(name)[0]
    words = "flattens the first periods"
    assert any(words in str(each.message) for each in said) == flattened
    longer = fd.load(result.extend(2, threads=1).save(tmp_path / "fit.nc"))
    text = " ".join(str(longer).split())
    assert "start='innovation'" in text
    assert (words in text) == flattened
    assert "trend_drift" not in longer.to_datatree()["posterior"]
    assert np.isfinite(longer.forecast(1)["mean"]).all()


def test_going_on_from_another_start_would_be_noticed(pinned):
    result, expected = pinned("additive_ar1")
    stationary = replace(result._posterior, dynamics=fd.Dynamics("ar1", trend=False))
    with pytest.raises(AssertionError, match="another posterior"):
        assert_same_posterior(fd.Fit(stationary).extend(300, threads=1), expected)


@pytest.mark.parametrize("name", ["mdagar_poisson", "mcar_gaussian"])
def test_a_permuted_theta_would_be_noticed(name, pinned):
    def permuted(result):
        run = result._posterior.run
        draws = run.draws | {"_theta": np.roll(run.draws["_theta"], 1, axis=2)}
        return fd.Fit(replace(result._posterior, run=replace(run, draws=draws)))

    result, expected = pinned(name)
    with pytest.raises(AssertionError, match="correlations"):
        assert_same_answers(permuted(result), expected)
    with pytest.raises(AssertionError, match="another posterior"):
        assert_same_posterior(permuted(result.extend(300, threads=1)), expected)


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        ("mdagar_gaussian", "collapsed"),
        ("mdagar_two-designs", "gaussian"),
        ("mardp_poisson", "mardp"),
        ("semiar_binomial", "gaussian"),
    ],
)
def test_an_old_file_saved_again_records_its_sampler(name, sampler, pinned, tmp_path):
    longer = pinned(name)[0].extend(2, threads=1)
    record, _ = container.read(longer.save(tmp_path / "fit.nc"))
    assert record["run"]["sampler"] == sampler
    if sampler != "mardp":
        assert len(set(record["run"]["theta"])) == longer._posterior.run.draws["_theta"].shape[2]
    for statistics in fd.load(tmp_path / "fit.nc")._posterior.run.moves.values():
        assert np.isnan(statistics[:, :20]).all()
        assert np.isfinite(statistics[:, 20:, :3]).all()
