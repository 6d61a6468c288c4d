"""Panjer's recursion, z q_z = d sum_j j nu_j q_{z-j}, as the samplers' inner loop.

Totals are computed a block at a time. Sizes within a block's length feed the block itself and are
handled step by step. Larger sizes only read earlier blocks, so they are added for the whole block at
once, and a pooled bin costs no more than a single size: it reads a running sum of q. Those sums are
kept for each power of two and built by addition alone, so the far tail keeps its digits.

With noise of `variance` v the number of events is negative binomial. Each term then gains the factor
1 + v (z - j) / j, and d is divided by 1 + v d rate. That takes running sums of z q_z too. A run of pooled
sizes divides by its middle j there, so this form is fit only for a surrogate.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.law.sizes import Sizes
from bdd.native.loops import at, bucket, padded, put, put_window, when, window

BLOCK = 16
_RANGE = 1e100


class Side(NamedTuple):
    """The jump sizes of one sign, by absolute value."""

    bin: Any  # (totals,) the bin of each size
    weight: Any  # (totals,) j nu_j for a unit rate of that bin; zero where j is not a size
    largest: Any
    run_first: Any  # (runs,) runs of sizes beyond BLOCK that share a bin, ascending
    run_level: Any  # (runs,) log2 of each run's length
    lengths: Any  # (levels,) 1, 2, 4, ...: the running sums to keep


class Law(NamedTuple):
    """The masses of one side's total, q_z = mass[z] * exp(log_scale[z // BLOCK]), and their work space."""

    mass: Array
    log_scale: Array
    sums: Array  # (levels * (BLOCK + totals),) running sums of q in the latest scale, each after a margin
    plain: Array | None  # q itself, where a likelihood has to add masses up

    def log(self, total: Array) -> Array:
        return jnp.log(at(self.mass, total)) + at(self.log_scale, total >> 4)

    def ratio(self, lower: Array, total: Array) -> Array:
        """q[lower] / q[total]."""
        shift = at(self.log_scale, lower >> 4) - at(self.log_scale, total >> 4)
        return when(shift != 0, lambda r: r * jnp.exp(shift), at(self.mass, lower) / at(self.mass, total))


def side_of(sizes: Sizes, sign: int, length: int) -> Side:
    """Lay out the sizes of one sign for totals below `length`."""
    bins, weights = np.zeros(length, np.int64), np.zeros(length)
    runs = []
    for index in np.flatnonzero(np.sign(sizes.first) == sign)[::sign]:
        low, high = sorted((abs(int(sizes.first[index])), abs(int(sizes.last[index]))))
        bins[low : high + 1] = index
        weights[low : high + 1] = abs(sizes.mean[index]) / (high - low + 1)
        low = max(low, BLOCK + 1)
        while low <= high:
            level = (high - low + 1).bit_length() - 1
            runs.append((low, level))
            low += 1 << level
    first, levels = np.array(runs, np.int64).reshape(-1, 2).T
    # One spare run that is never reached ends the loop over runs.
    room = bucket(len(runs) + 1, 64, factor=8)
    depth = max(length.bit_length() - 2, int(levels.max()) + 1) if levels.any() else 1
    largest = np.int64(max(sizes.last[-1] if sign > 0 else -sizes.first[0], 0))
    return Side(
        bins, weights, largest, padded(first, room, 2**40), padded(levels, room), 2 ** np.arange(depth)
    )


def _sums_length(side: Side) -> int:
    return len(side.lengths) * (BLOCK + len(side.bin))


