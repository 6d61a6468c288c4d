"""Observed and predicted numbers of totals in each class, and the checks that compare them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div

from bdd.law.tables import Floats, Ints
from bdd.results.budget import affordable, spaced
from bdd.results.record import Fit, remembered
from bdd.results.size_model import SizeModel, Totals

REPLICATES = 2000
_MOST_DRAWS, _MOST_STRATA, _LEAST_STRATUM = 500, 4, 50
_LEAST_EXPECTED, _FEWEST_PLACED = 3.0, 6
# In the square root of the expected number of events, where Poisson probabilities vary over about 0.5.
_BAND = 0.125


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Counts by stratum of exposure and class of total. The first and last class are open-ended.

    Attributes
    ----------
    cuts : (classes - 1,)
        The first total of every class but the first.
    placed : (strata, classes)
        The observations whose class is known.
    censored : (strata, classes)
        The others, by the class from which they could lie anywhere upwards.
    expected : (draws, strata, classes)
    sizes
        The model that made the classes, and names them.
    extreme
        The predictive probability of a total as far out as the largest or the smallest one observed.
    """

    cuts: Totals
    placed: Ints
    censored: Ints
    expected: Floats
    sizes: SizeModel
    extreme: float

    @property
    def labels(self) -> list[str]:
        return [self.label(k, k + 1) for k in range(len(self.cuts) + 1)]

    def label(self, start: int, stop: int) -> str:
        """The totals in the classes ``start:stop``."""
        ends = [None, *self.cuts, None]
        return self.sizes.class_name(ends[start], ends[stop])

    def replicate(self, seed: int) -> tuple[Ints, Ints, Floats]:
        """Observed, simulated and expected counts, each of shape (`REPLICATES`, strata, classes).

        Censored observations get a class at random, as each draw would give them one. Exposures within a
        stratum share one multinomial law, which errs on the side of wider scatter.
        """
        rng, expected = np.random.default_rng(seed), self.expected[np.arange(REPLICATES) % len(self.expected)]
        replicas = rng.multinomial((self.placed + self.censored).sum(axis=1), _shares(expected))
        observed = np.tile(self.placed, (REPLICATES, 1, 1))
        for k in np.flatnonzero(self.censored.any(axis=0)):
            observed[..., k:] += rng.multinomial(self.censored[:, k], _shares(expected[..., k:]))
        return observed, replicas, expected


def _shares(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)


@remembered
def tabulate(fit: Fit) -> Frequencies:
    data, sizes = fit.rate.cells, fit.sizes
    seen = data.informative & ~(data.censored & (data.totals == 0))  # "zero or more" says nothing
    totals, exposure, frequency = data.totals[seen], fit.rate.exposure[seen], data.frequency[seen]
    cuts = sizes.cuts(totals, data.censored[seen], frequency)
    nodes, weight, stratum, cell_stratum = _exposure_nodes(exposure, frequency, fit.draws.flat("rate").mean())
    classes = np.searchsorted(cuts, totals, side="right")
    open_ended = data.censored[seen] & (classes < len(cuts))
    counted = np.zeros((2, stratum.max() + 1, len(cuts) + 1), dtype=np.int64)
    np.add.at(counted, (open_ended.astype(int), cell_stratum, classes), frequency)
    placed, censored = counted

    points = np.append(cuts, [totals.max(), totals.min() + sizes.signed])
    asked, draws = np.tile(points, len(nodes)), spaced(len(fit.draws), _MOST_DRAWS)
    counts = fit.rate.at(draws, np.repeat(nodes, len(points)))
    counts = counts.under(affordable(len(draws), 2 * fit.sizes.cost(asked, True, counts), fewest=20))
    with np.errstate(under="ignore"):
        tails = np.exp(fit.sizes.log_probability(asked, True, counts)).reshape(-1, len(nodes), len(points))
    shares = -np.diff(tails[..., :-2], prepend=1, append=0)
    by_stratum = (stratum == np.arange(len(placed))[:, None]) * weight
    expected = np.maximum(by_stratum @ shares, 1e-300)

    with np.errstate(divide="ignore"):
        high = -np.expm1(np.log1p(-np.minimum(tails[..., -2], 1)) @ weight).mean()
        low = -np.expm1(np.log(tails[..., -1]) @ weight).mean()
    extreme = min(2 * min(high, low), 1) if sizes.signed else high
    return Frequencies(cuts, placed, censored, expected, sizes, float(extreme))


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

    None if the data fill too few classes: any fit matches two, as its rate is free.
    """
    starts = _merged(table.expected.mean(axis=0).sum(axis=0))
    if (len(starts) - 1) * len(table.placed) < 2:
        starts = list(range(len(table.cuts) + 1))  # rare classes are then all there is to go by
    if (len(starts) - 1) * len(table.placed) < 2 or table.placed.sum() < _FEWEST_PLACED:
        return None
    observed, replicas, expected = (
        np.add.reduceat(counts, starts, axis=-1) for counts in table.replicate(seed)
    )
    parts = kl_div(observed, expected)
    worse = kl_div(replicas, expected).sum(axis=(1, 2)) >= parts.sum(axis=(1, 2))
    stratum, worst = np.unravel_index(parts.mean(axis=0).argmax(), observed.shape[1:])
    label = table.label(starts[worst], [*starts, len(table.cuts) + 1][worst + 1])
    strata, count = len(table.placed), observed[:, stratum, worst]
    among = f" in exposure group {stratum + 1} of {strata}, from the lowest" if strata > 1 else ""
    example = (
        f"a total of {label} occurs {'about ' if np.ptp(count) else ''}{count.mean():,.0f} times{among}, "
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
