"""The 2,674 car-part series, when idle: ``python -m benchmarks.many [speed | forecasts | rates ...]``."""

from __future__ import annotations

import contextlib
import sys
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


def compile_for(parts: pd.DataFrame, **options: Any) -> float:
    """The seconds for one series of each largest total, which leaves nothing to compile."""
    return timed(fit_wide, parts.groupby(parts.max(axis=1)).head(1), **options)[1]


def speed(parts: pd.DataFrame) -> None:
    compilation = compile_for(parts)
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


def discounted_quantiles(history: Any, discount: float = 0.9, dispersion: float = 1.5) -> Any:
    """Negative binomial demand of that variance over its mean, with a Gamma level that forgets each month."""
    weights = discount ** np.arange(history.shape[1])[::-1]
    shape, rate = (history @ weights + 0.01) / dispersion, weights.sum() / dispersion
    chance = 1 / (dispersion + 1 / rate)
    return stats.nbinom.ppf(LEVELS, (shape / rate * chance / (1 - chance))[:, None], chance)


def iets_quantiles(totals: Any, horizon: int) -> Any:
    """The package smooth's iETS(M,N,N). Where it gives none, as for one sale, the empirical quantiles."""
    import smooth

    model = smooth.ADAM("MNN", lags=[1], occurrence="none" if totals.all() else "odds-ratio")
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.suppress(ArithmeticError, AttributeError, ValueError),
    ):
        found = model.fit(totals * 1.0).predict(
            horizon, interval="prediction", level=list(LEVELS), side="upper", seed=0
        )
        if np.isfinite(upper := np.asarray(found.upper, float)).all():
            return np.round(upper)
    return np.tile(np.quantile(totals, LEVELS, method="inverted_cdf"), (horizon, 1))


def bdd_quantiles(past: pd.DataFrame, **options: Any) -> Any:
    compilation = compile_for(past, **options)
    table, seconds = timed(fit_wide, past, quantiles=LEVELS, **options)
    converged = table.drop_duplicates("part")["status"].str.match("ok|warning").mean()
    print(f"{options}: {seconds:,.0f} s after {compilation:,.0f} s, {converged:.2%} converged", flush=True)
    return table[table["quantity"].str.startswith("forecast[")]["upper"].to_numpy().reshape(len(past), -1, 2)


def forecasts(parts: pd.DataFrame) -> None:
    past, future = _halves(parts)
    history = past.to_numpy()
    quantiles = {
        f"bdd, {prior}": bdd_quantiles(past, prior=prior, predict=1) for prior in ("sparse", "smooth")
    }
    quantiles |= {
        "Poisson": stats.poisson.ppf(LEVELS, history.mean(axis=1, keepdims=True)),
        "negative binomial": np.array([negative_binomial_quantiles(totals) for totals in history]),
        "empirical": np.quantile(history, LEVELS, axis=1, method="inverted_cdf").T,
    }
    _score(quantiles, future)


def rates(parts: pd.DataFrame) -> None:
    """The same with a level that drifts, and a forecast for each month ahead."""
    past, future = _halves(parts)
    history, horizon = past.to_numpy(), future.shape[1]
    quantiles = {
        "discounted negative binomial": discounted_quantiles(history),
        "iETS": np.array([iets_quantiles(totals, horizon) for totals in history]),
        "bdd, steady": bdd_quantiles(past, predict=1),
        "bdd, auto": (ahead := bdd_quantiles(past, rate="auto", horizon=horizon)),
        "bdd, auto, the first month's quantiles for all": ahead[:, :1],
    }
    _score(quantiles, future)


def _halves(parts: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    complete = parts.dropna().sort_index()
    return complete.iloc[:, :TRAINING], complete.to_numpy()[:, TRAINING:]


def _score(quantiles: dict[str, Any], future: Any) -> None:
    misses = {
        name: future[..., None] - values.reshape(len(future), -1, 2) for name, values in quantiles.items()
    }
    losses = {name: (miss * (np.array(LEVELS) - (miss < 0))).mean(axis=1) for name, miss in misses.items()}
    rows = []
    for name, loss in losses.items():
        error = (loss - next(iter(losses.values()))).std(axis=0, ddof=1) / np.sqrt(len(loss))
        row = {"method": name}
        for i, level in enumerate(LEVELS):
            row[f"loss at {level:.0%}"] = f"{loss[:, i].mean():.4f}" + (
                f" ({error[i]:.4f})" if error[i] else ""
            )
            row[f"covered at {level:.0%}"] = f"{(misses[name][..., i] <= 0).mean():.1%}"
        rows.append(row)
    show(
        f"Pinball loss on {len(future):,} complete series (standard error of the gap to the first row)",
        rows,
    )


if __name__ == "__main__" and (frame := real("carparts_monthly")) is not None:
    for name in sys.argv[1:] or ("speed", "forecasts"):
        {"speed": speed, "forecasts": forecasts, "rates": rates}[name](frame.set_index("part"))