def empty_law(side: Side, plain: bool, noise: bool = False) -> Law:
    """With `noise`, the running sums of z q_z follow those of q."""
    length = len(side.bin)
    sums = jnp.zeros(_sums_length(side) * (1 + noise))
    return Law(jnp.zeros(length), jnp.zeros(length // BLOCK), sums, jnp.zeros(length) if plain else None)


def flow(side: Side, nu: Array, size: Array) -> Array:
    """j nu_j."""
    return at(side.weight, size) * at(nu, at(side.bin, size))


def near_flows(side: Side, nu: Array) -> Array:
    """j nu_j for j = BLOCK, ..., 1: the order in which they meet q."""
    end = jnp.minimum(side.largest, BLOCK) + 1
    return lax.fori_loop(1, end, lambda j, out: put(out, BLOCK - j, flow(side, nu, j)), jnp.zeros(BLOCK))


def far_inflow(sums: Array, side: Side, nu: Array, start: Array, variance: Array | None = None) -> Array:
    """What the sizes beyond BLOCK add to the sum over j, for the block of totals from `start`."""
    stride = BLOCK + len(side.bin)

    def add_run(state: tuple[Array, Array]) -> tuple[Array, Array]:
        run, far = state
        first, level = at(side.run_first, run), at(side.run_level, run)
        place = level * stride + BLOCK + start - first
        terms = window(sums, place, BLOCK)
        if variance is not None:
            middle = first + (at(side.lengths, level) - 1) / 2
            terms += variance / middle * window(sums, _sums_length(side) + place, BLOCK)
        return run + 1, far + flow(side, nu, first) * terms

    reached = lambda state: at(side.run_first, state[0]) < start + BLOCK  # noqa: E731
    return lax.while_loop(reached, add_run, (jnp.int64(0), jnp.zeros(BLOCK)))[1]


def log_none(expected: Array, variance: Array | None) -> Array:
    """The log probability of no event."""
    return -expected if variance is None else -jnp.log1p(variance * expected) / variance


def saturated(expected: Array, variance: Array | None) -> Array:
    """The factor that each event brings to the probability of their number."""
    return expected if variance is None else expected / (1 + variance * expected)


def panjer(
    law: Law,
    side: Side,
    nu: Array,
    near: Array,
    rate: Array,
    exposure: Array,
    top: Array,
    variance: Array | None = None,
) -> Law:
    """Fill `law` for the totals 0..top. `near` is `near_flows`, and `rate` the sum of this side's rates."""
    log_first = log_none(exposure * rate, variance)
    if variance is not None:
        exposure /= 1 + variance * exposure * rate
        near, rising = near * (1 - variance), near * variance / jnp.arange(BLOCK, 0, -1)

    def fill_block(block: Array, carry: tuple[Law, Array, Array]) -> tuple[Law, Array, Array]:
        law, log_scale, last_large = carry
        start = block * BLOCK

        def step(z: Array, sums: Array) -> Array:
            flows = near if variance is None else near + z * rising
            inflow = jnp.sum(window(sums, z, BLOCK) * flows) + at(far, z - start)
            return put(sums, BLOCK + z, inflow * (exposure / z))

        far = far_inflow(law.sums, side, nu, start, variance)
        sums = lax.fori_loop(jnp.maximum(start, 1), jnp.minimum(start + BLOCK, top + 1), step, law.sums)
        mass = put_window(law.mass, start, window(sums, BLOCK + start, BLOCK))
        scales = put(law.log_scale, block, log_scale)
        # Read back from `mass`: a second reader of `sums` would make XLA copy all of it for every block.
        values = window(mass, start, BLOCK)
        plain = None if law.plain is None else put_window(law.plain, start, values * jnp.exp(log_scale))

        def extended(sums: Array) -> Array:
            if variance is not None:
                second = _sums_length(side)
                sums = put_window(sums, second + BLOCK + start, values * (start + jnp.arange(BLOCK)))
                sums = extend_sums(sums, side, start, second)
            return extend_sums(sums, side, start)

        sums, log_scale, last_large = when(
            start + BLOCK <= top,
            lambda c: _rescale(extended(c[0]), c[1], c[2], jnp.max(values), start, side),
            (sums, log_scale, last_large),
        )
        return Law(mass, scales, sums, plain), log_scale, last_large

    start = (law._replace(sums=put(law.sums, BLOCK, 1.0)), log_first, jnp.int64(0))
    return lax.fori_loop(0, (top >> 4) + 1, fill_block, start)[0]


def extend_sums(sums: Array, side: Side, start: Array, offset: int = 0) -> Array:
    """Bring the running sums up to the end of this block: each is two of half its length."""
    stride = BLOCK + len(side.bin)

    def double(level: Array, sums: Array) -> Array:
        row = level * stride + (offset + BLOCK)
        earlier = window(sums, row + jnp.maximum(start - at(side.lengths, level), -BLOCK), BLOCK)
        return put_window(sums, row + stride + start, window(sums, row + start, BLOCK) + earlier)

    return lax.fori_loop(0, len(side.lengths) - 1, double, sums) if len(side.lengths) > 1 else sums


def _rescale(
    sums: Array, log_scale: Array, last_large: Array, peak: Array, start: Array, side: Side
) -> tuple[Array, Array, Array]:
    """Return to a scale near 1 when the masses grow too large, or all that can still be reached are tiny."""
    faded = (peak < 1 / _RANGE) & (start - last_large >= side.largest)
    divisor = jnp.maximum(peak, 1e-250)
    sums, log_scale = when(
        (peak > _RANGE) | faded, lambda c: (c[0] * (1 / divisor), c[1] + jnp.log(divisor)), (sums, log_scale)
    )
    return sums, log_scale, jnp.where((peak >= 1 / _RANGE) | faded, start, last_large)


def tail_bound(law: Law, side: Side, nu: Array, exposure: Array, top: Array) -> Array:
    """An upper bound on P(total > top), for a `top` of at least the largest size.

    Summing the recursion over z > top gives
    (top + 1 - mean) P(total > top) <= d sum_j j nu_j P(top - j < total <= top).
    """

    def add_size(size: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        recent, crossing, mean = carry
        recent += jnp.exp(law.log(top + 1 - size))
        return (
            recent,
            crossing + exposure * flow(side, nu, size) * recent,
            mean + exposure * flow(side, nu, size),
        )

    _, crossing, mean = lax.fori_loop(1, side.largest + 1, add_size, (jnp.float64(0),) * 3)
    return jnp.where(mean < top, jnp.minimum(crossing / (top + 1 - mean), 1.0), 1.0)
