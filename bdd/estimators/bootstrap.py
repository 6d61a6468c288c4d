"""Resampling. A resample is a vector of weights on the original observations, so shapes never change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.scalars import number
from bdd.estimators.runtime import bucket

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

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row for each quantity: ``estimate``, ``se``, and percentile limits ``lower`` and ``upper``."""
        tail = (1 - number("prob", prob, above=0, below=1)) / 2
        # Limits are taken from among the draws, because interpolation would turn an infinite rate into NaN.
        lower = self.draws.quantile(tail, interpolation="lower")
        upper = self.draws.quantile(1 - tail, interpolation="higher")
        se = self.draws.where(np.isfinite(self.draws)).std()
        return pd.DataFrame({"estimate": self.estimate, "se": se, "lower": lower, "upper": upper})

    def __repr__(self) -> str:
        return f"{len(self.draws):,} resamples, {self.failed:,} failed; 95% intervals\n{self.summary()}"


def resample(rng: np.random.Generator, frequency: NDArray[Any], size: int) -> NDArray[np.int64]:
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
