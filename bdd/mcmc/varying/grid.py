"""The surrogate on which the steady kernel's moves run: rows shared among a geometric grid of exposures."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.mcmc.counts.table import Model, each_row
from bdd.mcmc.problem import Cells, Problem
from bdd.native.loops import add, at, put, when

NODES = 128


class Grid(NamedTuple):
    exposure: Any  # (NODES,) ascending
    spacing: Any  # of their logarithms

    @classmethod
    def up_to(cls, largest: float, spacing: float) -> Grid:
        """With a node at 1, where a rate that hardly varies has all its rows."""
        last = np.ceil((np.log(largest) + 1) / spacing) + 1
        return cls(np.exp((last - np.arange(NODES)[::-1]) * spacing), np.float64(spacing))


def empty_shares(model: Model) -> Array:
    """Work space for `surrogate`, which leaves it zero."""
    return jnp.zeros(len(model.rows.outcomes.total) * NODES)


def surrogate(
    shares: Array, model: Model, grid: Grid, effective: Array, zeros: bool
) -> tuple[Array, Problem]:
    """A steady problem with nearly the rows' likelihood. Only noise needs cells for the `zeros`.

    A row's three shares interpolate any ``a + b log(d) + c d`` exactly, and so a Poisson log-likelihood.
    """
    rows, outcomes, first = model.rows, model.rows.outcomes, int(not zeros)
    growth = jnp.expm1(grid.spacing)
    lowest, highest = at(grid.exposure, 1), at(grid.exposure, NODES - 2)

    def of_outcome(outcome: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        def of_row(i: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            shares, low, high = carry
            exposure, weight = jnp.clip(at(effective, i), lowest, highest), at(rows.weight, i)
            position = jnp.log(exposure / lowest) / grid.spacing + 1
            node = (position + 0.5).astype(int)
            x = position - node
            below = (exposure / at(grid.exposure, node) - 1 - x * growth) * ((1 + growth) / growth**2)
            for step, share in enumerate([below, 1 - 2 * below - x, below + x]):
                shares = add(shares, outcome * NODES + node - 1 + step, weight * share)
            return shares, jnp.minimum(low, node - 1), jnp.maximum(high, node + 1)

        return each_row(model, outcome, of_row, carry)

    def of_node(node: Array, carry: tuple[Array, Cells, Array]) -> tuple[Array, Cells, Array]:
        def collect(outcome: Array, carry: tuple[Array, Cells, Array, Array]) -> tuple[Any, ...]:
            shares, cells, used, top = carry
            total, counted = at(outcomes.total, outcome), outcome >= outcomes.count
            censored = (outcome >= outcomes.exact) & ~counted
            weight = put(cells.weight, used, at(shares, outcome * NODES + node))
            present = at(weight, used) != 0
            cells = cells._replace(total=put(cells.total, used, total), weight=weight)
            if model.reach is not None:
                cells = cells._replace(censored=put(cells.censored, used, censored))
                total += model.reach * censored
            if model.recorded is not None:
                cells, total = cells._replace(counted=put(cells.counted, used, counted)), total * ~counted
            shares = when(present, lambda shares: put(shares, outcome * NODES + node, 0.0), shares)
            return shares, cells, used + present, jnp.maximum(top, present * total)

        shares, cells, used, top = lax.fori_loop(first, outcomes.end, collect, (*carry, jnp.int64(0)))
        cells = cells._replace(
            groups=cells.groups + (used > carry[2]),
            exposure=put(cells.exposure, cells.groups, at(grid.exposure, node)),
            top=put(cells.top, cells.groups, top),
            start=put(cells.start, cells.groups + 1, used),
        )
        return shares, cells, used

    shares, low, high = lax.fori_loop(
        first, outcomes.end, of_outcome, (shares, jnp.int64(NODES), jnp.int64(0))
    )
    room = min(3 * len(effective), len(shares)) + 1
    nodes = jnp.zeros(NODES + 2, int)
    flags = (None if part is None else jnp.zeros(room, bool) for part in (model.reach, model.recorded))
    cells = Cells(jnp.int64(0), nodes * 1.0, nodes, nodes, jnp.zeros(room, int), jnp.zeros(room), *flags)
    shares, cells, _ = lax.fori_loop(low, high + 1, of_node, (shares, cells, jnp.int64(0)))
    exposure = rows.weighted(effective)
    return shares, Problem(model.bins, model.side, None, exposure, cells, None, recorded=model.recorded)
