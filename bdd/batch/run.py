"""`fit_many`: hand batches of series to an executor, and gather one table."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from bdd.batch.dispatch import Dispatch
from bdd.batch.periods import Timing
from bdd.batch.series import Panel, events_column, split
from bdd.batch.store import Store
from bdd.batch.worker import Job, Result
from bdd.data.dates.tally import Request
from bdd.data.scalars import probability, whole_number
from bdd.data.tables.panels import Rules
from bdd.errors import FitWarning, InputError, standard_errstate
from bdd.mcmc.driver import progress_bar
from bdd.mcmc.settings import settle
from bdd.native.machine import cores
from bdd.priors.base import Prior
from bdd.rates.formula import columns_of
from bdd.results.forecast_rows import checked_forecast
from bdd.results.summary import COLUMNS

_BATCH_SERIES, _FEWEST_BATCHES = 32, 16
_OWN_COLUMNS = ("quantity", *COLUMNS, "status", "failed_checks")
_STEP_COLUMNS = ("step", "date")


@standard_errstate()
def fit_many(
    frame: Any,
    by: Any = None,
    total: Any = "total",
    exposure: Any = None,
    executor: Executor | None = None,
    out: Any = None,
    seed: Any = None,
    *,
    frequency: Any = None,
    censored: Any = None,
    layout: str | None = None,
    blank: str | None = None,
    sums: str | None = None,
    time: Any = None,
    period: Any = None,
    start: Any = None,
    end: Any = None,
    closed: Any = None,
    dayfirst: bool | None = None,
    rate: str | None = None,
    horizon: int | None = None,
    sizes: str = "whole",
    events: Any = None,
    max_jump: int | None = None,
    min_jump: int | None = None,
    pool_above: int | None = None,
    prior: str | Prior | None = None,
    chains: int = 4,
    draws: int | None = None,
    tune: int | None = None,
    prob: float = 0.95,
    predict: float | None = None,
    quantiles: Sequence[float] = (),
    progressbar: bool = True,
) -> pd.DataFrame:
    """Fit each series of a table apart, and return their summaries.

    Parameters
    ----------
    frame
        A table of pandas, Polars, Arrow or xarray: a long one with a row for each observation, or a wide one
        with a row for each series.
    by
        The column, or list of columns, that tells series apart. Index levels count as columns.
    total
        The column of totals, or for a wide table the list of its period columns. An exposure then holds for
        the whole row.
    exposure, frequency, censored
        Column names. Columns of these names are used unasked.
    layout
        ``"wide"``, ``"columns"`` or ``"frequencies"`` take the columns of numbers for periods, for series, or
        for counts of the totals 0, 1, 2 and so on. Without `by`, the index or the columns name the series.
    blank
        What a missing total means: ``"drop"``, ``"zero"`` or ``"all-zero"``, as for `bdd.read`. By default
        those before a series' first total and after its last were not observed, and any other is an error.
    sums
        Rows and columns that surely sum up others are left out, with a warning. ``"drop"`` confirms that and
        also leaves out those that may, and ``"keep"`` leaves out none.
    time, period, start, end, closed, dayfirst
        Any of the first five sums dated rows into periods, the empty ones too, as `bdd.per_period` does. The
        period is by default the spacing of the dates, and without a column of totals the rows are counted.
        ``period="row"`` takes the rows as they are, whatever their dates.
    executor
        Any `concurrent.futures.Executor`, such as ``client.get_executor(pure=False)`` from Dask. By
        default, threads on all cores.
    out
        A folder in which finished batches are stored. The same call then resumes a run that was cut short.
    seed
        Each series' seed comes from this and its key, so order and workers do not affect the result.
    events
        The column of a long table with the recorded number of events, blank where unknown; or its values.
    sizes, max_jump, min_jump, pool_above, prior, chains, draws, tune
        As for `bdd.fit`.
    rate
        A formula or ``"auto"``, as for `bdd.fit`, on the columns of `frame`. Adds rows ``effect[...]``.
    horizon
        Forecast each of so many periods after a series' last total. Adds the columns ``step`` and, with
        dates, ``date``. Covariates take their future values from further rows whose total is blank.
    prob
        The probability of the intervals.
    predict
        An exposure. Adds the row ``forecast``, which describes a future total at that exposure.
        With `horizon`, it is the exposure of each step, by default that of a usual period.
    quantiles
        Levels of a forecast, such as 0.95. Each adds a row ``forecast[0.95]``, with the quantile as `upper`.

    Returns
    -------
    DataFrame
        A row for each series and quantity, sorted by key: the `by` columns, ``quantity``, the columns of
        `Posterior.summary`, and ``status``. That is ``"ok"``, or ``"warning: ..."``, ``"not converged: ..."``
        or ``"error: ..."`` with the reason. ``failed_checks`` names those of the quicker checks of
        `Posterior.check` that the series fails. ``attrs["seed"]`` repeats the run, and ``attrs["notes"]``
        says what was decided about the table.

    Raises
    ------
    concurrent.futures.BrokenExecutor
        If the executor is lost in mid-run. As after Ctrl-C, the series that were finished are in `out`.

    Notes
    -----
    Series with like totals go into the same batch of up to 32, and share a few padded shapes. A worker hands
    in a slow batch early, after the first series that ends past five seconds.

    Examples
    --------
    >>> sales = pd.DataFrame({"part": list("aaaabbbb"), "total": [0, 1, 0, 1, 2, 0, 0, 2]})
    >>> table = fit_many(sales, by="part", seed=1, progressbar=False)
    >>> table[["part", "quantity", "status"]].values.tolist()[:3]
    [['a', 'rate', 'ok'], ['a', 'nu[1]', 'ok'], ['b', 'rate', 'ok']]
    """
    timing = Timing(time, Request(period, start, end, closed), dayfirst)
    rules, covariates = Rules(layout, blank, sums), [] if rate is None else columns_of(rate)
    horizon = None if horizon is None else whole_number("horizon", horizon, least=1)
    frame, recorded = events_column(frame, events)
    optional = {"exposure": exposure, "frequency": frequency, "censored": censored} | recorded
    panel = split(frame, by, total, timing, rules, covariates, **optional)
    for name in set(panel.keys) & {*_OWN_COLUMNS, *(_STEP_COLUMNS if horizon else ())}:
        raise InputError(f"by={name!r} has the name of a column of the result. Rename it.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}, not a concurrent.futures.Executor. "
            "For a Dask client, pass client.get_executor(pure=False)."
        )
    store = None if out is None else Store(out)
    settings = settle(
        max_jump=max_jump,
        min_jump=min_jump,
        pool_above=pool_above,
        prior="auto" if prior is None and rate is not None else prior,
        chains=chains,
        draws=draws,
        tune=tune,
        sizes=sizes,
        seed=store.seed if seed is None and store else seed,
    )
    job = Job(settings, probability(prob), *checked_forecast(predict, quantiles, horizon), rate, horizon)
    if store:
        store.claim(panel.digest(timed=job.timed), job)
    _warn_of_doubts(panel)
    ordered = _fit_missing(panel, job, executor, store, progressbar)
    _warn_of_failures(ordered)
    table = _table(panel, ordered, job)
    table.attrs = {"seed": settings.seed, "notes": list(panel.notes)}
    return table


def _fit_missing(
    panel: Panel, job: Job, executor: Executor | None, store: Store | None, progressbar: bool
) -> list[Result]:
    """The result of every series, from the store or from a worker."""
    results = store.finished() if store else {}

    def keep(batch: dict[int, Result]) -> None:
        if store:
            store.add(batch)
        results.update(batch)
        bar.update(len(batch))

    def how_to_resume() -> str:
        done = f"{len(results):,} of {len(panel):,} series"
        if store:
            return f"{done} are stored in {store.folder}. Repeat the call to resume."
        return f"{done} were finished, but not stored. Pass out='folder' to be able to resume."

    # The spare thread fills the gaps in which the others wait for Python's lock.
    pool = ThreadPoolExecutor(cores() + 1) if executor is None else executor
    try:
        with progress_bar(progressbar, total=len(panel), initial=len(results), unit=" series") as bar:
            Dispatch(pool, panel, job, keep).run(_batches(panel, results))
    except BrokenExecutor as error:
        raise type(error)(f"{str(error).rstrip('.')}. {how_to_resume()}") from error
    except BaseException as error:
        error.add_note(how_to_resume())
        raise
    finally:
        if executor is None:
            pool.shutdown(wait=False)  # a thread that is compiling stops when that is done
    return [results[position] for position in range(len(panel))]


def _batches(panel: Panel, done: dict[int, Result]) -> Iterator[np.ndarray]:
    """Batches of series with like totals, which share a compiled shape. The slowest go first."""
    order = np.argsort(-np.nan_to_num(panel.largest()), kind="stable")
    order = order[~np.isin(order, list(done))]
    size = min(_BATCH_SERIES, math.ceil(len(panel) / _FEWEST_BATCHES))
    return (order[start : start + size] for start in range(0, len(order), size))


def _warn_of_doubts(panel: Panel) -> None:
    if doubted := [position for position, doubts in enumerate(panel.doubts) if doubts]:
        key = ", ".join(map(str, panel.keys.iloc[doubted[0]]))
        warnings.warn(
            f"Of {len(panel):,} series, {len(doubted):,} may be misread, as the status column says. "
            f"For {key}: {' '.join(panel.doubts[doubted[0]])}",
            FitWarning,
            stacklevel=4,
        )


def _warn_of_failures(results: list[Result]) -> None:
    counts = {
        outcome: sum(result.status.startswith(prefix) for result in results)
        for outcome, prefix in (("could not be fitted", "error"), ("did not converge", "not converged"))
    }
    if any(counts.values()):
        told = " and ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)
        warnings.warn(
            f"Of {len(results):,} series, {told}. The status column says why.", FitWarning, stacklevel=4
        )


def _table(panel: Panel, results: list[Result], job: Job) -> pd.DataFrame:
    lengths = [len(result.quantities) for result in results]
    table = panel.keys.iloc[np.repeat(np.arange(len(panel)), lengths)].reset_index(drop=True)
    table["quantity"] = list(chain.from_iterable(result.quantities for result in results))
    if job.horizon:
        steps = [step for result in results for step in result.steps or [None] * len(result.quantities)]
        table["step"] = pd.array([step and step.number for step in steps], dtype="Int64")
        if "time" in panel.rows and panel.rows["time"].dtype.kind == "M":
            zone = panel.rows["time"].dt.tz
            dates = pd.to_datetime(
                [step and step.date for step in steps], format="ISO8601", utc=zone is not None
            )
            table["date"] = dates if zone is None else dates.tz_convert(zone)
    table[list(COLUMNS)] = np.vstack([result.values for result in results])
    for name in "status", "failed_checks":
        texts = np.array([getattr(result, name) for result in results], dtype=object)
        table[name] = np.repeat(texts, lengths).tolist()
    return table
