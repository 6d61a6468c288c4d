"""Checks of the arguments that the public calls on the law share."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bdd.data.columns import Column, column
from bdd.data.scalars import whole_number
from bdd.data.values import WHAT_EXPOSURE_IS
from bdd.errors import InputError
from bdd.law.sizes import Sizes

MAX_REACH = 1_000_000
"""The recursions take one step for each unit of the total; this is how many they will take."""


def is_traced(*values: Any) -> bool:
    """Whether any of `values` belongs to a running ``jit``, ``grad`` or ``vmap``."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def checked_totals(totals: Any) -> Any:
    """Totals of any shape. Fractional and negative ones pass: they merely have no probability."""
    if is_traced(totals):
        return jnp.asarray(totals, float)
    flat, shape = _flatten("totals", totals)
    flat.refuse(
        np.abs(flat.values.astype(float)) > MAX_REACH,
        f"beyond the limit of {MAX_REACH:,}",
        "Count in a coarser unit.",
    )
    return flat.values.astype(np.float64).reshape(shape)


def checked_law(nu: Any, exposure: Any, min_jump: int | None) -> tuple[Any, Any, Sizes]:
    """`nu` and `exposure` as arrays (float64 NumPy copies unless traced), and the sizes that `nu` lists."""
    nu = non_negative("nu", nu, "A rate is a mean number of jumps; for negative sizes, use min_jump.")
    return nu, non_negative("exposure", exposure, WHAT_EXPOSURE_IS), listed_sizes(nu.shape, min_jump)


def listed_sizes(shape: tuple[int, ...], min_jump: int | None) -> Sizes:
    """The sizes along the last axis of a `nu` of this shape: upwards from `min_jump`, skipping 0."""
    if not shape or not shape[-1]:
        raise InputError(
            f"nu has shape {shape}, but must list one rate for each jump size along its last axis. "
            "For a Poisson law, pass [rate]."
        )
    low = 1 if min_jump is None else whole_number("min_jump", min_jump)
    if low == 0:
        raise InputError(
            "min_jump=0 is not allowed: a jump of size 0 leaves no trace in a total. "
            "Drop min_jump, and start nu at size 1."
        )
    high = low + shape[-1] - 1
    return Sizes.up_to(high + (low < 0 <= high), low)


def common_shape(nu: Any, **arrays: Any) -> tuple[int, ...]:
    """The shape to which `arrays` and all but the last axis of `nu` broadcast."""
    try:
        return np.broadcast_shapes(nu.shape[:-1], *(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in {**arrays, "nu": nu}.items())
        raise InputError(
            f"The shapes do not match: {shapes}. Pass one value for each row, or one for all; "
            "the last axis of nu runs over the jump sizes."
        ) from None


def non_negative(name: str, values: Any, remedy: str) -> Any:
    """`values` as an array of any shape: checked, and a float64 NumPy copy, unless traced."""
    if is_traced(values):
        return jnp.asarray(values)
    flat, shape = _flatten(name, values)
    flat.refuse(flat.values < 0, "which is negative", remedy)
    return flat.values.astype(np.float64).reshape(shape)


def _flatten(name: str, values: Any) -> tuple[Column, tuple[int, ...]]:
    """Finite numbers of any shape as one column, and that shape."""
    try:
        shape = np.shape(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length. Pass a rectangular array.") from None
    if 0 in shape:
        return Column(name, np.zeros(0)), shape
    return column(name, values if len(shape) == 1 else np.ravel(values)), shape
