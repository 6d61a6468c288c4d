"""The law of a total as a sum over its number of events: P(z) = sum_r P(N = r) g^{*r}(z).

The powers of the size law g do not depend on the rate. So one pass serves any number of cells, each with
a mean of its own under each draw, and N may be negative binomial as well as Poisson.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from bdd.law.queries import LOG_TOLERANCE, refuse_long_sum
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats, Ints

_LOG_TINY = -690.0
_NEGLIGIBLE = 1e-60  # a signed power is cut where it falls below this, outside the totals asked for
_CACHED_FLOATS = 2**17


def sum_over_counts(
    totals: Ints,
    censored: NDArray[np.bool_],
    mean: Floats,
    noise: Floats,
    share: Floats,
    sizes: Sizes,
    moments: int = 0,
) -> Floats:
    """The log probability of each cell, and after it the first `moments` moments of N given the total.

    Parameters
    ----------
    totals, censored : (cells,)
    mean : (draws, cells)
        Of N.
    noise : (draws,)
        The sd of a Gamma factor in that mean. With 0, N is Poisson.
    share : (draws, bins)
        The probability of each bin of `sizes`.

    Returns
    -------
    (1 + moments, draws, cells)

    Examples
    --------
    >>> one = np.ones((1, 1))  # with a mean and noise of 1, N is geometric
    >>> found = sum_over_counts(np.array([2]), np.array([False]), one, one[0], one, Sizes.up_to(1))
    >>> np.exp(found).round(6).item()
    0.125
    """
    result = np.empty((1 + moments, *mean.shape))
    length = int(np.abs(totals).max(initial=0)) + len(sizes.jumps)
    step = max(_CACHED_FLOATS // max(len(totals), length), 4)
    with np.errstate(divide="ignore", under="ignore", invalid="ignore"):
        for start in range(0, len(mean), step):
            some = slice(start, start + step)
            # Draws run along the last axis, so that picking cells or totals copies whole rows.
            count = _Count(np.ascontiguousarray(mean[some].T), noise[some] ** 2)
            result[:, some] = _sum(totals, censored, count, share[some], sizes, moments).swapaxes(1, 2)
    return result


def given_count(
    totals: Ints, censored: NDArray[np.bool_], events: Ints, share: Floats, sizes: Sizes
) -> Floats:
    """The log probability of each total given its number of events, shape (draws, cells).

    Examples
    --------
    >>> two = np.array([2])
    >>> np.exp(given_count(two + 1, np.array([False]), two, np.array([[0.5, 0.5]]), Sizes.up_to(2))).item()
    0.5
    """
    if not sizes.signed:  # more events than that reach a limit for sure
        events = np.minimum(events, totals + 1)
    refuse_long_sum(int(events.max()))
    result = np.empty((len(totals), len(share)))
    step = max(_CACHED_FLOATS // (int(np.abs(totals).max()) + len(sizes.jumps)), 4)
    with np.errstate(divide="ignore", under="ignore"):
        for start in range(0, len(share), step):
            some = slice(start, start + step)
            powers = _powers(share[some], sizes, totals, bool(censored.any()))
            for r, (first, mass, tail) in zip(range(events.max() + 1), powers, strict=False):
                for table, cells in (mass, (events == r) & ~censored), (tail, (events == r) & censored):
                    if table is not None:
                        result[cells, some] = table.take(totals[cells] - first, axis=0, mode="clip")
        return np.log(result.T)


class _Count:
    """log P(N = r) = base + r * slope + a term that all cells share. Arrays are (cells, draws)."""

    def __init__(self, mean: Floats, dispersion: Floats) -> None:
        # This little moves no digit, and spares the Poisson law a formula of its own.
        self.mean, self.dispersion = mean, np.maximum(dispersion, 1e-100)
        spread = np.log1p(mean * self.dispersion)
        self.base, self.slope = -spread / self.dispersion, np.maximum(np.log(mean), 2 * _LOG_TINY) - spread

    def shared(self, most: int) -> Floats:
        """That term for r = 0..most, shape (most + 1, draws)."""
        counts = np.arange(most + 1)[:, None]
        rising = np.log1p(np.maximum(counts - 1, 0) * self.dispersion).cumsum(axis=0)
        return rising - gammaln(counts + 1)


def _sum(
    totals: Ints, censored: NDArray[np.bool_], count: _Count, share: Floats, sizes: Sizes, moments: int
) -> Floats:
    fewest = np.where(
        totals > 0, -(-totals // max(sizes.last[-1], 1)), -(totals // max(-sizes.first[0], 1)) * ~censored
    )
    most = np.where(censored | sizes.signed, np.inf, np.maximum(totals, 0) // max(sizes.first[0], 1))
    # Terms are scaled by the largest P(N = r) that can give the total, so that none under- or overflows.
    mode = np.floor(count.mean * np.maximum(1 - count.dispersion, 0))
    likeliest = np.clip(mode, fewest[:, None], most[:, None])
    refuse_long_sum(int(likeliest.max(initial=0)))
    shared = np.take_along_axis(
        count.shared(int(likeliest.max(initial=0))), likeliest.astype(np.int64), axis=0
    )
    peak = likeliest * count.slope + shared

    sums = np.zeros((1 + moments, *peak.shape))
    cells, slope, level, partial = np.arange(len(totals)), count.slope, -peak, sums.copy()
    common = np.zeros(len(share))
    for r, (first, mass, tail) in enumerate(_powers(share, sizes, totals, bool(censored.any()))):
        weight = np.exp(np.minimum(r * slope + level + common, 0))
        term = mass.take(totals[cells] - first, axis=0, mode="clip")
        if tail is not None:
            term[censored[cells]] = tail.take(totals[cells[censored[cells]]] - first, axis=0, mode="clip")
        term *= weight
        for power in range(1 + moments):
            partial[power] += term * float(r) ** power if power else term
        common += np.log1p(r * count.dispersion) - np.log(r + 1)
        done = most[cells] <= r
        if r % 4 == 3:
            refuse_long_sum(r)
            # Later weights shrink at least by this ratio, which bounds the rest of the sum.
            ratio = np.exp(slope) * np.maximum((1 + r * count.dispersion) / (r + 1), count.dispersion)
            small = weight * ratio <= (1 - ratio) * np.exp(
                np.maximum(np.log(partial[0]) + LOG_TOLERANCE, _LOG_TINY)
            )
            done |= (small & (ratio < 1)).all(axis=1)
        if done.any():
            sums[:, cells[done]] = partial[:, done]
            cells, slope, level, partial = cells[~done], slope[~done], level[~done], partial[:, ~done]
        if not len(cells):
            break
    log_probability = np.minimum(np.log(sums[0]) + peak + count.base, 0)
    log_probability[(count.mean == 0) & (fewest[:, None] > 0)] = -np.inf
    return np.concatenate([log_probability[None], sums[1:] / sums[0]])


def _powers(
    share: Floats, sizes: Sizes, totals: Ints, tails: bool
) -> Iterator[tuple[int, Floats, Floats | None]]:
    """For r = 0, 1, ...: the total of a table's first row, P(S_r = z) and P(S_r >= z), each (totals, draws).

    The first and last row of each table stand for everything beyond them.
    """
    single = sizes.expand(share).T
    low, high = min(int(totals.min()), 0), max(int(totals.max()), 0)
    # The chance that one event carries each total past `high`, for good if sizes are positive.
    onward = np.pad(single[::-1].cumsum(axis=0)[::-1], [(0, 1), (0, 0)])
    leaving = onward[np.searchsorted(sizes.jumps, high + 1 - np.arange(high + 1))]
    first, mass, beyond = 0, np.zeros((1 if sizes.signed else high + 1, len(share))), np.zeros(len(share))
    mass[0] = 1
    for r in itertools.count(1):
        padded = np.zeros((len(mass) + 2, len(share)))
        padded[1:-1] = mass
        yield first - 1, padded, padded[::-1].cumsum(axis=0)[::-1] + beyond if tails else None
        if sizes.signed:
            first, mass = _add_signed(first, mass, single, sizes, low, high)
        elif r <= high + 1:
            if tails:
                beyond = beyond + np.einsum("zd,zd->d", mass, leaving)
            mass = _add_positive(mass, r, share, sizes)


def _add_positive(mass: Floats, r: int, share: Floats, sizes: Sizes) -> Floats:
    """From z g^{*r}(z) = r sum_j j g_j g^{*(r-1)}(z - j), in which j g_j is constant within a bin."""
    length, start = len(mass), r - 1  # r - 1 events sum to at least that
    result = np.zeros_like(mass)
    weights = (share * (sizes.mean / sizes.width)).T
    windows = mass[start:]  # row z sums the 2**level entries that end at z; a running sum would subtract
    for level in range(int(sizes.width.max()).bit_length()):
        if level:
            half, windows = 2 ** (level - 1), windows.copy()
            windows[half:] = windows[half:] + windows[:-half]
        for k in np.flatnonzero(sizes.width >> level & 1):
            lag = start + int(sizes.first[k] + sizes.width[k] % 2**level)
            if lag < length:
                result[lag:] += weights[k] * windows[: length - lag]
    result[1:] *= r / np.arange(1, length)[:, None]
    return result


def _add_signed(
    first: int, mass: Floats, single: Floats, sizes: Sizes, low: int, high: int
) -> tuple[int, Floats]:
    result = np.zeros((len(mass) + sizes.last[-1] - sizes.first[0], mass.shape[1]))
    for shift, chance in zip(sizes.jumps - sizes.first[0], single, strict=True):
        result[shift : shift + len(mass)] += chance * mass
    total = first + sizes.first[0] + np.arange(len(result))
    kept = np.flatnonzero((result.max(axis=1) > _NEGLIGIBLE) | ((total >= low) & (total <= high)))
    return int(total[kept[0]]), result[kept[0] : kept[-1] + 1]
