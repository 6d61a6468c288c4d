"""A forecast as extra rows of a summary table."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdd.data.columns import column
from bdd.errors import InputError
from bdd.results.forecast import Forecast
from bdd.results.summary import COLUMNS


def checked_forecast(predict: Any, quantiles: Any) -> tuple[float | None, tuple[float, ...]]:
    levels = (
        () if np.size(quantiles) == 0 else tuple(column("quantiles", np.ravel(quantiles)).values.tolist())
    )
    if not all(0 < level < 1 for level in levels):
        raise InputError(
            f"quantiles={quantiles!r} is not allowed. Pass levels between 0 and 1, such as 0.95."
        )
    if predict is None and levels:
        raise InputError("quantiles describe a forecast. Pass its exposure too, such as predict=1.")
    if predict is not None and not (isinstance(predict, numbers.Real) and 0 < float(predict) < math.inf):
        raise InputError(f"predict={predict!r} is not allowed. Pass the exposure to forecast for, such as 1.")
    return None if predict is None else float(predict), levels


def forecast_rows(law: Forecast, prob: float, levels: Sequence[float]) -> dict[str, list[float]]:
    """`COLUMNS` for the row ``forecast``, and for a row such as ``forecast[0.95]`` at each level."""
    lower, upper = law.interval(prob)
    whole = {"mean": law.mean, "sd": law.sd, "median": law.quantile(0.5), "lower": lower, "upper": upper}
    rows = {"forecast": whole} | {f"forecast[{level}]": {"upper": law.quantile(level)} for level in levels}
    return {name: [row.get(column, math.nan) for column in COLUMNS] for name, row in rows.items()}
