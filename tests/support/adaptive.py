"""The adaptive DAGAR's prior, written out plainly and apart from the package."""

import numpy as np
from scipy import special, stats

import fastdagar as fd
from fastdagar._sampling.spec import response_units
from support.additive import MEAN_MAP_SHARE

BETA = fd.Normal(0.2, 0.5)
PRIORS = {
    "beta": BETA,
    "loading": fd.Normal(0, 0.4),
    "noise_precision": fd.Gamma(3, 2),
    "size": fd.Gamma(3, 0.5),
    "trend_precision": fd.HalfNormal(0.4),
    "group_precision": fd.Gamma(3, 0.5),
}
DISPERSIONS = {"gaussian": "noise_precision", "negative-binomial": "size"}


LEARNT = {
    "loading": fd.Gamma(4, 0.5),
    "links_off": fd.Beta(2, 3),
    "residual_sd": fd.HalfNormal(0.2),
}


def priors(family, trend=False, groups=False, ordered=True):
    names = ["beta", "loading", DISPERSIONS.get(family)]
    names += ["trend_precision"] * trend + ["group_precision"] * groups
    given = {name: PRIORS[name] for name in names if name} | ({} if ordered else LEARNT)
    return fd.Priors(**given | ({"residual_sd": None} if family in DISPERSIONS else {}))


def dagar(graph, links, rho, normals):
    """Fields from standard normals, ... x regions. `links` is ... x edges, and `rho` is ... ."""
    fields = np.zeros(normals.shape)
    for i in range(len(graph)):
        edges = np.flatnonzero(graph._pairs[:, 1] == i)
        parents = links[..., edges]
        spread = 1 + (parents.sum(axis=-1) - 1) * rho**2
        mean = rho / spread * (parents * fields[..., graph._pairs[edges, 0]]).sum(axis=-1)
        fields[..., i] = mean + normals[..., i] * np.sqrt((1 - rho**2) / spread)
    return fields


def draw_links(problem, factors, count, rng, prior=fd.Beta(1, 1)):  # noqa: B008
    """Draws x factors x edges, and the parameters of their prior."""
    weights = stats.betabinom(factors, prior.b, prior.a).pmf(range(factors + 1))
    weights *= (factors + 1) * (prior.a + prior.b) / 2
    found = {"_link_shares": rng.dirichlet(weights, count)}
    log_odds = np.zeros((count, len(problem.graph._pairs)))
    if problem.edge_terms:
        found["edge_slope"] = rng.normal(0, 2, (count, len(problem.edge_terms)))
        log_odds = found["edge_slope"] @ (problem.edge_design - problem.edge_design.mean(axis=0)).T
    cut = 1 - np.arange(factors + 1) / factors
    logs = np.log(found["_link_shares"])[:, None] + log_odds[..., None] * cut
    linked = (logs + rng.gumbel(size=logs.shape)).argmax(axis=-1)
    ranks = rng.random((count, factors, linked.shape[1])).argsort(axis=1)
    return ranks < linked[:, None], found


def draw_field(problem, k, count, rng, form):
    """The links, the parameters of their prior, rho, the loadings, and a source of new factors."""
    shared = 3 * (form == "shared")
    rho = rng.beta(1, 0.5, (count, shared + k)).clip(max=special.expit(16))
    if shared:
        links, found = draw_links(problem, shared, count, rng, LEARNT["links_off"])
        links = np.hstack([links, rng.random((count, k, links.shape[2])) > 0.1])
        rho[:, shared:] = rho[:, -1:]
        sds = rng.gamma(LEARNT["loading"].shape, 1 / LEARNT["loading"].rate, (count, 1, shared + 1))
        sds = (sds**-0.5)[..., np.minimum(np.arange(shared + k), shared)]
        pattern = np.hstack([np.ones((k, shared)), 0.3 * np.eye(k)])
        loadings = rng.normal(0, sds * pattern)
    elif form == "square":
        links, found = draw_links(problem, k, count, rng, LEARNT["links_off"])
        sds = rng.gamma(LEARNT["loading"].shape, 1 / LEARNT["loading"].rate, (count, 1, k)) ** -0.5
        loadings = sds * rng.normal(size=(count, k, k))
    else:
        links, found = draw_links(problem, k, count, rng)
        loadings = np.tril(rng.normal(0, PRIORS["loading"].sd, (count, k, k)))

    def factors():
        return dagar(problem.graph, links, rho, rng.normal(size=(*rho.shape, len(problem.graph))))

    return links, found, rho, loadings, factors


