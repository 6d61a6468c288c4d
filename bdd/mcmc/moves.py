"""What the moves on nu share: the point they start from, what they return, and the posterior's shape."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.native.loops import at, when


class Geometry(NamedTuple):
    """A quadratic model of the log-likelihood, ``pull @ nu - nu @ information @ nu / 2``, fixed in tuning.

    It only shapes proposals, so a poor one costs speed and never correctness.
    """

    information: Any  # (bins, bins)
    pull: Any  # (bins,)
    threshold: Any  # (bins,) a size counts as switched on above this rate
    one_event: Any  # the rate of one event in all the data; below it, the Gibbs step mixes by itself


class Point(NamedTuple):
    nu: Array
    log_nu: Array  # exact also where nu underflows
    on: Array
    swept: Array  # the information matrix, swept on the sizes that are on


class Context(NamedTuple):
    """What stays fixed while the moves of one sweep run."""

    geometry: Geometry
    size: Array  # (bins,) mean size
    shape: Array  # the prior's Gamma shape


class Proposal(NamedTuple):
    nu: Array
    log_nu: Array
    log_correction: Array  # reverse over forward proposal density of log nu; -inf to reject unseen


# A move takes the generator and two bins. It may switch those two on or off, and no other.
Move = Callable[[Array, Point, Array, Array, Context], tuple[Array, Proposal]]


def point_at(log_nu: Array, geometry: Geometry, bins: Array) -> Point:
    nu = jnp.exp(log_nu)
    on = nu > geometry.threshold
    return Point(
        nu, log_nu, on, lax.fori_loop(0, bins, lambda k, m: toggle(m, k, at(on, k)), geometry.information)
    )


def toggle(swept: Array, k: Array, condition: Array) -> Array:
    """Sweep size k into the matrix, or out of it again, if `condition` holds.

    Swept on the set S, column k outside S holds the regression H_SS^-1 H_Sk in the rows of S, and what is
    left of the information in the others.
    """

    def pivot(matrix: Array) -> Array:
        column = at(matrix, k)
        is_k = jnp.arange(len(column)) == k
        turned = pivot_column(column, k)
        rest = matrix - column[:, None] * (column / at(column, k))
        return jnp.where(is_k[:, None], turned, jnp.where(is_k, turned[:, None], rest))

    return when(condition, pivot, swept)


def pivot_column(column: Array, k: Array) -> Array:
    """Column k after `toggle`."""
    pivot = at(column, k)
    return jnp.where(jnp.arange(len(column)) == k, -1 / pivot, column * (1 / jnp.abs(pivot)))
