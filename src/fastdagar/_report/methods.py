"""The methods paragraph, for a reader to check and an author to adapt."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fastdagar._data.problem import Problem
from fastdagar._graph import rules
from fastdagar._messages import counted, percent
from fastdagar._models.works import cited
from fastdagar._report import priors
from fastdagar._report.findings import extent
from fastdagar._report.markup import Markup, join, table, tag
from fastdagar._report.views import covariates
from fastdagar._results.labels import strata_in_words
from fastdagar._results.overview import facts
from fastdagar._results.posterior import Posterior
from fastdagar._results.summaries import are_rates, overall_levels, risk_name
from fastdagar._version import package_version


def _decisions(posterior: Posterior, tables: list[pd.DataFrame]) -> list[str]:
    if not tables:
        return []
    attrs, claims = tables[-1].attrs, [each.attrs["hypothesis"] for each in tables]
    floor = attrs.get("min_probability")
    unit = "comparison and period" if posterior.problem.periods else "comparison"
    return [
        f"For each border we found the posterior probability that {', and that '.join(claims)}.",
        "Each ε maximised the entropy of those probabilities." * ("epsilon" in attrs),
        "Boundaries were the most probable borders whose posterior expected false discovery rate "
        f"was at most {percent(attrs['fdr'])}, for each {unit} separately (Müller, Parmigiani, "
        "Robert and Rousseau, 2004).",
        f"Of those, we left out any whose probability was under {floor:g}." if floor else "",
    ]


def _standardisation(problem: Problem) -> str:
    """How the expected counts were made, or else what the data show of that."""
    if problem.standardisation or risk_name(problem) != "relative risk":
        return problem.standardisation
    if problem.population is not None:
        with np.errstate(all="ignore"):
            rates = np.ma.masked_invalid(problem.exposure / problem.population)
        if np.ma.allclose(rates, rates.mean(axis=1, keepdims=True), rtol=2e-3, atol=0):
            return "Expected counts were the populations at one rate, with no adjustment for age."
    if np.allclose(overall_levels(problem), 1, atol=0.005):
        return "Expected counts added up to the observed total, as in internal standardisation."
    return "Expected counts were given with the data, and did not add up to the observed total."


def methods(
    posterior: Posterior, boundaries: list[pd.DataFrame | None], derived: str = ""
) -> Markup:
    """`derived` names a quantity that was worked out from the risks."""
    problem, run, recipe = posterior.problem, posterior.run, posterior.recipe
    release = posterior.release or package_version()
    family = recipe.family.description
    strata = strata_in_words(problem)
    sentences = [
        f"We modelled {counted(len(problem.outcomes), 'outcome')} ({', '.join(problem.outcomes)}) "
        f"in {extent(problem)}.",
        f"The data were split into {' and '.join(strata)}." * bool(strata),
        family.replace("the expected count", "the population") if are_rates(problem) else family,
        _standardisation(problem),
        "Censored counts entered the likelihood by their range." * bool(problem.censored.any()),
        f"The covariates were {', '.join(covariates(problem))}." * bool(covariates(problem)),
        rules.neighbours_in_words(problem.graph._parts),
        rules.order_in_words(problem.graph._parts) if recipe.directed else "",
        recipe.description,
        priors.in_words(posterior.priors),
        f"We ran {counted(run.chains, 'Markov chain')} in fastdagar {release} with seed "
        f"{run.seed}. After {counted(run.warmup, 'sweep')} of warm-up, each kept "
        f"{counted(run.length, 'draw')}, thinned by {run.thin}.",
        f"Within each draw we worked out the {derived}." * bool(derived),
        *_decisions(posterior, [each for each in boundaries if each is not None]),
    ]
    paragraph = " ".join(filter(None, sentences))
    return join(
        tag("p", paragraph),
        table((), facts(posterior).items(), class_="facts"),
        tag("h3", "References"),
        tag("ul", [tag("li", text) for text in cited(paragraph)], class_="references"),
    )
