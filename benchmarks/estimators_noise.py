"""The OU intensity on rounded and noisy paths: ``python -m benchmarks.estimators_noise [RUNS]``.

Only intensity times step matters, so the step is 1. The law is not fitted, which would take most of the time.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from bdd.estimators import GammaOU, InverseGaussianOU
from bdd.estimators.jongbloed.decay import autoregression, reconciled, review
from bdd.estimators.jongbloed.ou import block_weights
from bdd.law.tables import Floats
from benchmarks.common import show

N = 1000
SPOILED: dict[str, Callable[[Floats, Floats], Floats]] = {
    "clean": lambda x, noise: x,
    "rounded to 0.01": lambda x, noise: np.maximum(x.round(2), 0.01),
    "rounded to 0.1": lambda x, noise: np.maximum(x.round(1), 0.1),
    "1% noise": lambda x, noise: x * np.exp(0.01 * noise),
    "10% noise": lambda x, noise: x * np.exp(0.1 * noise),
}


def judge(path: Floats, truth: float, rng: np.random.Generator) -> list[float]:
    """The errors of three estimates, and whether `ou` would warn and its interval cover."""
    steepest, centred = -np.diff(np.log(path)).min(), path - path.mean()
    moments = -math.log(max(centred[2:] @ centred[:-2] / (centred[1:] @ centred[:-1]), 1e-9))
    regression, notes = review(path, steepest)
    if regression is None:
        block = min(math.ceil((1.5 * N / math.sinh(steepest) ** 2) ** (1 / 3)), N // 4)
        draws = autoregression(path, block_weights(rng, N, block, 200))
        found, draws = steepest, reconciled(draws, steepest, path)
    else:
        found = regression.decay
        draws = regression.resampled(block_weights(rng, N, min(8 * regression.lag, N // 4), 200))
    lower, upper = np.quantile(draws, 0.025, method="lower"), np.quantile(draws, 0.975, method="higher")
    covered = lower * (1 - 1e-9) <= truth <= upper  # an exact estimate is the lower limit, up to rounding
    return [*(abs(value / truth - 1) for value in (steepest, moments, found)), bool(notes), bool(covered)]


def main(runs: int = 100) -> None:
    rng = np.random.default_rng(0)
    rows: list[dict[str, Any]] = []
    for truth in (0.005, 0.05, 0.3, 1.0):
        processes = GammaOU(3, 2, truth), InverseGaussianOU(2, 1, truth)
        paths = [processes[run % 2].simulate(N, seed=rng) for run in range(runs)]
        for name, spoil in SPOILED.items():
            found = np.array([judge(spoil(x, rng.normal(size=N)), truth, rng) for x in paths])
            errors = zip(
                ("steepest fall", "lag 2 / lag 1", "ou"), np.median(found[:, :3], axis=0), strict=True
            )
            shares = {"warned": found[:, 3].mean(), "covered": found[:, 4].mean()}
            rows.append({"intensity": truth, "path": name, **dict(errors), **shares})
    show(f"Median relative error; {runs} paths of {N:,} values, half Gamma and half inverse Gaussian", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
