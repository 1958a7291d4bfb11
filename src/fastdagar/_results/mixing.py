"""Rank-normalised R-hat and effective sample size, for many quantities at once.

See Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC". Draws come as chains × draws ×
quantities. The answer is NaN for a constant, and where the chains are too short to tell.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from fastdagar._arrays import Floats

_FEWEST_DRAWS = 8
_BATCHES = 8  # per half chain


def r_hat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """The larger of the bulk and the folded R-hat, and the bulk effective sample size."""
    if draws.shape[1] < _FEWEST_DRAWS:
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    halves = _split(draws)
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.fmax(_r_hat(bulk), _r_hat(folded)), _ess(bulk)


def ess_of_mean(draws: Floats) -> Floats:
    """The effective sample size without ranking, which gives a mean's Monte Carlo error."""
    if draws.shape[1] < _FEWEST_DRAWS:
        return np.full(draws.shape[2], np.nan)
    return _ess(_split(draws))


def tail_ess(draws: Floats) -> Floats:
    """The lesser effective sample size of the 5% and the 95% quantile."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.fmin(ess_of_mean((draws <= low) * 1.0), ess_of_mean((draws <= high) * 1.0))


def warning_signs(draws: Floats) -> Floats:
    """3 × quantities: cheap measures that are large where R-hat is, or the effective size is small.

    They are the variance of half chains' means, of their standard deviations, and of batch means,
    each over the variance of the draws. They need no sort and no Fourier transform.
    """
    chains, length, count = draws.shape
    batches = min(_BATCHES, length // 4)
    if not batches:
        return np.zeros((3, count))
    size = length // (2 * batches)
    centred = draws[:, : 2 * batches * size] - draws[0, 0]
    parts = centred.reshape(2 * chains, batches, size, count)
    means, squares = parts.mean(axis=2), np.einsum("cbdq,cbdq->cq", parts, parts) / (batches * size)
    halves = means.mean(axis=1)
    variance = np.maximum(squares.mean(axis=0) - halves.mean(axis=0) ** 2, 1e-300)
    sds = np.sqrt(np.maximum(squares - halves**2, 0))
    return np.asarray([halves.var(axis=0), sds.var(axis=0), means.var(axis=(0, 1))] / variance)


def _split(draws: Floats) -> Floats:
    """Quantities × half chains × draws."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.ascontiguousarray(halves.transpose(2, 0, 1), dtype=float)


def _normal_scores(halves: Floats) -> Floats:
    flat = halves.reshape(len(halves), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ranked = np.take_along_axis(flat, order, axis=1)
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 0.625) / (size + 0.25))  # half ranks too
    # Ties share their mean rank: halfway between the first and the last of them.
    starts = np.ones(flat.shape, dtype=bool)
    starts[:, 1:] = ranked[:, 1:] != ranked[:, :-1]
    first = np.flatnonzero(starts)
    ties = np.diff(first, append=flat.size)
    by_rank = np.repeat(table[2 * (first % size) + ties - 1], ties).reshape(flat.shape)
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, by_rank, axis=1)
    return scores.reshape(halves.shape)


def _variances(halves: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the pooled one (NaN for a constant)."""
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    pooled = within * (length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1)
    return within, np.where(np.ptp(halves, axis=(1, 2)) > 0, pooled, np.nan)


def _r_hat(halves: Floats) -> Floats:
    within, pooled = _variances(halves)
    with np.errstate(divide="ignore"):
        return np.asarray(np.sqrt(pooled / within))


def _ess(halves: Floats) -> Floats:
    """By Geyer's initial monotone sequence."""
    _, chains, length = halves.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - halves.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, :length] / length
    within, pooled = _variances(halves)
    correlations = 1 - (within[:, None] - covariances) / pooled[:, None]
    correlations[:, 0] = 1

    count = (length - 1) // 2
    even = correlations[:, : 2 * count : 2]
    pairs = even + correlations[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    last = even[np.arange(len(even)), kept.sum(axis=1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + np.maximum(last, 0)
    return np.asarray(chains * length / np.maximum(time, 1 / np.log10(chains * length)))
