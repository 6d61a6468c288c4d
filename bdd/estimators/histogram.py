"""Counts of the totals 0..K, which is all that Panjer inversion reads from the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.errors import InputError
from bdd.estimators import core
from bdd.estimators.bootstrap import in_batches, resample
from bdd.estimators.runtime import bucket, padded, run

# Inversion takes time in proportion to the square of the number of sizes.
MAX_SIZES = 131_071


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts` of the bins 0..K among `n` observations, with their exposure and the rate if it is known."""

    counts: NDArray[np.float64]
    n: int
    exposure: float
    known_rate: float | None

    @classmethod
    def of(cls, data: Observations, bins: NDArray[np.float64], last: int, rate: Any) -> Histogram:
        """Count the cells of `sample` by their `bins`; those beyond `last` count only towards n."""
        if rate is not None:
            # Beyond 700 jumps an observation, the probability of a zero underflows.
            rate = number("rate", rate, above=0, below=700 / data.mean_exposure)
        elif not data.zeros:
            raise InputError(
                f"None of the {data.n:,} observations is zero, and Panjer inversion takes the rate from "
                "the share of zeros. Use bdd.estimators.chf or bdd.fit, or pass rate= if it is known."
            )
        inside = bins <= last
        counts = np.bincount(bins[inside].astype(np.int64), data.frequency[inside], minlength=last + 1)
        return cls(counts.astype(np.float64), data.n, data.mean_exposure, rate)

    @property
    def sizes(self) -> int:
        return len(self.counts) - 1

    def invert(self, variant: str) -> tuple[float, NDArray[np.float64], core.Status]:
        """The rate, the probability of each size, and the status."""
        if variant == "truncated":
            lam = None if self.known_rate is None else self.known_rate * self.exposure
            lam, prob = truncated_inversion(self.counts / self.n, lam)
            return lam / self.exposure, prob, core.Status.OK
        fit = run(core.panjer, self._padded(self.counts), variant=variant, **self._settings())
        return float(fit.rate), fit.jump_prob[: self.sizes], core.Status(int(fit.status))

    def asymptotic(self, formula: Callable[..., Array]) -> NDArray[np.float64]:
        """`core.panjer_covariance` or `core.cdf_variance`, divided by n. The result is still padded."""
        lam = None if self.known_rate is None else self.known_rate * self.exposure
        counts = padded(self.counts, bucket(len(self.counts), 64))
        return run(formula, counts, n=float(self.n), lam=lam) / self.n

    def replicate(self, variant: str, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        """Rates, probabilities (NaN where undefined) and statuses on resampled data."""
        cells = np.append(self.counts, self.n - self.counts.sum())

        def refit(size: int) -> tuple[NDArray[Any], ...]:
            counts = self._padded(resample(rng, cells, size)[:, :-1])
            fit = run(_invert_each, counts, self._settings(), variant)
            prob = np.where(fit.status[:, None] == core.Status.OK, fit.jump_prob[:, : self.sizes], np.nan)
            # A resample of zeros alone has no sizes, but its rate of 0 is a proper draw.
            return np.abs(fit.rate), prob, np.where(fit.rate == 0, core.Status.OK, fit.status)

        return in_batches(refit, replicates, 8 * len(cells))

    def _padded(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        return padded(counts, bucket(len(self.counts), 128, growth=4))

    def _settings(self) -> dict[str, Any]:
        return {
            "exposure": self.exposure,
            "n": float(self.n),
            "rate": self.known_rate,
            "max_jump": self.sizes,
        }


def truncated_inversion(
    q: NDArray[np.float64], lam: float | None = None
) -> tuple[float, NDArray[np.float64]]:
    """`core.panjer` in NumPy. `bdd.fit` starts from this estimate, and should not wait for a compiler."""
    zero, lam = (q[0], -math.log(q[0])) if lam is None else (math.exp(-lam), lam)
    backwards, prob, weighted, left = q[::-1].copy(), np.zeros(len(q)), np.zeros(len(q)), 1.0
    for i in range(1, len(q)):
        convolved = np.einsum("j,j", weighted[1:i], backwards[-i:-1])
        prob[i] = min(max(q[i] / lam - convolved / i, 0) / zero, left)
        weighted[i] = i * prob[i]
        left -= prob[i]
        if left == 0:
            break
    return lam, prob[1:]


@partial(jax.jit, static_argnames="variant")
def _invert_each(counts: Array, settings: dict[str, Any], variant: str) -> core.Inversion:
    return lax.map(partial(core.panjer, variant=variant, **settings), counts)
