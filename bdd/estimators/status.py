"""How the pure functions take their input and say how they ended. Compiled code cannot raise."""

from enum import IntEnum

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike


class Status(IntEnum):
    """The outcome of an estimator. The pure functions return it as an integer array, which `explain` reads.

    Examples
    --------
    >>> Status.NOT_CONVERGED.message
    'The solver stopped before it reached an optimum. Raise max_steps, or use a coarser grid.'
    """

    OK = 0
    NOT_CONVERGED = 1
    NOT_FINITE = 2
    INVALID_INPUT = 3
    ECF_VANISHES = 4

    @property
    def message(self) -> str:
        """What happened, and the remedy."""
        return {
            Status.OK: "The computation succeeded.",
            Status.NOT_CONVERGED: "The solver stopped before it reached an optimum. "
            "Raise max_steps, or use a coarser grid.",
            Status.NOT_FINITE: "The computation overflowed. "
            "Use jax.enable_x64(True), fewer sizes or a smaller start.",
            Status.INVALID_INPUT: "The data or a setting lie outside the method's domain. "
            "Pass them to the call of that method in bdd.estimators, which names the fault.",
            Status.ECF_VANISHES: "The empirical characteristic function vanishes or turns abruptly, "
            "so its logarithm cannot be followed. Pass a smaller cutoff.",
        }[self]

    @classmethod
    def explain(cls, status: ArrayLike) -> str:
        """The `message` of a status, or a line with a count for each in a batch. Call it outside `jit`."""
        codes, counts = np.unique(np.asarray(status), return_counts=True)
        shares = [f"{count:,} of {counts.sum():,}: " if np.ndim(status) else "" for count in counts]
        return "\n".join(share + cls(code).message for share, code in zip(shares, codes, strict=True))


def flag(ok: ArrayLike, failure: Status, otherwise: ArrayLike = Status.OK) -> Array:
    """`failure` unless `ok` holds everywhere."""
    return jnp.where(jnp.all(ok), jnp.asarray(otherwise, jnp.int32), jnp.int32(failure))


def real(values: ArrayLike) -> Array:
    """As floats: float64 under `jax.enable_x64`, otherwise float32."""
    return jnp.asarray(values, dtype=jnp.result_type(float))


def wave(angle: Array) -> Array:
    """exp(i angle)."""
    return lax.complex(jnp.cos(angle), jnp.sin(angle))


def positive(values: ArrayLike) -> Array:
    """Whether every value is finite and above zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) > 0))


def non_negative(values: ArrayLike) -> Array:
    """Whether every value is finite and at least zero."""
    return jnp.all(jnp.isfinite(values) & (real(values) >= 0))
