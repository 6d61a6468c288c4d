"""The stationary law and the intensity of an Ornstein-Uhlenbeck process driven by positive jumps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd.data.columns import column
from bdd.data.scalars import generator, number, whole_number
from bdd.data.values import same_exposure
from bdd.errors import InputError
from bdd.estimators.bootstrap import Bootstrap, gather, in_batches
from bdd.estimators.calls import checked, exact_observations, run
from bdd.estimators.jongbloed import ou_core as core
from bdd.estimators.jongbloed.decay import RankRegression, autoregression, reconciled, review
from bdd.estimators.jongbloed.self_decomposable import EXAMPLE, CanonicalEstimate, fit_canonical
from bdd.estimators.status import Status
from bdd.law.tables import Ints
from bdd.native.loops import bucket, padded

_UNORDERED = "bdd.estimators.self_decomposable estimates the stationary law alone."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OuEstimate(CanonicalEstimate):
    """The result of `ou`: the stationary law, and the `intensity` per unit time."""

    intensity: float
    step: float
    _regression: RankRegression | None

    @property
    def block(self) -> int:
        """The default block length of `bootstrap`: the best for the variance of an autoregression's mean."""
        rho = math.exp(-self.intensity * self.step)
        best = (1.5 * self.n) ** (1 / 3) * (2 * rho / -math.expm1(-2 * self.intensity * self.step)) ** (2 / 3)
        return max(1, min(math.ceil(best), self.n // 4))

    def bootstrap(self, replicates: int = 1000, *, seed: Any = None, block: int | None = None) -> Bootstrap:
        """Refit to circular blocks of `block` consecutive values, with knots and cut-off held fixed.

        Resampling can never find a steeper fall than the observed one, so it cannot show the error of that
        estimate. The draws of `intensity` come from each resample's lag-one autocorrelation instead, or
        from the regression if that gave the estimate.
        """
        replicates, rng = whole_number("replicates", replicates, least=2), generator(seed)
        length = self.block if block is None else whole_number("block", block, least=1)
        if length > self.n // 2:
            raise InputError(f"block={length} is over half the {self.n:,} observations. Pass a shorter one.")
        cell, regression = self._data.row_cell, self._regression
        path = self._data.totals[cell]

        def refit(size: int) -> tuple[NDArray[Any], ...]:
            weights = block_weights(rng, self.n, length, size)
            masses, status = self._refit(np.array([np.bincount(cell, row) for row in weights]))
            if regression is None:
                return masses, status, autoregression(path, weights)
            # The regression's terms forget their past much sooner than the values do.
            own = weights if block else block_weights(rng, self.n, min(8 * regression.lag, self.n // 4), size)
            return masses, status, regression.resampled(own)

        masses, status, decay = in_batches(refit, replicates, 4 * self.n)
        intensity = decay / self.step
        if regression is None:
            intensity = reconciled(intensity, self.intensity, path)
        estimate = pd.concat([pd.Series({"intensity": self.intensity}), self._quantities()])
        return gather(estimate, np.column_stack([intensity, self._describe(masses)]), status)

    def _headline(self) -> str:
        return f"intensity {self.intensity:.4g}, {super()._headline()}"


@checked(f"core.ou_intensity(x, step) or {EXAMPLE}")
def ou(
    x: Any, step: float = 1.0, *, knots: Any = None, cutoff: float | None = None, seed: Any = 0
) -> OuEstimate:
    """Estimate a process dX = -intensity X dt + dZ(intensity t), where Z jumps upwards (Jongbloed et al.).

    The intensity comes from the steepest fall between two values. Where the rest of the path contradicts
    that fall, as rounding or noise make it do, it comes from a regression instead, with a warning.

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

    Notes
    -----
    The density is recovered well, and the canonical function only roughly. For heavy tails, pass
    ``np.geomspace(...)`` as `knots`. On a clean path the intensity never exceeds the truth, and is exact once
    any step holds no jump. From about one decay time a step, noise can go unnoticed and raise it; the
    bootstrap's interval allows for that.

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
    regression, notes = review(path, float(intensity) * step)
    fields["notes"] += notes
    intensity = float(intensity) if regression is None else regression.decay / step
    return OuEstimate(method="OU", intensity=intensity, step=step, _regression=regression, **fields)


def block_weights(rng: np.random.Generator, n: int, block: int, size: int) -> Ints:
    """How often each of `n` times occurs in a circular block resample, shape (size, n)."""
    starts = rng.integers(n, size=(size, -(-n // block), 1))
    times = ((starts + np.arange(block)) % n).reshape(size, -1)[:, :n]
    return np.array([np.bincount(row, minlength=n) for row in times])


def _checked_step(step: Any) -> float:
    """One positive number, which may come as the differences of equally spaced times."""
    if np.ndim(step) == 1:
        steps = column("step", step)
        step = number("step", steps.values[0], above=0)
        problem = f"but the first is {step:g}, and ou needs equal steps"
        steps.refuse(~same_exposure(steps.values, step), problem, f"For unequal steps, {_UNORDERED}")
    return number("step", step, above=0)
