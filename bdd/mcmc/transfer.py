"""The transfer move: redivide what two sizes add to the mean total."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array

from bdd.mcmc.moves import Context, Point, Proposal
from bdd.native.loops import at, put
from bdd.native.variates import logistic, uniform

_EXCHANGE, _WIDE = 0.5, 0.5
_NARROW_SCALE = 1.5


def transfer(rng: Array, point: Point, i: Array, j: Array, context: Context) -> tuple[Array, Proposal]:
    """Keep |i| nu_i + |j| nu_j, and exchange the two parts or redraw the log-odds of their split.

    A very wide law for the log-odds switches one size off, and a narrow one lets both be on.
    """
    log_sizes = jnp.log(jnp.abs(at(context.size, i) / at(context.size, j)))
    odds = at(point.log_nu, i) - at(point.log_nu, j) + log_sizes
    wide_scale = jnp.maximum(1 / context.shape, _NARROW_SCALE)

    def log_density(odds: Array) -> Array:
        wide, narrow = (jnp.exp(-jnp.abs(odds) / scale) for scale in (wide_scale, _NARROW_SCALE))
        return jnp.log(
            _WIDE * wide / (wide_scale * (1 + wide) ** 2)
            + (1 - _WIDE) * narrow / (_NARROW_SCALE * (1 + narrow) ** 2)
        )

    rng, u = uniform(rng)
    rng, noise = logistic(rng)
    exchange = u < _EXCHANGE
    new_odds = jnp.where(
        exchange, -odds, noise * jnp.where(u > 1 - _WIDE * (1 - _EXCHANGE), wide_scale, _NARROW_SCALE)
    )
    log_j = at(point.log_nu, j) + jax.nn.softplus(odds) - jax.nn.softplus(new_odds)
    log_i = log_j + new_odds - log_sizes
    return rng, Proposal(
        put(put(point.nu, i, jnp.exp(log_i)), j, jnp.exp(log_j)),
        put(put(point.log_nu, i, log_i), j, log_j),
        jnp.where(exchange, 0.0, log_density(odds) - log_density(new_odds)),
    )
