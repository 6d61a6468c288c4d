"""What a worker does: fit one batch of series, and return plain numbers."""

from __future__ import annotations

import hashlib
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd.batch.series import Panel
from bdd.batch.stop import Stop
from bdd.data.observations import observe
from bdd.errors import InputError
from bdd.mcmc.driver import FEWEST_DRAWS, listening
from bdd.mcmc.settings import MAX_TOTAL, Settings
from bdd.native.loops import double_precision
from bdd.results.checks.verdicts import plainly_failed
from bdd.results.forecast import Forecast, forecast_warnings
from bdd.results.forecast_rows import forecast_rows
from bdd.results.mixture import infer
from bdd.results.notes import notes_on
from bdd.results.summary import COLUMNS, describe_rates, quantities

_TURN = 5.0  # seconds after which a worker starts no further series, but hands in what it has


@dataclass(frozen=True)
class Job:
    """What is asked for every series.

    A setting that is added here or to `Settings` needs a default, which stored runs that lack it then have.
    """

    settings: Settings
    prob: float
    predict: float | None
    quantiles: tuple[float, ...]


class Result(NamedTuple):
    status: str
    quantities: list[str]
    values: np.ndarray  # (quantities, COLUMNS)
    failed_checks: str | None = None  # None if none was run


def fit_batch(panel: Panel, job: Job, stop: Stop) -> list[Result]:
    """The results of the first series, as many as there is time for: at least one, unless interrupted."""
    results, end = [], time.monotonic() + _TURN
    try:
        # Entered here, so that a process that cannot compute fails the run, and not each of its series.
        with double_precision(), listening(stop.check):
            for name, columns, doubts in zip(panel.names(), panel, panel.doubts, strict=True):
                stop.check()
                results.append(_fit_series(name, columns, doubts, job))
                if time.monotonic() > end:
                    break
    except KeyboardInterrupt:
        stop.give()
    return results


def _fit_series(name: str, columns: dict[str, pd.Series], doubts: tuple[str, ...], job: Job) -> Result:
    seed = int.from_bytes(hashlib.sha256(f"{job.settings.seed} {name}".encode()).digest()[:16], "little")
    dates = pd.DatetimeIndex(columns.pop("time")) if "time" in columns else None
    try:
        data = observe(
            columns.pop("total"), **columns, signed=job.settings.signed, max_total=MAX_TOTAL, judged=True
        )
        # What one series seems to lack is judged against the whole table.
        data = replace(data, time=dates, doubts=doubts)
        # Series, not chains, fill the cores; and no draws are kept, so a series stops once it has converged.
        fit = infer(data, replace(job.settings, seed=seed), threads=False, first_look=FEWEST_DRAWS)
        if (draws := fit.draws).stop == "interrupt":
            raise KeyboardInterrupt  # these draws are cut short, and must not be stored as the result
        forecast = None if job.predict is None else Forecast(fit, job.predict)
        forecasts = forecast_rows(forecast, job.prob, job.quantiles) if forecast else {}
    except InputError as error:
        return Result(f"error: {error}", ["rate"], np.full((1, len(COLUMNS)), np.nan))
    told = [note.text for note in notes_on(fit) if note.warning is not None]
    warnings = " ".join([*told, *(forecast_warnings(forecast) if forecast else ())])
    status = (
        f"not converged: {warnings}" if not draws.converged else f"warning: {warnings}" if warnings else "ok"
    )
    return Result(
        status,
        [*quantities(draws), *forecasts],
        np.vstack([describe_rates(draws, job.prob), *forecasts.values()]),
        ", ".join(plainly_failed(fit)),
    )
