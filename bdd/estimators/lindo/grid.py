"""What CoF and ChF share: a grid of sizes, and a measure fitted on it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd import style
from bdd.data.columns import column
from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.errors import InputError, standard_errstate
from bdd.estimators.bootstrap import in_batches, resample
from bdd.estimators.calls import ROUNDING, evaluate, increasing, quantile, run
from bdd.estimators.estimate import JumpEstimate
from bdd.estimators.lindo.chf_core import smooth
from bdd.estimators.status import Status
from bdd.estimators.support import Solution
from bdd.law.tables import Floats, Ints
from bdd.native.loops import bucket, padded

MAX_POINTS = 2048


@dataclass(frozen=True, eq=False)
class Grid:
    """Sizes ``multiples * spacing``, where the multiples are consecutive whole numbers other than 0."""

    multiples: Ints
    spacing: float

    @classmethod
    def choose(cls, data: Observations, jumps: Any, spacing: Any, min_jump: Any, max_jump: Any) -> Grid:
        """The user's grid, with whatever was left open taken from the data."""
        if jumps is not None:
            if any(setting is not None for setting in (spacing, min_jump, max_jump)):
                raise InputError("jumps is the whole grid. Drop it, or drop spacing, min_jump and max_jump.")
            return cls._given(jumps)
        spacing = _default_spacing(data) if spacing is None else number("spacing", spacing, above=0)
        low, high = min(data.totals.min(), 0) / spacing, max(data.totals.max(), 0) / spacing
        first, last = np.floor(low + ROUNDING), np.ceil(high - ROUNDING)
        if min_jump is not None:
            first = np.ceil(number("min_jump", min_jump) / spacing - ROUNDING)
        if max_jump is not None:
            last = np.floor(number("max_jump", max_jump) / spacing + ROUNDING)
        where = f"Sizes from {first * spacing + 0:g} to {last * spacing:g} in steps of {spacing:g}"
        if not last - first <= MAX_POINTS or not max(abs(first), abs(last)) < 2**40:
            raise InputError(
                f"{where} need too fine a grid; the limit is {MAX_POINTS:,} points. "
                "Pass a larger spacing, or bound the sizes with min_jump and max_jump."
            )
        multiples = np.arange(int(first), int(last) + 1)
        if not multiples.any():
            raise InputError(f"{where} leave the grid empty. Widen the range, or pass a smaller spacing.")
        return cls(multiples[multiples != 0], spacing)

    @classmethod
    def _given(cls, jumps: Any) -> Grid:
        given = increasing("jumps", jumps, MAX_POINTS)
        sizes = given.values.astype(np.float64)
        given.refuse(sizes == 0, "but a jump of size 0 cannot be seen", "Leave it out.")
        spacing = float(f"{np.diff(sizes).min(initial=np.abs(sizes).min()):.12g}")
        multiples = np.rint(sizes / spacing)
        # Across zero, neighbours are two steps apart.
        skips = np.diff(multiples - (multiples > 0), prepend=np.nan) > 1
        given.refuse(
            skips | (np.abs(sizes / spacing - multiples) > 1e-4),
            f"so the sizes are not consecutive multiples of {spacing:g}",
            "Pass a regular grid such as [-1, 1, 2, 3], or use spacing, min_jump and max_jump.",
        )
        return cls(multiples.astype(np.int64), spacing)

    @property
    def jumps(self) -> NDArray[Any]:
        """The sizes: integers if the spacing is one."""
        if self.spacing.is_integer() and self.spacing * np.abs(self.multiples).max() < 2**53:
            return self.multiples * int(self.spacing)
        return self.multiples * self.spacing

    def pad(self, values: NDArray[Any]) -> Floats:
        """One value for each size, filled with zeros to a length that similar grids share."""
        return padded(values.astype(np.float64), bucket(len(self.multiples), 32))

    def checked_start(self, start: Any) -> Floats:
        rates = column("start", start)
        if len(rates.values) != len(self.multiples):
            raise InputError(
                f"start has {len(rates.values):,} rates, but the grid has {len(self.multiples):,} sizes, "
                f"from {self.jumps[0]:g} to {self.jumps[-1]:g}. Pass one rate for each size."
            )
        rates.refuse(rates.values < 0, "which is negative", "Pass rates of zero or more.")
        return rates.values.astype(np.float64)


def _default_spacing(data: Observations) -> float:
    moved = data.totals != 0
    sizes = np.abs(data.totals[moved])
    if np.all(sizes == np.floor(sizes)) and sizes.max() <= 2**53:
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    return quantile(sizes, data.frequency[moved], 0.5) / 4


