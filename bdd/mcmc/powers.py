"""The law of a total given its number of events, and the events' sizes given both.

With g the law of a size, C[r, z] = P(r events sum to z) obeys z C[r, z] = r sum_j j g_j C[r - 1, z - j],
which is Panjer's recursion and shares its sums over pooled sizes. C is held flat, as `mass`.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.recursion import BLOCK, Side, extend_sums, far_inflow, flow
from bdd.native.loops import add, at, put, put_window, window
from bdd.native.variates import multinomial

LARGEST_TABLE = 2**24  # entries


def empty_powers(side: Side, depth: int) -> tuple[Array, Array]:
    """C with room for fewer than `depth` events, and work space as in `recursion.Law`."""
    length = len(side.bin)
    return put(jnp.zeros(depth * length), 0, 1.0), jnp.zeros(len(side.lengths) * (BLOCK + length))


def convolve(
    mass: Array, sums: Array, side: Side, law: Array, near: Array, r: Array, top: Array
) -> tuple[Array, Array, Array]:
    """Fill C[r] up to `top` from C[r - 1], and sum it. `near` is `recursion.near_flows` of `law`."""
    length = len(side.bin)

    def copy_block(block: Array, sums: Array) -> Array:
        start = block * BLOCK
        sums = put_window(sums, BLOCK + start, window(mass, (r - 1) * length + start, BLOCK))
        return extend_sums(sums, side, start)

    def fill_block(block: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        start = block * BLOCK
        z = start + jnp.arange(BLOCK)

        def add_size(k: Array, inflow: Array) -> Array:
            return inflow + at(near, k) * window(sums, start + k, BLOCK)

        far = far_inflow(sums, side, law, start)
        inflow = lax.fori_loop(BLOCK - jnp.minimum(side.largest, BLOCK), BLOCK, add_size, far)
        values = jnp.where(z <= top, inflow * r / jnp.maximum(z, 1), 0.0)
        return put_window(carry[0], r * length + start, values), carry[1] + jnp.sum(values)

    # No total is below r. One block before that is still visited, to clear its running sums.
    blocks = jnp.maximum(((r - 1) >> 4) - 1, 0), (top >> 4) + 1
    sums = lax.fori_loop(*blocks, copy_block, sums)
    mass, inside = lax.fori_loop(*blocks, fill_block, (mass, jnp.float64(0)))
    return mass, sums, inside


def between(mass: Array, side: Side, r: Array, first: Array, last: Array) -> Array:
    """The probability that r events sum to `first`, ..., `last`."""
    row = r * len(side.bin)
    return lax.fori_loop(first, last + 1, lambda z, so_far: so_far + at(mass, row + z), jnp.float64(0))


def draw_totals(
    rng: Array, queue: Array, mass: Array, side: Side, r: Array, span: tuple[Array, Array], count: Array
) -> tuple[Array, Array]:
    """Add `count` observations of r events to `queue`, at totals that are drawn from within `span`."""
    inverse = 1 / between(mass, side, r, *span)
    return multinomial(rng, count, span, lambda z: at(mass, r * len(side.bin) + z) * inverse, add, queue)


def peel_event(
    rng: Array, counts: Array, queue: Array, mass: Array, side: Side, law: Array, r: Array, top: Array
) -> tuple[Array, Array, Array]:
    """Take one jump off each observation in `queue`, where those of r events wait by their totals.

    Of r events that sum to z, the next is j with probability r j g_j C[r - 1, z - j] / (z C[r, z]).
    """
    row, earlier = r * len(side.bin), (r - 1) * len(side.bin)

    def peel(z: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rng, counts, queue = carry

        def probability(size: Array) -> Array:
            return r / z * flow(side, law, size) * (at(mass, earlier + z - size) / at(mass, row + z))

        def record(tally: tuple[Array, Array], size: Array, observations: Array) -> tuple[Array, Array]:
            return add(tally[0], at(side.bin, size), observations), add(tally[1], z - size, observations)

        sizes = (1, jnp.minimum(z, side.largest))
        rng, (counts, queue) = multinomial(rng, at(queue, z), sizes, probability, record, (counts, queue))
        return rng, counts, put(queue, z, 0.0)

    # Upwards, so that what is left of a total joins the queue behind the scan, for the next r.
    return lax.fori_loop(r, top + 1, peel, (rng, counts, queue))
