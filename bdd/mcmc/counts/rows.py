"""Observations and their design as padded arrays, and the exposures that given coefficients imply.

A row's *effective exposure* is its exposure, in units of the mean, times its relative rate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.mcmc.diagnostics import Floats
from bdd.native.loops import at, bucket, padded, put, put_window, window

_PIECE = 4  # adjoining entries that are stored, and multiplied, as one


def sum_over(count: Array | int, term: Callable[[Array], Array]) -> Array:
    """The sum of ``term(i)`` below `count`. XLA gives a long `jnp.sum` to a library that kernels lack."""
    return lax.fori_loop(0, count, lambda i, so_far: so_far + term(i), jnp.float64(0))


class Matrix(NamedTuple):
    """A sparse matrix, by rows, in aligned pieces."""

    start: Any  # (rows + 1,) each row's first piece
    column: Any  # (pieces,) where each begins
    value: Any  # (pieces, _PIECE)

    @classmethod
    def of(cls, row: Any, column: Any, value: Any, rows: int, least: int) -> Matrix:
        """From entries that are sorted by row and then by column, with room for `rows` and `least` pieces."""
        begin = column - column % _PIECE
        new = (np.diff(row, prepend=-1) != 0) | (np.diff(begin, prepend=-1) != 0)
        room = bucket(int(new.sum()), least)
        pieces = np.zeros((room, _PIECE))
        pieces[np.cumsum(new) - 1, column - begin] = value
        return cls(
            np.searchsorted(row[new], np.arange(rows + 1)), padded(begin[new].astype(np.int32), room), pieces
        )

    def dot(self, row: Array, vector: Array) -> Array:
        """``self[row] @ vector``."""

        def term(k: Array, so_far: Array) -> Array:
            return so_far + at(self.value, k) * window(vector, at(self.column, k), _PIECE)

        return jnp.sum(lax.fori_loop(at(self.start, row), at(self.start, row + 1), term, jnp.zeros(_PIECE)))

    def add_to(self, vector: Array, row: Array, times: Array) -> Array:
        """``vector + times * self[row]``."""

        def term(k: Array, vector: Array) -> Array:
            begin = at(self.column, k)
            return put_window(vector, begin, window(vector, begin, _PIECE) + times * at(self.value, k))

        return lax.fori_loop(at(self.start, row), at(self.start, row + 1), term, vector)


class Outcomes(NamedTuple):
    """The distinct totals: first zero, then the exact ones ascending, then the censored ones descending.

    After those `count` come the distinct recorded numbers of events, up to `end`.
    """

    count: Any
    end: Any
    exact: Any  # how many are not censored
    total: Any  # (outcomes,)
    first_row: Any  # (outcomes + 1,)
    weight: Any  # (outcomes,) observations


class Rows(NamedTuple):
    """Distinct observations, in the order of their outcomes."""

    count: Any
    matrix: Matrix
    exposure: Any  # (rows,)
    weight: Any  # (rows,) observations that say something; "zero or more" does not
    share: Any  # (rows,) of all observations
    outcomes: Outcomes

    def effective(self, coefficient: Array) -> Array:
        """Each row's effective exposure."""

        def predict(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            log = self.matrix.dot(i, coefficient)
            return put(carry[0], i, log), jnp.maximum(carry[1], log)

        def exponentiate(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            value = at(self.exposure, i) * jnp.exp(at(log, i) - largest)
            return put(carry[0], i, value), carry[1] + at(self.share, i) * value

        blank = jnp.zeros(len(self.exposure))
        log, largest = lax.fori_loop(0, self.count, predict, (blank, jnp.float64(-jnp.inf)))
        values, mean = lax.fori_loop(0, self.count, exponentiate, (blank, jnp.float64(0)))
        return values * (1 / mean)

    def weighted(self, values: Array) -> Array:
        return sum_over(self.count, lambda i: at(self.weight, i) * at(values, i))

    def centred(self, score: Array, effective: Array) -> Array:
        """Turn scores for the log effective exposures into scores for ``matrix @ coefficient``."""
        return score - sum_over(self.count, lambda i: at(score, i)) * self.share * effective

    def gradient(self, score: Array, like: Array) -> Array:
        """``score @ matrix``, in the shape of `like`."""
        return lax.fori_loop(
            0, self.count, lambda i, out: self.matrix.add_to(out, i, at(score, i)), jnp.zeros_like(like)
        )


@dataclass(frozen=True, eq=False)
class Distinct:
    """The informative rows in the order of `Rows`, those with equal data and design counted as one."""

    matrix: scipy.sparse.csr_array
    total: NDArray[np.int64]
    censored: NDArray[np.bool_]
    exposure: Floats
    frequency: Floats
    events: NDArray[np.int64]  # recorded and positive, or else -1

    @classmethod
    def of(cls, data: Observations, matrix: Any) -> Distinct:
        frequency = (
            np.ones(len(data.row_cell)) if data.row_frequency is None else data.row_frequency.astype(float)
        )
        kept = np.flatnonzero((frequency > 0) & (data.exposure[data.row_cell] > 0))
        matrix, cell = scipy.sparse.csr_array(matrix, dtype=float, copy=True), data.row_cell[kept]
        matrix.sum_duplicates()
        rank = np.where(
            data.censored & (data.totals > 0), 2 * data.totals.max() + 1 - data.totals, data.totals
        )
        events = np.full(len(kept), -1) if data.events is None else data.events[kept]
        keys = np.array([*_fingerprints(matrix)[kept].T, cell, events, rank[cell], np.maximum(events, 0)])
        order = np.lexsort(keys)
        first = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
        cell, frequency = cell[order[first]], np.add.reduceat(frequency[kept[order]], first)
        exposure = data.exposure[cell] / data.mean_exposure
        events = events[order[first]]
        censored = data.censored[cell] & (events != 0)  # no event is an exact zero
        columns = data.totals[cell], censored, exposure, frequency, np.where(events > 0, events, -1)
        return cls(matrix[kept[order[first]]], *columns)

    @property
    def weight(self) -> Floats:
        return np.where(self.censored & (self.total == 0) & (self.events < 0), 0.0, self.frequency)

    @property
    def share(self) -> Floats:
        return self.frequency / self.frequency.sum()

    def effective(self, coefficient: Floats) -> Floats:
        log = self.matrix @ coefficient
        values = self.exposure * np.exp(log - log.max())
        return values / (self.share @ values)

    def padded(self) -> Rows:
        count = len(self.total)
        room = bucket(count, 64, factor=4)
        signed = np.where(self.censored, -self.total, self.total)
        keys = np.array([np.where(self.events > 0, self.events, signed), self.events > 0])
        first = np.concatenate([[0], np.flatnonzero(np.diff(keys, prepend=0).any(axis=0))])
        total, counted = np.pad(keys[:, first[1:]], [(0, 0), (1, 0)])
        weight = np.diff(np.concatenate([[0], np.cumsum(self.weight)])[[*first, count]])
        width = bucket(len(first), 128, factor=4)
        outcomes = Outcomes(
            np.sum(counted == 0),
            np.int64(len(first)),
            np.sum((total >= 0) & (counted == 0)),
            padded(np.abs(total), width),
            padded(first, width + 1, count),
            padded(weight, width),
        )
        columns = padded(self.exposure, room), padded(self.weight, room), padded(self.share, room)
        entries = self.matrix.sorted_indices()
        row = np.repeat(np.arange(count), np.diff(entries.indptr))
        matrix = Matrix.of(row, entries.indices, entries.data, room, least=8 * min(room, 2**14))
        return Rows(np.int64(count), matrix, *columns, outcomes)


def _fingerprints(matrix: scipy.sparse.csr_array) -> Floats:
    """Two numbers for each row, which rows share only if they are equal up to rounding."""
    size = np.bincount(matrix.indices, np.abs(matrix.data), matrix.shape[1])
    return matrix @ (np.random.default_rng(0).random((2, len(size))) / np.where(size > 0, size, 1)).T
