"""Run the pure functions on NumPy arrays: in float64, and on few distinct shapes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdd.errors import InputError


def run(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Call a jitted function now, even inside the caller's `jit`, and return NumPy arrays."""
    with (
        jax.core.eval_context(),
        jax.enable_x64(True),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        return jax.tree.map(np.array, function(*args, **kwargs))


def bucket(size: int, least: int, growth: int = 2) -> int:
    """The first of least, least * growth, ... that holds `size`. Each new shape costs a compilation."""
    while least < size:
        least *= growth
    return least


def padded(values: ArrayLike, length: int, fill: float = 0) -> NDArray[np.float64]:
    """`values` as floats, with the last axis filled up to `length`."""
    values = np.asarray(values)
    result = np.full((*values.shape[:-1], length), fill, dtype=np.float64)
    result[..., : values.shape[-1]] = values
    return result


def refuse_tracers(name: str, example: str, *arguments: Any) -> None:
    """Point a user who transforms a friendly call to the pure function that allows it."""
    for argument in arguments:
        # A list that is being traced holds tracers from its start; millions of items need no search.
        items = argument[:100] if isinstance(argument, (list, tuple)) else [argument]
        if any(isinstance(item, jax.core.Tracer) for item in items):
            raise InputError(
                f"bdd.estimators.{name} checks the data and chooses its settings from their values, so it "
                "cannot run under jax.jit, jax.grad or jax.vmap. The pure functions in bdd.estimators.core "
                f"can: transform {example} instead, inside `with jax.enable_x64(True):`."
            )
