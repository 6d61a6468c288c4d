"""A forecast as extra rows of a summary table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdd.data.columns import column
from bdd.data.scalars import number, probability
from bdd.errors import InputError
from bdd.results.forecast import Forecast
from bdd.results.summary import COLUMNS


def checked_forecast(
    predict: Any, quantiles: Any, horizon: int | None = None
) -> tuple[float | None, tuple[float, ...]]:
    given = column("quantiles", np.ravel(quantiles)).values if np.size(quantiles) else np.zeros(0)
    levels = tuple(probability(level, "quantiles") for level in given)
    if predict is None:
        if levels and horizon is None:
            raise InputError("quantiles describe a forecast. Pass its exposure too, such as predict=1.")
        return None, levels
    wanted = "the exposure to forecast for, such as 1"
    return number("predict", 1 if predict is True else predict, above=0, wanted=wanted), levels


def quantile_row(level: float) -> str:
    """Its name, without the rounding noise that arithmetic or single precision leaves in a short decimal."""
    short = float(f"{level:.6g}")
    shown = short if level == float(np.float32(short)) else float(f"{level:.14g}")
    return f"forecast[{shown}]"


def forecast_rows(law: Forecast, prob: float, levels: Sequence[float]) -> dict[str, list[float]]:
    """`COLUMNS` for the row ``forecast``, and for a row such as ``forecast[0.95]`` at each level."""
    lower, upper = law.interval(prob)
    whole = {"mean": law.mean, "sd": law.sd, "median": law.quantile(0.5), "lower": lower, "upper": upper}
    rows = {"forecast": whole} | {quantile_row(level): {"upper": law.quantile(level)} for level in levels}
    return {name: [row.get(column, math.nan) for column in COLUMNS] for name, row in rows.items()}
