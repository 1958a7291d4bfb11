from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from support.small_fits import prior_draws, setting, small_fit

import fastdagar as fd
from fastdagar._models import families
from fastdagar._results.evidence import estimate


def brute_force(problem, model, priors, size=6000, repeats=25):
    """The log of the likelihood's mean over the prior, and its standard error."""
    at, total = prior_draws(problem, model, priors, size, repeats), 0
    family = families.of(problem)
    for d, design in enumerate(problem.designs):
        predictor = at["beta"][:, 2 * d : 2 * d + 2] @ design.T + at["phi"][:, d]
        noise = at[family.dispersion][:, [d]] if family.dispersion else 1.0
        risk = family.inverse_link(predictor)
        total += family.log_likelihood(problem, d, slice(None), risk, noise).sum(axis=1)
    means = np.exp(total - total.max()).reshape(size, repeats).mean(axis=1)
    return special.logsumexp(total) - np.log(len(total)), stats.sem(means) / means.mean()


def with_one_design(problem):
    """Only outcomes that share their covariates have a surrogate."""
    return replace(problem, designs=(problem.designs[0],) * len(problem.outcomes))


@pytest.mark.parametrize(
    ("family", "model", "outcomes"),
    [
        ("poisson", fd.Conditional("dagar"), 2),
        ("binomial", fd.Conditional("car"), 3),
        ("poisson", fd.Coregional("icar"), 2),
        ("binomial", fd.Coregional("bym2"), 2),
        ("binomial", fd.CrossCAR(), 2),
        ("poisson", fd.SharedComponent("icar"), 2),
        ("gaussian", fd.Conditional("dagar"), 3),
        ("gaussian", fd.SharedComponent("iid"), 2),
        ("gaussian", fd.Coregional("leroux"), 1),
        ("gaussian", fd.Twofold(), 2),
        ("estimate", fd.Conditional("dagar"), 2),
        ("negative-binomial", fd.Coregional("dagar"), 2),
        ("negative-binomial", fd.Twofold(), 2),
        ("poisson", fd.RootCAR("cholesky"), 2),
    ],
    ids=repr,
)
def test_bridge_equals_brute_force(family, model, outcomes):
    problem, priors = setting(family, model, outcomes)
    if family == "gaussian" and not isinstance(model, fd.SharedComponent):
        problem = with_one_design(problem)
    if family == "negative-binomial":
        priors = replace(priors, size=fd.HalfNormal(0.7))
    if family in ("poisson", "negative-binomial"):  # the missing cell becomes a censored one
        missing = np.isnan(problem.response)
        lower, upper = (np.where(missing, end, np.nan) for end in (1, 4))
        problem = replace(problem, lower=lower, upper=upper)
    exact, error = brute_force(problem, model, priors)
    found = small_fit(problem, model, priors).marginal_likelihood()
    assert found.converged
    assert abs(found.log - exact) < 4 * np.hypot(found.se, error) < 0.4


def gap_from_screening(monkeypatch):
    """Between the estimates with and without the surrogate's screening, in standard errors."""
    problem, priors = setting("gaussian", fd.Conditional(), 3)
    result = small_fit(with_one_design(problem), fd.Conditional(), priors)
    screened = result.marginal_likelihood()
    monkeypatch.setattr("fastdagar._results.evidence.first_suited", lambda *_: "gaussian")
    plain = result.marginal_likelihood()
    return abs(screened.log - plain.log) / np.hypot(screened.se, plain.se)


def test_screening_the_proposals_leaves_the_estimate_unbiased(monkeypatch):
    assert 0 < gap_from_screening(monkeypatch) < 3


def test_a_planted_bug_in_the_screening_is_caught(monkeypatch, plant):
    plant("candidates_unweighed")
    assert gap_from_screening(monkeypatch) > 3


def normal_ratios(rng, shift, chains=4, draws=250):
    """A standard normal posterior with the constant e^3, against a shifted normal proposal."""
    own, proposed = rng.normal(size=(chains, draws)), rng.normal(shift, size=2000)
    return *(3 - shift * x + shift**2 / 2 for x in (own, proposed)), own[..., None]


def test_the_standard_error_is_calibrated():
    rng = np.random.default_rng(1)
    found = [estimate(*normal_ratios(rng, 2.5)) for _ in range(150)]
    scores = [(each.log - 3) / each.se for each in found]
    assert all(each.converged for each in found)
    assert abs(np.mean(scores)) < 0.3
    assert 0.8 < np.std(scores) < 1.2


def test_dropping_candidates_by_chance_keeps_the_error_calibrated():
    rng, found = np.random.default_rng(2), []
    for _ in range(150):
        own, proposed, parameters = normal_ratios(rng, 2.5)
        own_chance, chance = (np.clip(np.exp(each - 3), 0.01, 1) for each in (own, proposed))
        kept = np.where(rng.random(len(chance)) < chance, proposed - np.log(chance), -np.inf)
        found.append(estimate(own - np.log(own_chance), kept, parameters))
    scores = [(each.log - 3) / each.se for each in found]
    assert abs(np.mean(scores)) < 0.3
    assert 0.8 < np.std(scores) < 1.2


def test_poor_overlap_and_disagreeing_chains_are_flagged():
    rng = np.random.default_rng(1)
    assert "overlaps the posterior poorly" in str(estimate(*normal_ratios(rng, 9)))
    own, proposed, parameters = normal_ratios(rng, 1)
    parameters[0] += 5
    assert "chains disagree" in str(estimate(own, proposed, parameters))


def test_a_fit_has_one_estimate(tmp_path):
    problem, priors = setting("poisson", fd.Conditional(), 2)
    result = small_fit(problem, fd.Conditional(), priors, draws=200)
    loaded = fd.load(result.save(tmp_path / "fit.nc"))
    assert result.marginal_likelihood(threads=1) == loaded.marginal_likelihood(threads=3)


def test_a_short_run_warns_and_some_fits_refuse():
    problem, priors = setting("poisson", fd.Conditional(), 2)
    with pytest.warns(fd.ConvergenceWarning, match="too short"):
        assert (
            not small_fit(problem, fd.Conditional(), priors, draws=5)
            .marginal_likelihood()
            .converged
        )
    for model, priors, message in [
        (fd.MARDP(), None, "discrete parameters"),
        (fd.Conditional(), fd.Priors(beta=fd.Flat()), "improper"),
    ]:
        with pytest.raises(fd.InputError, match=message):
            small_fit(problem, model, priors, draws=5, warmup=5).marginal_likelihood()
