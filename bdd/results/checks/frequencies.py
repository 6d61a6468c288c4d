"""Observed and predicted numbers of totals in each class, and the checks that compare them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from bdd.law.tables import Floats, Ints
from bdd.results.budget import affordable, spaced
from bdd.results.record import Fit, remembered

REPLICATES = 2000
_MOST_DRAWS, _MOST_CLASSES, _MOST_STRATA, _LEAST_STRATUM = 500, 32, 4, 50
_LEAST_EXPECTED = 3.0
# In the square root of the expected number of events, where Poisson probabilities vary over about 0.5.
_BAND = 0.125


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Counts by stratum of exposure and class of total. The first and last class are open-ended.

    Attributes
    ----------
    cuts : (classes - 1,)
        The first total of every class but the first.
    observed : (strata, classes)
    expected : (draws, strata, classes)
    floor
        The least possible total, or None with signed jumps.
    extreme
        The predictive probability of a total as far out as the largest or the smallest one observed.
    """

    cuts: Ints
    observed: Ints
    expected: Floats
    floor: int | None
    extreme: float

    @property
    def labels(self) -> list[str]:
        return [self.label(k, k + 1) for k in range(len(self.cuts) + 1)]

    def label(self, start: int, stop: int) -> str:
        """The totals in the classes ``start:stop``."""
        first = self.cuts[start - 1] if start else self.floor
        if stop > len(self.cuts):
            return "any" if first is None else f"\u2265{first}"
        last = self.cuts[stop - 1] - 1
        return f"\u2264{last}" if first is None else f"{first}" if first == last else f"{first}..{last}"

    def replicate(self, seed: int) -> tuple[Ints, Floats]:
        """Simulated counts, and the expected counts behind each, shape (`REPLICATES`, strata, classes).

        Exposures within a stratum share one multinomial law, which errs on the side of wider scatter.
        """
        expected = self.expected[np.arange(REPLICATES) % len(self.expected)]
        shares = expected / expected.sum(axis=-1, keepdims=True)
        return np.random.default_rng(seed).multinomial(self.observed.sum(axis=1), shares), expected


@remembered
def tabulate(fit: Fit) -> Frequencies:
    data, sizes = fit.rate.cells, fit.sizes.bins
    seen = data.informative & ~(data.censored & (data.totals == 0))  # "zero or more" says nothing
    totals, exposure, frequency = data.totals[seen], fit.rate.exposure[seen], data.frequency[seen]
    cuts = _cuts(totals, data.censored[seen], sizes.signed)
    nodes, weight, stratum, cell_stratum = _exposure_nodes(exposure, frequency, fit.draws.flat("rate").mean())
    observed = np.zeros((stratum.max() + 1, len(cuts) + 1), dtype=np.int64)
    np.add.at(observed, (cell_stratum, np.searchsorted(cuts, totals, side="right")), frequency)

    points = np.append(cuts, [totals.max(), totals.min() + 1])
    asked, draws = np.tile(points, len(nodes)), spaced(len(fit.draws), _MOST_DRAWS)
    counts = fit.rate.at(draws, np.repeat(nodes, len(points)))
    counts = counts.under(affordable(len(draws), 2 * fit.sizes.cost(asked, True, counts), fewest=20))
    with np.errstate(under="ignore"):
        tails = np.exp(fit.sizes.log_probability(asked, True, counts)).reshape(-1, len(nodes), len(points))
    shares = -np.diff(tails[..., :-2], prepend=1, append=0)
    by_stratum = (stratum == np.arange(len(observed))[:, None]) * weight
    expected = np.maximum(by_stratum @ shares, 1e-300)

    with np.errstate(divide="ignore"):
        high = -np.expm1(np.log1p(-tails[..., -2]) @ weight).mean()
        low = -np.expm1(np.log(tails[..., -1]) @ weight).mean()
    extreme = min(2 * min(high, low), 1) if sizes.signed else high
    return Frequencies(cuts, observed, expected, None if sizes.signed else 0, float(extreme))


