"""What the results of CoF and ChF share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bdd import style
from bdd.data.observations import Observations
from bdd.data.scalars import number
from bdd.errors import InputError
from bdd.estimators import core
from bdd.estimators.grid import Grid
from bdd.estimators.results import JumpEstimate
from bdd.estimators.runtime import evaluate, run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    @property
    def bandwidth(self) -> float:
        """The default of `density`: Silverman's rule on the expected jumps, but at least the spacing."""
        mean = self.jump_prob @ self.jumps
        spread = np.sqrt(self.jump_prob @ (self.jumps - mean) ** 2)
        return max(self.spacing, float(0.9 * spread / max(self.n * self.exposure * self.rate, 1) ** 0.2))

    def density(self, points: Any, *, bandwidth: float | None = None) -> NDArray[np.float64]:
        """The density of jump sizes at `points`, by a Gaussian kernel with standard deviation `bandwidth`.

        Multiply by `rate` for the Lévy density. On a grid of one sign, the kernel is reflected at zero.
        """
        if not self.rate:
            raise InputError("The fitted rate is 0, so sizes have no density. Fit on a wider or finer grid.")
        width = self.bandwidth if bandwidth is None else number("bandwidth", bandwidth, above=0)
        return evaluate(lambda at: run(core.smooth, at, self.jumps, self.nu, width), points)

    def plot_density(self, ax: Axes | None = None, *, bandwidth: float | None = None) -> Axes:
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


def shared_fields(fit: core.Solution, grid: Grid, data: Observations) -> dict[str, Any]:
    """The fields of a `GridEstimate` that come from the solver, the grid and the data."""
    status = core.Status(int(fit.status))
    if status not in (core.Status.OK, core.Status.NOT_CONVERGED):
        raise InputError("The loss is not finite at the start. Pass smaller rates as start, or leave it out.")
    nu = fit.nu[: len(grid.multiples)]
    return {
        "status": status,
        "n": data.n,
        "jumps": grid.jumps,
        "nu": nu,
        "rate": float(nu.sum()),
        "exposure": data.mean_exposure,
        "spacing": grid.spacing,
        "loss": float(fit.loss),
        "iterations": int(fit.iterations),
    }


def draws(fits: core.Solution, sizes: int) -> tuple[NDArray[Any], ...]:
    """A batch of refits as rows of the rate and each nu, and their statuses."""
    return np.column_stack([fits.rate, fits.nu[:, :sizes]]), np.asarray(fits.status)
