"""How close the posterior comes to known truths: ``python -m benchmarks.accuracy [part ...]``."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bdd
from benchmarks.common import LAWS, l1_error, paper_cases, quiet_fit, real, show

PRINTED = {"A1": (1.40, 0.15), "A2": (0.32, 0.07), "A3": (1.44, 0.12), "B1": (0.28, 0.52), "B2": (0.60, 1.05)}


def plug_in_error(totals: Any, truth: Any) -> float:
    return l1_error(bdd.estimators.panjer(totals).nu, truth)


def tables() -> None:
    """The paper's Tables 1 and 2."""
    from benchmarks.published import published

    rows = []
    cases = paper_cases()
    for name, printed in PRINTED.items():
        case = cases[name]
        single = [l1_error(chain.mean(axis=0), case.truth) for chain in published(case)]
        row = {
            "data": name,
            "plug-in, printed": f"{printed[0]:.2f}",
            "plug-in": f"{plug_in_error(case.totals, case.truth):.3f}",
            "posterior mean, printed": f"{printed[1]:.2f}",
            "four single chains of 500,000": f"{min(single):.2f} to {max(single):.2f}",
        }
        for prior in ("sparse", "smooth"):
            posterior = quiet_fit(
                case.totals, case.exposure, max_jump=case.max_jump, prior=prior, draws=10_000
            )
            assert posterior.converged
            row[f"converged, {prior}"] = f"{l1_error(posterior.summary()['mean'].iloc[1:], case.truth):.3f}"
        rows.append(row)
    show("L1 error on the paper's data", rows)


def contraction() -> None:
    sizes, rows = 10 ** np.arange(2, 8), []
    mass = np.exp(bdd.log_pmf(np.arange(150), LAWS["A"]))
    for prior in ("dirichlet", "sparse"):
        errors = []
        for n in sizes:
            counts = np.random.default_rng(n).multinomial(n, mass / mass.sum(), 20)
            frame = pd.DataFrame(counts).stack().rename_axis(["set", "total"]).reset_index(name="frequency")
            table = bdd.fit_many(frame, by="set", max_jump=10, prior=prior, seed=0, progressbar=False)
            means = table["mean"].to_numpy().reshape(20, -1)[:, 1:]
            errors.append(float(np.mean([l1_error(mean, LAWS["A"]) for mean in means])))
        fit = stats.linregress(np.log(sizes), np.log(errors))
        by_n = {f"{n:,}": error for n, error in zip(sizes, errors, strict=True)}
        rows.append({"prior": prior} | by_n | {"slope": f"{fit.slope:.2f} ± {fit.stderr:.2f}"})
    show("Mean L1 error over 20 sets against n, sizes 1, 4, 6", rows)


def signed() -> None:
    truth = pd.Series({-1: 0.2, 1: 0.2, 2: 0.6})

    def distance(jumps: Any, nu: Any) -> float:
        return float(pd.Series(np.asarray(nu), jumps).sub(truth, fill_value=0).abs().sum() / 2)

    errors: dict[str, list[float]] = {"fit, min_jump=-3": [], "ChF": []}
    for seed in range(20):
        totals = bdd.simulate(truth, np.ones(1000), seed=seed, min_jump=-1)
        posterior, chf = quiet_fit(totals, min_jump=-3), bdd.estimators.chf(totals)
        assert posterior.converged
        errors["fit, min_jump=-3"].append(
            distance(posterior._fit.bins.first, posterior.summary()["mean"].iloc[1:])
        )
        errors["ChF"].append(distance(chf.jumps, chf.nu))
    show(
        "Median total-variation error over 20 sets",
        [{name: float(np.median(e)) for name, e in errors.items()}],
    )
    if (games := real("bundesliga_goal_diff")) is not None:
        posterior = quiet_fit(games["total"], min_jump=-3)
        table = posterior.summary()
        recorded = {"nu[-1]": games["away_goals"].mean(), "nu[1]": games["home_goals"].mean()}
        rows = [
            {"size": k, "recorded": v, **table.loc[k, ["mean", "lower", "upper"]]}
            for k, v in recorded.items()
        ]
        rest = table["mean"].drop(["rate", *recorded]).sum()
        show(f"Bundesliga: converged {posterior.converged}, all other sizes {rest:.3f}", rows)


PARTS = {part.__name__: part for part in (tables, contraction, signed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bdd.FitWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
