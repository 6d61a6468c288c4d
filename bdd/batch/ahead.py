"""One series' forecasts as rows of the result: of one total, or of each step ahead."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdd import wording
from bdd.data.dates.spacing import next_dates
from bdd.errors import InputError
from bdd.results.forecast import Forecast, predict, predict_each
from bdd.results.future import given, needs_data, next_periods
from bdd.results.record import Fit


class Step(NamedTuple):
    """Counts from 1. `date` is ISO text, and None without dates."""

    number: int
    date: str | None


def forecasts(
    fit: Fit, exposure: float | None, horizon: int | None, later: pd.DataFrame, level: float
) -> Iterator[tuple[Step | None, Forecast]]:
    """`later` is the rows after the series' last total, which hold the future values of any covariates.

    `level` is that of the highest quantile needed.
    """
    unknown = needs_data(fit.data, fit.predictor)
    if unknown and (exposure is not None or horizon) and not (horizon and len(later) >= horizon):
        raise InputError(
            f"The rate depends on {wording.listing(unknown)}. To forecast, pass horizon, and give the series "
            "that many further rows with those columns filled in and the total left blank."
        )
    if horizon is None:
        if exposure is not None:
            yield None, predict(fit, exposure)
        return
    if unknown:
        future = given(fit.data, fit.predictor, {}, later[:horizon], 1)
        dates = later.index[:horizon] if isinstance(later.index, pd.DatetimeIndex) else None
    else:
        future = next_periods(fit.data, fit.predictor, horizon)
        dates = future.rows.time
        if dates is None and fit.data.time is not None and fit.data.time.nunique() > 1:
            dates = next_dates(fit.data.time, horizon)
    if exposure is not None:
        future = replace(future, exposure=np.full(horizon, exposure))
    for row, forecast in enumerate(predict_each(fit, future, level)):
        yield Step(row + 1, None if dates is None else dates[row].isoformat()), forecast