class GridLoss(ABC):
    """A method's loss on `grid`, for any weights of the cells whose `frequency` the data give.

    `elements` is roughly the number of floats that one refit keeps in memory.
    """

    def __init__(self, data: Observations, grid: Grid, frequency: NDArray[Any], elements: int) -> None:
        self.grid, self.frequency, self.elements = grid, frequency, elements
        self._data = {"n": data.n, "exposure": data.mean_exposure}

    @abstractmethod
    def fit_each(self, weights: NDArray[Any], start: Floats, solver: str) -> Solution:
        """A fit for each row of `weights`, on the padded grid."""

    def fit(self, start: Floats, solver: str) -> dict[str, Any]:
        """The fields of the `GridEstimate` on the data themselves."""
        nu, loss, steps, status = (row[0] for row in self.fit_each(self.frequency[None], start, solver))
        if status not in (Status.OK, Status.NOT_CONVERGED):
            raise InputError(
                "The loss is not finite at the start. Pass smaller rates as start, or leave it out."
            )
        grid, nu = self.grid, nu[: len(self.grid.multiples)]
        measure = {"jumps": grid.jumps, "spacing": grid.spacing, "nu": nu, "rate": float(nu.sum())}
        ending = {"status": Status(int(status)), "loss": float(loss), "iterations": int(steps)}
        return self._data | measure | ending | {"_problem": self}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridEstimate(JumpEstimate):
    """A measure on a regular grid that minimises a loss.

    Attributes
    ----------
    spacing
        The step of the grid. Jumps below about half of it are missed.
    loss, iterations
        Where the solver ended, and after how many steps.
    """

    spacing: float
    loss: float
    iterations: int
    _problem: GridLoss

    @property
    @standard_errstate()
    def bandwidth(self) -> float:
        """The default of `density`: Silverman's rule on the expected jumps, but at least the spacing."""
        mean = self.jump_prob @ self.jumps
        spread = np.sqrt(self.jump_prob @ (self.jumps - mean) ** 2)
        return max(self.spacing, float(0.9 * spread / max(self.n * self.exposure * self.rate, 1) ** 0.2))

    def density(self, points: Any, *, bandwidth: float | None = None) -> Floats:
        """The density of jump sizes at `points`, by a Gaussian kernel with standard deviation `bandwidth`.

        Multiply by `rate` for the Lévy density. On a grid of one sign, the kernel is reflected at zero.
        """
        if not self.rate:
            raise InputError("The fitted rate is 0, so sizes have no density. Fit on a wider or finer grid.")
        width = self.bandwidth if bandwidth is None else number("bandwidth", bandwidth, above=0)
        return evaluate(lambda at: run(smooth, at, self.jumps, self.nu, width), points)

    @standard_errstate()
    def plot_density(self, ax: style.Axes | None = None, *, bandwidth: float | None = None) -> style.Axes:
        """Draw `density` over the masses that it smooths."""
        width = self.bandwidth if bandwidth is None else number("bandwidth", bandwidth, above=0)
        carrying = self.jumps[self.nu > 0] if self.rate else self.jumps
        low, high = carrying[0] - 3 * width, carrying[-1] + 3 * width
        points = np.linspace(
            max(low, 0) if self.jumps[0] > 0 else low, min(high, 0) if self.jumps[-1] < 0 else high, 400
        )
        curve = self.density(points, bandwidth=width)
        ax = style.axes(ax)
        shown = (self.jumps >= low) & (self.jumps <= high)
        heights = self.jump_prob[shown] / self.spacing
        ax.bar(self.jumps[shown], heights, 0.9 * self.spacing, color=style.SKY, alpha=0.5, label=self.method)
        ax.plot(points, curve, color=style.BLUE, label=f"smoothed, bandwidth {width:.3g}")
        ax.set(xlabel="jump size", ylabel="density")
        ax.legend(frameon=False)
        return ax

    def _replicate(self, rng: np.random.Generator, replicates: int) -> tuple[NDArray[Any], ...]:
        def refit(size: int) -> tuple[NDArray[Any], ...]:
            fits = self._problem.fit_each(
                resample(rng, self._problem.frequency, size), self.nu, "gauss-newton"
            )
            return np.column_stack([fits.rate, fits.nu[:, : len(self.nu)]]), np.asarray(fits.status)

        return in_batches(refit, replicates, self._problem.elements)
