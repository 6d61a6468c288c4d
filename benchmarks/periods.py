"""`per_period` on a long log, against pandas' own resampling: ``python -m benchmarks.periods [rows]``."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import bdd


def cpu_seconds(work: Callable[[], pd.DataFrame]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def with_pandas(log: pd.DataFrame, period: str, by: str | None, form: str | None) -> pd.DataFrame:
    log = log if form is None else log.assign(when=pd.to_datetime(log["when"], format=form))
    sums = log.groupby([*filter(None, [by]), pd.Grouper(key="when", freq=period)])["units"].sum()
    return sums.unstack(fill_value=0).stack().reset_index() if by else sums.reset_index()


def main(rows: int = 5_000_000) -> None:
    rng = np.random.default_rng(0)
    when = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1461 * 86400, size=rows), "s")
    log = pd.DataFrame(
        {"when": when, "units": rng.geometric(0.5, rows), "part": rng.integers(2000, size=rows)}
    )
    zoned = log.assign(when=when.tz_localize("UTC").tz_convert("Europe/Berlin"))
    text = log.assign(when=np.datetime_as_string(when.to_numpy(), "s"))
    cases = {
        "days": (log, "D", None, None),
        "days, 2,000 series": (log, "D", "part", None),
        "hours in a time zone": (zoned, "1h", None, None),
        "days from text": (text, "D", None, "ISO8601"),
    }
    print(f"{rows:,} rows in random order; CPU seconds")
    for name, (table, period, by, form) in cases.items():
        ours = cpu_seconds(partial(bdd.per_period, table, "when", "units", period, by=by))
        theirs = cpu_seconds(partial(with_pandas, table, period, by, form))
        print(f"{name:<22} per_period {ours:5.1f}   pandas {theirs:5.1f}   ratio {ours / theirs:4.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
