"""The estimators as pure functions of arrays, for `jax.jit`, `jax.vmap` and `jax.grad`."""

from bdd.estimators.core.recursion import (
    Inversion,
    cdf_variance,
    monotone,
    panjer,
    panjer_covariance,
    panjer_forward,
    poisson_test,
)
from bdd.estimators.core.status import Status

__all__ = [
    "Inversion",
    "Status",
    "cdf_variance",
    "monotone",
    "panjer",
    "panjer_covariance",
    "panjer_forward",
    "poisson_test",
]
