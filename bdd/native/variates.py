"""Scalar random variates for use inside `one_kernel`.

`jax.random` is built for large arrays: one gamma or binomial variate costs microseconds and seconds of
compilation. Here the generator is one uint64 (SplitMix64), and each function returns the advanced
generator with its variate.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.native.loops import put, when

T = TypeVar("T")
_STRIDE = 0x9E3779B97F4A7C15


def uniform(rng: Array) -> tuple[Array, Array]:
    """Uniform on the open interval (0, 1)."""
    rng = rng + np.uint64(_STRIDE)
    bits = (rng ^ (rng >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return rng, (
        lax.convert_element_type(bits >> np.uint64(12), np.int64).astype(np.float64) + 0.5
    ) * 2.0**-52


def uniforms(rng: Array, count: int) -> tuple[Array, Array]:
    """What `count` calls of `uniform` would give, computed side by side."""
    offsets = np.arange(count + 1, dtype=np.uint64) * np.uint64(_STRIDE)
    return rng + offsets[-1], uniform(rng + offsets[:-1])[1]


def integer(rng: Array, count: Array | int) -> tuple[Array, Array]:
    """Uniform on 0, ..., count - 1."""
    rng, u = uniform(rng)
    return rng, (u * count).astype(np.int64)


def logistic(rng: Array) -> tuple[Array, Array]:
    """Standard logistic: bell-shaped for the price of one logarithm, so it serves for proposals."""
    rng, u = uniform(rng)
    return rng, jnp.log(u / (1 - u))


def accepts(rng: Array, log_ratio: Array) -> tuple[Array, Array]:
    """The Metropolis-Hastings decision. A ratio of NaN rejects."""
    rng, u = uniform(rng)
    return rng, jnp.log(u) < log_ratio


def _until_accepted(
    rng: Array, attempt: Callable[[Array], tuple[Array, Array, Array]]
) -> tuple[Array, Array]:
    """Repeat ``attempt(rng) -> (rng, value, rejected)``. NaN compares false, which ends the loop."""
    start = (rng, jnp.float64(0), jnp.bool_(True))
    return lax.while_loop(lambda c: c[2], lambda c: attempt(c[0]), start)[:2]


def log_gamma(rng: Array, shape: Array | float) -> tuple[Array, Array]:
    """The logarithm of a Gamma(shape, 1) variate, which stays finite where the variate would underflow.

    Cheng's (1977) rejection from a log-logistic law; below shape 1, times ``U ** (1 / shape)``.
    """
    small = jnp.asarray(shape < 1)
    boosted = jnp.where(small, shape + 1.0, shape)
    spread = lax.rsqrt(2 * boosted - 1)

    def attempt(rng: Array) -> tuple[Array, Array, Array]:
        rng, u = uniform(rng)
        rng, height = uniform(rng)
        odds = jnp.log(u / (1 - u))
        v = spread * odds
        return rng, v, jnp.log(4 * u * u * height) > odds - boosted * (jnp.expm1(v) - v)

    def shrink(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rng, u = uniform(carry[0])
        return rng, carry[1] + jnp.log(u) / shape

    rng, v = _until_accepted(rng, attempt)
    return when(small, shrink, (rng, v + jnp.log(boosted)))


def log_gammas(rng: Array, shapes: Array, count: Array) -> tuple[Array, Array]:
    """`log_gamma` for the first `count` shapes. The other entries are -inf."""

    def draw(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rng, value = log_gamma(carry[0], shapes[k])
        return rng, put(carry[1], k, value)

    return lax.fori_loop(0, count, draw, (rng, jnp.full(shapes.shape, -jnp.inf, np.float64)))


def binomial(rng: Array, n: Array, p: Array) -> tuple[Array, Array]:
    """Binomial(n, p), as a float: by inversion for small means, else by Hörmann's (1993) BTRS."""
    rare = jnp.clip(jnp.minimum(p, 1 - p), 0)
    large = n * rare >= 30
    draw = (rng, jnp.float64(0))
    draw = when(large, lambda c: _binomial_rejection(c[0], n, rare), draw)
    rng, k = when(~large & (n > 0), lambda c: _binomial_inversion(c[0], n, rare), draw)
    return rng, jnp.where(p > 0.5, n - k, k)


