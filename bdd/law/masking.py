"""Masks that work for any compound Poisson law.

NumPyro hides a masked total behind a filler from the law's support, and swaps it in by a JAX operation.
Under ``jit`` that makes known totals traced, and a law with unbounded jumps needs to see their largest.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import (
    Distribution,
    ExpandedDistribution,
    Independent,
    MaskedDistribution,
    constraints,
)

from bdd.law.arguments import MAX_REACH, is_traced


class Integers(constraints.integer_interval):  # type: ignore[misc,valid-type]
    """All whole numbers. NumPyro would take the lower bound, minus infinity, as the filler."""

    def __init__(self) -> None:
        super().__init__(-np.inf, np.inf)

    def __call__(self, x: Any) -> Any:
        return (jnp if isinstance(x, jax.Array) else np).mod(x, 1) == 0

    def feasible_like(self, prototype: Any) -> Any:
        return np.zeros(np.shape(prototype), getattr(prototype, "dtype", int))


class KnownTotals(Distribution):
    """A law whose known totals stay known under a mask, also within plates and as one event."""

    def mask(self, mask: Any) -> Any:
        with jax.ensure_compile_time_eval():
            return self if mask is True else _Masked(self, mask)

    def expand(self, batch_shape: Any) -> Any:
        return self if tuple(batch_shape) == self.batch_shape else _Expanded(self, tuple(batch_shape))

    def to_event(self, reinterpreted_batch_ndims: int | None = None) -> Any:
        count = len(self.batch_shape) if reinterpreted_batch_ndims is None else reinterpreted_batch_ndims
        return _Independent(self, count) if count else self


class _Expanded(KnownTotals, ExpandedDistribution): ...


class _Independent(KnownTotals, Independent): ...


class _Masked(KnownTotals, MaskedDistribution):
    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        if is_traced(value) or self._mask is False:
            return super().log_prob(value)
        value, events = np.asarray(value, float), tuple(range(-self.event_dim, 0))
        if not is_traced(self._mask):
            log = self.base_dist.log_prob(np.where(np.expand_dims(self._mask, events), value, 0))
        else:
            # Any total may turn out to be hidden, so none is refused. As when traced, a bad one gives NaN.
            usable = np.abs(value) <= MAX_REACH
            possible = usable & (value >= 0) & (np.floor(value) == value)
            log = self.base_dist.log_prob(np.where(possible, value, 0))
            otherwise = np.where(usable.all(axis=events), -np.inf, np.nan)
            log = jnp.where(
                *jnp.broadcast_arrays(possible.all(axis=events), log, otherwise.astype(log.dtype))
            )
        return jnp.where(jnp.broadcast_to(self._mask, log.shape), log, 0)
