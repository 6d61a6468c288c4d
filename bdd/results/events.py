"""How many events lie behind each observed total."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd.data.observations import Observations
from bdd.results.budget import affordable, subset_note
from bdd.results.record import Fit, in_parts

_STEP = 2e-3  # balances the error of the differences against rounding; both are near 1e-6


def events(fit: Fit) -> pd.DataFrame:
    """The posterior mean and sd of the number N of events in each input row.

    Multiplying all rates by exp(h) weights each way of making up a total by exp(h N). So the log
    probability of the total, plus the expected number of events, is the cumulant generating function of
    N given the total. Its derivatives at h = 0 serve censored, signed and pooled totals alike.
    """
    data, draws = fit.rate.cells, affordable(len(fit.draws), 3 * fit.likelihood_cost(), fewest=40)
    mean, variance = np.empty((2, len(data.totals)))
    for cells in in_parts(np.arange(len(mean)), len(draws)):
        counts = fit.rate.observed(draws, cells)
        below, at, above = (
            fit.sizes.log_probability(data.totals[cells], data.censored[cells], tilted) + tilted.mean
            for tilted in (counts._replace(rate=counts.rate * np.exp(h)) for h in (-_STEP, 0, _STEP))
        )
        # An empty class of a frequency table may list a total that cannot happen. It gets NaN.
        with np.errstate(invalid="ignore"):
            means = (above - below) / (2 * _STEP)
            mean[cells] = means.mean(axis=0)
            variance[cells] = ((above - 2 * at + below) / _STEP**2).mean(axis=0) + means.var(axis=0)
    figures = {"mean": np.abs(mean).round(6), "sd": np.sqrt(np.maximum(variance.round(6), 0))}
    table = cell_table(data).assign(**figures).iloc[data.row_cell]
    table.index = pd.RangeIndex(len(table)) if fit.data.index is None else fit.data.index
    if data.row_frequency is None:
        del table["frequency"]
    else:
        table["frequency"] = data.row_frequency
    table.attrs = {"draws": len(draws), "notes": list(subset_note(len(draws), len(fit.draws)))}
    return table


def cell_table(data: Observations) -> pd.DataFrame:
    """The distinct rows of the data. Exposure and censoring appear only where the data have them."""
    table = pd.DataFrame({"total": data.totals})
    if (data.exposure != 1).any():
        table["exposure"] = data.exposure
    if data.censored.any():
        table["censored"] = data.censored
    return table.assign(frequency=data.frequency)
