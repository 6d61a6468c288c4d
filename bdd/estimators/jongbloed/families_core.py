"""Exact simulation of stationary Ornstein-Uhlenbeck processes: X' = rho X + W, rho = exp(-intensity step).

Derivatives in the parameters hold the number of jumps in each step fixed, so they miss the part of a
change that acts through those counts.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax, random
from jax.typing import ArrayLike

from bdd.estimators.status import real

# exp(-745) is the smallest float64: older jumps have left no trace.
MEMORY = 745.0


@partial(jax.jit, static_argnames="n")
def gamma_ou_path(
    key: Array, n: int, shape: ArrayLike, rate: ArrayLike, intensity: ArrayLike, step: ArrayLike = 1.0
) -> Array:
    """`n` values, `step` apart, of the process whose stationary law is Gamma(`shape`, `rate`).

    Examples
    --------
    >>> gamma_ou_path(jax.random.key(0), 5, 3.0, 2.0, 1.0).shape
    (5,)
    """
    key_first, key_jumps = random.split(key)
    decay = jnp.minimum(real(intensity) * real(step), MEMORY)
    added = _compound_poisson(_decayed_exponential, n - 1, key_jumps, real(shape) * decay, decay)
    return _autoregress(random.gamma(key_first, real(shape)), decay, added) / real(rate)


@partial(jax.jit, static_argnames="n")
def inverse_gaussian_ou_path(
    key: Array, n: int, delta: ArrayLike, gamma: ArrayLike, intensity: ArrayLike, step: ArrayLike = 1.0
) -> Array:
    """`n` values, `step` apart, of the process whose stationary law is IG(`delta`, `gamma`).

    Examples
    --------
    >>> inverse_gaussian_ou_path(jax.random.key(0), 5, 2.0, 1.0, 1.0).shape
    (5,)
    """
    key_small, key_jumps = random.split(key)
    decay, activity = real(intensity) * real(step), real(delta) * real(gamma)
    renewed = -jnp.expm1(-decay / 2) * activity
    # In units of 1 / gamma^2 the law is IG(delta gamma, 1). The first draw is the stationary start.
    small = _inverse_gaussian(key_small, jnp.full(n, renewed).at[0].set(activity))
    added = small[1:] + _compound_poisson(_scaled_chi_square, n - 1, key_jumps, renewed, decay)
    return _autoregress(small[0], decay, added) / real(gamma) ** 2


def _autoregress(first: Array, decay: Array, added: Array) -> Array:
    def step(x: Array, w: Array) -> tuple[Array, Array]:
        return jnp.exp(-decay) * x + w, x

    return jnp.append(*lax.scan(step, first, added)[::-1])


def _decayed_exponential(uniform: Array, decay: Array) -> Array:
    return -jnp.log1p(-uniform[0]) * jnp.exp(-decay * uniform[1])


def _scaled_chi_square(uniform: Array, decay: Array) -> Array:
    """(N / V)^2 for a standard normal N, and V uniform between 1 and 1 / sqrt(rho)."""
    root = jnp.exp(-decay / 2)
    return 2 * (lax.erf_inv(uniform[0]) * root / (1 - uniform[1] * (1 - root))) ** 2


def _inverse_gaussian(key: Array, delta: Array) -> Array:
    """IG(delta, 1) by the method of Michael, Schucany and Haas, arranged to avoid cancellation."""
    uniform = random.uniform(key, (2, len(delta)))
    half = lax.erf_inv(uniform[0]) ** 2 / delta
    ratio = 1 + half + jnp.sqrt(half * (half + 2))
    return delta * jnp.where(uniform[1] * (1 + ratio) <= ratio, 1 / ratio, ratio)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _compound_poisson(
    jump: Callable[[Array, Array], Array], n: int, key: Array, mean_count: Array, decay: Array
) -> Array:
    """`n` sums of a Poisson number of terms ``jump(two uniforms, decay)``.

    They are counted by exponential waiting times, because `jax.random.poisson` works in float32.
    """

    def arrive(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        index, clock, sums = state
        uniform = random.uniform(random.fold_in(key, index), (3, n))
        clock = clock - jnp.log1p(-uniform[2])
        return index + 1, clock, sums + jnp.where(clock < mean_count, jump(uniform, decay), 0)

    start = jnp.int32(0), jnp.zeros(n), jnp.zeros(n)
    return lax.while_loop(lambda s: jnp.any(s[1] < mean_count) & jnp.isfinite(mean_count), arrive, start)[2]


@_compound_poisson.defjvp
def _compound_poisson_tangent(
    jump: Callable[[Array, Array], Array], n: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    # A loop of random length cannot be run backwards, so its one slope is found forwards.
    key, mean_count, decay = primals
    of_decay = partial(_compound_poisson.fun, jump, n, key, mean_count)
    sums, slope = jax.jvp(of_decay, (decay,), (jnp.ones_like(decay),))
    return sums, slope * tangents[2]
