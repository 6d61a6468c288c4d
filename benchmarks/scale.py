"""Large samples, memory and hard data: ``python -m benchmarks.scale [part ...]``.

Run it on an idle machine.
"""

from __future__ import annotations

import resource
import subprocess
import sys
from statistics import median
from typing import Any

import numpy as np

import bdd
from benchmarks.common import LAWS, quiet_fit, real, show, timed

PLANT_LAW = np.array([0.27, 0.2, 0.1, 0.01, 0, 0.04])


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def _to_convergence(law: Any, exposure: Any, repeats: int, **options: Any) -> float:
    """The median over data sets, after a short fit of each that leaves nothing to compile."""
    times = []
    for seed in range(repeats):
        totals = bdd.simulate(law, exposure, seed=seed)
        given = exposure if np.ptp(exposure) else None
        quiet_fit(totals, given, draws=1, tune=0, **options)
        posterior, seconds = timed(quiet_fit, totals, given, **options)
        assert posterior.converged
        times.append(seconds)
    return median(times)


def equal() -> None:
    rows = []
    for name, law in {"plants": PLANT_LAW, "A": LAWS["A"], "B1": LAWS["B1"][:60], "C": LAWS["C"]}.items():
        for max_jump in (15, None):
            small, large = (_to_convergence(law, np.ones(n), 3, max_jump=max_jump) for n in (1000, 10**6))
            rows.append(
                {
                    "law": name,
                    "max_jump": max_jump,
                    "1,000": small,
                    "1,000,000": large,
                    "ratio": large / small,
                }
            )
    show("Equal exposures: seconds to convergence", rows)
    print(f"Peak memory {peak_gigabytes():.2f} GB")


def distinct() -> None:
    rows = []
    for n in (1000, 30_000, 100_000):
        exposures = np.ones(n), np.random.default_rng(0).uniform(0, 2, n)
        same, apart = (_to_convergence(LAWS["A"], exposure, 3, max_jump=15) for exposure in exposures)
        rows.append({"rows": f"{n:,}", "equal": same, "distinct": apart, "ratio": apart / same})
    show("Seconds to convergence with equal and with distinct exposures, law A", rows)


def million() -> None:
    exposure = np.random.default_rng(0).uniform(0, 2, 10**6)
    posterior, seconds = timed(quiet_fit, bdd.simulate(LAWS["A"], exposure, seed=0), exposure)
    found = {"seconds": seconds, "converged": posterior.converged, "peak GB": peak_gigabytes()}
    show("A million distinct exposures, law A, with defaults and compilation", [found])


def tail() -> None:
    if (tornadoes := real("tornado_injuries_daily")) is None:
        return

    def seconds(totals: Any, **options: Any) -> float:
        quiet_fit(totals, draws=1, tune=0, **options)
        runs = [timed(quiet_fit, totals, seed=seed, **options) for seed in range(5)]
        assert all(posterior.converged for posterior, _ in runs)
        return median(seconds for _, seconds in runs)

    plants, heavy = seconds(bdd.datasets.plants()), seconds(tornadoes["total"].to_numpy(), prior="smooth")
    found = {"plants": plants, "tornado injuries, smooth": heavy, "ratio": heavy / plants}
    show("A heavy tail: seconds to convergence, the median of five seeds", [found])


def memory() -> None:
    rows = []
    for tune in (1000, 200_000):
        quiet_fit(bdd.datasets.plants(), tune=tune)
        rows.append({"discarded sweeps": f"{tune:,}", "peak GB": peak_gigabytes()})
    show("Memory against the length of the warm-up", rows)


def _heavy_tail(outlier: int) -> Any:
    """300 totals, a quarter of them zero, most under 200, and one outlier."""
    rng = np.random.default_rng(0)
    return [outlier, *(int(np.minimum(rng.zipf(1.7, events), 400).sum()) for events in rng.poisson(1.4, 299))]


def hard() -> None:
    cases: dict[str, Any] = {name: real(name) for name in ("cdnow_daily", "singapore_auto", "boe_mutants")}
    cases |= {
        "heavy tail, one total of 2,950": _heavy_tail(2950),
        "heavy tail, one total of 10,000": _heavy_tail(10_000),
        "rate 300": bdd.simulate([200, 60, 40], np.ones(300), seed=0),
        "ten million rows": np.resize(bdd.simulate(PLANT_LAW, np.ones(10**6), seed=0), 10**7),
    }
    rows = []
    for name, data in cases.items():
        if data is not None:
            posterior, seconds = timed(quiet_fit, data)
            table = posterior.summary()
            found = {
                "converged": posterior.converged,
                "ESS": table["ess"].min(),
                "R-hat": f"{table['r_hat'].max():.3f}",
            }
            rows.append({"data": name, "rates": len(table) - 1, "seconds": seconds} | found)
    show("Hard data with defaults, compilation included", rows)
    print(f"Peak memory {peak_gigabytes():.2f} GB")


def refusal() -> None:
    cases: dict[str, tuple[Any, dict[str, Any]]] = {
        "a total of 10^12": ([0, 3, 10**12], {}),
        "30 million rows": (np.zeros(30_000_000, np.int8), {}),
        "a total of 100 for the published kernel": ([0, 3, 100], {"kernel": "diophantine", "max_jump": 15}),
    }

    def refuse(totals: Any, options: dict[str, Any]) -> None:
        try:
            quiet_fit(totals, **options)
        except bdd.InputError:
            return
        raise AssertionError("The fit was not refused.")

    show("Refusals", [{"data": name, "seconds": timed(refuse, *case)[1]} for name, case in cases.items()])


def priors() -> None:
    rows = []
    for name, law in {"plants": PLANT_LAW, **LAWS}.items():
        rows.append(
            {"law": name}
            | {
                prior: _to_convergence(law, np.ones(500), 3, max_jump=15, prior=prior)
                for prior in ("sparse", "smooth", "dirichlet")
            }
        )
    show("Seconds to convergence under each prior, n = 500", rows)


PARTS = {part.__name__: part for part in (memory, equal, distinct, million, tail, hard, refusal, priors)}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        PARTS[sys.argv[1]]()
    else:  # a process each, so that peak memory is each part's own
        for name in sys.argv[1:] or PARTS:
            subprocess.run([sys.executable, "-m", "benchmarks.scale", name], check=True)
