"""What the checked calls share: their input, and running the pure functions on NumPy arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np
from numpy.typing import NDArray

from bdd.data.columns import Column, column
from bdd.data.observations import Observations, observe
from bdd.errors import ConvergenceWarning, FitWarning, InputError, standard_errstate
from bdd.estimators.estimate import Estimate
from bdd.law.arguments import is_traced
from bdd.law.tables import Floats, Ints
from bdd.native.loops import double_precision

ROUNDING = 1e-9  # in steps of a grid: a value on a grid point stays there despite the division
Call = TypeVar("Call", bound=Callable[..., Any])


def checked(example: str) -> Callable[[Call], Call]:
    """Make a public estimator: it issues its result's warnings, and sends whoever traces it to `example`."""

    def decorate(estimator: Call) -> Call:
        @wraps(estimator)
        def call(*args: Any, **kwargs: Any) -> Any:
            # A list that is being traced holds tracers from its start; millions of items need no search.
            if is_traced([x[:100] if isinstance(x, list | tuple) else x for x in (*args, *kwargs.values())]):
                raise InputError(
                    f"bdd.estimators.{estimator.__name__} checks the data and chooses its settings from "
                    "their values, so it cannot run under jax.jit, jax.grad or jax.vmap. The pure functions "
                    f"in bdd.estimators.core can: transform {example} instead, inside "
                    "`with jax.enable_x64(True):`."
                )
            with standard_errstate():
                result = estimator(*args, **kwargs)
            if isinstance(result, Estimate):
                if not result.converged:
                    message = "the solver stopped before reaching an optimum. Try a coarser grid."
                    warnings.warn(f"{result.method}: {message}", ConvergenceWarning, stacklevel=2)
                for note in result.notes:
                    warnings.warn(note, FitWarning, stacklevel=2)
            return result

        return cast(Call, call)

    return decorate


def run(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Call a jitted function now, even inside the caller's `jit`, and return NumPy arrays."""
    with double_precision():
        return jax.tree.map(np.array, function(*args, **kwargs))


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


def increasing(name: str, points: Any, most: int) -> Column:
    """Check a grid that the user lists: at most `most` points, each above the one before."""
    grid = column(name, points)
    if len(grid.values) > most:
        raise InputError(f"{name} has {len(grid.values):,} values; the limit is {most:,}. Pass fewer.")
    gaps = np.diff(grid.values, prepend=-np.inf)
    grid.refuse(gaps <= 0, "which is not above the one before it", "Sort them, without repeats.")
    return grid


def quantile(values: Floats, frequency: Ints, prob: float) -> float:
    """What `numpy.quantile` gives when each value is repeated `frequency` times."""
    order = np.argsort(values)
    seen = np.cumsum(frequency[order])
    rank = prob * (seen[-1] - 1)
    low, high = values[order[np.searchsorted(seen, [math.floor(rank), math.ceil(rank)], side="right")]]
    return float(low + (rank % 1) * (high - low))


@standard_errstate()
def evaluate(curve: Callable[[Floats], NDArray[Any]], points: Any) -> NDArray[Any]:
    """A `curve` of one column at finite `points` of any shape. A single number gives a single number."""
    values = curve(column("points", np.ravel(points)).values.astype(np.float64))
    return values.reshape(np.shape(points))[()]
