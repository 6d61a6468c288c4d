"""The estimators' input: real-valued observations and settings, checked once."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data import observations
from bdd.data.columns import Column, column
from bdd.errors import InputError

# Differences of equally spaced times agree only up to rounding.
_SAME_EXPOSURE = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct (exposure, value) cells, sorted in that order. All have positive exposure and frequency."""

    values: NDArray[np.float64]
    exposure: NDArray[np.float64]
    frequency: NDArray[np.int64]

    @property
    def n(self) -> int:
        return int(self.frequency.sum())

    @property
    def zeros(self) -> int:
        return int(self.frequency[self.values == 0].sum())

    @property
    def mean_exposure(self) -> float:
        first = self.exposure[0]
        return float(first if first == self.exposure[-1] else self.frequency @ self.exposure / self.n)


@dataclass(frozen=True, eq=False)
class Rows:
    """The input in its own order, so that a method's own checks can name a row."""

    data: Column
    exposure: Column | None
    frequency: NDArray[np.int64] | None
    used: NDArray[np.bool_]

    def refuse(self, bad: NDArray[np.bool_], problem: str, remedy: str) -> None:
        """Raise `InputError` about the first observed row where `bad` holds."""
        self.data.refuse(bad & self.used, problem, remedy)

    def require_equal_exposure(self, method: str, remedy: str) -> None:
        if self.exposure is not None:
            first = float(self.exposure.values[self.used.argmax()])
            differs = np.abs(self.exposure.values - first) > _SAME_EXPOSURE * first
            problem = f"but the first is {first:g}, and {method} needs equal exposures"
            self.exposure.refuse(differs & self.used, problem, remedy)

    def compress(self) -> Sample:
        """Count equal rows, and drop those that were never observed."""
        keep = slice(None) if self.used.all() else self.used
        code, values = pd.factorize(self.data.values[keep], sort=True)
        exposures = np.ones(1) if self.exposure is None else self.exposure.values[keep].astype(np.float64)
        cells = np.arange(len(values))
        if np.ptp(exposures) > _SAME_EXPOSURE * exposures[0]:
            group, exposures = pd.factorize(exposures, sort=True)
            code, cells = pd.factorize(group * len(values) + code, sort=True)
        frequency = np.bincount(code, None if self.frequency is None else self.frequency[keep])
        sample = Sample(
            values[cells % len(values)].astype(np.float64),
            exposures[cells // len(values)],
            frequency.astype(np.int64),
        )
        if sample.n < 2:
            raise InputError(f"{self.data.name} holds one observation. Pass at least two, or use bdd.fit.")
        if sample.zeros == sample.n:
            raise InputError(
                f"{self.data.name} is zero in every row, which says nothing about jump sizes. "
                "bdd.fit takes such data, and bounds the rate."
            )
        return sample


def read_rows(name: str, data: Any, exposure: Any = None, frequency: Any = None) -> Rows:
    """Check a column, a table as `bdd.fit` takes it, or `Observations`."""
    censored = None
    if isinstance(data, observations.Observations):
        data, exposure, frequency, censored = data.totals, data.exposure, data.frequency, data.censored
    elif isinstance(data, pd.DataFrame):
        data, exposure, frequency, censored = observations.frame_columns(
            data, exposure=exposure, frequency=frequency, censored=None
        )
    values = column(name, data)
    used = np.ones(len(values.values), dtype=bool)
    if frequency is not None:
        frequency = observations.checked_frequency(column("frequency", frequency, values))
        used &= frequency > 0
    if exposure is not None:
        exposure = column("exposure", exposure, values)
        used &= observations.checked_exposure(exposure, values, frequency) > 0
    if censored is not None:
        values.refuse(
            observations.checked_censored(column("censored", censored, values)) & used,
            "but is marked as censored, and the frequentist estimators need exact values",
            "Use bdd.fit, which allows for censoring.",
        )
    return Rows(values, exposure, frequency, used)


def quantile(values: NDArray[np.float64], frequency: NDArray[np.int64], prob: float) -> float:
    """What `numpy.quantile` gives when each value is repeated `frequency` times."""
    order = np.argsort(values)
    seen = np.cumsum(frequency[order])
    rank = prob * (seen[-1] - 1)
    low, high = values[order[np.searchsorted(seen, [math.floor(rank), math.ceil(rank)], side="right")]]
    return float(low + (rank % 1) * (high - low))


def evaluate(curve: Callable[[NDArray[np.float64]], NDArray[Any]], points: Any) -> NDArray[Any]:
    """A `curve` of one column at finite `points` of any shape. A single number gives a single number."""
    values = curve(column("points", np.ravel(points)).values.astype(np.float64))
    return values.reshape(np.shape(points))[()]
