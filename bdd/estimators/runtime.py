"""Run the pure functions on NumPy arrays: in float64, and on few distinct shapes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdd.data.columns import column
from bdd.data.observations import Observations, observe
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


def exact_observations(name: str, x: Any, exposure: Any = None, frequency: Any = None) -> Observations:
    """The informative part of `x`, if it is what every estimator needs: exact values, not all zero."""
    if isinstance(x, Observations):
        data = replace(x, totals=x.totals.astype(np.float64), doubts=())  # a fit has reported them
    else:
        data = observe(x, exposure, frequency, signed=True, real=True, max_rows=math.inf, name=name)
    data = data.informative_part()
    data.refuse(
        data.censored,
        "but is marked as censored, and the frequentist estimators need exact values",
        "Use bdd.fit, which allows for censoring.",
    )
    if data.n < 2:
        raise InputError(f"{name} holds one observation. Pass at least two, or use bdd.fit.")
    if data.zeros == data.n:
        raise InputError(
            f"{name} is zero in every row, which says nothing about jump sizes. "
            "bdd.fit takes such data, and bounds the rate."
        )
    return data


def quantile(values: NDArray[np.float64], frequency: NDArray[np.int64], prob: float) -> float:
    """What `numpy.quantile` gives when each value is repeated `frequency` times."""
    order = np.argsort(values)
    seen = np.cumsum(frequency[order])
    rank = prob * (seen[-1] - 1)
    low, high = values[order[np.searchsorted(seen, [math.floor(rank), math.ceil(rank)], side="right")]]
    return float(low + (rank % 1) * (high - low))


def evaluate(curve: Callable[[NDArray[np.float64]], NDArray[Any]], points: Any) -> NDArray[Any]:
    """A `curve` of one column at finite `points` of any shape. A single number gives a single number."""
    values = curve(column("points", np.ravel(points)).values.astype(np.float64))
    return values.reshape(np.shape(points))[()]
