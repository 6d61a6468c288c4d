"""What a worker does: fit one batch of series, and return plain numbers."""

from __future__ import annotations

import hashlib
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd.batch.ahead import Step, forecasts
from bdd.batch.periods import COVARIATE
from bdd.batch.series import Panel
from bdd.batch.stop import Stop
from bdd.data.observations import Observations, observe
from bdd.errors import InputError
from bdd.mcmc.driver import FEWEST_DRAWS, listening
from bdd.mcmc.settings import Settings
from bdd.native.loops import double_precision
from bdd.rates.covariates import with_rate
from bdd.rates.predictor import Predictor
from bdd.results.checks.verdicts import plainly_failed
from bdd.results.effects import effect_rows, effects
from bdd.results.forecast import forecast_warnings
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
    rate: str | None = None
    horizon: int | None = None

    @property
    def timed(self) -> bool:
        """Whether the results depend on the rows' times."""
        return self.rate is not None or self.horizon is not None


class Result(NamedTuple):
    status: str
    quantities: list[str]
    values: np.ndarray  # (quantities, COLUMNS)
    failed_checks: str | None = None  # None if none was run
    steps: list[Step | None] | None = None  # of each quantity, with a horizon


def fit_batch(panel: Panel, job: Job, stop: Stop) -> list[Result]:
    """The results of the first series, as many as there is time for: at least one, unless interrupted."""
    results, end = [], time.monotonic() + _TURN
    try:
        # Entered here, so that a process that cannot compute fails the run, and not each of its series.
        with double_precision(), listening(stop.check):
            for name, (rows, later), doubts in zip(panel.names(), panel, panel.doubts, strict=True):
                stop.check()
                results.append(_fit_series(name, rows, later, doubts, job))
                if time.monotonic() > end:
                    break
    except KeyboardInterrupt:
        stop.give()
    return results


def _fit_series(
    name: str, rows: pd.DataFrame, later: pd.DataFrame, doubts: tuple[str, ...], job: Job
) -> Result:
    seed = int.from_bytes(hashlib.sha256(f"{job.settings.seed} {name}".encode()).digest()[:16], "little")
    try:
        data, predictor = _observed(rows, doubts, job)
        # Series, not chains, fill the cores; and no draws are kept, so a series stops once it has converged.
        settings = replace(job.settings, seed=seed)
        fit = infer(data, settings, predictor, predictor.varies, threads=False, first_look=FEWEST_DRAWS)
        if (draws := fit.draws).stop == "interrupt":
            raise KeyboardInterrupt  # these draws are cut short, and must not be stored as the result
        names, values = quantities(fit), [describe_rates(fit, job.prob)]
        if predictor.terms:
            ratios = effect_rows(effects(fit, job.prob))
            names, values = [*names, *ratios.index], [*values, ratios.to_numpy()]
        steps: list[Step | None] = [None] * len(names)
        told = [note.text for note in notes_on(fit) if note.warning is not None]
        level = max((1 + job.prob) / 2, *job.quantiles, 0)
        for step, forecast in forecasts(fit, job.predict, job.horizon, _covariates(later), level):
            found = forecast_rows(forecast, job.prob, job.quantiles)
            names, steps = names + list(found), steps + [step] * len(found)
            values.append(np.array(list(found.values())))
            told += forecast_warnings(forecast)
    except InputError as error:
        return Result(f"error: {error}", ["rate"], np.full((1, len(COLUMNS)), np.nan))
    warnings = " ".join(dict.fromkeys(told))
    status = (
        f"not converged: {warnings}" if not draws.converged else f"warning: {warnings}" if warnings else "ok"
    )
    return Result(
        status, names, np.vstack(values), ", ".join(plainly_failed(fit)), steps if job.horizon else None
    )


def _observed(rows: pd.DataFrame, doubts: tuple[str, ...], job: Job) -> tuple[Observations, Predictor]:
    parts = map(rows.get, ("total", "exposure", "frequency", "censored"))
    data = observe(*parts, events=rows.get("events"), judged=True, **job.settings.totals)
    if "time" in rows:
        time = pd.Index(rows["time"])
        data = replace(data, time=time) if time.dtype.kind == "M" else replace(data, period_number=time)
    # What one series seems to lack is judged against the whole table.
    data = replace(data, doubts=doubts)
    return (data, Predictor()) if job.rate is None else with_rate(data, job.rate, _covariates(rows))


def _covariates(rows: pd.DataFrame) -> pd.DataFrame:
    """Under their own names, and indexed by time or else by position, whatever other series lie between."""
    kept = [name for name in rows if name == "exposure" or name.startswith(COVARIATE)]
    index = pd.Index(rows["time"]) if "time" in rows else pd.RangeIndex(len(rows))
    return pd.DataFrame({name.removeprefix(COVARIATE): rows[name].array for name in kept}, index)
