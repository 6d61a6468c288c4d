"""Resampling. A resample is a vector of weights on the original observations, so shapes never change."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.scalars import probability
from bdd.errors import FitWarning, standard_errstate
from bdd.law.tables import Floats, Ints
from bdd.native.loops import bucket

_BATCH = 100
_BATCH_ELEMENTS = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """An estimator refitted to resampled data.

    Attributes
    ----------
    estimate : Series
        Each quantity on the original data.
    draws : DataFrame
        A row for each resample and a column for each quantity.
    failed
        The number of resamples whose refit did not end with `Status.OK`.
    """

    estimate: pd.Series
    draws: pd.DataFrame
    failed: int

    @standard_errstate()
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row for each quantity: ``estimate``, ``se``, and percentile limits ``lower`` and ``upper``."""
        tail = (1 - probability(prob)) / 2
        # Limits are taken from among the draws, because interpolation would turn an infinite rate into NaN.
        lower = self.draws.quantile(tail, interpolation="lower")
        upper = self.draws.quantile(1 - tail, interpolation="higher")
        se = self.draws.where(np.isfinite(self.draws)).std()
        return pd.DataFrame({"estimate": self.estimate, "se": se, "lower": lower, "upper": upper})

    def __repr__(self) -> str:
        return f"{len(self.draws):,} resamples, {self.failed:,} failed; 95% intervals\n{self.summary()}"


def gather(estimate: pd.Series, draws: Floats, status: NDArray[np.int32]) -> Bootstrap:
    """Label the draws, and warn about refits that failed."""
    failed = int(np.count_nonzero(status))
    if failed:
        warnings.warn(
            f"{failed:,} of {len(status):,} resamples could not be fitted properly (no zeros were drawn, "
            "or the computation did not settle). What they left undefined is NaN in the draws, and the "
            "intervals may be too narrow.",
            FitWarning,
            stacklevel=3,
        )
    return Bootstrap(estimate, pd.DataFrame(draws, columns=estimate.index), failed)


def resample(rng: np.random.Generator, frequency: NDArray[Any], size: int) -> Ints:
    """Ordinary resamples of a frequency table, shape (size, cells)."""
    n = int(frequency.sum())
    if n == len(frequency) and frequency.all():
        # Drawing rows is several times faster than a binomial for each cell.
        return np.array([np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(size)])
    return rng.multinomial(n, frequency / n, size=size)


def in_batches(
    refit: Callable[[int], tuple[NDArray[Any], ...]], replicates: int, elements: int
) -> tuple[NDArray[Any], ...]:
    """Gather the arrays from `refit(size)`, called with one size throughout so that it compiles once.

    `elements` is roughly the number of floats that one replicate keeps in memory.
    """
    size = max(1, min(_BATCH, _BATCH_ELEMENTS // bucket(elements, 1)))
    batches = [refit(size) for _ in range(-(-replicates // size))]
    return tuple(np.concatenate(parts)[:replicates] for parts in zip(*batches, strict=True))
