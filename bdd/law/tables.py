"""Panjer's recursion in float64 NumPy, for many laws with positive jumps at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdd.law.sizes import Sizes

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

WORKING_FLOATS = 2**23
"""The size, in numbers, that callers aim at for their largest temporary array."""

# While the rate is below the first and no entry falls below the second, plain floats lose nothing.
PLAIN_RATE = 600.0
PLAIN_FLOOR = 1e-280


def slices(count: int, size: int) -> Iterator[slice]:
    """Runs of at most `size`, but at least one, that cover ``range(count)``."""
    size = max(size, 1)
    return (slice(start, start + size) for start in range(0, count, size))


@dataclass(frozen=True)
class Upward:
    """Laws with positive jumps. `rates`, shape (laws, bins), already includes the exposure."""

    rates: Floats
    sizes: Sizes

    def __getitem__(self, laws: Ints | slice) -> Upward:
        return Upward(self.rates[laws], self.sizes)

    @property
    def mean(self) -> Floats:
        return self.rates @ self.sizes.mean

    @property
    def variance(self) -> Floats:
        return self.rates @ (self.sizes.mean * (self.sizes.first + self.sizes.last) / 2)

    @property
    def max_jump(self) -> int:
        return int(self.sizes.last[-1])

    def floats(self, length: Ints | int) -> Ints:
        """About how many numbers `log_mass` holds for each law."""
        return np.asarray(length) * int(self.sizes.width.max()).bit_length() + 3 * len(self.sizes)

    def log_mass(self, length: int) -> Floats:
        """The log probabilities of the totals ``0..length - 1``, shape (length, laws)."""
        rate = self.rates.sum(axis=1)
        table = np.empty((length, len(rate)))
        plain = rate < PLAIN_RATE
        with np.errstate(divide="ignore", under="ignore"):
            if plain.any():
                scaled = _recur(self[np.flatnonzero(plain)], length, logs=False)
                table[:, plain] = np.log(scaled)
                plain[plain] = scaled.min(axis=0) > PLAIN_FLOOR
            # Logarithms cost several times as much, so only the laws that need them pay.
            if not plain.all():
                table[:, ~plain] = _recur(self[np.flatnonzero(~plain)], length, logs=True)
        table -= rate
        return table

    def log_beyond(self, table: Floats) -> Floats:
        """An upper bound on the log probability of all totals past the end of `table`, shape (laws,).

        By the recursion, no probability there exceeds ``mean / length`` times the largest of the
        `max_jump` before it. The bound is the sum of that geometric series.
        """
        ratio = np.minimum(self.mean / len(table), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            bound = table[-self.max_jump :].max(axis=0) + np.log(self.max_jump * ratio / (1 - ratio))
        return np.fmin(bound, 0)


def split(rates: Floats, sizes: Sizes) -> tuple[Upward, Upward]:
    """The laws of the sum of the upward jumps and of the sum of the downward jumps."""
    cut = int((sizes.first < 0).sum())
    up = Upward(rates[:, cut:], Sizes(sizes.first[cut:], sizes.last[cut:]))
    down = Upward(rates[:, :cut][:, ::-1], Sizes(-sizes.last[:cut][::-1], -sizes.first[:cut][::-1]))
    still = Upward(np.zeros((len(rates), 1)), Sizes.up_to(1))
    return up if cut < len(sizes) else still, down if cut else still


def log_sum(terms: Floats) -> Floats:
    """The logarithm of the sum of ``exp(terms)`` over the first axis. Overwrites `terms`."""
    top = terms.max(axis=0, initial=-np.inf)
    terms -= np.maximum(top, np.finfo(float).min)
    # exp is slow where it underflows, and a term this small cannot change a sum that is at least 1.
    np.maximum(terms, -100.0, out=terms)
    return top + np.log(np.exp(terms, out=terms).sum(axis=0))


def _recur(side: Upward, length: int, *, logs: bool) -> Floats:
    """q_z / q_0 or its logarithm, shape (length, laws), from z q_z = sum_j j nu_j q_{z-j}.

    Within a bin j nu_j is constant, so the bin needs only a sum of neighbouring q. Row (z, level) of
    `sums` adds up the 2**level entries that end at z. A running sum would have to subtract, which
    would drown the tail in rounding noise.
    """
    bins, lag, level = _pieces(side.sizes, length)
    weights = np.ascontiguousarray((side.rates * (side.sizes.mean / side.sizes.width)).T[bins])
    zero, one, add = (-np.inf, 0.0, np.logaddexp) if logs else (0.0, 1.0, np.add)
    weights = np.log(weights) if logs else weights
    levels = int(level.max(initial=0)) + 1
    # Row 0 stands for every negative total: `take` clips to it.
    sums = np.empty((1 + length * levels, len(side.rates)))
    sums[0], sums[1 : 1 + levels] = zero, one
    term_rows = 1 + level - lag * levels
    half_rows = 1 + np.arange(levels - 1) - 2 ** np.arange(levels - 1) * levels
    for total in range(1, length):
        row = total * levels
        terms = sums.take(term_rows + row, axis=0, mode="clip")
        if logs:
            terms += weights
            sums[row + 1] = log_sum(terms) - np.log(total)
        else:
            sums[row + 1] = np.einsum("bl,bl->l", terms, weights) / total
        if levels > 1:
            block = sums[row + 1 : row + 1 + levels]
            block[1:] = sums.take(half_rows + row, axis=0, mode="clip")
            add.accumulate(block, axis=0, out=block)
    return sums[1::levels]


def _pieces(sizes: Sizes, length: int) -> tuple[Ints, Ints, Ints]:
    """Cut the bins into runs of 2**level sizes: the bin, first size and level of each run below `length`."""
    bins, level = np.nonzero(sizes.width[:, None] >> np.arange(int(sizes.width.max()).bit_length()) & 1)
    first = sizes.first[bins] + sizes.width[bins] % 2**level
    reached = first < length
    return bins[reached], first[reached], level[reached]
