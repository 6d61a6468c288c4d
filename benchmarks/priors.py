"""The priors on known truths: ``python -m benchmarks.priors [errors] [times]``."""

from __future__ import annotations

import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bdd
from bdd.data.observations import observe
from bdd.mcmc.driver import FEWEST_DRAWS
from bdd.mcmc.settings import settle
from bdd.native.machine import cores
from bdd.rates.predictor import Predictor
from bdd.results.mixture import infer
from bdd.results.summary import summary
from benchmarks.common import LAWS, l1_error, quiet_fit, real, show, timed

SETS, TIMED_SETS = 60, 3
PRIORS = ("sparse", "smooth", "dirichlet", "auto")
_K = np.arange(1, 51)


def _at(sizes: list[int], rates: Any) -> Any:
    return np.bincount(sizes, np.broadcast_to(rates, len(sizes)))[1:]


# Each truth with its number of totals. The constants of "auto" were set on other sets from these and more.
KNOWN = {
    "sizes 1, 4, 6 at rate 2/3 each": (LAWS["A"], 250),
    "Poisson, rate 0.61": (_at([1], 0.61), 200),
    "0.6, 0.25, 0.08, 0.03 at 1 to 4; 0.2 at 6; 0.1 at 12": (
        _at([1, 2, 3, 4, 6, 12], [0.6, 0.25, 0.08, 0.03, 0.2, 0.1]),
        300,
    ),
    "0.5, 0.4 at 1, 2": (_at([1, 2], [0.5, 0.4]), 200),
    "0.3, 0.4, 0.2 at 2, 5, 10": (_at([2, 5, 10], [0.3, 0.4, 0.2]), 120),
    "(2/3)^k / k": (LAWS["B1"], 500),
    "(5/6)^k / k": (LAWS["B2"], 500),
    "rate 1.5, sizes 1 + Poisson(3)": (1.5 * stats.poisson.pmf(_K - 1, 3), 500),
    "0.24 * 0.4^(k-1)": (0.24 * 0.4 ** (_K - 1), 50),
}
# Written down after the method was fixed. Whoever changes the method must test it on new ones.
UNSEEN = {
    "0.4, 0.25, 0.15 at 1, 3, 9": (_at([1, 3, 9], [0.4, 0.25, 0.15]), 200),
    "0.6, 0.3 at 2, 3": (_at([2, 3], [0.6, 0.3]), 80),
    "0.35 k^-1.6, up to 15": (0.35 * _K[:15] ** -1.6, 1000),
    "rate 1, sizes 1 + NegBin(3, 0.5)": (stats.nbinom.pmf(_K - 1, 3, 0.5), 300),
    "0.35, 0.41, 0.19, 0.16, 0.06, 0.02, 0.01": (np.array([0.35, 0.41, 0.19, 0.16, 0.06, 0.02, 0.01]), 365),
    "0.5^k, and 0.08 more at 10": (0.5**_K + 0.08 * (_K == 10), 400),
}
# Those on which "auto" did worst while its constants were set.
HARDEST = {
    "1.2, 0.5 at 1, 3": (_at([1, 3], [1.2, 0.5]), 150),
    "3 * 0.5^k": (3 * 0.5**_K, 150),
    "2.5, 1.25, 1.25 at 1, 3, 5": (LAWS["C"], 250),
    "0.6, 0.04 at 1, 2": (_at([1, 2], [0.6, 0.04]), 200),
    "2, 0.2 at 1, 2": (_at([1, 2], [2, 0.2]), 400),
}
# Mostly with too few totals for the tight prior to be fitted. Written down after that rule.
SHORT = {
    "0.3, 0.15 at 1, 4": (_at([1, 4], [0.3, 0.15]), 39),
    "Poisson, rate 0.3": (_at([1], 0.3), 39),
    "rate 0.35, sizes 1 + Poisson(2)": (0.35 * stats.poisson.pmf(_K - 1, 2), 39),
}


def cases(laws: dict[str, Any]) -> Iterator[tuple[str, list[Any], list[Any]]]:
    """A name, sets of totals, and the truth behind each set."""
    for name, (nu, n) in laws.items():
        yield name, [bdd.simulate(nu, np.ones(n), seed=seed) for seed in range(SETS)], [nu] * SETS
    if laws is KNOWN and (road := real("road_casualties_daily")) is not None:
        boroughs = [days for _, days in road.groupby("borough")]
        sizes = [[int(size) for day in days["sizes"].dropna() for size in day.split()] for days in boroughs]
        recorded = [np.bincount(each)[1:] / len(days) for each, days in zip(sizes, boroughs, strict=True)]
        yield "real: road casualties, ten boroughs", [days["total"].to_numpy() for days in boroughs], recorded


