"""The scatter of the totals, beside that of Poisson counts with the same sum."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, ndtri

from bdd.law.tables import Floats, Ints
from bdd.results.budget import spaced
from bdd.results.record import Fit, remembered

# With few rows, or few pairs of events that share a row, the scatter takes few values and no curve fits it.
_FEW_ROWS, _FEW_PAIRS = 30, 30
_MOST_OUTCOMES, _MOST_EVENTS, _REPLICATES = 500, 5000, 4000


class Tails(NamedTuple):
    below: float  # the chance of a scatter this small, or smaller
    above: float
    least: float  # what `below` would be for the most regular totals with this sum


class Dispersion:
    """Given their sum, Poisson counts are multinomial, whatever their rate. That is the null law here.

    Attributes
    ----------
    ratio
        Of the variance to the absolute mean.
    """

    def __init__(self, totals: Floats, share: Floats, frequency: Ints, seed: int) -> None:
        self._share, self._frequency, self._seed = share, frequency, seed
        self._sum, self._concentration = abs(frequency @ totals), frequency @ share**2
        self._scatter = frequency @ (totals - frequency @ totals * share) ** 2
        # The scatter's moments under the null law.
        self._mean = self._sum * (1 - self._concentration)
        self._variance = (
            2 * self._sum**2 * (self._concentration - 2 * (frequency @ share**3) + self._concentration**2)
        )
        self.ratio = float(self._scatter / self._mean)

    @cached_property
    def tails(self) -> Tails:
        few_pairs = self._sum**2 * self._concentration / 2 < _FEW_PAIRS and self._sum <= _MOST_EVENTS
        if few_pairs or self._frequency.sum() <= _FEW_ROWS:
            values, weights = _null_law(int(self._sum), self._share, self._frequency, self._seed)
            slack, own = 1e-9 * (self._scatter + 1), 1 - weights.sum()
            below = weights[values <= self._scatter + slack].sum() + own
            above = weights[values >= self._scatter - slack].sum() + own
            least = weights[values <= values.min() + slack].sum()
        else:
            shape, scale = self._mean**2 / self._variance, self._variance / self._mean
            below, above = gammainc(shape, self._scatter / scale), gammaincc(shape, self._scatter / scale)
            fraction = self._sum * self._share % 1
            least = gammainc(shape, self._frequency @ (fraction * (1 - fraction)) / scale)
        return Tails(*np.clip([below, above, min(least, below)], 0, 1).tolist())

    def most_larger(self, prob: float) -> float:
        """An upper limit, free of any prior, on the share of events that are larger than 1.

        Such events raise the ratio least if they all have size 2, so the limit inverts that case's test.
        """
        share = np.linspace(0, 1, 1001)
        mean, square, cube, fourth = (1 + share * (2**power - 1) for power in (1, 2, 3, 4))
        ratio = square / mean
        variance = ratio**2 * self._variance / self._mean**2
        variance += (fourth - 2 * ratio * cube + ratio**2 * square) / (mean * self._sum)
        allowed = ratio - max(self.ratio, 1) <= ndtri(max(prob, 0.5)) * np.sqrt(variance)
        return float(min(share[allowed].max() + share[1], 1))


@remembered
def dispersion(fit: Fit) -> Dispersion | None:
    """None for amounts, censored totals, a single observation, or a sum below 2."""
    if fit.settings.real:
        return None
    data = fit.rate.cells
    seen = data.informative
    totals, frequency = data.totals[seen].astype(float), data.frequency[seen]
    # The scatter about one draw of a varying rate has the null law; that about its mean would be too small.
    exposure = fit.rate.observed(spaced(len(fit.draws), 1), np.flatnonzero(seen)).exposure.ravel()
    share = exposure / (frequency @ exposure)
    if data.censored[seen].any() or abs(frequency @ totals) < 2 or frequency @ share**2 > 1 - 1e-9:
        return None
    return Dispersion(totals, share, frequency, fit.settings.seed)


def _null_law(grand: int, share: Floats, frequency: Ints, seed: int) -> tuple[Floats, Floats]:
    """Values of the scatter and their weights. Simulated ones leave a share over, for the data's own."""
    rows, rng = int(frequency.sum()), np.random.default_rng(seed)
    weights = np.full(_REPLICATES, 1 / (_REPLICATES + 1))
    if rows > _FEW_ROWS:
        return _scattered_events(grand, share, frequency, rng), weights
    share = np.repeat(share, frequency)
    if math.comb(grand + rows - 1, rows - 1) > _MOST_OUTCOMES:
        counts = rng.multinomial(grand, share / share.sum(), _REPLICATES)
    else:
        bars = np.array(list(combinations(range(grand + rows - 1), rows - 1)))
        counts = np.diff(bars, prepend=-1, append=grand + rows - 1) - 1
        weights = np.exp(gammaln(grand + 1) + (counts * np.log(share) - gammaln(counts + 1)).sum(axis=1))
    return ((counts - grand * share) ** 2).sum(axis=1), weights


def _scattered_events(grand: int, share: Floats, frequency: Ints, rng: np.random.Generator) -> Floats:
    """The scatter after each event falls into a row at random, at a cost that empty rows do not add to."""
    mass, first = np.append(0, np.cumsum(share * frequency)), np.cumsum(frequency) - frequency
    found = []
    for part in np.array_split(np.arange(_REPLICATES), 1 + grand // 250):
        place = np.sort(rng.random((len(part), grand))) * mass[-1]
        cell = np.minimum(np.searchsorted(mass, place, side="right") - 1, len(share) - 1)
        row = first[cell] + ((place - mass[cell]) / share[cell]).astype(np.int64)
        # The events before one in its row are those since the last change of row.
        starts = np.where(np.diff(row, prepend=-1) != 0, np.arange(grand), 0)
        pairs = (np.arange(grand) - np.maximum.accumulate(starts, axis=1)).sum(axis=1)
        found.append(grand + 2 * pairs - 2 * grand * share[cell].sum(axis=1))
    return np.concatenate(found) + grand**2 * (frequency @ share**2)
