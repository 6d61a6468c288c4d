"""The stationary law and the intensity of an Ornstein-Uhlenbeck process driven by positive jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.columns import column
from bdd.data.observations import same_exposure
from bdd.data.scalars import generator, number, whole_number
from bdd.errors import InputError, standard_errstate
from bdd.estimators.bootstrap import Bootstrap, gather, in_batches
from bdd.estimators.calls import checked, exact_observations, run
from bdd.estimators.jongbloed import ou_core as core
from bdd.estimators.jongbloed.self_decomposable import EXAMPLE, CanonicalEstimate, fit_canonical
from bdd.estimators.status import Status
from bdd.law.tables import Floats, Ints
from bdd.native.loops import bucket, padded

_UNORDERED = "bdd.estimators.self_decomposable estimates the stationary law alone."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OuEstimate(CanonicalEstimate):
    """The result of `ou`: the stationary law, and the `intensity` per unit time."""

    intensity: float
    step: float

    @property
    def block(self) -> int:
        """The default block length of `bootstrap`: the best for the variance of an autoregression's mean."""
        rho = math.exp(-self.intensity * self.step)
        best = (1.5 * self.n) ** (1 / 3) * (2 * rho / -math.expm1(-2 * self.intensity * self.step)) ** (2 / 3)
        return max(1, min(math.ceil(best), self.n // 4))

    def bootstrap(self, replicates: int = 1000, *, seed: Any = None, block: int | None = None) -> Bootstrap:
        """Refit to circular blocks of `block` consecutive values, with knots and cut-off held fixed.

        Resampling can never find a steeper fall than the observed one, so it cannot show how far
        `intensity` falls short. Its draws come from each resample's lag-one autocorrelation instead, raised
        to the estimate wherever they are below that sure lower bound.
        """
        replicates, rng = whole_number("replicates", replicates, least=2), generator(seed)
        block = self.block if block is None else whole_number("block", block, least=1)
        if block > self.n // 2:
            raise InputError(f"block={block} is over half the {self.n:,} observations. Pass a shorter one.")
        cell = self._data.row_cell

        def refit(size: int) -> tuple[NDArray[Any], ...]:
            weights = block_weights(rng, self.n, block, size)
            masses, status = self._refit(np.array([np.bincount(cell, row) for row in weights]))
            return masses, status, _autocorrelation(self._data.totals[cell], weights)

        masses, status, rho = in_batches(refit, replicates, 4 * self.n)
        with np.errstate(divide="ignore"):
            intensity = np.maximum(-np.log(np.maximum(rho, 0)) / self.step, self.intensity)
        estimate = pd.concat([pd.Series({"intensity": self.intensity}), self._quantities()])
        return gather(estimate, np.column_stack([intensity, self._describe(masses)]), status)

    def _headline(self) -> str:
        return f"intensity {self.intensity:.4g}, {super()._headline()}"


@checked(f"core.ou_intensity(x, step) or {EXAMPLE}")
def ou(
    x: Any, step: float = 1.0, *, knots: Any = None, cutoff: float | None = None, seed: Any = 0
) -> OuEstimate:
    """Estimate a process dX = -intensity X dt + dZ(intensity t), where Z jumps upwards (Jongbloed et al.).

    Parameters
    ----------
    x : (n,)
        Positive values of the stationary process, in time order.
    step
        The time between observations.
    knots : (knots,)
        Where the canonical function may step down; by default 100 equal steps up to the largest value.
    cutoff
        Cumulant functions are compared on [-cutoff, cutoff]. By default that ends where the bootstrap error
        of the empirical one first exceeds 0.1.
    seed
        For that bootstrap. It is fixed by default, so that the same data give the same estimate.

    See Also
    --------
    bdd.estimators.core.self_decomposable, bdd.estimators.core.ou_intensity : under `jit`, `vmap` and `grad`.

    Examples
    --------
    >>> from bdd.estimators import GammaOU
    >>> path = GammaOU(shape=3, rate=2, intensity=0.5).simulate(1000, seed=1)
    >>> round(ou(path).intensity, 6)
    0.5
    """
    data = exact_observations("x", x)
    timed = (isinstance(x, pd.DataFrame) and "exposure" in x) or (data.exposure != 1).any()
    if timed or data.row_frequency is not None:
        raise InputError(
            "x is a table with exposures or frequencies, but ou needs a path: pass its values alone, and the "
            f"time between them as step. For a frequency table, {_UNORDERED}"
        )
    step = _checked_step(step)
    fields = fit_canonical(data, knots, cutoff, seed)
    path = data.totals[data.row_cell]
    # Repeating the last value adds ratios of 1, which cannot be the steepest fall.
    intensity, status = run(core.ou_intensity, padded(path, bucket(len(path), 1024), fill=path[-1]), step)
    if status != Status.OK:
        raise InputError(
            "x never falls from one row to the next, so it shows no decay. Pass the values in time order; "
            f"if they have none, {_UNORDERED}"
        )
    rho, steepest = _autocorrelation(path, np.ones((1, len(path))))[0], math.exp(-intensity * step)
    if rho > steepest + 5 / math.sqrt(len(path)):
        fields["notes"] += (
            f"One step falls to {steepest:.2g} of its start, faster than the autocorrelation of {rho:.2g} "
            "allows. The intensity is unreliable: look for measurement noise, a gap or a trend.",
        )
    return OuEstimate(method="OU", intensity=float(intensity), step=step, **fields)


def block_weights(rng: np.random.Generator, n: int, block: int, size: int) -> Ints:
    """How often each of `n` times occurs in a circular block resample, shape (size, n)."""
    starts = rng.integers(n, size=(size, -(-n // block), 1))
    times = ((starts + np.arange(block)) % n).reshape(size, -1)[:, :n]
    return np.array([np.bincount(row, minlength=n) for row in times])


@standard_errstate()
def _autocorrelation(path: Floats, weights: NDArray[Any]) -> Floats:
    """The slope of each value on the one before, for each row of weights; NaN if that is undefined."""
    scaled = path / path.max()
    before, after, weights = scaled[:-1] - scaled.mean(), scaled[1:] - scaled.mean(), weights[:, :-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y, xx, xy = np.array([before, after, before**2, before * after]) @ weights.T / weights.sum(axis=1)
        return (xy - x * y) / (xx - x**2)


def _checked_step(step: Any) -> float:
    """One positive number, which may come as the differences of equally spaced times."""
    if np.ndim(step) == 1:
        steps = column("step", step)
        step = number("step", steps.values[0], above=0)
        problem = f"but the first is {step:g}, and ou needs equal steps"
        steps.refuse(~same_exposure(steps.values, step), problem, f"For unequal steps, {_UNORDERED}")
    return number("step", step, above=0)
