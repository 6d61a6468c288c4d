"""What the rate depends on, and the rate of each row."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bdd.law.tables import Floats
from bdd.rates.covariates import new_rows, rows_of
from bdd.rates.term import Contrast
from bdd.results.budget import affordable, subset_note
from bdd.results.record import Fit
from bdd.results.summary import COLUMNS

FIGURES = ["mean", "sd", "median", "lower", "upper"]


def figures(draws: Floats, prob: float) -> Floats:
    """`FIGURES` for each column of `draws`."""
    ordered = np.sort(np.ascontiguousarray(draws.T))
    # Not numpy.quantile, which would sort again, and makes NaN between infinite ratios.
    below, past = np.divmod(np.array([0.5, (1 - prob) / 2, (1 + prob) / 2]) * (len(draws) - 1), 1)
    low, high = (ordered[:, np.minimum(below.astype(int) + step, len(draws) - 1)] for step in (0, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        quantiles = np.where(low == high, low, low + past * (high - low))
        return np.column_stack([ordered.mean(axis=1), ordered.std(axis=1, ddof=len(draws) > 1), quantiles])


def contrasts(fit: Fit) -> list[Contrast]:
    return fit.predictor.effects(fit.draws.flat("coefficient")) if fit.predictor.terms else []


def effects(fit: Fit, prob: float) -> pd.DataFrame:
    return _table(contrasts(fit), len(fit.draws), prob)


def _table(found: list[Contrast], draws: int, prob: float) -> pd.DataFrame:
    logs = np.array([contrast.log_ratio for contrast in found]).reshape(-1, draws).T
    index = pd.Index([contrast.label for contrast in found], name="effect", dtype=str)
    with np.errstate(
        over="ignore", under="ignore"
    ):  # as for one whole unit of a covariate that is always tiny
        table = pd.DataFrame(figures(np.exp(logs), prob), index, FIGURES)
    table[["log_mean", "log_sd"]] = figures(logs, prob)[:, :2]
    return table.assign(compares=pd.array([contrast.compares for contrast in found], dtype=str))


def rates(fit: Fit, data: Any, prob: float) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table, and those of its notes that deserve a warning."""
    rows = rows_of(fit.data) if data is None else new_rows(data, fit.predictor, fit.data)
    draws = affordable(len(fit.draws), 60.0 * len(rows), fewest=400)
    with np.errstate(over="ignore", under="ignore"):
        values = np.vstack([figures(part, prob) for part in fit.rate.of_rows(draws, rows)])
    table = pd.DataFrame(
        np.broadcast_to(values, (len(rows), len(FIGURES))), rows.table.index, FIGURES, copy=True
    )
    remarks = fit.predictor.remarks(rows)
    table.attrs = {
        "draws": len(draws),
        "notes": [*remarks, *subset_note(len(draws), len(fit.draws))],
    }
    return table, remarks


def shown_effects(fit: Fit, prob: float) -> pd.DataFrame:
    """The effects as text, those of numeric covariates for a round step."""
    table = _table([contrast.rounded or contrast for contrast in contrasts(fit)], len(fit.draws), prob)
    shown = table[["median", "lower", "upper"]].map(lambda ratio: f"{ratio:#.3g}".rstrip("."))
    return shown.assign(compares=table["compares"]).rename_axis(None)


def about_rate(fit: Fit) -> list[str]:
    """A line to print below the summary of a rate that varies."""
    return ["These rates are averages over the observed exposure; see effects() and rates()."] * bool(
        fit.predictor.terms
    )


def effect_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `effects` as further rows of a summary."""
    return table.reindex(columns=COLUMNS).rename(index="effect[{}]".format)
