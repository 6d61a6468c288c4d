"""JAX numbers with the precision of a float and no limit on their range.

Logarithms would give the range too, but a float32 logarithm near 1,000 keeps four decimals, and a
recursion adds up that error over thousands of steps. They also cost an ``exp`` for every term.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Wide:
    """The non-negative numbers ``mantissa * 2**exponent``. Zero has the exponent minus infinity."""

    mantissa: Array
    exponent: Array

    @classmethod
    def of(cls, values: Array, exponent: Array | float = 0.0) -> Wide:
        """The numbers ``values * 2**exponent``."""
        info, integer = _layout(values)
        biased = values.view(integer) >> info.nmant
        mantissa = ((values.view(integer) & (2**info.nmant - 1)) | (1 - info.minexp) << info.nmant).view(
            values.dtype
        )
        shift = (biased + info.minexp - 1).astype(values.dtype)
        return cls(mantissa, jnp.where(biased > 0, exponent + shift, -jnp.inf))

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.mantissa[index], self.exponent[index])

    def __mul__(self, other: Wide) -> Wide:
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __add__(self, other: Wide) -> Wide:
        top = jnp.maximum(self.exponent, other.exponent)
        return Wide.of(self._in_units(top) + other._in_units(top), top)

    def sum(self, divisor: Array) -> Wide:
        """The sum over the first axis, divided by `divisor`."""
        top = self.exponent.max(axis=0)
        return Wide.of(self._in_units(top[None]).sum(axis=0) / divisor, top)

    def log(self) -> Array:
        return jnp.log(self.mantissa) + self.exponent * float(np.log(2))

    def ratio(self, other: Wide) -> Array:
        """The quotient as a plain float."""
        gap = self.exponent - other.exponent
        half = jnp.floor(gap / 2)
        quotient = self.mantissa / other.mantissa * _power_of_two(half) * _power_of_two(gap - half)
        return jnp.where(self.exponent == -jnp.inf, 0, quotient)

    def _in_units(self, exponent: Array) -> Array:
        return self.mantissa * _power_of_two(self.exponent - exponent)


def both(function: Callable[..., Array], *numbers: Wide) -> Wide:
    """Rearrange mantissas and exponents alike."""
    return jax.tree.map(function, *numbers)


def where(condition: Array, yes: Wide, no: Wide) -> Wide:
    return both(lambda a, b: jnp.where(condition, a, b), yes, no)


def stack(*numbers: Wide) -> Wide:
    """Join along the first axis."""
    return both(lambda *parts: jnp.concatenate(parts), *numbers)


def _layout(values: Array) -> tuple[Any, np.dtype[Any]]:
    return jnp.finfo(values.dtype), np.dtype(f"int{8 * values.dtype.itemsize}")


def _power_of_two(exponent: Array) -> Array:
    """Exact, by writing the exponent's bits. NaN, which is zero's exponent less its own, gives 0."""
    info, integer = _layout(exponent)
    bounded = jnp.where(exponent >= info.minexp, jnp.minimum(exponent, info.maxexp), info.minexp - 1)
    return ((bounded.astype(jnp.int32) + (1 - info.minexp)).astype(integer) << info.nmant).view(
        exponent.dtype
    )
