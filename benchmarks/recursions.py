"""Why Panjer's recursion and its inverse each exist more than once: ``python -m benchmarks.recursions``.

Each row sets the form that does a job against the nearest other form, in CPU time within this run.

- mcmc/recursion.py runs inside the compiled kernel.
- mcmc/powers.py does too, by the number of jumps, for rows whose exposures all differ.
- law/windows.py has derivatives of every order, at traced totals and any rate.
- law/tables.py serves thousands of draws with no compiler.
- law/draws.py, by the number of jumps, has one table for all exposures.
- estimators/buchmann/panjer_core.py runs both ways in one differentiable loop. It takes the plug-in
  estimate's negative rates, which no law does.
- estimators/buchmann/histogram.py inverts it for a fit's start, with no compiler.
- symbolic.py gives exact expressions.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import bdd
from bdd.estimators import core
from bdd.estimators.buchmann.histogram import truncated_inversion
from bdd.law.draws import log_probability
from bdd.law.queries import Queries, answer
from bdd.law.sizes import Sizes
from benchmarks.common import show


def seconds(call: Callable[[], Any]) -> float:
    start = time.process_time()
    jax.block_until_ready(call())
    return time.process_time() - start


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    jax.numpy.zeros(1).block_until_ready()
    rng, sizes = np.random.default_rng(0), Sizes.up_to(10)
    nu, totals, exposure = rng.gamma(1, 0.1, (2000, 10)), np.arange(500) % 25, rng.uniform(0.5, 2, 500)
    masses = np.bincount(bdd.datasets.plants()) / 500
    rates = (nu[:, None] * exposure[:, None]).reshape(-1, 10)
    each = Queries(np.arange(len(rates)), np.tile(totals, len(nu)), np.zeros(len(rates), dtype=bool))
    jobs: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "a fit's start: NumPy / a first call of JAX": (
            lambda: truncated_inversion(masses),
            lambda: core.panjer(masses),
        ),
        "25 totals under 2,000 draws: NumPy / a first call of JAX": (
            lambda: log_probability(totals[:25], 1.0, False, nu, sizes),
            lambda: jax.jit(lambda nu: bdd.log_pmf(totals[:25], nu[:, None]))(nu),
        ),
        "500 exposures under 2,000 draws: by number of jumps / a recursion each": (
            lambda: log_probability(totals, exposure, False, nu, sizes),
            lambda: answer(rates, sizes, each),
        ),
    }
    rows = [
        {"job": job, "own, s": seconds(own), "other, s": seconds(other)} for job, (own, other) in jobs.items()
    ]
    show("The forms of Panjer's recursion", rows)


if __name__ == "__main__":
    main()
