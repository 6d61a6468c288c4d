"""The size model of a fit to real amounts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd import wording
from bdd.errors import InputError
from bdd.law.amounts.aggregate import Aggregate, aggregate, nodes_for
from bdd.law.amounts.basis import ROUNDING, Basis
from bdd.law.amounts.density import accuracy_under, log_densities
from bdd.law.amounts.plan import RUNG, Accuracy, work
from bdd.law.tables import Floats, Ints
from bdd.mcmc.amounts.kernel import SIZE_LEVELS
from bdd.results.budget import affordable
from bdd.results.rate_model import Counts
from bdd.results.size_model import events_by_tilting

_MOST_EXPECTED, _MOST_SIMULATED = 1e9, 3e7  # events in a forecast, and in one replica of the data
_STEP = 1e-2  # balances the error of the differences against that of the densities; both are near 1e-5
_CLASSES, _LEAST_IN_CLASS = 16, 5
# Tail probabilities are smoothed around a sum of atoms: with so many nodes, within this share of it.
_SHARP_NODES, _BLUR = 1024, 0.03
_MOST_TERMS, _MOST_SUMS = 200, 3000


@dataclass(frozen=True, eq=False)
class RealLaw(Aggregate):
    """Implements `TotalLaw`."""

    counts: Counts

    def table(self) -> pd.DataFrame:
        tail = np.geomspace(1e-3, 1e-9, 121)
        levels = np.concatenate([tail, np.arange(1, 1000) / 1000, 1 - tail])
        totals = np.union1d(self.quantile(levels), self.fixed[(self.mass > 1e-9) | (self.fixed == 0)])
        totals = totals[np.diff(totals, prepend=-np.inf) > 1e-12 * totals]
        columns = {"pmf": self.pmf(totals), "cdf": self.cdf(totals), "sf": self.sf(totals)}
        return pd.DataFrame(columns, pd.Index(totals, name="total"))


@dataclass(frozen=True, eq=False)
class RealSizes:
    """Positive real sizes, with a probability for each component of `basis`. Implements `SizeModel`."""

    basis: Basis
    share: Floats  # (draws, components)
    signed: ClassVar[bool] = False

    @property
    def largest(self) -> float:
        return float(self.basis.knots[-1])

    @property
    def quantities(self) -> list[str]:
        return ["mean_size", *(f"size_quantile[{level}]" for level in SIZE_LEVELS)]

    def dimensions(self) -> tuple[dict[str, str], dict[str, Any]]:
        number = np.arange(len(self.basis))
        return {"size_quantile": "level", "jump_prob": "component"}, {
            "level": list(SIZE_LEVELS),
            "component": number,
            "component_size": ("component", self.basis.peaks),
            "component_fixed": ("component", (number >= self.basis.triangles).astype(np.int8)),
        }

    def log_probability(
        self, totals: Floats, or_more: Any, counts: Counts, events: Ints | None = None
    ) -> Floats:
        """Of an exact positive total, it is the log density."""
        share, sharp = self.share[counts.draws], None
        if self._sharpens(or_more) and totals.any():
            sharp = self._accuracy(totals, or_more, counts, events)[0]
        return log_densities(self.basis, totals, or_more, share, counts.mean, counts.noise, events, sharp)

    def _sharpens(self, or_more: Any) -> bool:
        return bool(len(self.basis.atoms) and np.all(or_more))

    def _accuracy(
        self, totals: Floats, or_more: Any, counts: Counts, events: Ints | None = None
    ) -> tuple[Accuracy, Ints]:
        """For the positive totals, of which there must be some; and the labels of their laws."""
        some = totals > 0
        found, laws = accuracy_under(
            totals[some], counts.mean[:, some], counts.noise, None if events is None else events[some]
        )
        return found._replace(nodes=max(found.nodes, _SHARP_NODES * self._sharpens(or_more))), laws

    def following(self, totals: Floats) -> Floats:
        if self.basis.step:
            return totals + self.basis.step
        return np.where(totals > 0, totals * (1 + 3 * ROUNDING), self.basis.knots[0])

    def cost(self, totals: Floats, or_more: Any, counts: Counts) -> float:
        if not (some := totals > 0).any():
            return 100.0 * len(totals)
        accuracy, laws = self._accuracy(totals, or_more, counts)
        rung = np.floor(np.log(totals[some]) / np.log(RUNG))
        curves = len(np.unique(laws + len(laws) * rung))
        return 3e5 + 100.0 * len(totals) + 2 * work(accuracy, len(np.unique(rung)), curves, len(laws))

    def events(self, totals: Floats, or_more: Any, counts: Counts) -> tuple[Floats, Floats]:
        some, share = totals > 0, self.share[counts.draws]
        # Differences need the same numerical error on both sides.
        same = self._accuracy(totals, or_more, counts)[0] if some.any() else None
        mean, variance = events_by_tilting(
            lambda law: log_densities(self.basis, totals, or_more, share, law.mean, law.noise, None, same),
            counts,
            _STEP,
        )
        return np.maximum(mean, some), variance

    def moment(self, power: int) -> Floats:
        return self.share @ self.basis.moment(power)

    def cdf(self, sizes: Floats) -> Floats:
        each = self.basis.cdf(np.eye(len(self.basis)), np.clip(sizes, 0, 2 * self.largest))
        return np.minimum(self.share @ each, 1)

    def grid(self) -> Floats:
        knots, step = self.basis.knots, self.basis.step
        points = np.union1d(np.linspace(knots[:-1], knots[1:], 25), self.basis.atoms)
        return (
            np.append(step / 2, np.unique(np.ceil(points[points > 0] / step - 1e-6)) * step)
            if step
            else points
        )

    def reaching(self, draws: Ints, sizes: Floats) -> Floats:
        return self.share[draws] @ self.basis.reaching(np.eye(len(self.basis)), sizes)

    def law(self, counts: Counts, level: float = 1) -> RealLaw:
        if not counts.mean.max() < _MOST_EXPECTED:
            raise InputError(
                f"At exposure={counts.exposure[0]:g} the total may hold over {_MOST_EXPECTED:,.0f} events, "
                "too many to sum. Check that exposure is in the unit of the fit, or forecast a shorter span."
            )
        cost = 4e3 * nodes_for(counts.mean) * (1 if level == 1 else 4)  # those come many at a time
        counts = counts.under(affordable(len(counts.draws), cost))
        found = aggregate(self.basis, self.share[counts.draws], counts.mean[:, 0])
        return RealLaw(found.fixed, found.mass, found.points, found.rest, float(found.step), counts)

    def simulate(self, counts: Counts, rng: np.random.Generator) -> Floats:
        events = counts.simulate(rng)
        if (most := events.sum(axis=1).max()) > _MOST_SIMULATED:
            raise InputError(
                f"A replica of these data holds {most:,} events, and the limit is {_MOST_SIMULATED:,.0f}. "
                "Use posterior.check() and .add_log_likelihood(), which simulate none."
            )
        totals = np.empty(events.shape)
        for total, own, share in zip(totals, events, self.share[counts.draws], strict=True):
            owner = np.repeat(np.arange(len(own)), own)
            sizes = self.basis.draw(rng, rng.choice(len(share), len(owner), p=share / share.sum()))
            total[:] = np.bincount(owner, sizes, len(own))
        return totals

    def from_prior(self, prior: Any, rng: np.random.Generator, exposure: float) -> dict[str, Floats]:
        found = prior.draw(rng, self.basis, len(self.share))
        return found | {
            "rate": found["rate"] / exposure,
            "mean_size": found["jump_prob"] @ self.basis.moment(1),
            "size_quantile": self.basis.quantile(found["jump_prob"], SIZE_LEVELS),
        }

    def cuts(self, totals: Floats, censored: NDArray[np.bool_], frequency: Ints) -> Floats:
        """Zero stands alone. The other classes are equally full, and halve towards both ends."""
        least = self.basis.step or self.basis.knots[0]
        if not (some := totals > 0).any():
            return np.array([least])
        values, which = np.unique(totals[some], return_inverse=True)
        held = np.bincount(which, frequency[some])
        even = int(np.clip(held.sum() // (2 * _LEAST_IN_CLASS), 2, _CLASSES))
        ends = 0.5 ** np.arange(1, 7) / even
        ends = ends[ends * held.sum() >= _LEAST_IN_CLASS]
        levels = np.concatenate([ends[:1], np.arange(1, even) / even, 1 - ends])
        cuts = values[np.searchsorted(np.cumsum(held), levels * held.sum(), side="right")]
        if len(self.basis.atoms):
            cuts = _clear_of(cuts, self._lumps(np.union1d(cuts, values[held >= max(2, held.sum() / 500)])))
        limits, which = np.unique(totals[some & censored], return_inverse=True)
        common = np.argsort(-np.bincount(which, frequency[some & censored]), kind="stable")[:_CLASSES]
        # Slightly lowered, so that totals which differ by rounding alone fall into one class.
        cuts = np.unique(np.concatenate([[least], cuts, limits[common]])) * (1 - ROUNDING / 4)
        return cuts[np.diff(cuts, prepend=0) > ROUNDING * cuts]

    def _lumps(self, recurring: Floats) -> Floats:
        """Those of the totals that two atoms or more add up to."""
        sums, found = self.basis.atoms, np.zeros(len(recurring), bool)
        for _ in range(_MOST_TERMS):
            sums = np.unique((sums[:, None] + self.basis.atoms).astype(np.float32)).astype(float)
            sums = sums[sums < 1.01 * recurring.max(initial=0)]
            found |= np.isclose(recurring[:, None], sums, 10 * ROUNDING, 0).any(axis=1)
            if not 0 < len(sums) < _MOST_SUMS:
                break
        return recurring[found]

    def class_name(self, first: Any, following: Any) -> str:
        least = self.basis.step or self.basis.knots[0]
        if following is not None and following <= least:
            return "0"
        if following is None:
            return "any" if first is None else ">0" if first <= least else f"\u2265{wording.brief(first)}"
        start = "0" if first is None else ">0" if first <= least else wording.brief(first)
        return f"{start} to {wording.brief(following)}"


def _clear_of(cuts: Floats, lumps: Floats) -> Floats:
    """Each cut at the nearest place beyond the blur of all lumps. One that has none nearby is left out."""
    places = cuts[:, None] * (1 + 1.2 * _BLUR * np.array([0, -1, 1, -2, 2, -3, 3]))
    clear = (np.abs(places[..., None] / lumps - 1) > _BLUR).all(axis=-1)
    return places[np.arange(len(cuts)), clear.argmax(axis=1)][clear.any(axis=1)]
