"""The size model of a fit: given the law of the number of events, the law of their total."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.law.tables import Floats, Ints
from bdd.results.rate_model import Counts

Totals = NDArray[Any]  # integers or floats, as the sizes are


class TotalLaw(Protocol):
    """The law of one total, averaged over the draws of `counts`. `Forecast` says what the methods mean."""

    @property
    def counts(self) -> Counts: ...

    @property
    def step(self) -> float:
        """Every total is a multiple of it, unless it is 0."""

    def pmf(self, total: Floats) -> Any: ...

    def cdf(self, total: Floats) -> Any: ...

    def sf(self, total: Floats) -> Any: ...

    def quantile(self, level: Floats) -> Any: ...

    def excess(self, total: Any) -> Any:
        """The mean of what the outcome has over `total`, which is one of the quantiles."""

    def table(self) -> pd.DataFrame: ...


class SizeModel(Protocol):
    """What results may ask about the sizes, which are whole numbers or real amounts."""

    @property
    def share(self) -> Floats:
        """The probability of each bin or component, shape (draws, those)."""

    @property
    def signed(self) -> bool: ...

    @property
    def largest(self) -> float:
        """Where the sizes end."""

    @property
    def quantities(self) -> list[str]:
        """The names of the rows that follow the rate in a summary."""

    def dimensions(self) -> tuple[dict[str, str], dict[str, Any]]:
        """The last dimension of each variable that has one, and the coordinates of those."""

    def log_probability(
        self, totals: Totals, or_more: Any, counts: Counts, events: Ints | None = None
    ) -> Floats:
        """Of each cell's total, or where `or_more` of that or a larger one. Shape (draws, cells).

        Where `events` is not -1, it is that of the total together with so many events.
        """

    def following(self, totals: Totals) -> Totals:
        """For each total, the least that counts as larger."""

    def cost(self, totals: Totals, or_more: Any, counts: Counts) -> float:
        """The work of `log_probability` for one draw."""

    def events(self, totals: Totals, or_more: Any, counts: Counts) -> tuple[Floats, Floats]:
        """The mean and variance of the number of events given each cell's total, shape (draws, cells)."""

    def moment(self, power: int) -> Floats:
        """The mean of size ** power under each draw."""

    def cdf(self, sizes: Floats) -> Floats:
        """The probability of each size or a smaller one, shape (draws, sizes)."""

    def grid(self) -> Floats:
        """Ascending sizes at which steps of `cdf` draw it well, from 0 to 1."""

    def reaching(self, draws: Ints, sizes: Totals) -> Floats:
        """The probability of each size or a larger one, shape (draws, sizes)."""

    def law(self, counts: Counts, level: float = 1) -> TotalLaw:
        """Of one plain cell's total. With a `level` below 1, it need be right only up to that quantile."""

    def simulate(self, counts: Counts, rng: np.random.Generator) -> Totals:
        """A total for each draw and cell."""

    def from_prior(self, prior: Any, rng: np.random.Generator, exposure: float) -> dict[str, Floats]:
        """As many draws of the variables as the posterior has, for data of this mean `exposure`."""

    def cuts(self, totals: Totals, censored: NDArray[np.bool_], frequency: Ints) -> Totals:
        """Classes in which to count these totals: the least total of every class but the first."""

    def class_name(self, first: Any, following: Any) -> str:
        """Of the totals from one cut to before another. None stands for no end."""


def events_by_tilting(
    log_probability: Callable[[Counts], Floats], counts: Counts, step: Any
) -> tuple[Floats, Floats]:
    """`SizeModel.events`, from the log probability of the same totals under nearby laws of the number N.

    Weighting each N by exp(h N) gives a law of the same family. So the log probability of the total, with the
    weights left unnormalised, is the cumulant generating function of N given the total. Its derivatives at
    h = 0, from differences of `step`, serve censored, signed and pooled totals alike.
    """
    if counts.noise is None:
        laws = [counts._replace(rate=counts.rate * np.exp(h)) for h in (-step, 0, step)]
        below, at, above = (log_probability(law) + law.mean for law in laws)
    else:
        variance = np.maximum(counts.noise[:, None] ** 2, 1e-8)
        step = step / (1 + variance * counts.mean)

        def tilted(h: Floats) -> Floats:
            shrink = -variance * counts.mean * np.expm1(h)
            law = counts._replace(exposure=counts.exposure * np.exp(h) / (1 + shrink))
            return log_probability(law) - np.log1p(shrink) / variance

        below, at, above = map(tilted, (-step, 0 * step, step))
    return (above - below) / (2 * step), (above - 2 * at + below) / step**2
