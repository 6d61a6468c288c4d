"""Compensated moves: change one or two rates while the sizes that are on shift to keep the fit.

With S the other sizes that are on and H the information, nu_S moves by -H_SS^-1 H_Sk for each unit of
nu_k. That follows the likelihood's ridge, however narrow a high rate or a large sample makes it.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.moves import Context, Point, Proposal, pivot_column
from bdd.native.loops import at, put, when
from bdd.native.variates import uniform

# In standard deviations: the log-uniform bridge between the spike and the slab, and logistic scales.
_BRIDGE = (1 / 30, 2.0)
_SLAB, _WALK = 0.65, 1.0


def redraw(rng: Array, point: Point, k: Array, _: Array, context: Context) -> tuple[Array, Proposal]:
    """Redraw nu_k from a mixture: the prior's spike, a bridge, the quadratic model's slab, a random walk."""
    column = at(point.swept, k)
    column = jnp.where(at(point.on, k), pivot_column(column, k), column)
    others = put(point.on, k, False)
    old, log_old, information = at(point.nu, k), at(point.log_nu, k), at(column, k)
    pull = context.geometry.pull
    slope = at(pull, k) - jnp.sum(column * jnp.where(others, pull, put(point.nu, k, 0.0)))
    sd, log_sd = lax.rsqrt(information), -0.5 * jnp.log(information)
    centre = jnp.maximum(slope / information, 0.0)
    power = jnp.minimum(context.shape, 1.0)
    foot = jnp.minimum(_BRIDGE[0] * sd, context.geometry.one_event)
    log_span = jnp.log(_BRIDGE[1] * sd / foot)

    def weights(start: Array) -> tuple[Array, Array, Array, Array]:
        """From the spike, aim for the slab; from the slab, for the spike if the data might allow it."""
        low, doubtful = start < foot, centre < 4 * sd
        spike = jnp.where(low, 0.02, jnp.where(doubtful, 0.55, 0.1))
        bridge = jnp.where(doubtful, jnp.where(low, 0.4, 0.05), 0.05)
        walk = jnp.where(low, 0.0, 0.15)
        return spike, bridge, walk, 1 - spike - bridge - walk

    def density(start: Array, end: Array, log_end: Array) -> Array:
        spike, bridge, walk, slab = weights(start)
        value = jnp.where(end < sd, spike * power * jnp.exp(power * (log_end - log_sd)), 0.0)
        value += jnp.where((end > foot) & (end < _BRIDGE[1] * sd), bridge / log_span, 0.0)
        return value + end * (
            walk * _logistic(end - start, _WALK * sd) + slab * _logistic(end - centre, _SLAB * sd)
        )

    rng, pick = uniform(rng)
    rng, u = uniform(rng)
    spike, bridge, walk, _slab = weights(old)
    log_small = log_sd + jnp.where(pick < spike, jnp.log(u) / power, jnp.log(_BRIDGE[1]) - log_span * u)
    noise = sd * jnp.log(u / (1 - u))
    large = jnp.where(pick < spike + bridge + walk, old + _WALK * noise, centre + _SLAB * noise)
    small = pick < spike + bridge
    new, log_new = jnp.where(small, jnp.exp(log_small), large), jnp.where(small, log_small, jnp.log(large))
    proposal = _shifted(point, others, column * (new - old), context)
    correction = jnp.log(density(new, old, log_old) / density(old, new, log_new))
    return rng, Proposal(
        put(proposal.nu, k, new), put(proposal.log_nu, k, log_new), proposal.log_correction + correction
    )


def swap(rng: Array, point: Point, i: Array, j: Array, context: Context) -> tuple[Array, Proposal]:
    """Exchange nu_i and nu_j, each measured in its own standard deviation."""
    column_i, column_j = _without(at(point.swept, i), at(point.swept, j), i, at(point.on, i))
    column_j, column_i = _without(column_j, column_i, j, at(point.on, j))
    ratio = jnp.sqrt(at(column_j, j) / at(column_i, i))
    old_i, old_j = at(point.nu, i), at(point.nu, j)
    new_i, new_j = old_j * ratio, old_i / ratio
    others = put(put(point.on, i, False), j, False)
    nu, log_nu, correction = _shifted(
        point, others, column_i * (new_i - old_i) + column_j * (new_j - old_j), context
    )
    log_nu = put(
        put(log_nu, i, at(point.log_nu, j) + jnp.log(ratio)), j, at(point.log_nu, i) - jnp.log(ratio)
    )
    return rng, Proposal(put(put(nu, i, new_i), j, new_j), log_nu, correction)


def _without(column: Array, other: Array, k: Array, on: Array) -> tuple[Array, Array]:
    """Column k of the swept matrix and another column, with k swept out if it is on."""
    pivot, shared = at(column, k), at(other, k)
    freed = put(other - column * (shared / pivot), k, shared / jnp.abs(pivot))
    return jnp.where(on, pivot_column(column, k), column), jnp.where(on, freed, other)


def _shifted(point: Point, others: Array, decrease: Array, context: Context) -> Proposal:
    """Lower the rates in `others`. None may switch off, or the reverse move would shift another set."""
    nu = jnp.where(others, point.nu - decrease, point.nu)
    stay_on = jnp.all(~others | (nu > context.geometry.threshold))

    def take_log(k: Array, log_nu: Array) -> Array:
        return when(at(others, k), lambda logs: put(logs, k, jnp.log(at(nu, k))), log_nu)

    end = jnp.where(stay_on, jnp.max(others * jnp.arange(1, len(nu) + 1)), 0)
    log_nu = lax.fori_loop(0, end, take_log, point.log_nu)
    # The shift keeps volume in nu; this is its Jacobian in log nu.
    jacobian = jnp.sum(jnp.where(others, point.log_nu - log_nu, 0.0))
    return Proposal(nu, log_nu, jnp.where(stay_on, jacobian, -jnp.inf))


def _logistic(x: Array, scale: Array) -> Array:
    tail = jnp.exp(-jnp.abs(x) / scale)
    return tail / (scale * (1 + tail) ** 2)
