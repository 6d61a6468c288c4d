"""What the results of all estimators share: a status, notes, a table, a plot and a bootstrap."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd import style
from bdd.data.observations import Observations
from bdd.data.scalars import generator, probability, whole_number
from bdd.errors import InputError, standard_errstate
from bdd.estimators.bootstrap import Bootstrap, gather
from bdd.estimators.status import Status
from bdd.law.tables import Floats

# With more jumps than this in one observation, fewer than 5% of the totals are zero.
CROWDED = 3.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(ABC):
    """The result of a frequentist estimator.

    Attributes
    ----------
    method
        A short label for legends and tables.
    status
        `Status.OK`, or `Status.NOT_CONVERGED` if the solver stopped early.
    notes
        What limits the estimate. Each note was also issued as a `FitWarning`.
    n
        The number of observations.
    """

    method: str
    status: Status
    notes: tuple[str, ...]
    n: int

    @property
    def converged(self) -> bool:
        """Whether `status` is `Status.OK`."""
        return self.status is Status.OK

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The estimate, with a row for each size."""

    def bootstrap(self, replicates: int = 1000, *, seed: Any = None) -> Bootstrap:
        """Refit to resampled observations, with the grid and other settings held fixed.

        Call ``.summary(prob)`` on the result for standard errors and percentile intervals.
        """
        replicates = whole_number("replicates", replicates, least=2)
        with standard_errstate():
            return gather(self._quantities(), *self._replicate(generator(seed), replicates))

    @abstractmethod
    def _quantities(self) -> pd.Series:
        """What the bootstrap reports, on the original data."""

    @abstractmethod
    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        """The quantities, shape (replicates, quantities), and the status of each refit."""

    @abstractmethod
    def _headline(self) -> str:
        """The main figures, in a few words."""

    def _caption(self) -> str:
        state = "" if self.converged else " (not converged)"
        return "\n".join([f"{self.method}{state}, n = {self.n:,}: {self._headline()}", *self.notes])

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self.table().to_string(max_rows=20)}"

    def _repr_html_(self) -> str:
        caption = html.escape(self._caption()).replace("\n", "<br>")
        return f"<p>{caption}</p>{self.table().to_html(max_rows=20)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JumpEstimate(Estimate):
    """An estimate of the rate of each jump size.

    Attributes
    ----------
    jumps, nu : (sizes,)
        The sizes, and their rates per unit exposure.
    rate
        The rate of all jumps, per unit exposure.
    exposure
        The mean exposure of an observation.
    """

    jumps: NDArray[Any]
    nu: Floats
    rate: float
    exposure: float

    @property
    @standard_errstate()
    def jump_prob(self) -> Floats:
        """The probability of each size: ``nu / rate``."""
        return self.nu / self.rate if self.rate else self.nu.copy()

    def table(self) -> pd.DataFrame:
        """Columns ``nu`` and ``jump_prob``, with a row for each jump size."""
        return pd.DataFrame({"nu": self.nu, "jump_prob": self.jump_prob}, pd.Index(self.jumps, name="jump"))

    def plot(self, ax: style.Axes | None = None, *, intervals: pd.DataFrame | None = None) -> style.Axes:
        """Draw the rate of each size, with `intervals` such as ``bootstrap().summary()``."""
        from matplotlib.ticker import MaxNLocator

        ax = style.axes(ax)
        ax.axhline(0, color=style.GREY, linewidth=0.6)
        if intervals is None:
            ax.vlines(self.jumps, 0, self.nu, color=style.BLUE, linewidth=1)
        else:
            lower, upper = limits(intervals, "nu", self.jumps)
            ax.vlines(self.jumps, lower, upper, color=style.SKY, linewidth=3, label="interval")
        size = 5 if len(self.jumps) <= 60 else 2
        ax.plot(self.jumps, self.nu, "o", color=style.BLUE, markersize=size, label=self.method)
        if self.jumps.dtype.kind == "i":
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(xlabel="jump size", ylabel="rate per unit exposure")
        ax.legend(frameon=False)
        return ax

    def _headline(self) -> str:
        return f"rate {self.rate:.4g}"

    def _quantities(self) -> pd.Series:
        return pd.Series(np.append(self.rate, self.nu), ["rate", *labels("nu", self.jumps)])


def crowding_notes(data: Observations, rate: float) -> tuple[str, ...]:
    """A note if observations hold so many jumps that single ones are hard to tell apart."""
    advice = "so the rate and the sizes are poorly determined. Use shorter periods, or bdd.fit for counts."
    if data.zeros < math.exp(-CROWDED) * data.n:
        return (f"Zeros are scarce ({data.zeros:,} of {data.n:,} observations), {advice}",)
    if (mean_jumps := rate * data.mean_exposure) > CROWDED:
        return (f"An observation holds about {mean_jumps:.3g} jumps, {advice}",)
    return ()


def labels(name: str, points: NDArray[Any]) -> list[str]:
    """Row names such as ``nu[1]`` and ``cdf[0.25]``."""
    form = "d" if points.dtype.kind == "i" else "g"
    return [f"{name}[{point:{form}}]" for point in points.tolist()]


def limits(intervals: Any, name: str, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The lower and upper limits of one curve, from a table of intervals."""
    wanted = labels(name, points)
    if isinstance(intervals, pd.DataFrame) and {"lower", "upper"} <= set(intervals):
        rows = intervals[intervals.index.isin(wanted)]
        if list(rows.index) == wanted:
            return rows["lower"].to_numpy(), rows["upper"].to_numpy()
    raise InputError(
        f"intervals must be a table with columns lower and upper, and rows {wanted[0]} to {wanted[-1]}. "
        "Pass this result's bootstrap().summary()."
    )


def normal_intervals(estimate: pd.Series, variance: Floats, prob: float) -> pd.DataFrame:
    """The table of `Bootstrap.summary`, from asymptotic variances."""
    se = np.sqrt(np.maximum(variance, 0))
    margin = NormalDist().inv_cdf((1 + probability(prob)) / 2) * se
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "lower": estimate - margin, "upper": estimate + margin}
    )
