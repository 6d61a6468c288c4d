"""How often `Posterior.check` fails when the model is right, and when it is wrong.

Run as ``python -m benchmarks.checks [--sets 200] [--prior sparse]``.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import bdd

Maker = Callable[[np.random.Generator], dict[str, Any]]

SPARSE = np.array([2, 0, 0, 2, 0, 2]) / 3
TAPERING = (2 / 3) ** np.arange(1, 51) / np.arange(1, 51)
CLUSTERED = np.array([0.6, 0.3, 0.1])


def steady(nu: Any, n: int, min_jump: int | None = None, **options: Any) -> Maker:
    return lambda rng: {
        "totals": bdd.simulate(nu, np.ones(n), rng, min_jump=min_jump),
        "min_jump": min_jump,
        **options,
    }


def unequal(nu: Any, n: int, *, rising: bool = False) -> Maker:
    def make(rng: np.random.Generator) -> dict[str, Any]:
        exposure = rng.uniform(0.1, 2, n)
        exposure = np.sort(exposure) if rising else exposure
        return {"totals": bdd.simulate(nu, exposure, rng), "exposure": exposure}

    return make


def censored(rng: np.random.Generator) -> dict[str, Any]:
    totals = bdd.simulate(TAPERING, np.ones(300), rng)
    return {"totals": np.minimum(totals, 6), "censored": totals >= 6}


def varying(level: Callable[[np.random.Generator], Any]) -> Maker:
    """The rate of 200 totals is multiplied by `level`, and the fit is not told."""
    return lambda rng: {"totals": bdd.simulate(CLUSTERED, level(rng), rng)}


def wandering(rng: np.random.Generator) -> Any:
    """A level whose logarithm has sd 0.5 and autocorrelation 0.9."""
    log_level = rng.normal(0, 0.5, 200)
    for row in range(1, 200):
        log_level[row] = 0.9 * log_level[row - 1] + np.sqrt(1 - 0.9**2) * log_level[row]
    return np.exp(log_level)


RIGHT: dict[str, Maker] = {
    "sizes 1, 4, 6; n = 250": steady(SPARSE, 250),
    "tapering; n = 500": steady(TAPERING, 500),
    "Poisson 0.61; n = 200": steady([0.61], 200),
    "Poisson 5, max_jump=1; n = 100": steady([5], 100, max_jump=1),
    "rare events; n = 1,000": steady([0.01, 0.003], 1000),
    "short series; n = 12": steady(CLUSTERED, 12),
    "short series; n = 30": steady(CLUSTERED, 30),
    "unequal exposures; n = 200": unequal(CLUSTERED, 200),
    "rising exposures; n = 200": unequal(CLUSTERED, 200, rising=True),
    "censored at 6; n = 300": censored,
    "signed; n = 300": steady([0.2, 0.2, 0.6], 300, min_jump=-1, max_jump=3),
}
WRONG: dict[str, Maker] = {
    "rate doubles steadily": varying(lambda rng: np.linspace(2 / 3, 4 / 3, 200)),
    "rate triples steadily": varying(lambda rng: np.linspace(0.5, 1.5, 200)),
    "rate wanders": varying(wandering),
    "rate triples on 2 days in 7": varying(lambda rng: np.where(np.arange(200) % 7 < 2, 2.1, 0.7)),
    "rate varies independently": varying(lambda rng: rng.gamma(2, 0.5, 200)),
    "binomial(6, 0.4) totals": lambda rng: {"totals": rng.binomial(6, 0.4, 200)},
}


def study(name: str, make: Maker, sets: int, prior: str, rng: np.random.Generator) -> None:
    alarms, causes = 0, Counter[str]()
    for _ in range(sets):
        with warnings.catch_warnings(action="ignore", category=bdd.FitWarning):
            checks = bdd.fit(**make(rng), prior=prior, draws=250, seed=rng, progressbar=False).check()
        alarms += not checks.passed
        causes.update(checks.table.index[checks.table["verdict"] == "fail"])
    detail = ", ".join(f"{check} {count}" for check, count in causes.most_common())
    print(f"{name:<34}{alarms / sets:>7.1%}  {detail}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--prior", default="sparse")
    arguments = parser.parse_args()
    for title, cases in {"False alarms": RIGHT, "Power, n = 200": WRONG}.items():
        print(f"{title}: share of {arguments.sets} sets that fail, and the checks behind it")
        for seed, (name, make) in enumerate(cases.items()):
            study(name, make, arguments.sets, arguments.prior, np.random.default_rng(seed))


if __name__ == "__main__":
    main()
