"""Exact imputation: the number of jumps of each size, drawn given nu and the totals."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.exposures import Tabled, draw_tabled
from bdd.mcmc.likelihood import Laws, each_cell, each_group, log_probability, unobserved
from bdd.mcmc.problem import Cells, Problem
from bdd.mcmc.recorded import draw_recorded
from bdd.mcmc.recursion import Law, Side, flow, tail_bound
from bdd.native.loops import add, at, put, when
from bdd.native.variates import multinomial

_LONG_SEARCH, _ONE_JUMP = 64, 0.05


class Imputation(NamedTuple):
    rng: Array
    counts: Array  # (bins,) jumps found so far
    up: Array  # (totals,) observations by the sum of positive jumps that is still to be explained
    down: Array | None  # the same for negative jumps
    possible: Array  # False if a total had no probability within the range of float64
    truncation: Array  # bounds the share of the likelihood that lies beyond `Cells.top`


def impute(rng: Array, laws: Laws, problem: Problem, nu: Array) -> tuple[Laws, Imputation]:
    """Draw the jump counts, summed over all observations."""

    def joined(found: Imputation, rng: Array, counts: Array, lost: Array) -> Imputation:
        return found._replace(
            rng=rng,
            counts=found.counts + counts,
            possible=found.possible & ~jnp.isnan(lost),
            truncation=found.truncation + lost,
        )

    queue = jnp.zeros(len(problem.up.bin))
    down = None if problem.down is None else queue
    found = Imputation(rng, jnp.zeros_like(nu), queue, down, jnp.bool_(True), jnp.float64(0))
    if isinstance(problem.cells, Tabled):
        rng, table, waiting, counts, lost = draw_tabled(rng, laws.table, laws.waiting, problem.cells, nu)
        laws, found = laws._replace(table=table, waiting=waiting), joined(found, rng, counts, lost)
    else:
        laws, found = _by_recursion(found, laws, problem, problem.cells, nu)
    if problem.recorded is not None:
        rng, powers, counts, lost = draw_recorded(found.rng, laws.powers, problem.recorded, problem.up, nu)
        laws, found = laws._replace(powers=powers), joined(found, rng, counts, lost)
    return laws, found


def _by_recursion(
    start: Imputation, laws: Laws, problem: Problem, cells: Cells, nu: Array
) -> tuple[Laws, Imputation]:
    def impute_group(state: Imputation, laws: Laws, group: Array) -> Imputation:
        exposure, top = at(cells.exposure, group), at(cells.top, group)
        sides = [
            (law, side)
            for law, side in zip(laws[:2], (problem.up, problem.down), strict=True)
            if law and side
        ]
        beyond = sum(tail_bound(*side, nu, exposure, top) for side in sides) if problem.truncated else 0.0
        state = each_cell(cells, group, lambda cell, s: _enter(s, laws, cells, group, cell, beyond), state)
        rng, counts, up = _cascade(state.rng, state.counts, state.up, *sides[0], nu, exposure, top)
        down = state.down
        if down is not None:
            rng, counts, down = _cascade(rng, counts, down, *sides[1], nu, exposure, top)
        return state._replace(rng=rng, counts=counts, up=up, down=down)

    return each_group(laws, problem, cells, nu, impute_group, start)


def _enter(
    state: Imputation, laws: Laws, cells: Cells, group: Array, cell: Array, beyond: Array | float
) -> Imputation:
    """Queue a cell's observations by their one-sided totals, which are drawn if they were not observed."""
    total, weight = at(cells.total, cell), at(cells.weight, cell)
    log_mass = log_probability(laws, cells, group, cell)
    state = state._replace(possible=state.possible & jnp.isfinite(log_mass))

    def queue(state: Imputation, positive: Array, observations: Array) -> Imputation:
        down = None if state.down is None else add(state.down, positive - total, observations)
        return state._replace(up=add(state.up, positive, observations), down=down)

    def draw_totals(state: Imputation) -> Imputation:
        values, mass = unobserved(laws, total, at(cells.top, group))
        inverse = jnp.exp(-log_mass)
        rng, state = multinomial(state.rng, weight, values, lambda z: mass(z) * inverse, queue, state)
        return state._replace(rng=rng, truncation=state.truncation + weight * beyond * inverse)

    if state.down is not None:
        return draw_totals(state)
    if cells.censored is None:
        return queue(state, total, weight)
    censored = at(cells.censored, cell)
    return when(censored, draw_totals, queue(state, total, jnp.where(censored, 0.0, weight)))


def _cascade(
    rng: Array, counts: Array, waiting: Array, law: Law, side: Side, nu: Array, exposure: Array, top: Array
) -> tuple[Array, Array, Array]:
    """Peel one jump off every waiting observation, from the largest remainder down, until none waits.

    From a remainder z the jump is j with probability d j nu_j q_{z-j} / (z q_z). Observations with the
    same remainder move together, so the cost does not grow with their number.
    """

    def peel(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rng, counts, waiting = carry
        z = top - step

        def probability(size: Array) -> Array:
            return exposure / z * flow(side, nu, size) * law.ratio(z - size, z)

        # In a heavy tail a large remainder is mostly one jump, so the search starts from there.
        last, queued = jnp.minimum(z, side.largest), at(waiting, z)
        downwards = (last > _LONG_SEARCH) & (queued > 0)
        downwards = when(downwards, lambda _: probability(last) > _ONE_JUMP, downwards)

        def size_at(place: Array) -> Array:
            return jnp.where(downwards, last + 1 - place, place)

        def record(tally: tuple[Array, Array], place: Array, observations: Array) -> tuple[Array, Array]:
            size = size_at(place)
            return add(tally[0], at(side.bin, size), observations), add(tally[1], z - size, observations)

        rng, (counts, waiting) = multinomial(
            rng, queued, (1, last), lambda place: probability(size_at(place)), record, (counts, waiting)
        )
        return rng, counts, put(waiting, z, 0.0)

    return lax.fori_loop(0, top, peel, (rng, counts, waiting))
