"""The rate model of a fit: how many events each observation holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import betainc, gammainc

from bdd.data.observations import Observations
from bdd.law.amounts.density import log_count
from bdd.law.tables import Floats, Ints
from bdd.rates.rows import Rows
from bdd.results.future import Future


class Counts(NamedTuple):
    """The law of the number of events in some cells, under some draws: Poisson, of mean rate * exposure.

    With `noise`, that mean has a Gamma factor of this sd, which makes the law negative binomial.
    """

    draws: Ints  # positions among all chains' draws
    rate: Floats  # (draws,)
    exposure: Floats  # (cells,) or (draws, cells)
    noise: Floats | None = None  # (draws,)

    @property
    def mean(self) -> Floats:
        """Shape (draws, cells)."""
        return self.rate[:, None] * self.exposure

    @property
    def plain(self) -> bool:
        """Whether the law is Poisson, at exposures that all draws share."""
        return self.noise is None and self.exposure.ndim == 1

    def log_pmf(self, events: Ints) -> Floats:
        """Of so many events in each cell, shape (draws, cells)."""
        return log_count(events, self.mean, None if self.noise is None else self.noise[:, None], np)

    def at_least(self, events: Ints) -> Floats:
        """The chance of so many events or more in each cell, shape (draws, cells)."""
        mean, some = self.mean, np.maximum(events, 1)
        if self.noise is None:
            return np.where(events > 0, gammainc(some, mean), 1)
        variance = np.maximum(self.noise[:, None] ** 2, 1e-8)
        return np.where(events > 0, betainc(some, 1 / variance, variance * mean / (1 + variance * mean)), 1)

    def simulate(self, rng: np.random.Generator) -> Ints:
        """A count for each draw and cell."""
        mean = self.mean
        return rng.poisson(
            mean if self.noise is None else mean * gamma_sums(rng, self.noise, np.ones(mean.shape[1]))
        )

    def under(self, rows: Ints) -> Counts:
        """The same cells under fewer of these draws."""
        exposure = self.exposure[rows] if self.exposure.ndim == 2 else self.exposure
        return Counts(
            self.draws[rows], self.rate[rows], exposure, None if self.noise is None else self.noise[rows]
        )


def gamma_sums(rng: np.random.Generator, noise: Floats, count: Floats) -> Floats:
    """Sums of `count` Gamma factors of mean 1 and sd `noise`, shape (draws, cells)."""
    variance = np.maximum(noise[:, None] ** 2, 1e-30)
    return rng.standard_gamma(count / variance) * variance


class RateModel(Protocol):
    """What results may ask about the rate. Effective exposure is exposure times the relative rate."""

    @property
    def cells(self) -> Observations:
        """The data, in cells whose observations have the same record and the same law."""

    @property
    def exposure(self) -> Floats:
        """The effective exposure of each cell, at its posterior mean."""

    @property
    def levelled(self) -> Observations:
        """The data with a few effective exposures, for methods that need a steady rate."""

    def observed(self, draws: Ints, cells: Ints | slice) -> Counts:
        """The events in some of `cells`."""

    def at(self, draws: Ints, exposure: Floats) -> Counts:
        """The events in observations of these effective exposures."""

    def of_rows(self, draws: Ints, rows: Rows) -> Iterator[Floats]:
        """Events per unit of exposure in fitted or new rows, a few rows at a time: each (draws, rows)."""

    def ahead(self, future: Future) -> Counts:
        """The events of all of `future`, as one plain cell under every draw."""


@dataclass(frozen=True, eq=False)
class SteadyRate:
    """One rate for all observations. Implements `RateModel`."""

    data: Observations
    rate: Floats  # (draws,)

    @cached_property
    def cells(self) -> Observations:
        return self.data.split_by_events()

    @property
    def exposure(self) -> Floats:
        return self.cells.exposure

    @property
    def levelled(self) -> Observations:
        return self.data

    def observed(self, draws: Ints, cells: Ints | slice) -> Counts:
        return self.at(draws, self.exposure[cells])

    def at(self, draws: Ints, exposure: Floats) -> Counts:
        return Counts(draws, self.rate[draws], exposure)

    def of_rows(self, draws: Ints, rows: Rows) -> Iterator[Floats]:
        yield self.rate[draws, None]  # one column stands for every row

    def ahead(self, future: Future) -> Counts:
        return self.at(np.arange(len(self.rate)), np.array([future.total]))
