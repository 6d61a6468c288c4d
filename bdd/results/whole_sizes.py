"""The size model of a fit to whole numbers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bdd.law.counts import given_count, sum_over_counts
from bdd.law.draws import log_probability
from bdd.law.sizes import Sizes
from bdd.law.tables import Floats, Ints
from bdd.results.budget import counting_cost, probability_cost
from bdd.results.predictive import WholeLaw, predictive_table
from bdd.results.rate_model import Counts
from bdd.results.size_model import events_by_tilting

_STEP = 2e-3  # balances the error of the differences against rounding; both are near 1e-6
_MOST_CLASSES = 32


@dataclass(frozen=True, eq=False)
class WholeSizes:
    """Whole-number sizes, with a probability for each of `bins` under each draw. Implements `SizeModel`."""

    bins: Sizes
    share: Floats  # (draws, bins)

    @property
    def signed(self) -> bool:
        return self.bins.signed

    @property
    def largest(self) -> int:
        return int(self.bins.last[-1])

    @property
    def quantities(self) -> list[str]:
        return [f"nu[{label}]" for label in self.bins.labels]

    def dimensions(self) -> tuple[dict[str, str], dict[str, Any]]:
        coords: dict[str, Any] = {"jump": self.bins.first}
        if self.bins.pooled.any():
            coords |= {"jump_last": ("jump", self.bins.last), "jump_mean": ("jump", self.bins.mean)}
        return defaultdict(lambda: "jump"), coords  # priors name their own hyperparameters

    def nu(self, counts: Counts) -> Floats:
        return self.share[counts.draws] * counts.rate[:, None]

    def log_probability(
        self, totals: Ints, or_more: Any, counts: Counts, events: Ints | None = None
    ) -> Floats:
        found = log_probability(totals, counts.exposure, or_more, self.nu(counts), self.bins, counts.noise)
        if events is not None and (known := events >= 0).any():
            tails, share = np.broadcast_to(or_more, totals.shape)[known], self.share[counts.draws]
            found[:, known] = counts.log_pmf(np.abs(events))[:, known]
            found[:, known] += given_count(totals[known], tails, events[known], share, self.bins)
        return found

    def following(self, totals: Ints) -> Ints:
        return totals + 1

    def cost(self, totals: Ints, or_more: Any, counts: Counts) -> float:
        if not counts.plain:
            return counting_cost(
                totals, counts.mean.mean(axis=0), counts.noise, self.bins, tails=bool(np.any(or_more))
            )
        exposure = np.broadcast_to(counts.exposure, totals.shape)
        return probability_cost(totals, exposure, self.nu(counts), self.bins, tails=bool(np.any(or_more)))

    def events(self, totals: Ints, or_more: Any, counts: Counts) -> tuple[Floats, Floats]:
        if counts.noise is not None:
            _, mean, square = sum_over_counts(
                totals, or_more, counts.mean, counts.noise, self.share[counts.draws], self.bins, 2
            )
            return mean, square - mean**2
        return events_by_tilting(lambda law: self.log_probability(totals, or_more, law), counts, _STEP)

    def moment(self, power: int) -> Floats:
        return self.share @ self._each_bin(self.bins.jumps[:, None].astype(float) ** power)[:, 0]

    def cdf(self, sizes: Floats) -> Floats:
        return np.minimum(self.share @ self._each_bin(self.bins.jumps[:, None] <= sizes), 1)

    def grid(self) -> Floats:
        bins = self.bins
        return np.unique(np.concatenate([bins.first - 1, bins.first, bins.last, bins.last + 1])).astype(float)

    def reaching(self, draws: Ints, sizes: Ints) -> Floats:
        onward = np.pad(self.bins.expand(self.share[draws]), [(0, 0), (0, 1)])[:, ::-1].cumsum(axis=1)[
            :, ::-1
        ]
        return onward[:, np.searchsorted(self.bins.jumps, sizes)]

    def _each_bin(self, values: NDArray[Any]) -> Floats:
        """The mean, within each bin, of `values` (sizes, any)."""
        weights = self.bins.expand(np.ones(len(self.bins)))[:, None] * values
        return np.add.reduceat(weights, np.cumsum(self.bins.width) - self.bins.width)

    def law(self, counts: Counts, level: float = 1) -> WholeLaw:
        low, mass, rows = predictive_table(self.nu(counts), self.bins, float(counts.exposure[0]), level)
        return WholeLaw(low, mass, self, counts.under(rows))

    def simulate(self, counts: Counts, rng: np.random.Generator) -> Ints:
        totals, jumps = counts.simulate(rng), self.bins.jumps
        for events, share in zip(totals, self.share[counts.draws], strict=True):
            chance = self.bins.expand(share / share.sum())
            if events.mean() > len(jumps):
                events[:] = rng.multinomial(events, chance) @ jumps
            else:
                owner = np.repeat(np.arange(len(events)), events)
                events[:] = np.bincount(owner, rng.choice(jumps, len(owner), p=chance), len(events))
        return totals

    def from_prior(self, prior: Any, rng: np.random.Generator, exposure: float) -> dict[str, Floats]:
        log_nu, hyper = prior.draw(rng, self.bins, len(self.share))
        nu = np.exp(log_nu) / exposure
        return {"nu": nu, "rate": nu.sum(axis=1), "jump_prob": softmax(log_nu, axis=1)} | hyper

    def cuts(self, totals: Ints, censored: NDArray[np.bool_], frequency: Ints) -> Ints:
        """Single totals if they are few; else classes that widen away from zero and start at each limit."""
        low, high = totals.min(), (totals + ~censored).max()
        if high - low <= _MOST_CLASSES:
            cuts = np.arange(low, high + 1)
        else:
            widening = np.rint(np.sinh(np.linspace(np.arcsinh(low), np.arcsinh(high), _MOST_CLASSES)))
            limits, which = np.unique(totals[censored], return_inverse=True)
            # A rarer limit than these counts from the start of its class.
            common = np.argsort(-np.bincount(which, frequency[censored]), kind="stable")[:_MOST_CLASSES]
            cuts = np.union1d(widening, limits[common])
        return cuts[self.signed | (cuts > 0)].astype(np.int64)

    def class_name(self, first: Any, following: Any) -> str:
        first = 0 if first is None and not self.signed else first
        if following is None:
            return "any" if first is None else f"\u2265{first}"
        last = following - 1
        return f"\u2264{last}" if first is None else f"{first}" if first == last else f"{first}..{last}"