def _cuts(totals: Ints, censored: np.ndarray, signed: bool) -> Ints:
    """Single totals where they are few; else classes that widen away from zero."""
    low = totals.min()
    # From the lowest censored total on, an exact count of any class is unknown.
    high = totals[censored].min() if censored.any() else totals.max() + 1
    if high - low <= _MOST_CLASSES:
        cuts = np.arange(low, high + 1)
    else:
        cuts = np.unique(np.rint(np.sinh(np.linspace(np.arcsinh(low), np.arcsinh(high), _MOST_CLASSES))))
    return cuts[signed | (cuts > 0)].astype(np.int64)


def _exposure_nodes(exposure: Floats, frequency: Ints, rate: float) -> tuple[Floats, Floats, Ints, Ints]:
    """A few weighted exposures that stand for all; the stratum of each; and the stratum of each cell.

    A narrow band of exposures is replaced by the two points that share its first three moments (Gauss's
    rule), which changes an expected count by a few parts in a million.
    """
    band = np.unique(np.floor(np.sqrt(rate * exposure) / _BAND), return_inverse=True)[1]
    count = np.bincount(band, frequency)
    mean = np.bincount(band, frequency * exposure) / count
    offset = exposure / mean[band] - 1
    variance, third = (np.bincount(band, frequency * offset**power) / count for power in (2, 3))
    spread = variance > 1e-16
    lean = third[spread] / variance[spread] / 2
    half = np.sqrt(lean**2 + variance[spread])
    upper_share = (half - lean) / (2 * half)
    nodes = np.concatenate(
        [mean[~spread], mean[spread] * (1 + lean - half), mean[spread] * (1 + lean + half)]
    )
    weight = np.concatenate([count[~spread], count[spread] * (1 - upper_share), count[spread] * upper_share])

    strata = np.clip(count.sum() // _LEAST_STRATUM, 1, _MOST_STRATA)
    stratum = np.unique(np.floor((np.cumsum(count) - count / 2) / count.sum() * strata), return_inverse=True)[
        1
    ]
    return (
        nodes,
        weight.astype(float),
        np.concatenate([stratum[~spread], stratum[spread], stratum[spread]]),
        stratum[band],
    )


def misfit(table: Frequencies, seed: int) -> tuple[float, str] | None:
    """The posterior predictive p-value of the deviance, and the worst class in words.

    None if the data are too few to fill two classes.
    """
    starts = _merged(table.expected.mean(axis=0).sum(axis=0))
    if len(starts) < 2:
        return None
    replicas, expected, observed = (
        np.add.reduceat(counts, starts, axis=-1) for counts in (*table.replicate(seed), table.observed)
    )
    parts = kl_div(observed, expected)
    worse = kl_div(replicas, expected).sum(axis=(1, 2)) >= parts.sum(axis=(1, 2))
    stratum, worst = np.unravel_index(parts.mean(axis=0).argmax(), observed.shape)
    label = table.label(starts[worst], [*starts, len(table.cuts) + 1][worst + 1])
    among = (
        f" in exposure group {stratum + 1} of {len(observed)}, from the lowest" if len(observed) > 1 else ""
    )
    example = (
        f"a total of {label} occurs {observed[stratum, worst]:,} times{among}, "
        f"where the fit expects {expected[:, stratum, worst].mean():,.1f}"
    )
    return (1 + worse.sum()) / (1 + REPLICATES), example


def _merged(expected: Floats) -> list[int]:
    """Where to start each run of classes so that none expects next to nothing."""
    starts, held = [0], 0.0
    for k, count in enumerate(expected):
        if held >= _LEAST_EXPECTED and expected[k:].sum() >= _LEAST_EXPECTED / 3:
            starts.append(k)
            held = 0.0
        held += count
    return starts
