"""The size model of a fit: given the law of the number of events, the law of their total."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bdd.law.counts import sum_over_counts
from bdd.law.draws import log_probability
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats, Ints
from bdd.results.budget import counting_cost, probability_cost
from bdd.results.predictive import predictive_table
from bdd.results.rate_model import Counts

_STEP = 2e-3  # balances the error of the differences against rounding; both are near 1e-6


@dataclass(frozen=True, eq=False)
class WholeSizes:
    """Whole-number sizes, with a probability for each of `bins` under each draw."""

    bins: Sizes
    share: Floats  # (draws, bins)

    def nu(self, counts: Counts) -> Floats:
        return self.share[counts.draws] * counts.rate[:, None]

    def log_probability(self, totals: Ints, or_more: Any, counts: Counts) -> Floats:
        """Of each cell's total, or where `or_more` of that or a larger one. Shape (draws, cells)."""
        return log_probability(totals, counts.exposure, or_more, self.nu(counts), self.bins, counts.noise)

    def cost(self, totals: Ints, or_more: Any, counts: Counts) -> float:
        """The work of `log_probability` for one draw."""
        if not counts.plain:
            return counting_cost(
                totals, counts.mean.mean(axis=0), counts.noise, self.bins, tails=bool(np.any(or_more))
            )
        exposure = np.broadcast_to(counts.exposure, totals.shape)
        return probability_cost(totals, exposure, self.nu(counts), self.bins, tails=bool(np.any(or_more)))

    def events(self, totals: Ints, or_more: Any, counts: Counts) -> tuple[Floats, Floats]:
        """The mean and variance of the number N of events given each cell's total, shape (draws, cells).

        Multiplying all rates by exp(h) weights each way of making up a total by exp(h N). So the log
        probability of the total, plus the expected number of events, is the cumulant generating function of
        N given the total. Its derivatives at h = 0 serve censored, signed and pooled totals alike.
        """
        if counts.noise is not None:
            _, mean, square = sum_over_counts(
                totals, or_more, counts.mean, counts.noise, self.share[counts.draws], self.bins, 2
            )
            return mean, square - mean**2
        below, at, above = (
            self.log_probability(totals, or_more, tilted) + tilted.mean
            for tilted in (counts._replace(rate=counts.rate * np.exp(h)) for h in (-_STEP, 0, _STEP))
        )
        return (above - below) / (2 * _STEP), (above - 2 * at + below) / _STEP**2

    def moment(self, power: int) -> Floats:
        """The mean of size ** power under each draw."""
        weights = self.bins.expand(np.ones(len(self.bins))) * self.bins.jumps.astype(float) ** power
        return self.share @ np.add.reduceat(weights, np.cumsum(self.bins.width) - self.bins.width)

    def table(self, counts: Counts, level: float = 1) -> tuple[int, Floats, Counts]:
        """The law of one cell's total: its first value, the probabilities from there, and the draws used."""
        low, mass, rows = predictive_table(self.nu(counts), self.bins, float(counts.exposure[0]), level)
        return low, mass, counts.under(rows)

    def simulate(self, counts: Counts, rng: np.random.Generator) -> Ints:
        """A total for each draw and cell."""
        totals, jumps = counts.simulate(rng), self.bins.jumps
        for events, share in zip(totals, self.share[counts.draws], strict=True):
            chance = self.bins.expand(share / share.sum())
            if events.mean() > len(jumps):
                events[:] = rng.multinomial(events, chance) @ jumps
            else:
                owner = np.repeat(np.arange(len(events)), events)
                events[:] = np.bincount(owner, rng.choice(jumps, len(owner), p=chance), len(events))
        return totals
