"""Panjer's recursion in JAX, with dynamic loop bounds so that totals may be traced.

Every function returns a window: the probabilities of a total and of its neighbours, all divided by the
probability of no jump. Derivatives are ratios within that window.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.law.wide import Wide, both, stack, where

MAX_TERMS = 100_000
"""How far the mean of one side may lie beyond a signed total. Samplers do propose absurd rates."""


class _Walk(NamedTuple):
    """The recursion at `total`. Row s of `mass` and `below`, shape (width, laws), is for ``total - s``."""

    total: Array
    mass: Wide
    below: Wide | None

    @property
    def window(self) -> Wide:
        """The distribution function where that is kept, or else the mass function."""
        return self.mass if self.below is None else self.below


def window_each(rates: Array, totals: Array, width: int, cumulative: bool) -> Wide:
    """One total for each law. `rates` is (sizes, laws); row s of the result is for ``totals - s``."""
    return _walk_to(rates, totals, width, cumulative).window[:width]


def window_shared(rates: Array, law: Array, totals: Array, width: int, cumulative: bool) -> Wide:
    """As `window_each` for many totals of few laws: tabulate a block, read off its totals, and move on."""
    weights, start = _weights(rates), _start(rates, width, cumulative)
    block = max(min(4 * len(totals), 2**18 // rates.shape[1], 4096), 16)
    top = totals.max()

    def record(row: Array, state: tuple[_Walk, Wide]) -> tuple[_Walk, Wide]:
        walk, table = state
        table = both(
            lambda old, new: lax.dynamic_update_index_in_dim(old, new, row, 0), table, walk.window[0]
        )
        return _step(walk, weights), table

    def read_block(state: tuple[_Walk, Wide]) -> tuple[_Walk, Wide]:
        walk, found = state
        first = walk.total[0]
        table = stack(walk.window[:width][::-1], _zeros(rates, block - 1))
        steps = jnp.minimum(block, top + 1 - first)
        walk, table = lax.fori_loop(width - 1, width - 1 + steps, record, (walk, table))
        rows = jnp.clip(totals - first, 0, block - 1)[None] + np.arange(width, dtype=np.int32)[::-1, None]
        return walk, where((totals >= first)[None], table[rows, law[None]], found)

    nothing = Wide.of(jnp.zeros((width, len(totals)), rates.dtype))
    return lax.while_loop(lambda state: state[0].total[0] <= top, read_block, (start, nothing))[1]


def window_signed(up: Array, down: Array, totals: Array, above: int, width: int, cumulative: bool) -> Wide:
    """As `window_each` for U - D, with `above` more rows in front, for ``totals + above .. totals + 1``.

    Sums P(D = n) P(U = z + n) over n until the rest is provably below the rounding error.
    """
    rise = _walk_to(up, jnp.maximum(totals, 0), width, cumulative)
    fall = _walk_to(down, jnp.maximum(-totals, 0), above + 1, False)
    up_weights, down_weights = _weights(up), _weights(down)
    tolerance = jnp.log(jnp.finfo(up.dtype).eps)
    excess = (_mean(side) - walk.total.astype(up.dtype) for side, walk in ((up, rise), (down, fall)))
    absurd = jnp.maximum(*excess) > MAX_TERMS
    # Off the lattice of the sizes every term is zero, and no bound on the rest would end the sum.
    step = jnp.maximum(jnp.gcd(_common_divisor(up), _common_divisor(down)), 1)
    wanted = ~absurd & (cumulative | (totals % step == 0))

    def add_term(state: tuple[_Walk, _Walk, Wide]) -> tuple[_Walk, _Walk, Wide]:
        rise, fall, found = state
        higher = fall.mass[1 : above + 1][::-1] * rise.window[:1]
        terms = stack(higher, fall.mass[:1] * rise.window[:width])
        return _step(rise, up_weights), _step(fall, down_weights), found + terms

    def unfinished(state: tuple[_Walk, _Walk, Wide]) -> Array:
        rise, fall, found = state
        rest = _log_rest(fall, down) + (up.sum(axis=0) if cumulative else _log_rest(rise, up))
        return (wanted & (rest > found[above].log() + tolerance)).any()

    found = lax.while_loop(unfinished, add_term, (rise, fall, _zeros(up, above + width)))[2]
    return Wide(jnp.where(absurd[None], jnp.nan, found.mantissa), found.exponent)


def _sizes(rates: Array) -> Array:
    return jnp.arange(1, len(rates) + 1, dtype=jnp.int32)[:, None]


def _mean(rates: Array) -> Array:
    return (rates * _sizes(rates).astype(rates.dtype)).sum(axis=0)


def _weights(rates: Array) -> Wide:
    return Wide.of(rates) * Wide.of(_sizes(rates).astype(rates.dtype))


def _common_divisor(rates: Array) -> Array:
    sizes = jnp.where(rates > 0, _sizes(rates), 0)
    return lax.scan(lambda divisor, size: (jnp.gcd(divisor, size), None), sizes[0], sizes)[0]


def _zeros(rates: Array, rows: int) -> Wide:
    return Wide.of(jnp.zeros((rows, rates.shape[1]), rates.dtype))


def _start(rates: Array, width: int, cumulative: bool) -> _Walk:
    mass = stack(Wide.of(jnp.ones_like(rates[:1])), _zeros(rates, max(width, len(rates)) - 1))
    return _Walk(jnp.zeros(rates.shape[1], jnp.int32), mass, mass if cumulative else None)


def _step(walk: _Walk, weights: Wide) -> _Walk:
    """z q_z = sum_j j nu_j q_{z-j}."""
    total = walk.total + 1
    terms = weights * walk.mass[: len(weights.mantissa)]
    mass = terms.sum(total.astype(weights.mantissa.dtype))[None]
    below = None if walk.below is None else stack(walk.below[:1] + mass, walk.below[:-1])
    return _Walk(total, stack(mass, walk.mass[:-1]), below)


def _walk_to(rates: Array, totals: Array, width: int, cumulative: bool) -> _Walk:
    weights = _weights(rates)

    def advance(_: Array, walk: _Walk) -> _Walk:
        moving = walk.total < totals
        return jax.tree.map(
            lambda new, old: jnp.where(jnp.broadcast_to(moving, new.shape), new, old),
            _step(walk, weights),
            walk,
        )

    return lax.fori_loop(0, totals.max(), advance, _start(rates, width, cumulative))


def _log_rest(walk: _Walk, rates: Array) -> Array:
    """A log bound on the mass in the window and beyond it.

    By the recursion, no later probability exceeds ``mean / total`` times the largest in the window
    before it, which makes a geometric series. Before the mean, the bound is the whole mass.
    """
    ratio = jnp.minimum(_mean(rates) / (walk.total + 1).astype(rates.dtype), 1)
    largest = Wide(jnp.full_like(ratio, 2 * len(walk.mass.exponent)), walk.mass.exponent.max(axis=0))
    return jnp.fmin(largest.log() - jnp.log1p(-ratio), rates.sum(axis=0))
