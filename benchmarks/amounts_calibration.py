"""Calibration of continuous sizes: ``python -m benchmarks.amounts_calibration [replications]``.

The knots and an atom are fixed in advance, so that the prior is one. Data sets are selected by their zeros,
which leaves the ranks uniform. Every other set is censored, and every third has half its events recorded.
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from bdd.data.observations import observe
from bdd.law.amounts.basis import Basis
from bdd.mcmc.amounts.kernel import Amounts
from bdd.mcmc.amounts.survey import cells_of, survey
from bdd.mcmc.driver import open_chains
from bdd.mcmc.settings import settle
from bdd.native.loops import double_precision
from bdd.priors.density import Density
from benchmarks.calibration import DRAWS, uniformity
from benchmarks.common import show

BASIS = Basis(np.geomspace(0.1, 10, 32), np.array([np.pi / 3]))
ROWS, THIN, LIMIT = 60, 6, 4.0
QUANTITIES = ("rate", "roughness", "mean size", "the atom's share", "P(size <= 0.5)", "P(size <= 2)")


def quantities(rate: Any, jump_prob: Any, roughness: Any, **others: Any) -> Any:
    share = jump_prob.reshape(-1, len(BASIS))
    columns = rate.ravel(), roughness.ravel(), share @ BASIS.moment(1), share[:, -1]
    return np.column_stack([*columns, BASIS.cdf(share, [0.5, 2])])


def replicate(number: int) -> Any:
    rng = np.random.default_rng([0, number])
    while True:
        truth = Density().draw(rng, BASIS, 1)
        events = rng.poisson(truth["rate"][0], ROWS)
        if 5 <= np.sum(events == 0) <= ROWS - 10:
            break
    sizes = BASIS.draw(rng, rng.choice(len(BASIS), events.sum(), p=truth["jump_prob"][0]))
    totals = np.bincount(np.repeat(np.arange(ROWS), events), sizes, ROWS)
    censored = (totals >= LIMIT) & (number % 2 == 1)
    data = observe(np.where(censored, LIMIT, totals), censored=censored, real=True)
    if number % 3 == 2:
        data = replace(data, events=np.where(np.arange(ROWS) % 2, events, -1))
    with double_precision():
        kernel = Amounts(data, None, survey(cells_of(data, by_row=False))._replace(basis=BASIS))
        states = kernel.starts(settle(seed=rng, chains=1))[0]
    with open_chains(kernel, states, progressbar=False, threads=False) as chains:
        chains.warm_up(kernel.default_tune)
        drawn = np.vstack([quantities(**kernel.variables(block)) for block in chains.blocks(DRAWS, THIN)])
    values = np.vstack([quantities(**truth), drawn]).round(12)  # a chance of next to 0 or 1 is a tie
    return (values[1:] < values[0]).sum(axis=0) + rng.integers((values == values[0]).sum(axis=0))


def main(replications: int) -> None:
    ranks = np.array([replicate(number) for number in range(replications)])
    inside = (ranks >= 1) & (ranks < DRAWS)
    rows = [
        {
            "quantity": name,
            "p": uniformity(ranks[:, [k]]).p,
            "inside the 96% interval": f"{inside[:, k].mean():.1%}",
        }
        for k, name in enumerate(QUANTITIES)
    ]
    show(
        f"Uniformity of the ranks over {replications} replications; for all at once, p = "
        f"{uniformity(ranks).p:.2g}",
        rows,
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
