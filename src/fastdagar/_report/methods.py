"""The methods paragraph, for a reader to check and an author to adapt."""

from __future__ import annotations

import re

import pandas as pd

from fastdagar._messages import counted, percent
from fastdagar._models import models
from fastdagar._report.markup import Markup, join, table, tag
from fastdagar._results.overview import facts
from fastdagar._results.posterior import Posterior
from fastdagar._version import package_version

_WORKS = {
    "Besag, 1974": "Spatial interaction and the statistical analysis of lattice systems. "
    "Journal of the Royal Statistical Society B 36(2).",
    "Besag, York and Mollié, 1991": "Bayesian image restoration, with two applications in spatial "
    "statistics. Annals of the Institute of Statistical Mathematics 43(1).",
    "Datta, Banerjee, Hodges and Gao, 2019": "Spatial disease mapping using directed acyclic graph "
    "auto-regressive (DAGAR) models. Bayesian Analysis 14(4).",
    "Gao, Banerjee and Ritz, 2022": "Bayesian models for multivariate difference boundary "
    "detection in areal data. Preprint.",
    "Gao, Datta and Banerjee, 2022": "Hierarchical multivariate directed acyclic graph "
    "auto-regressive (MDAGAR) models for spatial diseases mapping. Statistics in Medicine.",
    "Jin, Banerjee and Carlin, 2007": "Order-free co-regionalized areal data models with "
    "application to multiple-disease mapping. Journal of the Royal Statistical Society B.",
    "Jin, Carlin and Banerjee, 2005": "Generalized hierarchical multivariate CAR models for areal "
    "data. Biometrics 61(4).",
    "Knorr-Held and Best, 2001": "A shared component model for detecting joint and selective "
    "clustering of two diseases. Journal of the Royal Statistical Society A 164.",
    "Leroux, Lei and Breslow, 2000": "Estimation of disease rates in small areas: a new mixed "
    "model for spatial dependence. In Statistical Models in Epidemiology, the Environment, and "
    "Clinical Trials.",
    "Ma and Carlin, 2007": "Bayesian multivariate areal wombling for multiple disease boundary "
    "analysis. Bayesian Analysis.",
    "Müller, Parmigiani, Robert and Rousseau, 2004": "Optimal sample size for multiple testing: "
    "the case of gene expression microarrays. Journal of the American Statistical Association.",
    "Riebler, Sørbye, Simpson and Rue, 2016": "An intuitive Bayesian spatial model for disease "
    "mapping that accounts for scaling. Statistical Methods in Medical Research 25(4).",
}
_FIELDS = {
    "dagar": "directed acyclic graph autoregressive fields (Datta, Banerjee, Hodges and Gao, 2019)",
    "car": "proper conditional autoregressive fields (Besag, 1974)",
    "icar": "intrinsic conditional autoregressive fields (Besag, York and Mollié, 1991)",
    "leroux": "conditional autoregressive fields (Leroux, Lei and Breslow, 2000)",
    "bym2": "scaled convolution fields, BYM2 (Riebler, Sørbye, Simpson and Rue, 2016)",
    "iid": "fields with no spatial dependence",
}
_FAMILIES = {
    "poisson": "Counts were Poisson, with a log link and the expected count as exposure.",
    "binomial": "Counts were binomial, with a logit link.",
    "gaussian": "Responses were Gaussian.",
}


def _effects(model: models.Model) -> str:
    match model:
        case models.MARDP():
            variant = " Its atoms were put in increasing order, unlike the published model's."
            return (
                "an areally referenced Dirichlet process (Gao, Banerjee and Ritz, 2022) over "
                f"{_FIELDS[model.spatial]}.{variant if model.monotone else ''}"
            )
        case models.Conditional():
            dagar = model.spatial == "dagar"
            source = "Gao, Datta and Banerjee, 2022" if dagar else "Jin, Carlin and Banerjee, 2005"
            return (
                f"a model of each outcome given those before it ({source}), with "
                f"{_FIELDS[model.spatial]}."
            )
        case models.Coregional(independent=True):
            return f"independent {_FIELDS[model.spatial]}."
        case models.Coregional():
            return (
                "a linear model of coregionalization (Jin, Banerjee and Carlin, 2007) with "
                f"{_FIELDS[model.spatial]}."
            )
        case models.CrossCAR():
            return "the order-free MCAR(B, Σ) model (Jin, Banerjee and Carlin, 2007)."
        case models.SharedComponent():
            return "a shared component model (Knorr-Held and Best, 2001)."
        case models.SiteEdge():
            return (
                f"{_effects(model.base)} Links between neighbours could be switched off, under an "
                "Ising prior (Ma and Carlin, 2007)."
            )
    raise NotImplementedError(model)


def methods(posterior: Posterior, boundaries: pd.DataFrame) -> Markup:
    problem, run, attrs = posterior.problem, posterior.run, boundaries.attrs
    release = posterior.release or package_version()
    sentences = [
        f"We modelled {counted(len(problem.outcomes), 'outcome')} ({', '.join(problem.outcomes)}) "
        f"in {counted(len(problem.graph.regions), 'region')}.",
        _FAMILIES[problem.family],
        "Censored counts entered the likelihood by their range." * bool(problem.censored.any()),
        f"The spatial effects followed {_effects(posterior.model)}",
        f"We ran {counted(run.chains, 'Markov chain')} in fastdagar {release} with seed "
        f"{run.seed}. After {counted(run.warmup, 'sweep')} of warm-up, each kept "
        f"{counted(run.length, 'draw')}, thinned by {run.thin}.",
        f"For each border we found the posterior probability that {attrs['hypothesis']}.",
        "Each ε maximised the entropy of those probabilities." * ("epsilon" in attrs),
        "Boundaries were the most probable borders whose posterior expected false discovery rate "
        f"was at most {percent(attrs['fdr'])}, for each comparison separately (Müller, Parmigiani, "
        "Robert and Rousseau, 2004).",
    ]
    paragraph = " ".join(filter(None, sentences))
    priors = [
        (name, re.sub(r"\d+\.\d{7,}", lambda found: f"{float(found[0]):.6g}", repr(prior)))
        for name, prior in vars(posterior.priors).items()
        if prior is not None
    ]
    scaled = any("autoscale=True" in text for _, text in priors)
    cited = [f"{key}. {title}" for key, title in _WORKS.items() if f"({key})" in paragraph]
    return join(
        tag("p", paragraph),
        table((), facts(posterior).items(), class_="facts"),
        tag("h3", "Priors"),
        table((), priors, class_="facts"),
        [tag("p", "With autoscale, a prior is on standardised data.", class_="note")] * scaled,
        tag("h3", "References"),
        tag("ul", [tag("li", text) for text in cited], class_="references"),
    )
