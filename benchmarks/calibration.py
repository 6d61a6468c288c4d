"""Simulation-based calibration of every prior: ``python -m benchmarks.calibration [replications]``.

The truth comes from the prior and the data from the truth, so its rank among posterior draws is uniform.
That stays true among data sets selected by their totals, which here must be neither all zero nor above 60.

Ranks are among 49 draws. One design has sizes 1 to 5 and 30 totals with exposures from 0.2 to 1.8; the other
has sizes -2 to 3 and 50 totals with exposures 0.5 and 1.5.
"""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import bdd
from bdd import style
from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc.driver import FEWEST_DRAWS, cores
from bdd.mcmc.sampling import sample
from bdd.mcmc.settings import PRIORS, settle
from bdd.priors.auto import Auto
from bdd.priors.base import Prior
from benchmarks.common import show
from benchmarks.prior_draws import draw_prior

DRAWS, LARGEST = 49, 60
DESIGNS = {
    "sizes 1 to 5": (Sizes.up_to(5), np.linspace(0.2, 1.8, 30)),
    "sizes -2 to 3": (Sizes.up_to(3, -2), np.repeat([0.5, 1.5], 25)),
}
# "auto" is no single posterior, so its ranks need not be uniform. Those of each of its members must.
EXACT = list(dict.fromkeys([*(prior() for prior in PRIORS.values()), *Auto.members]))
FIGURE = Path(__file__).resolve().parents[1] / "docs" / "calibration.png"


def replicate(prior: Prior, sizes: Sizes, exposure: Any, seed: np.random.SeedSequence) -> tuple[Any, bool]:
    """The ranks of every nu, the rate and the variance, and whether the fit converged."""
    rng = np.random.default_rng(seed)
    while True:
        truth = np.exp(draw_prior(prior, sizes.mean, rng)[0])
        totals = bdd.simulate(truth, exposure, rng, min_jump=sizes.first[0] if sizes.signed else None)
        if 0 < np.abs(totals).max() <= LARGEST:
            break
    settings = settle(prior=prior, min_jump=sizes.first[0], max_jump=sizes.last[-1], seed=rng)
    found = sample(observe(totals, exposure, signed=True), settings, threads=False, first_look=FEWEST_DRAWS)
    nu = np.vstack([truth, found.flat("nu")[np.linspace(0, len(found) - 1, DRAWS).astype(int)]])
    return ranks_of_first(np.column_stack([nu, nu.sum(axis=1), nu @ sizes.mean**2]), rng), found.converged


def ranks_of_first(values: Any, rng: np.random.Generator) -> Any:
    """Among the other rows. Rates that underflow tie at zero, and ties are broken at random."""
    return (values[1:] < values[0]).sum(axis=0) + rng.integers((values == values[0]).sum(axis=0))


def running_counts(ranks: Any) -> Any:
    """How many of `ranks` (replication, quantity) are at most 0, 1, ..., DRAWS - 1."""
    return (ranks[..., None] <= np.arange(DRAWS)).sum(axis=0)


class Uniformity(NamedTuple):
    p: float
    inside: bool  # the simultaneous 95% band
    level: float  # the tail probability at which that band lies


def _law(replications: int) -> Any:
    return stats.binom(replications, np.arange(1, DRAWS + 1) / (DRAWS + 1))


def _extremity(counts: Any, replications: int) -> Any:
    return np.minimum(_law(replications).cdf(counts), _law(replications).sf(counts - 1)).min(axis=-1)


@cache
def _null(replications: int) -> Any:
    uniform = np.random.default_rng(0).multinomial(replications, [1 / (DRAWS + 1)] * (DRAWS + 1), 50_000)
    return _extremity(uniform.cumsum(axis=1)[:, :-1], replications)


def uniformity(ranks: Any) -> Uniformity:
    """One test of `ranks` (replication, quantity): exact over the points, Bonferroni over the quantities."""
    replications, quantities = ranks.shape
    null, found = _null(replications), _extremity(running_counts(ranks), replications).min()
    level = np.quantile(null, 0.05 / quantities)
    return Uniformity(min(quantities * np.mean(null <= found), 1.0), found >= level, level)


def main(replications: int) -> None:
    import matplotlib.pyplot as plt

    law = _law(replications)
    figure, axes = plt.subplots(
        len(DESIGNS), len(EXACT), figsize=(11, 5), sharex=True, sharey=True, layout="constrained"
    )
    cases = [(prior, design) for design in DESIGNS for prior in EXACT]
    rows = []
    for (prior, design), ax, seed in zip(
        cases, axes.ravel(), np.random.SeedSequence(0).spawn(len(cases)), strict=True
    ):
        with ThreadPoolExecutor(cores()) as pool:
            results = pool.map(partial(replicate, prior, *DESIGNS[design]), seed.spawn(replications))
            ranks, converged = map(np.array, zip(*results, strict=True))
        counts, (p, inside, level) = running_counts(ranks), uniformity(ranks)
        rows.append(
            {
                "prior": prior.name,
                "design": design,
                "converged": f"{converged.mean():.1%}",
                "inside": "yes" if inside else "NO",
                "p": p,
            }
        )
        x = law.mean() / replications
        ax.fill_between(x, law.ppf(level) / replications - x, law.isf(level) / replications - x, color="0.9")
        ax.plot(x, (counts / replications - x).T, color=style.BLUE, linewidth=0.8)
        ax.set_title(f"{prior.name}, {design}", fontsize=10)
    figure.supxlabel("rank of the truth, as a fraction", fontsize=10)
    figure.supylabel("distribution function minus uniform", fontsize=10)
    figure.savefig(FIGURE, dpi=100)
    show(f"Ranks against their simultaneous 95% band, {replications} replications each", rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
