"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari et al., 2024).

It agrees with ``az.loo``, but for ArviZ 1's standard error, which is sqrt(n / (n - 1)) times ours. ArviZ
needs a column for every observation and fits them one at a time; here equal observations share a column,
and all columns are fitted at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import exprel, softmax

from bdd import wording
from bdd.law.tables import Floats, Ints, log_sum
from bdd.results.budget import affordable, subset_note
from bdd.results.events import cell_table
from bdd.results.record import Fit, in_parts, remembered

_FLAT = 0.1  # log weights within this range have no tail to smooth
_SHORTEST_TAIL = 5


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """How well a fit predicts each observation when that one is left out.

    Attributes
    ----------
    elpd, se
        The sum of the log predictive probabilities, higher for a better model, and its standard error.
    p
        The effective number of parameters.
    unreliable
        How many observations sway the fit too much for their term to be trusted. `elpd` then flatters.
    pointwise
        ``elpd`` and ``pareto_k`` for one observation of each distinct row, and the row's ``frequency``.
        ``pareto_k`` is NaN where the weights were too even, or too few, to smooth.
    draws
        How many posterior draws were used. `notes` says so if that is not all of them.
    """

    elpd: float
    se: float
    p: float
    unreliable: int
    pointwise: pd.DataFrame
    draws: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        headline = f"Leave-one-out cross-validation, n = {self.pointwise['frequency'].sum():,}"
        figures = f"elpd {self.elpd:,.2f} (se {self.se:,.2f}), effective parameters {self.p:.2f}"
        return wording.as_text(headline, figures, self.notes)


class LeftOut(NamedTuple):
    """The terms of one observation in each cell that has any."""

    frequency: Ints
    elpd: Floats
    within: Floats  # the log predictive probability with the observation left in
    pareto_k: Floats
    draws: int

    @property
    def limit(self) -> float:
        """The largest Pareto k at which so many draws give a term to trust."""
        return min(1 - 1 / math.log10(max(self.draws, 11)), 0.7)

    @property
    def unreliable(self) -> NDArray[np.bool_]:
        return self.pareto_k > self.limit


@remembered
def left_out(fit: Fit, share: float) -> LeftOut:
    """From as many draws as this `share` of the usual budget affords."""
    frequency = fit.rate.cells.frequency
    seen = np.flatnonzero(frequency)
    draws = affordable(len(fit.draws), (fit.likelihood_cost(seen) + 60 * len(seen)) / share)
    efficiency = float(np.fmin(fit.draws.diagnostics.ess_bulk.mean() / len(draws), 1))
    parts = [_left_out(fit.log_likelihood(draws, cells), efficiency) for cells in in_parts(seen, len(draws))]
    elpd, within, pareto_k = np.concatenate(parts, axis=1)
    return LeftOut(frequency[seen], elpd, within, pareto_k, len(draws))


@remembered
def loo(fit: Fit) -> Loo:
    data, terms = fit.rate.cells, left_out(fit, 1)
    unreliable = int(terms.frequency @ terms.unreliable)
    notes = subset_note(terms.draws, len(fit.draws))
    if unreliable:
        notes += (
            f"Pareto k exceeds {terms.limit:.2g} for {unreliable:,} of {data.n:,} observations. Each of "
            "those sways the fit, so elpd is probably too high.",
        )
    if not fit.draws.converged:
        notes += ("The chains have not converged, so these figures are rough.",)
    pointwise = cell_table(data)[data.frequency > 0].assign(elpd=terms.elpd, pareto_k=terms.pareto_k)
    total, se = weighted_sum(terms.elpd, terms.frequency)
    effective = float(terms.frequency @ (terms.within - terms.elpd))
    return Loo(total, se, effective, unreliable, pointwise.reset_index(drop=True), terms.draws, notes)


def weighted_sum(terms: Floats, frequency: Ints) -> tuple[float, float]:
    """The sum over all observations, and its standard error."""
    total = float(frequency @ terms)
    return total, math.sqrt(frequency @ (terms - total / frequency.sum()) ** 2)


def _left_out(log_likelihood: Floats, efficiency: float) -> Floats:
    """For each column: the log predictive probability without it, the same with it, and Pareto k."""
    draws, cells = log_likelihood.shape
    ratios = np.sort(np.ascontiguousarray(-log_likelihood.T))
    weights = ratios - ratios[:, -1:]
    pareto_k = np.full(cells, np.nan)
    tail = math.ceil(min(draws / 5, 3 * math.sqrt(draws / efficiency)))
    if tail >= _SHORTEST_TAIL:
        rough = np.flatnonzero(weights[:, 0] < -_FLAT)
        floor = np.exp(np.maximum(weights[rough, -tail - 1, None], -700))
        smooth, pareto_k[rough] = _smooth_tail(np.exp(weights[rough, -tail:]) - floor)
        fitted = np.isfinite(pareto_k[rough])
        weights[rough[fitted], -tail:] = np.minimum(np.log(smooth + floor)[fitted], 0)
    elpd = log_sum((weights - ratios).T) - log_sum(weights.T)
    return np.stack([elpd, log_sum(-ratios.T) - math.log(draws), pareto_k])


def _smooth_tail(excess: Floats) -> tuple[Floats, Floats]:
    """Quantiles and shape of a generalised Pareto law fitted to each sorted row (Zhang and Stephens, 2009).

    The shape is infinite where a few weights dwarf all others, so that no law fits.
    """
    length = excess.shape[1]
    points = 30 + math.isqrt(length)
    with np.errstate(all="ignore"):
        offsets = 1 - np.sqrt(points / (np.arange(points)[:, None] + 0.5))
        grid = 1 / excess[:, -1] + offsets / (3 * excess[:, int(length / 4 + 0.5) - 1])
        shapes = np.array([np.log1p(-theta[:, None] * excess).mean(axis=1) for theta in grid])
        theta = (grid * softmax(length * (np.log(-grid / shapes) - shapes - 1), axis=0)).sum(axis=0)
        shape = np.log1p(-theta[:, None] * excess).mean(axis=1)
        scale = -shape / theta
        shape = (length * shape + 5) / (length + 10)  # a weak prior at 0.5
        depth = -np.log1p(-(np.arange(length) + 0.5) / length)
        return scale[:, None] * depth * exprel(shape[:, None] * depth), np.where(scale > 0, shape, np.inf)
