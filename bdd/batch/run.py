"""`fit_many`: hand batches of series to an executor, and gather one table."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, nullcontext
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from bdd.batch.series import Panel, split
from bdd.batch.store import Store
from bdd.batch.worker import Job, Result, fit_batch
from bdd.data.scalars import probability
from bdd.errors import FitWarning, InputError
from bdd.mcmc.driver import cores
from bdd.mcmc.settings import settle
from bdd.priors.base import Prior
from bdd.results.forecast_rows import checked_forecast
from bdd.results.summary import COLUMNS

_BATCH_SERIES, _FEWEST_BATCHES = 32, 16
_IN_FLIGHT = 1024  # batches: enough to keep a cluster busy, without queueing a copy of a huge table
_OWN_COLUMNS = ("quantity", *COLUMNS, "status")


def fit_many(
    frame: pd.DataFrame,
    by: Any,
    total: Any = "total",
    exposure: Any = None,
    executor: Executor | None = None,
    out: Any = None,
    seed: Any = None,
    *,
    frequency: Any = None,
    censored: Any = None,
    max_jump: int | None = None,
    min_jump: int | None = None,
    pool_above: int | None = None,
    prior: str | Prior = "sparse",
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
        A long table with a row for each observation, or a wide one with a row for each series. Missing
        totals before a series' first and after its last were not observed. One in between is an error.
    by
        The column, or list of columns, that tells series apart. Index levels count as columns.
    total
        The column of totals, or for a wide table the list of its period columns.
    exposure, frequency, censored
        Column names. Columns of these very names are used unasked.
    executor
        Any `concurrent.futures.Executor`, such as ``client.get_executor(pure=False)`` from Dask. By
        default, threads on all cores.
    out
        A folder in which finished batches are stored. The same call then resumes a run that was killed.
    seed
        Each series' seed comes from this and its key, so order and workers do not affect the result.
    max_jump, min_jump, pool_above, prior, chains, draws, tune
        As for `bdd.fit`.
    prob
        The probability of the intervals.
    predict
        An exposure. Adds the row ``forecast``, which describes a future total at that exposure.
    quantiles
        With `predict`, levels such as 0.95. Each adds a row ``forecast[0.95]``, with the quantile as `upper`.

    Returns
    -------
    DataFrame
        A row for each series and quantity, sorted by key: the `by` columns, ``quantity``, the columns of
        `Posterior.summary`, and ``status``. That is ``"ok"``, or ``"warning: ..."``, ``"not converged: ..."``
        or ``"error: ..."`` with the reason. ``attrs["seed"]`` repeats the run.

    Examples
    --------
    >>> sales = pd.DataFrame({"part": list("aaaabbbb"), "total": [0, 1, 0, 1, 2, 0, 0, 2]})
    >>> table = fit_many(sales, by="part", seed=1, progressbar=False)
    >>> table[["part", "quantity", "status"]].values.tolist()[:3]
    [['a', 'rate', 'ok'], ['a', 'nu[1]', 'ok'], ['b', 'rate', 'ok']]
    """
    panel = split(frame, by, total, exposure=exposure, frequency=frequency, censored=censored)
    for name in set(panel.keys) & set(_OWN_COLUMNS):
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
        prior=prior,
        chains=chains,
        draws=draws,
        tune=tune,
        seed=store.seed if seed is None and store else seed,
    )
    job = Job(settings, probability(prob), *checked_forecast(predict, quantiles))
    results: dict[int, Result] = {}
    if store:
        store.claim(panel.digest(), job)
        results = store.finished()
    with (
        # The spare thread fills the gaps in which the others wait for Python's lock.
        ThreadPoolExecutor(cores() + 1) if executor is None else nullcontext(executor) as pool,
        tqdm(total=len(panel), initial=len(results), unit=" series", disable=not progressbar) as bar,
        closing(_completed(pool, panel, job, _batches(panel, results))) as batches,
    ):
        for batch in batches:
            if store:
                store.add(batch)
            results |= batch
            bar.update(len(batch))
    ordered = [results[position] for position in range(len(panel))]
    _warn_of_failures(ordered)
    table = _table(panel, ordered)
    table.attrs["seed"] = settings.seed
    return table


def _batches(panel: Panel, done: dict[int, Result]) -> Iterator[np.ndarray]:
    """Batches of series with like totals, which share a compiled shape. The slowest go first."""
    order = np.argsort(-np.nan_to_num(panel.largest()), kind="stable")
    order = order[~np.isin(order, list(done))]
    size = min(_BATCH_SERIES, math.ceil(len(panel) / _FEWEST_BATCHES))
    return (order[start : start + size] for start in range(0, len(order), size))


def _completed(pool: Executor, panel: Panel, job: Job, batches: Iterator[np.ndarray]) -> Any:
    """Yield each batch's results as it finishes. If the caller stops, what has not started never does."""
    running: dict[Future[list[Result]], np.ndarray] = {}
    try:
        while True:
            for positions in islice(batches, _IN_FLIGHT - len(running)):
                running[pool.submit(fit_batch, panel.take(positions), job)] = positions
            if not running:
                return
            # Successes first, so that they are stored before a failure ends the run.
            for future in sorted(
                wait(running, return_when=FIRST_COMPLETED).done, key=lambda f: bool(f.exception())
            ):
                yield dict(zip(running.pop(future).tolist(), future.result(), strict=True))
    finally:
        for future in running:
            future.cancel()


def _warn_of_failures(results: list[Result]) -> None:
    counts = {
        outcome: sum(result.status.startswith(prefix) for result in results)
        for outcome, prefix in (("could not be fitted", "error"), ("did not converge", "not converged"))
    }
    if any(counts.values()):
        told = " and ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)
        warnings.warn(
            f"Of {len(results):,} series, {told}. The status column says why.", FitWarning, stacklevel=3
        )


def _table(panel: Panel, results: list[Result]) -> pd.DataFrame:
    lengths = [len(result.quantities) for result in results]
    table = panel.keys.iloc[np.repeat(np.arange(len(panel)), lengths)].reset_index(drop=True)
    table["quantity"] = list(chain.from_iterable(result.quantities for result in results))
    table[list(COLUMNS)] = np.vstack([result.values for result in results])
    table["status"] = np.repeat(
        np.array([result.status for result in results], dtype=object), lengths
    ).tolist()
    return table
