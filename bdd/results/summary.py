"""The table of posterior means and credible intervals."""

from __future__ import annotations

import numpy as np

from bdd.mcmc.diagnostics import Diagnostics, Floats
from bdd.mcmc.sampling import Draws, monitored

COLUMNS = ("mean", "sd", "median", "lower", "upper", "ess", "r_hat")


def describe(draws: Floats, diagnostics: Diagnostics, prob: float) -> Floats:
    """`COLUMNS` for each quantity of `draws` (chain, draw, quantity). The interval is equal-tailed."""
    flat = np.sort(draws.reshape(-1, draws.shape[-1]).T)
    sd = flat.std(axis=1, ddof=1) if flat.shape[1] > 1 else np.full(len(flat), np.nan)
    quantiles = np.quantile(flat, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=1)
    return np.column_stack([flat.mean(axis=1), sd, *quantiles, diagnostics.ess, diagnostics.r_hat])


def quantities(sample: Draws) -> list[str]:
    return ["rate", *(f"nu[{label}]" for label in sample.sizes.labels)]


def describe_rates(sample: Draws, prob: float) -> Floats:
    """`COLUMNS` for each of `quantities`."""
    return describe(monitored(sample.variables["nu"]), sample.diagnostics, prob)
