"""Counts of the totals 0..K, which is all that Panjer inversion reads from the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.errors import InputError
from bdd.estimators.bootstrap import in_batches, resample
from bdd.estimators.buchmann import panjer_core as core
from bdd.estimators.calls import run
from bdd.estimators.status import Status
from bdd.law.tables import Floats
from bdd.native.cache import Kept
from bdd.native.loops import bucket, padded

# Inversion takes time in proportion to the square of the number of sizes.
MAX_SIZES = 131_071


class Histogram:
    """`counts` of the bins 0..K among `n` observations, with their exposure and the rate if it is known."""

    def __init__(self, data: Observations, bins: Floats, last: int, rate: Any) -> None:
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
        self.counts, self.n, self.exposure = counts.astype(np.float64), data.n, data.mean_exposure
        self.sizes, self.known_lam = last, None if rate is None else rate * self.exposure
        self._settings = {"exposure": self.exposure, "n": float(self.n), "rate": rate, "max_jump": last}

    def invert(self, variant: str) -> tuple[float, Floats, Status]:
        """The rate, the probability of each size, and the status."""
        if variant == "truncated":
            lam, prob = truncated_inversion(self.counts / self.n, self.known_lam)
            return lam / self.exposure, prob, Status.OK
        rate, prob, status = self._invert_each(self.counts[None], variant)
        return float(rate[0]), prob[0], Status(status[0])

    def asymptotic(self, formula: Callable[..., Array]) -> Floats:
        """`core.panjer_covariance` or `core.cdf_variance`, divided by n. The result is still padded."""
        counts = padded(self.counts, bucket(len(self.counts), 64))
        return run(formula, counts, n=float(self.n), lam=self.known_lam) / self.n

    def replicate(self, variant: str, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        """Rates, probabilities (NaN where undefined) and statuses on resampled data."""
        cells = np.append(self.counts, self.n - self.counts.sum())

        def refit(size: int) -> tuple[NDArray[Any], ...]:
            return self._invert_each(resample(rng, cells, size)[:, :-1], variant)

        rate, prob, status = in_batches(refit, replicates, 8 * len(cells))
        prob[status != Status.OK] = np.nan
        # A resample of zeros alone has no sizes, but its rate of 0 is a proper draw.
        return np.abs(rate), prob, np.where(rate == 0, Status.OK, status)

    def _invert_each(self, counts: NDArray[Any], variant: str) -> tuple[NDArray[Any], ...]:
        counts = padded(counts, bucket(len(self.counts), 128, factor=4), axis=1)
        fit = run(_panjer_each, counts, self._settings, variant=variant)
        return fit.rate, fit.jump_prob[:, : self.sizes], fit.status


def truncated_inversion(q: Floats, lam: float | None = None) -> tuple[float, Floats]:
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


@partial(Kept, static_argnames=("variant",))
def _panjer_each(counts: Array, settings: dict[str, Any], variant: str) -> core.Inversion:
    return lax.map(partial(core.panjer, variant=variant, **settings), counts)
