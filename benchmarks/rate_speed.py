"""Time and memory of a varying rate: ``python -m benchmarks.rate_speed [part ...]``.

Run it on an idle machine.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
import pandas as pd

import bdd
from benchmarks.common import quiet_fit, real, show, timed
from benchmarks.scale import peak_gigabytes


def measured(name: str, frame: pd.DataFrame, rate: str, **options: Any) -> dict[str, Any]:
    """A whole fit, after a short one that leaves nothing to compile."""
    _, first = timed(quiet_fit, frame, rate=rate, draws=4, tune=0, **options)
    start = time.process_time()
    posterior, seconds = timed(quiet_fit, frame, rate=rate, **options)
    return {
        "data": name,
        "seconds": seconds,
        "CPU seconds": time.process_time() - start,
        "compilation": first,
        "converged": posterior.converged,
        "peak GB so far": peak_gigabytes(),
    }


def simulated(days: int) -> pd.DataFrame:
    """About 1.5 events a day, with a drift, a season and busy weekends."""
    rng, day = np.random.default_rng(0), np.arange(days)
    drift = np.cumsum(rng.normal(0, 0.5 / days**0.5, days))
    exposure = np.exp(drift + 0.3 * np.sin(2 * np.pi * day / 365.25) + 0.3 * (day % 7 > 4))
    totals = bdd.simulate([1.1, 0.3, 0.07, 0.03], exposure / exposure.mean(), seed=rng)
    return pd.DataFrame({"total": totals}, pd.date_range("1880-01-01", periods=days))


def days() -> None:
    rows = [measured("5,000 simulated days", simulated(5000), "auto")]
    if (frame := real("road_lockdown_daily")) is not None:
        frame = frame.set_index(pd.DatetimeIndex(frame["date"]))[["total", "lockdown", "borough"]]
        rate = "trend(date) + season(date) + weekday(date) + lockdown + (1 | borough)"
        rows.append(measured("18,260 borough days", frame, rate))
    show("To convergence, with the default prior", rows)


def growth() -> None:
    rows = [measured(f"{n:,} days", simulated(n), "auto", prior="smooth") for n in (500, 5000, 50_000)]
    show("To convergence, with one prior", rows)


PARTS = {part.__name__: part for part in (days, growth)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
