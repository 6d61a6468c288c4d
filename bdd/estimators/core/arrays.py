"""Array conversions that follow the caller's precision."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def real(values: ArrayLike) -> Array:
    """As floats: float64 under `jax.enable_x64`, otherwise float32."""
    return jnp.asarray(values, dtype=jnp.result_type(float))


def positive(values: ArrayLike) -> Array:
    """Whether every value is finite and above zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) > 0))


def non_negative(values: ArrayLike) -> Array:
    """Whether every value is finite and at least zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) >= 0))
