"""The exact likelihood and imputation for many distinct exposures, without a recursion for each.

From the table of `bdd.mcmc.counts.table`, the probability of a total is a polynomial in the exposure.
Observations with the same total share it, and take it a block at a time, in vector instructions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax
from numpy.typing import NDArray

from bdd.mcmc.counts.events import draw_sizes
from bdd.mcmc.counts.rows import Distinct, sum_over
from bdd.mcmc.counts.table import CRAMPED, Model, Table, fill, most_events
from bdd.mcmc.diagnostics import Floats
from bdd.mcmc.recursion import Side
from bdd.native.loops import add, at, bucket, padded, put, window
from bdd.native.variates import uniforms
from bdd.priors.base import Bins

T = TypeVar("T")
LANES = 128  # XLA unrolls a much shorter loop into scalar code
_LARGEST_TABLE, _MOST_OBSERVATIONS = 2**22, 2**25
# A row's probability has lost digits below the first, and below the second a move may take it there.
_UNDERFLOW, _NEAR_UNDERFLOW = 1e-290, 1e-200


class Tabled(NamedTuple):
    """Single observations of positive totals, in blocks of one outcome."""

    model: Model  # has a row for each outcome, at its largest exposure
    first_block: Any  # (outcomes + 1,)
    ratio: Any  # (blocks * LANES,) of each exposure to that largest one; 0 in the padding
    steps: Any  # the cost of one likelihood, as in `Cells.steps`


def table_cost(
    exposure: Floats,
    censored: NDArray[np.bool_],
    total: NDArray[np.int64],
    weight: Floats,
    side: Side,
    top: int,
) -> float:
    """What `Tabled.steps` would be. Infinite if the table or the observations would take too much room."""
    depth = _depth(exposure, total, weight, top)
    if _room(depth, side) * len(side.bin) > _LARGEST_TABLE or weight.sum() > _MOST_OBSERVATIONS:
        return math.inf
    outcomes = np.count_nonzero(np.bincount(2 * total + censored))
    terms = weight @ np.where(censored, depth, np.minimum(total, depth)) + LANES * outcomes * depth / 4
    return float(depth * (top / 4 + outcomes) + weight.sum() / 10 + terms / 60)


def _depth(exposure: Floats, total: NDArray[np.int64], weight: Floats, top: int) -> int:
    """About the most events that the table must follow: as many as if all had size 1."""
    expected = 2 * exposure.max() * (weight @ total) / (weight @ exposure) + 3
    return int(min(top, expected + 8 * np.sqrt(expected) + 20))


def _room(depth: int, side: Side) -> int:
    return min(bucket(2 * depth, 128), len(side.bin))


def tabulate(
    columns: tuple[Floats, NDArray[np.bool_], NDArray[np.int64], Floats], bins: Bins, side: Side, reach: int
) -> Tabled:
    """Lay out cells, given as their exposures, censoring, totals and whole weights."""
    exposure, censored, total, weight = columns
    top = int((total + reach * censored).max())
    rank = np.where(censored, 2 * top + 1 - total, total)  # the order of `Outcomes`
    order = np.repeat(by_rank := np.argsort(rank, kind="stable"), weight[by_rank].astype(np.int64))
    first = np.flatnonzero(np.diff(rank[order], prepend=-1))
    count, largest = np.diff(first, append=len(order)), np.maximum.reduceat(exposure[order], first)
    first_block = np.concatenate([[0, 0], np.cumsum(-(-count // LANES))])
    ratio = np.zeros(bucket(int(first_block[-1]) * LANES, 2**14, factor=4))
    place = np.arange(len(order)) + np.repeat(first_block[1:-1] * LANES - first, count)
    ratio[place] = exposure[order] / np.repeat(largest, count)

    cell, no_design = order[first], scipy.sparse.csr_array((len(first), 0))
    rows = Distinct(
        no_design, total[cell], censored[cell], largest, count * 1.0, np.full(len(cell), -1)
    ).padded()
    events = np.arange(_room(_depth(exposure, total, weight, top), side))
    model = Model(rows, bins, side, np.int64(top), np.int64(reach) if censored.any() else None, events)
    steps = np.float64(table_cost(*columns, side, top))
    return Tabled(model, padded(first_block, len(rows.outcomes.first_row)), ratio, steps)


class _Block(NamedTuple):
    ratio: Array
    probability: Array  # of each observation, times exp(its expected events less those at ratio 1)
    offset: Array  # of its outcome in `Table.joint`
    degree: Array


def _each_block(table: Table, tabled: Tabled, visit: Callable[[T, _Block], T], value: T) -> tuple[T, Array]:
    """Fold `visit` over the blocks. Also returns the least probability."""
    model = tabled.model

    def of_outcome(outcome: Array, carry: tuple[T, Array]) -> tuple[T, Array]:
        offset, degree = outcome * len(model.events), jnp.minimum(most_events(model, outcome), table.depth)

        def of_block(block: Array, carry: tuple[T, Array]) -> tuple[T, Array]:
            x = window(tabled.ratio, block * LANES, LANES)
            horner = lambda k, so_far: x * (so_far + at(table.joint, offset + degree - k))  # noqa: E731
            probability = jnp.where(x > 0, lax.fori_loop(0, degree, horner, jnp.zeros(LANES)), 1.0)
            least = jnp.where(probability < carry[1], probability, carry[1])
            return visit(carry[0], _Block(x, probability, offset, degree)), least

        return lax.fori_loop(
            at(tabled.first_block, outcome), at(tabled.first_block, outcome + 1), of_block, carry
        )

    value, least = lax.fori_loop(1, model.rows.outcomes.count, of_outcome, (value, jnp.ones(LANES)))
    return value, jnp.min(least)


def _filled(table: Table, model: Model, nu: Array) -> Table:
    return fill(table, model, jnp.log(nu), jnp.sum(nu) * model.rows.exposure, None)


def log_tabled(table: Table, tabled: Tabled, nu: Array) -> tuple[Table, Array]:
    """The sum of what `likelihood.each_term` calls terms."""

    def multiply(carry: tuple[Array, Array], block: _Block) -> tuple[Array, Array]:
        """With the powers of two set aside. A logarithm for each row would take most of the time."""
        bits = lax.bitcast_convert_type(carry[0] * block.probability, np.int64)
        twos = (bits >> 52) - 1023
        return lax.bitcast_convert_type(bits - (twos << 52), np.float64), carry[1] + twos

    table, outcomes = _filled(table, tabled.model, nu), tabled.model.rows.outcomes
    (product, twos), least = _each_block(
        table, tabled, multiply, (jnp.ones(LANES), jnp.zeros(LANES, np.int64))
    )
    value = jnp.log(jnp.prod(product)) + np.log(2) * jnp.sum(twos)
    value += sum_over(outcomes.count, lambda k: at(outcomes.weight, k) * at(table.reference, k))
    return table, jnp.where(least > _UNDERFLOW, value, -jnp.inf)


def draw_tabled(
    rng: Array, table: Table, waiting: Array, tabled: Tabled, nu: Array
) -> tuple[Array, Table, Array, Array, Array]:
    """Draw each observation's number of events, and then the jumps in each bin.

    Returns the generator, the table, `waiting` (work space like `Table.joint`) and the jumps. Last comes
    `Table.truncation`, which is `CRAMPED` near underflow too, and NaN beyond it.
    """
    model, room = tabled.model, len(tabled.model.events)
    table = _filled(table, model, nu)

    def draw(carry: tuple[Array, Array], block: _Block) -> tuple[Array, Array]:
        def pass_count(r: Array, search: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            power, rest, number = search
            rest -= power * at(table.joint, block.offset + r)
            return power * block.ratio, rest, jnp.where(rest > 0, r + 1, number)

        rng, u = uniforms(carry[0], LANES)
        # The padding is tallied as no event, which nothing reads.
        start = block.ratio, u * block.probability * (block.ratio > 0), (block.ratio > 0).astype(np.int64)
        number = lax.fori_loop(1, block.degree, pass_count, start)[2]
        return rng, lax.fori_loop(0, LANES, lambda i, w: add(w, block.offset + at(number, i), 1.0), carry[1])

    def clear(outcome: Array, waiting: Array) -> Array:
        return lax.fori_loop(1, table.depth + 1, lambda r, w: put(w, outcome * room + r, 0.0), waiting)

    waiting = lax.fori_loop(1, model.rows.outcomes.count, clear, waiting)
    (rng, waiting), least = _each_block(table, tabled, draw, (rng, waiting))
    rng, counts = draw_sizes(rng, waiting, table, model, jnp.log(nu))
    truncation = jnp.where(least > _NEAR_UNDERFLOW, table.truncation, CRAMPED)
    return rng, table, waiting, counts, jnp.where(least > _UNDERFLOW, truncation, jnp.nan)
