"""Rows whose number of events was recorded.

The law of a count r and a total z is P(r) C[r, z]. The first factor knows only the rate, and the second,
which this file computes, only the sizes. So exposures play no part here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.powers import LARGEST_TABLE, between, convolve, draw_totals, empty_powers, peel_event
from bdd.mcmc.recursion import Side, near_flows
from bdd.native.loops import add, at, bucket, padded

T = TypeVar("T")
Powers = Any  # as from `empty_recorded`
_ROUNDING = 1e-11


class Known(NamedTuple):
    """The observed rows that have a count."""

    cell: NDArray[np.int32]
    events: NDArray[np.int64]
    weight: NDArray[np.float64]

    @classmethod
    def of(cls, data: Observations) -> Known:
        if data.events is None:
            return cls(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0))
        weight = np.ones(len(data.events)) if data.row_frequency is None else data.row_frequency.astype(float)
        rows = (data.events >= 0) & (weight > 0) & data.informative[data.row_cell]
        return cls(data.row_cell[rows], data.events[rows], weight[rows])


class Recorded(NamedTuple):
    """The distinct pairs of a positive count and a total, by count."""

    most: Any  # events in a row
    top: Any  # (depth,) for each r, the total up to which C[r] is needed
    start: Any  # (depth + 1,) each r's first pair
    total: Any  # (pairs,)
    weight: Any  # (pairs,)
    censored: Any  # (pairs,), or None if no pair is
    # Of all these rows, where their counts are Poisson. Zero where `Cells.counted` gives the counts' law.
    events: Any
    exposure: Any

    @property
    def pairs(self) -> int:
        return int(self.start[-1])

    @property
    def steps(self) -> int:
        """The cost of one likelihood, in steps of Panjer's recursion."""
        band = self.top[1 : self.most + 1] - np.arange(self.most)
        return int(band.sum()) // 3 + 12 * int(self.most) + 2 * self.pairs


def build_recorded(data: Observations, sizes: Sizes, reach: int) -> Recorded | None:
    """None if no row has a positive count. A censored total is followed for `reach` beyond its bound."""
    cell, events, weight = Known.of(data)
    exposure = weight @ data.exposure[cell] / data.mean_exposure
    cell, events, weight = cell[events > 0], events[events > 0], weight[events > 0]
    if not len(cell):
        return None
    totals = np.maximum(data.totals[cell], events * sizes.first[0])  # only a censored one can be lower
    span = 2 * (int(totals.max()) + 1)
    keys, index = np.unique(events * span + 2 * totals + data.censored[cell], return_inverse=True)
    r, total, censored = keys // span, keys % span // 2, keys % 2 == 1
    needed = np.minimum(total + reach * censored, r * sizes.last[-1])
    depth, room = bucket(int(r[-1]) + 1, 32), bucket(len(keys), 1024, factor=8)
    if depth * bucket(int(needed.max()) + 1, 128) > LARGEST_TABLE:
        raise InputError(
            f"events up to {r[-1]:,} with totals up to {needed.max():,} need a table of more than "
            f"{LARGEST_TABLE:,} entries. Use shorter periods, or pass sizes='continuous'."
        )
    # Each event adds at least 1, so a pair needs no more of any earlier C[r] than its own excess over r.
    excess = np.zeros(depth, np.int64)
    np.maximum.at(excess, r, needed - r)
    count = np.arange(depth)
    return Recorded(
        r[-1],
        (count + np.maximum.accumulate(excess[::-1])[::-1]) * (count <= r[-1]),
        np.searchsorted(r, np.arange(depth + 1)),
        padded(total, room),
        padded(np.bincount(index, weight), room),
        padded(censored, room) if censored.any() else None,
        np.float64(weight @ events),
        np.float64(exposure),
    )


def empty_recorded(recorded: Recorded | None, side: Side) -> Powers:
    """Work space for the functions below."""
    return None if recorded is None else empty_powers(side, len(recorded.top))


def _span(recorded: Recorded, r: Array, pair: Array) -> tuple[Array, Array]:
    """The totals that a pair allows."""
    total = at(recorded.total, pair)
    if recorded.censored is None:
        return total, total
    return total, jnp.where(at(recorded.censored, pair), at(recorded.top, r), total)


def each_pair(
    powers: Powers,
    recorded: Recorded,
    side: Side,
    nu: Array,
    visit: Callable[[T, Array, Array, Array], T],
    value: T,
) -> tuple[Powers, T]:
    """Fill C, and fold ``visit(value, pair, probability, beyond)``, where `beyond` is what C[r] left out."""
    law = nu / jnp.sum(nu)
    near = near_flows(side, law)

    def add_event(r: Array, carry: tuple[Powers, T]) -> tuple[Powers, T]:
        mass, sums = carry[0]
        mass, sums, inside = convolve(mass, sums, side, law, near, r, at(recorded.top, r))

        def of_pair(pair: Array, value: T) -> T:
            return visit(value, pair, between(mass, side, r, *_span(recorded, r, pair)), 1 - inside)

        pairs = at(recorded.start, r), at(recorded.start, r + 1)
        return (mass, sums), lax.fori_loop(*pairs, of_pair, carry[1])

    return lax.fori_loop(1, recorded.most + 1, add_event, (powers, value))


def log_recorded(powers: Powers, recorded: Recorded, side: Side, nu: Array) -> tuple[Powers, Array]:
    """What these rows add to the log-likelihood, but for their share of ``-exposure * rate``."""

    def add_pair(so_far: Array, pair: Array, probability: Array, _: Array) -> Array:
        return so_far + at(recorded.weight, pair) * jnp.log(probability)

    return each_pair(powers, recorded, side, nu, add_pair, recorded.events * jnp.log(jnp.sum(nu)))


def draw_recorded(
    rng: Array, powers: Powers, recorded: Recorded, side: Side, nu: Array
) -> tuple[Array, Powers, Array, Array]:
    """Draw these rows' jumps in each bin.

    Also returns a bound on the share of their likelihood that lies beyond the table; NaN if there is none
    within the range of float64.
    """

    def add_loss(so_far: Array, pair: Array, probability: Array, beyond: Array) -> Array:
        if recorded.censored is not None:
            lost = at(recorded.censored, pair) * jnp.maximum(beyond - _ROUNDING, 0)
            so_far += at(recorded.weight, pair) * lost / probability
        return jnp.where(probability > 0, so_far, jnp.nan)

    (mass, sums), truncation = each_pair(powers, recorded, side, nu, add_loss, jnp.float64(0))
    law = nu / jnp.sum(nu)

    def with_events(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        r, (rng, counts, queue) = recorded.most - step, carry

        def enter(pair: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            span, weight = _span(recorded, r, pair), at(recorded.weight, pair)
            if recorded.censored is None:
                return carry[0], add(carry[1], span[0], weight)
            return draw_totals(*carry, mass, side, r, span, weight)

        rng, queue = lax.fori_loop(at(recorded.start, r), at(recorded.start, r + 1), enter, (rng, queue))
        return peel_event(rng, counts, queue, mass, side, law, r, at(recorded.top, r))

    start = rng, jnp.zeros_like(nu), jnp.zeros(len(side.bin))
    rng, counts, _ = lax.fori_loop(0, recorded.most, with_events, start)
    return rng, (mass, sums), counts, truncation
