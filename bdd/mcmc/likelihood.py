"""The likelihood of nu with the jumps integrated out, for exact, censored and signed totals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from bdd.law.amounts.density import log_count
from bdd.mcmc.counts.table import empty_table
from bdd.mcmc.exposures import Tabled, log_tabled
from bdd.mcmc.problem import Cells, Problem
from bdd.mcmc.recorded import Powers, empty_recorded, log_recorded
from bdd.mcmc.recursion import Law, empty_law, near_flows, panjer
from bdd.native.loops import at, when

T = TypeVar("T")


class Laws(NamedTuple):
    """The laws of the summed positive and negative jumps, for the exposure in hand."""

    up: Law
    down: Law | None
    powers: Powers = None  # for recorded numbers of events
    table: Any = None  # for `Tabled` cells, as is `waiting`
    waiting: Any = None


def empty_laws(problem: Problem) -> Laws:
    down = None if problem.down is None else empty_law(problem.down, plain=True)
    up = empty_law(problem.up, problem.truncated, problem.noise is not None)
    laws = Laws(up, down, empty_recorded(problem.recorded, problem.up))
    if not isinstance(problem.cells, Tabled):
        return laws
    table = empty_table(problem.cells.model)
    return laws._replace(table=table, waiting=jnp.zeros_like(table.joint))


def each_group(
    laws: Laws, problem: Problem, cells: Cells, nu: Array, visit: Callable[[T, Laws, Array], T], value: T
) -> tuple[Laws, T]:
    """Fold ``visit(value, laws, group)`` over the groups, with `laws` filled for each one's exposure."""
    sides = [
        (side, near_flows(side, nu), jnp.sum(jnp.where(sign * problem.bins.size > 0, nu, 0.0)))
        for sign, side in ((1, problem.up), (-1, problem.down))
        if side is not None
    ]
    variance = None if problem.noise is None else problem.noise.variance(nu)

    def step(group: Array, carry: tuple[Laws, T]) -> tuple[Laws, T]:
        exposure, top = at(cells.exposure, group), at(cells.top, group)
        up, *down = (
            panjer(law, side, nu, near, rate, exposure, top, variance)
            for law, (side, near, rate) in zip(carry[0][:2], sides, strict=False)
            if law is not None
        )
        laws = Laws(up, down[0] if down else None)
        return laws, visit(carry[1], laws, group)

    # Other work space stays out of the loop, which would pass it on at every step.
    sided, value = lax.fori_loop(0, cells.groups, step, (Laws(*laws[:2]), value))
    return laws._replace(up=sided.up, down=sided.down), value


def each_cell(cells: Cells, group: Array, visit: Callable[[Array, T], T], value: T) -> T:
    """Fold ``visit(cell, value)`` over the cells of a group."""
    return lax.fori_loop(at(cells.start, group), at(cells.start, group + 1), visit, value)


def unobserved(laws: Laws, total: Array, top: Array) -> tuple[tuple[Array, Array], Callable[[Array], Array]]:
    """The range of the positive jumps' sum in a censored or signed cell, and the mass of each value."""
    up, down = laws.up.plain, None if laws.down is None else laws.down.plain
    assert up is not None
    if down is None:
        return (total, top), lambda z: at(up, z)
    return (jnp.maximum(total, 0), top + jnp.minimum(total, 0)), lambda z: at(up, z) * at(down, z - total)


def log_probability(laws: Laws, cells: Cells, group: Array, cell: Array) -> Array:
    """The log probability of one observation in `cell`."""
    total = at(cells.total, cell)

    def summed(_: Array | None) -> Array:
        (first, last), mass = unobserved(laws, total, at(cells.top, group))
        return jnp.log(lax.fori_loop(first, last + 1, lambda z, so_far: so_far + mass(z), jnp.float64(0)))

    if laws.down is not None:
        return summed(None)
    exact = laws.up.log(total)
    return exact if cells.censored is None else when(at(cells.censored, cell), summed, exact)


def each_term(
    laws: Laws, problem: Problem, cells: Cells, nu: Array, record: Callable[[T, Array, Array], T], value: T
) -> tuple[Laws, T]:
    """Fold ``record(value, cell, term)`` over the cells.

    A term is the log probability without its factor exp(-exposure * rate). That factor is applied once for
    all observations, so exact zeros need no cell.
    """
    rate, noise = jnp.sum(nu), None if problem.noise is None else jnp.sqrt(problem.noise.variance(nu))

    def visit(value: T, laws: Laws, group: Array) -> T:
        expected = at(cells.exposure, group) * rate

        def of_cell(cell: Array, value: T) -> T:
            log = log_probability(laws, cells, group, cell)
            if cells.counted is not None:
                count = at(cells.total, cell).astype(float)
                log = when(at(cells.counted, cell), lambda _: log_count(count, expected, noise, jnp), log)
            return record(value, cell, log + expected)

        return each_cell(cells, group, of_cell, value)

    return each_group(laws, problem, cells, nu, visit, value)


def log_likelihood(laws: Laws, problem: Problem, cells: Cells | Tabled, nu: Array) -> tuple[Laws, Array]:
    """Of `cells` and any recorded rows, with the prior of any noise; -inf beyond the range of float64."""
    value = -problem.exposure * jnp.sum(nu)
    if isinstance(cells, Tabled):
        table, terms = log_tabled(laws.table, cells, nu)
        laws, value = laws._replace(table=table), value + terms
    else:
        weight = cells.weight
        laws, value = each_term(
            laws, problem, cells, nu, lambda v, cell, term: v + at(weight, cell) * term, value
        )
    if problem.recorded is not None:
        powers, sizes = log_recorded(laws.powers, problem.recorded, problem.up, nu)
        laws, value = laws._replace(powers=powers), value + sizes
    if problem.noise is not None:
        value += problem.noise.log_prior(nu)
    return laws, jnp.where(jnp.isfinite(value), value, -jnp.inf)