def _cap(totals: Any) -> int:
    """The paper's max_jump."""
    return min(15, int(totals.max()))


def _judge(prior: str, seed: int, totals: Any, truth: Any) -> tuple[float, int, int, bool]:
    """The L1 error, how many intervals cover, of how many, and whether the fit converged."""
    settings = settle(prior=prior, max_jump=_cap(totals), seed=seed)
    fit = infer(
        observe(totals), settings, Predictor(), threads=False, first_look=FEWEST_DRAWS
    )  # as fit_many does
    table = summary(fit).iloc[1:]
    nu = np.pad(truth, (0, 15))[: len(table)]
    covered = ((table["lower"] <= nu) & (nu <= table["upper"]))[nu >= 0.01]
    return l1_error(table["mean"], truth), covered.sum(), len(covered), fit.draws.converged


def _plug_in(sets: list[Any], truths: list[Any]) -> str:
    if any(totals.all() for totals in sets):
        return "needs zeros"
    with warnings.catch_warnings(action="ignore", category=bdd.FitWarning):
        found = [l1_error(bdd.estimators.panjer(z).nu, nu) for z, nu in zip(sets, truths, strict=True)]
    return f"{np.mean(found):.3f}"


def errors() -> None:
    ratios, coverages, unconverged = [], [], dict.fromkeys(PRIORS, 0)
    for title, laws in {"Known": KNOWN, "Unseen": UNSEEN, "Hardest": HARDEST, "Short": SHORT}.items():
        rows = []
        for name, sets, truths in cases(laws):
            row: dict[str, Any] = {"truth": name, "n": len(sets[0]), "plug-in": _plug_in(sets, truths)}
            error, coverage = {}, {}
            for prior in PRIORS:
                with ThreadPoolExecutor(cores()) as pool:
                    found = np.array(list(pool.map(partial(_judge, prior), range(SETS), sets, truths)))
                error[prior], coverage[prior] = found[:, 0].mean(), found[:, 1].sum() / found[:, 2].sum()
                unconverged[prior] += int((found[:, 3] == 0).sum())
                row[prior] = f"{error[prior]:.3f} ({coverage[prior]:.0%})"
            ratios.append(error["auto"] / min(error["sparse"], error["smooth"]))
            coverages.append(coverage["auto"])
            rows.append(row | {"ratio": f"{ratios[-1]:.2f}"})
        show(f"{title} laws: mean L1 error over {SETS} sets (coverage of 95% intervals, nu_k >= 0.01)", rows)
        print(
            f"\nSo far, auto's ratio is at most {max(ratios):.2f} and {stats.gmean(ratios):.3f} in geometric "
            f"mean. It covers at least {min(coverages):.1%}, and {np.mean(coverages):.1%} on average. "
            f"Not converged: {unconverged}."
        )


def times() -> None:
    """Of bdd.fit under "auto" over that under "smooth": once compiled, and as a new process's first fit."""
    rows = []
    for name, sets, _ in (*cases(KNOWN), *cases(UNSEEN)):
        seconds = {"smooth": 0.0, "auto": 0.0}
        for totals in sets[:TIMED_SETS]:
            quiet_fit(totals, max_jump=_cap(totals), prior="auto", draws=4, tune=4)
            for prior in seconds:
                seconds[prior] += timed(quiet_fit, totals, max_jump=_cap(totals), prior=prior)[1] / TIMED_SETS
        rows.append({"truth": name} | seconds | {"ratio": seconds["auto"] / seconds["smooth"]})
    first = "import bdd; bdd.fit(bdd.datasets.plants(), prior={!r}, seed=0, progressbar=False)"
    seconds = {
        prior: timed(subprocess.run, [sys.executable, "-c", first.format(prior)], check=True)[1]
        for prior in seconds
    }
    rows.append(
        {"truth": "plants, in a new process"} | seconds | {"ratio": seconds["auto"] / seconds["smooth"]}
    )
    show("Seconds for a fit", rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("errors", "times"):
        {"errors": errors, "times": times}[part]()
