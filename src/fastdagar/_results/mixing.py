"""Rank-normalised R-hat and effective sample size, for many quantities at once.

See Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC". Draws come as chains × draws ×
quantities. The answer is NaN for a constant, and where the chains are too short to tell.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from fastdagar import _core
from fastdagar._arrays import Floats

_FEWEST_DRAWS = 8
_BATCHES = 8  # per half chain


def r_hat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """The larger of the bulk and the folded R-hat, and the bulk effective sample size."""
    if draws.shape[1] < _FEWEST_DRAWS:
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    bulk, folded = map(_Halves, _normal_scores(_split(draws)))
    return np.fmax(bulk.r_hat(), folded.r_hat()), bulk.ess()


def ess_of_mean(draws: Floats) -> Floats:
    """The effective sample size without ranking, which gives a mean's Monte Carlo error."""
    if draws.shape[1] < _FEWEST_DRAWS:
        return np.full(draws.shape[2], np.nan)
    return _Halves(_split(draws)).ess()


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


def _normal_scores(halves: Floats) -> tuple[Floats, Floats]:
    """Of the draws' ranks, and of the ranks of their distances from the median."""
    size = halves.shape[1] * halves.shape[2]
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 0.625) / (size + 0.25))  # half ranks too
    bulk, folded = _core.rank_scores(halves.reshape(-1, size), table)
    return bulk.reshape(halves.shape), folded.reshape(halves.shape)


class _Halves:
    """The variance within half chains, and the pooled one, which is NaN for a constant."""

    def __init__(self, halves: Floats) -> None:
        _, chains, length = halves.shape
        means = halves.mean(axis=2, keepdims=True)
        self.centred = halves - means
        self.within = np.einsum("qcd,qcd->q", self.centred, self.centred) / (chains * (length - 1))
        pooled = self.within * (length - 1) / length + means.var(axis=(1, 2), ddof=1)
        self.pooled = np.where((halves != halves[:, :1, :1]).any(axis=(1, 2)), pooled, np.nan)

    def r_hat(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.sqrt(self.pooled / self.within))

    def ess(self) -> Floats:
        """By Geyer's initial monotone sequence."""
        _, chains, length = self.centred.shape
        padded = fft.next_fast_len(2 * length, real=True)
        parts = fft.rfft(self.centred, padded).view(float)  # real and imaginary, by turns
        squares = np.einsum("qcf,qcf->qf", parts, parts) / chains
        covariances = fft.irfft(squares[:, ::2] + squares[:, 1::2], padded)[:, :length] / length
        correlations = 1 - (self.within[:, None] - covariances) / self.pooled[:, None]
        correlations[:, 0] = 1

        count = (length - 1) // 2
        even = correlations[:, : 2 * count : 2]
        pairs = even + correlations[:, 1 : 2 * count : 2]
        kept = np.logical_and.accumulate(pairs > 0, axis=1)
        kept[:, -1] = False
        last = even[np.arange(len(even)), kept.sum(axis=1)]
        total = (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1)
        time = 2 * total - 1 + np.maximum(last, 0)
        return np.asarray(chains * length / np.maximum(time, 1 / np.log10(chains * length)))