def _binomial_inversion(rng: Array, n: Array, p: Array) -> tuple[Array, Array]:
    def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        k, mass, rest = carry
        return k + 1, mass * (odds * (n - k) / (k + 1)), rest - mass

    rng, u = uniform(rng)
    odds = p / (1 - p)
    start = (jnp.float64(0), jnp.exp(n * jnp.log1p(-p)), u)
    return rng, lax.while_loop(lambda c: (c[2] > c[1]) & (c[0] < n) & (c[1] > 0), step, start)[0]


def _binomial_rejection(rng: Array, n: Array, p: Array) -> tuple[Array, Array]:
    sd = jnp.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p

    def above_mass(k: Array, height: Array) -> Array:
        mode = jnp.floor((n + 1) * p)
        log_mass = (k - mode) * jnp.log(p * (n - k + 1) / ((1 - p) * (k + 1)))
        log_mass += _stirling_rest(mode, k) + _stirling_rest(n - mode, n - k)
        return (k < 0) | (k > n) | (jnp.log(height) > log_mass)

    def attempt(rng: Array) -> tuple[Array, Array, Array]:
        rng, u = uniform(rng)
        rng, v = uniform(rng)
        edge = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
        doubtful = (edge < 0.07) | (v > 0.92 - 4.2 / b)
        height = v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b)
        return rng, k, when(doubtful, lambda _: above_mass(k, height), doubtful)

    return _until_accepted(rng, attempt)


def _stirling_rest(i: Array, j: Array) -> Array:
    """``log(i! / j!) - (i - j) log(j + 1)``, without subtracting large log-factorials."""

    def correction(k: Array) -> Array:
        inverse = 1 / (k + 1)
        return (1 / 12 - (1 / 360 - inverse**2 / 1260) * inverse**2) * inverse

    return (i + 0.5) * jnp.log1p((i - j) / (j + 1)) - (i - j) + correction(i) - correction(j)


def multinomial(
    rng: Array,
    count: Array,
    classes: tuple[Array | int, Array | int],
    probability: Callable[[Array], Array],
    record: Callable[[T, Array, Array], T],
    tally: T,
) -> tuple[Array, T]:
    """Share `count` items among the classes ``first..last``, calling ``record(tally, class, items)``.

    Each item is a uniform point on (0, 1). Jumping to the lowest point that is left skips empty
    classes without a draw, so the cost follows the occupied classes and not `count`.
    """
    first, last = classes

    def widen(search: tuple[Array, ...]) -> tuple[Array, ...]:
        index, covered, likeliest, most = search
        p = probability(index + 1)
        return index + 1, covered + p, jnp.where(p > most, index + 1, likeliest), jnp.maximum(p, most)

    def fill_next(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, left, search, tally = carry
        rng, u = uniform(rng)
        point = search[1] - (1 - search[1]) * jnp.expm1(jnp.log(u) / left)
        search = lax.while_loop(lambda s: (s[1] <= point) & (s[0] < last), widen, search)
        index, covered, likeliest, _ = search
        # Rounding can leave the probabilities a hair short of 1; that sliver goes to the likeliest class.
        found = covered > point
        rng, more = binomial(rng, left - 1, jnp.where(found, (covered - point) / (1 - point), 1.0))
        return rng, left - 1 - more, search, record(tally, jnp.where(found, index, likeliest), 1 + more)

    search = (jnp.int64(first - 1), jnp.float64(0), jnp.int64(first), jnp.float64(0))
    rng, _, _, tally = lax.while_loop(lambda c: c[1] > 0, fill_next, (rng, count, search, tally))
    return rng, tally
