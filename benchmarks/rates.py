"""A rate that varies, against events that the fit does not see: ``python -m benchmarks.rates [part ...]``."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd

import bdd
from benchmarks.common import LAWS, l1_error, quiet_fit, real, show

SERIES = {
    "shootings, Bronx": ("nyc_shootings_daily", "Bronx"),
    "shootings, Brooklyn": ("nyc_shootings_daily", "Brooklyn"),
    "road casualties, Manchester": ("road_lockdown_daily", "Manchester"),
    "CDNOW units": ("cdnow_daily", None),
}
STEADY = {
    "Poisson, rate 0.61": (np.array([0.61]), 200),
    "sizes 1, 4, 6 at rate 2/3 each": (LAWS["A"], 250),
    "(2/3)^k / k": (LAWS["B1"], 600),
}
STEADY_SETS = 20


def daily(name: str, borough: str | None = None) -> pd.DataFrame | None:
    frame = real(name)
    if frame is None:
        return None
    frame = frame.assign(date=pd.to_datetime(frame["date"])).set_index("date")
    return frame if borough is None else frame[frame["borough"] == borough]


def recorded_sizes(frame: pd.DataFrame) -> Any:
    return np.array(" ".join(frame["sizes"].dropna().astype(str)).split(), dtype=int)


def nu_error(posterior: bdd.Posterior, frame: pd.DataFrame) -> float:
    """The L1 error over the recorded rate, on the fit's own bins."""
    nu = posterior.idata.posterior["nu"].mean(("chain", "draw"))
    bins = np.searchsorted(nu["jump"], recorded_sizes(frame), side="right") - 1
    truth = np.bincount(bins, minlength=len(nu)) / len(frame)
    return float(np.abs(nu.to_numpy() - truth).sum() / truth.sum())


def interval(row: pd.Series) -> str:
    return f"{row['mean']:.3f} ({row['lower']:.3f} to {row['upper']:.3f})"


def scored(frame: pd.DataFrame, rate: str | None, prior: str = "auto", **options: Any) -> dict[str, Any]:
    posterior = quiet_fit(frame["total"], rate=rate, prior=prior, **options)
    checks = posterior.check().table
    return {
        "rate=": rate or "steady",
        "recorded": f"{frame['n_events'].mean():.3f}",
        "rate": interval(posterior.summary().loc["rate"]),
        "L1 / rate": f"{nu_error(posterior, frame):.3f}",
        "failed checks": ", ".join(checks.index[checks["verdict"] == "fail"]) or "none",
        "converged": posterior.converged,
    }


def series() -> None:
    frames = {name: daily(*source) for name, source in SERIES.items()}
    for name, frame in frames.items():
        if frame is not None:
            show(name, [scored(frame, rate) for rate in (None, "auto", "auto + noise()")])


def lockdown_ratio(frame: pd.DataFrame, trend: str, column: str, **options: Any) -> dict[str, Any]:
    table = frame[["lockdown", "borough"]].assign(
        total=frame[column], day=(frame.index - frame.index[0]).days
    )
    rate = f"{trend} + season(date) + weekday(date) + lockdown + (1 | borough)"
    posterior = quiet_fit(table, rate=rate, **options)
    ratio = interval(posterior.effects().loc["lockdown"])
    return {"trend": trend, "fitted to": column, "lockdown": ratio, "converged": posterior.converged}


def lockdown() -> None:
    """From the totals and from the recorded events; with a drifting trend, and with a straight one."""
    if (frame := daily("road_lockdown_daily")) is not None:
        rows = [
            lockdown_ratio(frame, "trend(date)", "total"),
            lockdown_ratio(frame, "trend(date)", "n_events", prior="smooth", max_jump=1),
            lockdown_ratio(frame, "day", "total", prior="smooth"),
        ]
        show("Ten boroughs together", rows)


def dicentrics() -> None:
    if (frame := real("dicentrics_dose_cells")) is not None:
        rows = []
        for rate in (None, "C(dose)", "smooth(dose)"):
            posterior = quiet_fit(frame[["total", "dose"]], rate=rate, prior="auto")
            single = posterior.idata.posterior["jump_prob"].sel(jump=1).to_numpy()
            lower, upper = np.quantile(single, [0.025, 0.975])
            share = interval(pd.Series({"mean": single.mean(), "lower": lower, "upper": upper}))
            rows.append(
                {"rate=": rate or "steady", "share of size 1": share, "converged": posterior.converged}
            )
        show("Dicentrics", rows)


def steady() -> None:
    """What `rate="auto"` costs where nothing varies, and how often it then sees something."""
    rows = []
    for name, (truth, n) in STEADY.items():
        dates, errors, alarms, effects = pd.date_range("2022-01-01", periods=n), [], [], []
        for seed in range(STEADY_SETS):
            totals = pd.Series(bdd.simulate(truth, np.ones(n), seed=seed), dates)
            cap = min(15, totals.max())
            fits = [
                quiet_fit(totals, rate=rate, prior="auto", max_jump=cap, chains=2, draws=300)
                for rate in (None, "auto")
            ]
            errors.append([l1_error(fit.summary()["mean"].iloc[1:], truth) for fit in fits])
            alarms.append(not fits[1].check().passed)
            effects += list(fits[1].effects().eval("lower > 1 or upper < 1"))
        before, after = np.mean(errors, axis=0)
        spread = np.std(np.array(errors) @ [-after / before, 1], ddof=1) / before / np.sqrt(STEADY_SETS)
        row = {"truth": name, "days": n, "steady": before, "auto": after}
        row["ratio"] = f"{after / before:.2f} ± {spread:.2f}"
        rows.append(
            row
            | {"a check fails": f"{np.mean(alarms):.0%}", "effects that exclude 1": f"{np.mean(effects):.1%}"}
        )
    show(f"Mean L1 error over {STEADY_SETS} steady sets", rows)


def beyond() -> None:
    """Series that break the model in ways that a varying rate does not mend."""
    if (frame := daily("christmas_units_daily")) is not None:
        rate = "trend() + weekday() + (1 | product)"
        rows = [scored(frame, None, "smooth"), scored(frame, rate, "smooth", data=frame[["product"]])]
        show("Christmas sales, twelve products together", rows)
    if (frame := daily("tornado_injuries_daily")) is not None:
        show(
            "Tornado injuries",
            [scored(frame, rate, "smooth", chains=2, draws=100) for rate in (None, "auto")],
        )


PARTS = {part.__name__: part for part in (series, lockdown, dicentrics, steady, beyond)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
