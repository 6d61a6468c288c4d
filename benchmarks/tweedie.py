"""The Tweedie model, a Poisson number of Gamma sizes, fitted by maximum likelihood."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from bdd.law.tables import Floats


class Tweedie(NamedTuple):
    rate: float
    shape: float
    scale: float

    @classmethod
    def fit(cls, totals: Floats, exposure: Floats) -> Tweedie:
        flow = totals.sum() / exposure.sum()
        zeros = np.clip(np.mean(totals == 0), 0.5 / len(totals), 1)
        rate = -np.log(zeros) / exposure.mean()

        def loss(logs: Floats) -> float:
            return -float(cls(*np.exp(logs)).log_density(totals, exposure).mean())

        return cls(*np.exp(optimize.minimize(loss, np.log([rate, 1, flow / rate]), method="L-BFGS-B").x))

    def _counts(self, exposure: Floats) -> tuple[Floats, Floats]:
        mean = self.rate * exposure
        count = np.arange(1.0, min(mean.max() + 10 * np.sqrt(mean.max()), 5000) + 30)[:, None]
        return count, stats.poisson.logpmf(count, mean)

    def log_density(self, totals: Floats, exposure: Floats) -> Floats:
        """A zero gets its probability."""
        result, some = -self.rate * exposure, totals > 0
        count, log_chance = self._counts(exposure[some])
        sums = stats.gamma.logpdf(totals[some], self.shape * count, scale=self.scale)
        result[some] = special.logsumexp(log_chance + sums, axis=0)
        return result

    def reaching(self, totals: Floats, exposure: Floats) -> Floats:
        """The chance of each positive total, or more."""
        count, log_chance = self._counts(exposure)
        return (np.exp(log_chance) * stats.gamma.sf(totals, self.shape * count, scale=self.scale)).sum(axis=0)

    def size_cdf(self, sizes: Floats) -> Floats:
        return stats.gamma.cdf(sizes, self.shape, scale=self.scale)
