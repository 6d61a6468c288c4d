"""The rate model of a fit: how many events each observation holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.law.tables import Floats, Ints


class Counts(NamedTuple):
    """The law of the number of events in some cells, under some draws: Poisson, of mean rate * exposure."""

    draws: Ints  # positions among all chains' draws
    rate: Floats  # (draws,)
    exposure: Floats  # (cells,)

    @property
    def mean(self) -> Floats:
        """Shape (draws, cells)."""
        return self.rate[:, None] * self.exposure

    def under(self, rows: Ints) -> Counts:
        """The same cells under fewer of these draws."""
        return self._replace(draws=self.draws[rows], rate=self.rate[rows])


class RateModel(Protocol):
    """What results may ask about the rate. Effective exposure is exposure times the relative rate."""

    @property
    def cells(self) -> Observations:
        """The data, in cells whose observations have the same total and the same law."""

    @property
    def exposure(self) -> Floats:
        """The effective exposure of each cell, at its posterior mean."""

    def observed(self, draws: Ints, cells: Ints | slice) -> Counts:
        """The events in some of `cells`."""

    def at(self, draws: Ints, exposure: Floats) -> Counts:
        """The events in observations of these effective exposures."""

    def ahead(self, exposure: Any) -> tuple[float, Counts]:
        """A user's future exposure as a number, and its events, as one cell under every draw."""


@dataclass(frozen=True, eq=False)
class SteadyRate:
    """One rate for all observations. Implements `RateModel`."""

    cells: Observations
    rate: Floats  # (draws,)

    @property
    def exposure(self) -> Floats:
        return self.cells.exposure

    def observed(self, draws: Ints, cells: Ints | slice) -> Counts:
        return self.at(draws, self.exposure[cells])

    def at(self, draws: Ints, exposure: Floats) -> Counts:
        return Counts(draws, self.rate[draws], exposure)

    def ahead(self, exposure: Any) -> tuple[float, Counts]:
        wanted = "one number of at least 0, in the unit of the fit; for several periods, their sum"
        span = number("exposure", exposure, least=0, wanted=wanted)
        return span, self.at(np.arange(len(self.rate)), np.array([span]))
