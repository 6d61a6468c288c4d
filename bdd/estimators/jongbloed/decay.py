"""Whether a path's steepest fall can be trusted, and how fast the path decays if it cannot.

A decay is intensity times step: minus the logarithm of the factor by which a value shrinks in one step.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd.errors import standard_errstate
from bdd.law.tables import Floats

_STANDARD_ERRORS = 3.0
_MARGIN = 1e-3  # a steepest fall that overstates the decay by a smaller share is left alone
_FEW_DECAY_TIMES = 20
_OFFSETS = np.geomspace(1e-9, 1, 64)


class RankRegression:
    """The `decay` of a rounded or noisy path, by instrumental regression on ranks. It is NaN if none shows.

    Over `lag` steps a value shrinks by a factor rho, and gains jumps and noise that are independent of the
    past. So at the true rho, ``x[t + lag] - rho * x[t]`` is unrelated to ``x[t - lag]``, with which it shares
    no noise. Comparing ranks lets the steps with the smallest jumps decide, and no outlier.
    """

    def __init__(self, path: Floats) -> None:
        self.lag = lag = _telling_lag(path)
        self._before, self._after, self._instrument = (
            path[lag:-lag],
            path[2 * lag :],
            _ranks(path[: -2 * lag]),
        )
        low, high = 0.0, 1.0
        for _ in range(36):
            self._rho = (low + high) / 2
            low, high = (self._rho, high) if self._terms(self._rho).sum() > 0 else (low, self._rho)
        self.decay = -math.log(self._rho) / lag if low > 0 and high < 1 else math.nan

    @standard_errstate()
    def resampled(self, weights: NDArray[Any]) -> Floats:
        """The decay for each row of `weights` on the times: where the score equals its resampled error."""
        terms = self._terms(self._rho)
        errors = weights[:, self.lag : -self.lag] @ (terms - terms.mean())
        with np.errstate(divide="ignore"):
            return np.abs(np.log(np.interp(errors, *self._scores))) / self.lag

    @cached_property
    def _scores(self) -> tuple[Floats, Floats]:
        """The score, which rises as rho falls, and the values of rho: dense near the estimate."""
        rho = np.unique(np.clip(self._rho + np.append(-_OFFSETS, _OFFSETS), 0, 1))[::-1]
        return np.maximum.accumulate([self._terms(value).sum() for value in rho]), rho

    def _terms(self, rho: float) -> Floats:
        return _ranks(self._after - rho * self._before) * self._instrument


def review(path: Floats, steepest: float) -> tuple[RankRegression | None, tuple[str, ...]]:
    """The regression that replaces the `steepest` decay if the path contradicts that, and notes on why."""
    unit = _resolution(path)
    cause = f"x is rounded to multiples of {unit:.3g}" if unit else "x may hold measurement noise or a gap"
    if not _decays_slower(path, steepest * (1 - _MARGIN)):
        surely = -np.log((path[1:] + unit / 2) / (path[:-1] - unit / 2)).min()
        doubt = f"{cause}, so the intensity may be too high. Use more digits, or the bootstrap's interval."
        return None, (doubt,) if surely < 0.9 * steepest else ()
    fall = f"One step falls to {math.exp(-steepest):.3g} of its start, faster than the path decays: {cause}."
    regression = RankRegression(path)
    if not regression.decay < steepest:
        return None, (f"{fall} The intensity is too high, and a trend or long steps hide its true value.",)
    note = (
        f"{fall} The intensity comes from a regression that allows for that; see bootstrap() for its error."
    )
    if (span := len(path) * regression.decay) < _FEW_DECAY_TIMES:
        note += f" The path spans only {span:.2g} decay times, so that interval may be too narrow."
    return regression, (note,)


@standard_errstate()
def autoregression(path: Floats, weights: NDArray[Any]) -> Floats:
    """The decay from the slope of each value on the one before, for each row of weights; NaN if undefined."""
    scaled = path / path.max()
    before, after, weights = scaled[:-1] - scaled.mean(), scaled[1:] - scaled.mean(), weights[:, :-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y, xx, xy = np.array([before, after, before**2, before * after]) @ weights.T / weights.sum(axis=1)
        return -np.log(np.maximum((xy - x * y) / (xx - x**2), 0))


@standard_errstate()
def reconciled(draws: Floats, estimate: float, path: Floats) -> Floats:
    """`draws` from the `autoregression`, made to agree with the `estimate` from the steepest fall."""
    falls, finite = -np.diff(np.log(path)), draws[np.isfinite(draws)]
    gap = estimate - float(np.median(finite)) if len(finite) else 0.0
    # Three values that fall alike to six digits prove that there is no noise, and so give a lower bound.
    if len(np.unique(path[:-1][falls > falls.max() - 1e-6])) >= 3:
        return np.maximum(draws + gap, estimate)
    # Otherwise either estimate may be the better, so half of the draws are centred on each.
    return np.abs(draws + gap * (np.arange(len(draws)) % 2))


def _decays_slower(path: Floats, decay: float) -> bool:
    """Whether larger values clearly keep more than `decay` allows. Noise alone would make them keep less."""
    terms = _ranks(path[1:] - math.exp(-decay) * path[:-1]) * _ranks(path[:-1])
    return bool(terms.sum() > _STANDARD_ERRORS * np.linalg.norm(terms))


def _telling_lag(path: Floats) -> int:
    """A lag over which the path decays by about a tenth, or by more if rounding leaves it standing still."""
    ranks, lag = _ranks(path), 1
    while 32 * lag <= len(path):
        enough = 0.6 if np.mean(path[lag:] == path[:-lag]) > 0.1 else 0.9
        if ranks[1 + 2 * lag :] @ ranks[: -1 - 2 * lag] <= enough * (ranks[1:] @ ranks[:-1]):
            break
        lag *= 2
    return lag


def _resolution(path: Floats) -> float:
    """The unit to whose multiples the values were rounded, or 0."""
    values = np.unique(path)
    unit = float(np.diff(values, prepend=0).min())
    if values[-1] > 1e6 * unit:
        return 0.0
    return unit if np.allclose(values / unit, np.rint(values / unit), rtol=0, atol=0.01) else 0.0


def _ranks(values: Floats) -> Floats:
    """Ranks about zero, shared among equal values."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - counts / 2 - len(values) / 2)[position]
