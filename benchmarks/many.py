"""The 2,674 car-part series: speed, convergence and forecasts. ``python -m benchmarks.many``, when idle."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bdd
from benchmarks.common import quiet_fit, real, show, timed
from benchmarks.scale import peak_gigabytes

LEVELS, TRAINING = (0.9, 0.95), 39


def fit_wide(parts: pd.DataFrame, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        return bdd.fit_many(parts, by="part", total=list(parts), seed=0, progressbar=False, **options)


def speed(parts: pd.DataFrame) -> None:
    _, compilation = timed(fit_wide, parts.groupby(parts.max(axis=1)).head(1))
    tenth = parts.sample(frac=0.1, random_state=0)
    _, loop = timed(lambda: [quiet_fit(row.dropna()).summary() for _, row in tenth.iterrows()])
    _, some = timed(fit_wide, tenth)
    table, whole = timed(fit_wide, parts)
    status = table.drop_duplicates("part")["status"]
    row = {
        "series": len(status),
        "converged": f"{status.str.match('ok|warning').mean():.2%}",
        "seconds": whole,
        "compilation": compilation,
        "loop over fit / fit_many, a series": loop / len(tenth) / (whole / len(parts)),
        "all / a tenth": whole / some,
        "peak GB": peak_gigabytes(),
    }
    show("fit_many on the car parts", [row])


def negative_binomial_quantiles(totals: Any) -> Any:
    """By maximum likelihood, which is Poisson where the variance does not exceed the mean."""
    mean = totals.mean()
    if totals.var() <= mean:
        return stats.poisson.ppf(LEVELS, mean)

    def loss(log_size: float) -> float:
        return -stats.nbinom.logpmf(totals, np.exp(log_size), 1 / (1 + mean / np.exp(log_size))).sum()

    size = np.exp(optimize.minimize_scalar(loss, bounds=(-8, 12)).x)
    return stats.nbinom.ppf(LEVELS, size, size / (size + mean))


def forecasts(parts: pd.DataFrame) -> None:
    complete = parts.dropna().sort_index()
    past, future = complete.iloc[:, :TRAINING], complete.to_numpy()[:, TRAINING:]
    quantiles = {}
    for prior in ("sparse", "smooth"):
        table = fit_wide(past, prior=prior, predict=1, quantiles=LEVELS)
        quantiles[f"bdd, {prior}"] = (
            table[table["quantity"].str.startswith("forecast[")]["upper"].to_numpy().reshape(-1, 2)
        )
    history = past.to_numpy()
    quantiles |= {
        "Poisson": stats.poisson.ppf(LEVELS, history.mean(axis=1, keepdims=True)),
        "negative binomial": np.array([negative_binomial_quantiles(totals) for totals in history]),
        "empirical": np.quantile(history, LEVELS, axis=1, method="inverted_cdf").T,
    }
    misses = {name: future[..., None] - values[:, None] for name, values in quantiles.items()}
    losses = {name: (miss * (np.array(LEVELS) - (miss < 0))).mean(axis=1) for name, miss in misses.items()}
    rows = []
    for name, loss in losses.items():
        error = (loss - losses["bdd, sparse"]).std(axis=0, ddof=1) / np.sqrt(len(loss))
        row = {"method": name}
        for i, level in enumerate(LEVELS):
            row[f"loss at {level:.0%}"] = f"{loss[:, i].mean():.4f}" + (
                f" ({error[i]:.4f})" if error[i] else ""
            )
            row[f"covered at {level:.0%}"] = f"{(misses[name][..., i] <= 0).mean():.1%}"
        rows.append(row)
    show(
        f"Pinball loss on {len(complete):,} complete series (standard error of the gap to the first row)",
        rows,
    )


if __name__ == "__main__" and (frame := real("carparts_monthly")) is not None:
    speed(frame.set_index("part"))
    forecasts(frame.set_index("part"))
