"""Speed of the frequentist estimators, as ratios within one run: ``python -m benchmarks.estimators_speed``.

The data are 1,000 totals at rate 1, on 28 sizes from -2 to 5. Run it on an idle machine.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdd import FitWarning, estimators
from benchmarks import estimators_scipy

GRID: dict[str, Any] = {"spacing": 0.25, "min_jump": -2, "max_jump": 5}
REFITS = 1000


def seconds(calls: dict[str, Callable[[], Any]], rounds: int) -> pd.Series:
    """The median time of each call. They take turns, so that a busy spell slows all alike."""
    times = np.empty((rounds, len(calls)))
    for row in times:
        for column, call in enumerate(calls.values()):
            start = time.perf_counter()
            call()
            row[column] = time.perf_counter() - start
    return pd.Series(np.median(times, axis=0), list(calls))


def scipy_bootstrap(solver: Callable[..., Any], x: NDArray[Any], fit: estimators.ChfEstimate) -> NDArray[Any]:
    """The rival gets the same advantages: a warm start, and one matrix product for all the data."""
    values, counts = np.unique(x, return_counts=True)
    weights = np.random.default_rng(1).multinomial(len(x), counts / len(x), size=REFITS) / len(x)
    matrix = estimators_scipy.basis(fit.jumps, fit.nodes)
    return np.array(
        [solver(matrix, ecf, fit.nu) for ecf in weights @ np.exp(1j * np.outer(values, fit.nodes))]
    )


def bootstrap_race(x: NDArray[Any]) -> dict[str, float]:
    fit = estimators.chf(x, **GRID)
    calls: dict[str, Callable[[], Any]] = {
        "bdd": partial(fit.bootstrap, REFITS, seed=1),
        "SciPy NNLS": partial(scipy_bootstrap, estimators_scipy.gauss_newton, x, fit),
        "SciPy L-BFGS-B": partial(scipy_bootstrap, estimators_scipy.quasi_newton, x, fit),
    }
    first = seconds({"bdd": calls["bdd"]}, 1)["bdd"]
    times = seconds(calls, 3)
    # Both draw the same resamples, so they must reach the same optima.
    gap = np.abs(calls["bdd"]().draws.to_numpy()[:, 1:] - calls["SciPy NNLS"]()).sum(axis=1).max()
    best = times.iloc[1:].min()
    return {"bdd, first call": first, **times, "best SciPy / bdd": best / times["bdd"], "largest L1 gap": gap}


def order_race(x: NDArray[Any]) -> dict[str, float]:
    calls: dict[str, Callable[[], Any]] = {
        f"CoF {order}": partial(estimators.cof, x, order, **GRID) for order in (3, 10)
    }
    calls["ChF"] = partial(estimators.chf, x, **GRID)
    calls["ChF, steepest"] = partial(estimators.chf, x, solver="steepest", **GRID)
    seconds(calls, 1)
    times = seconds(calls, 40) * 1000
    return {**times, "CoF 10 / CoF 3": times["CoF 10"] / times["CoF 3"]}


def main() -> None:
    warnings.simplefilter("ignore", FitWarning)
    rng = np.random.default_rng(0)
    events = rng.poisson(1, 1000)
    data = {
        "sizes -1, 1, 2": np.array([rng.choice([-1, 1, 2], k, p=[0.2, 0.2, 0.6]).sum() for k in events]),
        "exponential sizes": rng.gamma(events),
    }
    print(f"JAX {jax.__version__}")
    for title, race in {
        f"{REFITS:,} refits of ChF, seconds": bootstrap_race,
        "One fit, ms": order_race,
    }.items():
        table = pd.DataFrame({name: race(x) for name, x in data.items()})
        print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}")


if __name__ == "__main__":
    main()
