"""Calibration and coverage of a varying rate: ``python -m benchmarks.rate_calibration [replications]``.

Each replication of the calibration has 30 totals, sizes 1 to 5, a random walk, three groups and a covariate.
"""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bdd
from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc.driver import FEWEST_DRAWS
from bdd.mcmc.sampling import monitored, sample
from bdd.mcmc.settings import settle
from bdd.native.machine import cores
from bdd.priors.base import Prior
from bdd.rates.design import Design
from benchmarks.calibration import DRAWS, EXACT, LARGEST, ranks_of_first, uniformity
from benchmarks.common import quiet_fit, show
from benchmarks.prior_draws import draw_prior
from benchmarks.rate_draws import covariate, design_of, draw_rate_model, draw_totals, groups, walk

SIZES, ROWS = Sizes.up_to(5), np.arange(30)
EXPOSURE = np.linspace(0.2, 1.8, 30)[ROWS * 7 % 30]
TERMS = walk(30, 4, 0.5), groups(ROWS % 3, 0.4), covariate(ROWS % 2, 1.0)
DESIGNS = {"walk, groups and a covariate": design_of(*TERMS), "with noise": design_of(*TERMS, noise=True)}
# Rate ratios, each for a step of 1 in its column.
EFFECTS = {"promotion": 1.6, "holiday": 0.5, "price": 0.8, "placebo": 1.0}
LAW = np.array([0.6, 0.3, 0, 0.1])


def replicate(prior: Prior, design: Design, seed: np.random.SeedSequence) -> tuple[Any, bool]:
    """The ranks of all monitored quantities, and whether the fit converged."""
    rng = np.random.default_rng(seed)
    while True:
        nu, truth = np.exp(draw_prior(prior, SIZES.mean, rng)[0]), draw_rate_model(design, rng)
        if nu.sum() < 1e4:  # beyond that, totals are never selected
            totals = draw_totals(design, truth, nu, SIZES, EXPOSURE, rng)
            if 0 < totals.max() <= LARGEST:
                break
    settings = settle(prior=prior, max_jump=len(SIZES), seed=rng)
    found = sample(observe(totals, EXPOSURE), settings, design=design, threads=False, first_look=FEWEST_DRAWS)
    drawn = monitored(**found.variables).reshape(len(found), -1)
    first = monitored(**{name: x[None, None] for name, x in (truth | {"nu": nu}).items()})[0]
    values = np.vstack([first, drawn[np.linspace(0, len(found) - 1, DRAWS).astype(int)]])
    return ranks_of_first(values, rng), found.converged


def calibration(replications: int) -> None:
    rows = []
    cases = [(prior, name) for name in DESIGNS for prior in EXACT]
    for (prior, name), seed in zip(cases, np.random.SeedSequence(0).spawn(len(cases)), strict=True):
        with ThreadPoolExecutor(cores()) as pool:
            results = pool.map(partial(replicate, prior, DESIGNS[name]), seed.spawn(replications))
            ranks, converged = map(np.array, zip(*results, strict=True))
        row = {"prior": prior.name, "design": name, "converged": f"{converged.mean():.1%}"}
        rows.append(row | {"p": uniformity(ranks).p})
    show(f"Uniformity of ranks, {replications} replications each", rows)


def covered(seed: int) -> pd.Series:
    """Whether each effect's 95% interval holds it, in a year of days whose level also drifts."""
    rng, days = np.random.default_rng(seed), 365
    columns = {
        "promotion": rng.random(days) < 0.2,
        "holiday": np.abs(np.arange(days) - 200) < 10,
        "price": rng.normal(size=days),
        "placebo": rng.random(days) < 0.5,
    }
    frame = pd.DataFrame(columns, pd.date_range("2024-01-01", periods=days)).astype(float)
    drift = np.cumsum(rng.normal(0, 0.02, days))
    exposure = 1.5 * np.exp(frame @ np.log(pd.Series(EFFECTS)) + drift - drift.mean())
    frame["total"] = bdd.simulate(LAW, exposure.to_numpy(), seed=rng)
    posterior = quiet_fit(frame, rate=" + ".join(["trend()", *EFFECTS]), max_jump=8, draws=250, seed=seed)
    effects = posterior.effects().loc[list(EFFECTS)]
    return pd.Series(EFFECTS).between(effects["lower"], effects["upper"])


def coverage(sets: int) -> None:
    found = pd.DataFrame([covered(seed) for seed in range(sets)])
    shares = found.mean().to_dict() | {"all": found.to_numpy().mean()}
    show(f"Coverage of 95% intervals, {sets} sets", [{name: f"{x:.1%}" for name, x in shares.items()}])


def episode(drift: float, spill: float, seed: int) -> tuple[bool, float]:
    """Whether the interval holds an episode's ratio of 0.5, and its width in logs.

    A share `spill` of the effect builds up over a week before the 30 days, and fades over a month after.
    """
    rng, day = np.random.default_rng(seed), np.arange(730)
    inside = (day >= 300) & (day < 330)
    around = np.exp(-np.where(day < 300, (300 - day) / 7, np.abs(day - 330) / 30))
    walk = np.cumsum(rng.normal(0, drift / np.sqrt(len(day)), len(day)))
    exposure = 8 * 0.5 ** np.where(inside, 1, spill * around) * np.exp(walk - walk.mean())
    frame = pd.DataFrame({"episode": inside, "total": bdd.simulate([1.0], exposure, seed=rng)})
    posterior = quiet_fit(
        frame, rate="trend() + episode", prior="dirichlet", max_jump=1, draws=250, seed=seed
    )
    lower, upper = posterior.effects().loc["episode", ["lower", "upper"]]
    return lower <= 0.5 <= upper, np.log(upper / lower)


def episodes(sets: int) -> None:
    rows = []
    for drift, spill in product((0, 1), (0, 0.6)):
        held, width = np.mean([episode(drift, spill, seed) for seed in range(sets)], axis=0)
        rows.append({"drift": drift, "spill": spill, "covered": f"{held:.0%}", "width": width})
    show(f"An episode beside a trend, {sets} sets", rows)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    calibration(count)
    coverage(2 * count // 5)  # each set has four effects
    episodes(count // 2)
