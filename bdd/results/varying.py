"""The rate model of a fit with a formula."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bdd.data.observations import Observations, observe
from bdd.law.tables import WORKING_FLOATS, Floats, Ints, log_sum, slices
from bdd.mcmc.sampling import Draws
from bdd.rates.covariates import rows_of
from bdd.rates.predictor import Predictor
from bdd.rates.rows import Rows
from bdd.rates.term import Term, even_normals
from bdd.results.budget import spaced
from bdd.results.future import Future
from bdd.results.rate_model import Counts, gamma_sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DRAWS_FOR_A_MEAN = 400
_BAND = 0.1  # log exposures within it are merged, which adds a variance below 0.001


@dataclass(frozen=True, eq=False)
class VaryingRate:
    """A relative rate for each row, which averages 1 over the observed exposure. Implements `RateModel`.

    What new rows add to the posterior (drift, new groups, noise) is simulated from `seed`, so it repeats.
    """

    data: Observations
    predictor: Predictor
    draws: Draws
    seed: int

    @cached_property
    def cells(self) -> Observations:
        data, row = self.data, self.data.row_cell
        return replace(
            data,
            totals=data.totals[row],
            exposure=data.exposure[row],
            censored=data.censored[row],
            frequency=np.ones(len(row), dtype=np.int64) if data.row_frequency is None else data.row_frequency,
            row_cell=np.arange(len(row), dtype=np.int32),
        )

    @cached_property
    def exposure(self) -> Floats:
        draws = spaced(len(self.draws), _DRAWS_FOR_A_MEAN)
        parts = (
            self.observed(draws, cells).exposure for cells in _parts(len(self.data.row_cell), len(draws))
        )
        return np.concatenate([part.mean(axis=0) for part in parts])

    @cached_property
    def levelled(self) -> Observations:
        cells, seen = self.cells, self.cells.informative
        frequency, exposure = cells.frequency[seen], self.exposure[seen]
        band = np.unique(np.round(np.log(exposure) / _BAND), return_inverse=True)[1]
        mean = np.bincount(band, frequency * exposure) / np.bincount(band, frequency)
        return observe(
            cells.totals[seen],
            mean[band],
            frequency,
            cells.censored[seen],
            real=cells.totals.dtype.kind == "f",
        )

    def observed(self, draws: Ints, cells: Ints | slice) -> Counts:
        return self.at(
            draws, self.cells.exposure[cells] * np.exp(self._log_relative(draws, self._matrix[cells]))
        )

    def at(self, draws: Ints, exposure: Floats) -> Counts:
        noise = self.draws.flat("noise")[draws] if self.predictor.noise else None
        return Counts(draws, self.draws.flat("rate")[draws], exposure, noise)

    def of_rows(self, draws: Ints, rows: Rows) -> Iterator[Floats]:
        matrix, unknown = self.predictor.matrix(rows), list(self._unknown(rows))
        # Each row is told apart, so one normal for each draw serves them all, and neighbours agree.
        normals = even_normals(np.random.default_rng(self.seed), len(self.draws), len(unknown)).T[..., None]
        for part in _parts(len(rows), len(draws)):
            log_rate = self._log_relative(draws, matrix[part])
            for (term, scale, variance), normal in zip(unknown, normals, strict=True):
                log_rate += _strayed(
                    term, scale[draws], variance[part], normal[draws] * np.sqrt(variance[part])
                )
            yield self.draws.flat("rate")[draws, None] * np.exp(log_rate)

    def ahead(self, future: Future) -> Counts:
        rows, every, rng = future.rows, np.arange(len(self.draws)), np.random.default_rng(self.seed)
        matrix, unknown = self.predictor.matrix(rows), list(self._unknown(rows))
        events = np.empty(len(every))
        for draws in _parts(len(every), len(rows)):
            log_rate = self._log_relative(every[draws], matrix)
            for term, scale, variance in unknown:
                log_rate += _strayed(term, scale[draws], variance, term.wander(rows, len(log_rate), rng))
            exposure = future.exposure
            if self.predictor.noise:  # given their Gamma factors, the counts are Poisson again
                count = future.observations
                exposure = exposure * gamma_sums(rng, self.draws.flat("noise")[draws], count) / count
            with np.errstate(over="ignore", invalid="ignore"):  # the forecast refuses what is not finite
                events[draws] = (np.exp(log_rate) * exposure).sum(axis=1)
        return Counts(every, self.draws.flat("rate") * events / (future.total or 1), np.array([future.total]))

    @cached_property
    def _matrix(self) -> csr_array:
        return self.predictor.matrix(rows_of(self.data))

    @cached_property
    def _coefficients(self) -> Floats:
        return self.draws.flat("coefficient") if self.predictor.terms else np.empty((len(self.draws), 0))

    @cached_property
    def _log_average(self) -> Floats:
        """Of exp(x b) over the observed exposure, for each draw."""
        seen = self.cells.informative
        log_share = np.log(
            (self.cells.frequency * self.cells.exposure)[seen, None] / self.data.total_exposure
        )
        matrix, parts = self._matrix[seen], _parts(len(self.draws), len(log_share))
        return np.concatenate([log_sum(matrix @ self._coefficients[part].T + log_share) for part in parts])

    def _log_relative(self, draws: Ints, matrix: csr_array) -> Floats:
        return (matrix @ self._coefficients[draws].T - self._log_average[draws]).T

    def _unknown(self, rows: Rows) -> Iterator[tuple[Term, Floats, Floats]]:
        """Each term that leaves part of these rows' rate open: with its scale (draws, 1) and variance."""
        for term in self.predictor.terms:
            variance = term.unknown(rows)
            if variance is not None:
                yield term, self.draws.flat("scale")[:, [self.predictor.learned.index(term.name)]], variance


def _strayed(term: Term, scale: Floats, variance: Floats, standard: Floats) -> Floats:
    return scale * standard - term.keeps_mean * scale**2 * variance / 2


def _parts(count: int, other_axis: int) -> Iterator[slice]:
    return slices(count, WORKING_FLOATS // 8 // other_axis)
