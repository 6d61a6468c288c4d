"""How many events lie behind each observed total."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd.data.observations import Observations
from bdd.results.budget import affordable, subset_note
from bdd.results.record import Fit, in_parts


def events(fit: Fit) -> pd.DataFrame:
    """The posterior mean and sd of the number N of events in each input row."""
    data, draws = fit.rate.cells, affordable(len(fit.draws), 3 * fit.likelihood_cost(), fewest=40)
    mean, variance = data.cell_events.astype(float), np.zeros(len(data.totals))
    for cells in in_parts(np.flatnonzero(mean < 0), len(draws)):
        counts = fit.rate.observed(draws, cells)
        # An empty class of a frequency table may list a total that cannot happen. It gets NaN.
        with np.errstate(invalid="ignore"):
            means, variances = fit.sizes.events(data.totals[cells], data.censored[cells], counts)
            mean[cells], variance[cells] = means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)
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
    """The distinct rows of the data. Exposure, censoring and events appear only where the data have them."""
    table = pd.DataFrame({"total": data.totals})
    if (data.exposure != 1).any():
        table["exposure"] = data.exposure
    if data.censored.any():
        table["censored"] = data.censored
    if data.events is not None:
        table["events"] = np.where(data.cell_events < 0, np.nan, data.cell_events)
    return table.assign(frequency=data.frequency)
