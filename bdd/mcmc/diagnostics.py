"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021), for many quantities at once.

They equal ArviZ's, with the tail ESS taken at the 5% and 95% quantiles; ArviZ 1 takes 11% and 89% unless it
is given ``prob=(0.05, 0.95)``. The driver asks for them after every round, and importing ArviZ alone takes
longer than a typical fit.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

MAX_R_HAT, MIN_ESS = 1.01, 400

Floats = NDArray[np.float64]


class Diagnostics(NamedTuple):
    """One value for each quantity; NaN with fewer than four draws in a chain."""

    r_hat: Floats
    ess_bulk: Floats
    ess_tail: Floats

    @property
    def ess(self) -> Floats:
        return np.minimum(self.ess_bulk, self.ess_tail)

    @property
    def passed(self) -> NDArray[np.bool_]:
        return (self.r_hat < MAX_R_HAT) & (self.ess >= MIN_ESS)


def diagnose(draws: Floats) -> Diagnostics:
    """Diagnose draws of shape (chain, draw, quantity). A single chain is judged by its two halves."""
    chains, length, quantities = draws.shape
    if length < 4:
        return Diagnostics(*np.full((3, quantities), np.nan))
    # A few at a time, which bounds the memory and keeps it in the cache.
    step = max(2**16 // (chains * length), 1)
    parts = [_diagnose(np.moveaxis(draws[..., k : k + step], 2, 0)) for k in range(0, quantities, step)]
    return Diagnostics(*np.concatenate(parts, axis=1))


def _diagnose(draws: Floats) -> Floats:
    draws = np.ascontiguousarray(draws)
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk, ordered = _normal_scores(split)
    median = (ordered[:, ordered.shape[1] // 2 - 1] + ordered[:, ordered.shape[1] // 2]) / 2
    folded, _ = _normal_scores(np.abs(split - median[:, None, None]))
    if draws.shape[2] % 2:
        ordered = np.sort(draws.reshape(len(draws), -1))
    low, high = (ordered[:, int(p * (ordered.shape[1] - 1)), None, None] for p in (0.05, 0.95))
    ess = _ess(np.concatenate([bulk, split <= low, split <= high])).reshape(3, -1)
    return np.stack([np.maximum(_r_hat(bulk), _r_hat(folded)), ess[0], ess[1:].min(axis=0)])


@lru_cache(maxsize=4)
def _scores_by_rank(count: int) -> Floats:
    """The normal scores of the ranks 1, 1.5, 2, ..., count."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(draws: Floats) -> tuple[Floats, Floats]:
    """Each quantity's draws as normal scores, with ties at their mean rank, and its draws sorted."""
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    order = (np.argsort(flat) + count * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order].reshape(flat.shape)
    in_order = np.tile(_scores_by_rank(count)[::2], len(flat))
    tied = np.zeros(flat.size + 1, bool)  # with the value before
    tied[:-1].reshape(flat.shape)[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    first, last = np.flatnonzero(tied[1:] != tied[:-1]).reshape(-1, 2).T
    shared = _scores_by_rank(count)[first % count + last % count]
    in_order[tied[1:] | tied[:-1]] = np.repeat(shared, last - first + 1)
    scores = np.empty(flat.size)
    scores[order] = in_order
    return scores.reshape(draws.shape), ordered


def _r_hat(draws: Floats) -> Floats:
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(within + between > 0, np.sqrt(between / within + (length - 1) / length), 1.0)


def _ess(draws: Floats) -> Floats:
    """Geyer's initial monotone sequence estimate, for draws of shape (quantity, chain, draw)."""
    quantities, chains, length = draws.shape
    means = draws.mean(axis=2)
    size = min(factor << (-(-2 * length // factor) - 1).bit_length() for factor in (2, 3, 5))
    spectrum = np.fft.rfft(draws - means[..., None], size).view(np.float64)
    squares = np.einsum("qcf,qcf->qf", spectrum, spectrum)
    covariance = np.fft.irfft(squares[:, ::2] + squares[:, 1::2], size)[:, :length] / (chains * length)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    constant = variance[:, 0] == 0
    rho = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / np.where(variance > 0, variance, 1)
    rho[:, 0] = 1

    pairs = max((length - 1) // 2, 1)
    even = rho[:, : 2 * pairs : 2]
    sums = even + rho[:, 1 : 2 * pairs : 2]
    ends = sums <= 0
    ends[:, -1] = True
    last, rows = ends.argmax(axis=1), np.arange(quantities)
    kept = np.where(np.arange(pairs) < last[:, None], np.minimum.accumulate(sums, axis=1), 0).sum(axis=1)
    extra = np.where(sums[rows, last] >= 0, even[rows, last], np.maximum(even[rows, last], 0))
    count = chains * length
    return np.where(constant, count, count / np.maximum(2 * kept - 1 + extra, 1 / np.log10(count)))