def draw_prior(problem, dynamics, count, rng, form="ordered"):
    """The draws that the sampler records, from the prior that `priors` gives."""
    q, n, steps = len(problem.outcomes), len(problem.graph), problem.steps or (0,)
    kind = dynamics.kind if dynamics else "additive"
    k = q * (1 + len(problem.varying) * (kind == "additive"))  # else slopes are a field apart
    ordered = form == "ordered"
    links, found, rho, loadings, new = draw_field(problem, k, count, rng, form)

    memory, factors = float(kind != "independent"), [new()]
    if kind == "ar1":
        found["rho_time"] = rng.random(count)
        memory = found["rho_time"][:, None, None]
        factors[0] /= np.sqrt(1 - memory**2)
    for _ in range(steps[-1]):
        factors.append(memory * factors[-1] + (kind != "additive") * new())
    factors = np.array(factors)[list(steps)]
    if kind == "rw1":
        scale = found["mean_map_scale"] = 1 / rng.beta(*MEAN_MAP_SHARE, count) - 1
        factors += scale[:, None, None] * new() - factors.mean(axis=0)
    fields = loadings @ np.concatenate(list(factors), axis=-1)

    covariance = (loadings @ loadings.transpose(0, 2, 1))[:, :q, :q]
    phi = fields[:, :q]
    if name := DISPERSIONS.get(problem.family):
        found[name] = rng.gamma(PRIORS[name].shape, 1 / PRIORS[name].rate, (count, q))
    else:
        psi = found["residual_sd"] = (
            rng.exponential(0.1, (count, q))
            if ordered
            else abs(rng.normal(0, LEARNT["residual_sd"].sd, (count, q)))
        )
        phi = phi + psi[..., None] * rng.normal(size=phi.shape)
        covariance = covariance + psi[..., None] ** 2 * np.eye(q)
    if problem.varying:
        slopes = fields[:, q:, :n]
        if k == q:
            *_, own, new = draw_field(problem, q * len(problem.varying), count, rng, form)
            slopes = own @ new()
        slopes = slopes.reshape(count, -1, q, n).transpose(0, 2, 1, 3)
        found["slope"] = slopes / varying_columns(problem).std(axis=-1, keepdims=True)
    if dynamics is not None and dynamics.trend:
        sd = found["trend_sd"] = np.abs(rng.normal(0, PRIORS["trend_precision"].sd, (count, q)))
        walk = rng.normal(size=(count, q, steps[-1] + 1)).cumsum(axis=-1)[..., list(steps)]
        found["trend"] = sd[..., None] * (walk - walk.mean(axis=-1, keepdims=True))
        if dynamics.stationary:
            units = response_units(problem)[1]
            drift = found["trend_drift"] = rng.normal(0, 0.5 * units / np.std(steps), (count, q))
            found["trend"] += drift[..., None] * (steps - np.mean(steps))
    for group in problem.groups:
        prior = PRIORS["group_precision"]
        sd = found[f"group_sd.{group.name}"] = (
            rng.gamma(prior.shape, 1 / prior.rate, (count, q)) ** -0.5
        )
        found[f"group_effect.{group.name}"] = sd[..., None] * rng.normal(
            size=(count, q, len(group.labels))
        )
    if dynamics is not None:
        found["_map.links"] = 2 ** np.arange(links.shape[1]) @ links
    weights = np.eye(k)[None, :q] if ordered else loadings[:, :q] ** 2
    weights = weights / weights.sum(axis=2, keepdims=True)
    return found | {
        "beta": rng.normal(BETA.mean, BETA.sd, (count, sum(map(len, problem.terms)))),
        "phi": phi,
        "rho": (weights * rho[:, None]).sum(axis=2),
        "covariance": covariance,
        "links_off": 1 - (weights @ links).mean(axis=-1),
    }


def varying_columns(problem):
    """Outcomes x terms x sites."""
    pairs = zip(problem.designs, problem.terms, strict=True)
    return np.array([x[:, [terms.index(v) for v in problem.varying]].T for x, terms in pairs])


def other_terms(problem, draws):
    """Draws x outcomes x sites of what the predictor has beside the regression and phi."""
    total = np.zeros(draws["phi"].shape)
    if "trend" in draws:
        total += draws["trend"].repeat(len(problem.graph), axis=-1)
    for group in problem.groups:
        total += draws[f"group_effect.{group.name}"][..., group.index]
    if problem.varying:
        columns = varying_columns(problem)
        slopes = np.tile(draws["slope"], problem.period_count)
        total += (slopes * (columns - columns.mean(axis=-1, keepdims=True))).sum(axis=2)
    return total
