"""How the pure functions take their input and say how they ended. Compiled code cannot raise."""

from enum import IntEnum

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Status(IntEnum):
    """The outcome of an estimator; the pure functions return it as an integer array."""

    OK = 0
    NOT_CONVERGED = 1
    """The solver stopped before its optimality conditions held."""
    NOT_FINITE = 2
    """The computation overflowed."""
    INVALID_INPUT = 3
    """The data or a setting lie outside the method's domain."""
    ECF_VANISHES = 4
    """The empirical characteristic function passes through zero, where it has no logarithm."""


def flag(ok: ArrayLike, failure: Status, otherwise: ArrayLike = Status.OK) -> Array:
    """`failure` unless `ok` holds everywhere."""
    return jnp.where(jnp.all(ok), otherwise, failure).astype(jnp.int32)


def real(values: ArrayLike) -> Array:
    """As floats: float64 under `jax.enable_x64`, otherwise float32."""
    return jnp.asarray(values, dtype=jnp.result_type(float))


def positive(values: ArrayLike) -> Array:
    """Whether every value is finite and above zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) > 0))


def non_negative(values: ArrayLike) -> Array:
    """Whether every value is finite and at least zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) >= 0))
