"""The table of posterior means and credible intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd import wording
from bdd.mcmc.diagnostics import Diagnostics, Floats
from bdd.mcmc.sampling import Draws, monitored
from bdd.results.record import Fit

COLUMNS = ("mean", "sd", "median", "lower", "upper", "ess", "r_hat")


def describe(draws: Floats, diagnostics: Diagnostics, prob: float) -> Floats:
    """`COLUMNS` for each quantity of `draws` (chain, draw, quantity). The interval is equal-tailed."""
    flat = np.sort(draws.reshape(-1, draws.shape[-1]).T)
    sd = flat.std(axis=1, ddof=1) if flat.shape[1] > 1 else np.full(len(flat), np.nan)
    quantiles = np.quantile(flat, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=1)
    return np.column_stack([flat.mean(axis=1), sd, *quantiles, diagnostics.ess, diagnostics.r_hat])


def quantities(draws: Draws) -> list[str]:
    return ["rate", *(f"nu[{label}]" for label in draws.sizes.labels)]


def describe_rates(draws: Draws, prob: float) -> Floats:
    """`COLUMNS` for each of `quantities`."""
    rates = monitored(nu=draws.variables["nu"])
    return describe(rates, Diagnostics(*(x[: rates.shape[-1]] for x in draws.diagnostics)), prob)


def monitored_names(fit: Fit) -> list[str]:
    """Of all that must converge, in the order of the diagnostics."""
    predictor = fit.predictor
    scales = [f"scale[{name}]" for name in predictor.learned]
    return [
        *quantities(fit.draws),
        *(f"coefficient[{name}]" for name in predictor.labels),
        *scales,
        *["noise"] * predictor.noise,
    ]


def summary(fit: Fit, prob: float = 0.95) -> pd.DataFrame:
    index = pd.Index(quantities(fit.draws), name="quantity")
    return pd.DataFrame(describe_rates(fit.draws, prob), index, list(COLUMNS))


def headline(fit: Fit, prob: float = 0.95) -> str:
    chains, draws = fit.draws.variables["rate"].shape
    rate = f"rate {fit.predictor.formula}, " * fit.predictor.varies
    return (
        f"Posterior from {fit.data.n:,} observations, {rate}{fit.settings.prior.name} prior, "
        f"{chains} x {draws:,} draws, {'converged' if fit.draws.converged else 'NOT CONVERGED'}; "
        f"{wording.percent(prob)} intervals"
    )


def prior_weights(fit: Fit) -> dict[str, float]:
    return {fit.settings.prior.name: 1.0} if fit.draws.mixture is None else dict(fit.draws.mixture.weights)


def about_prior(fit: Fit) -> list[str]:
    """A line on the prior, unless it was chosen by name."""
    if fit.draws.mixture is not None:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in prior_weights(fit).items())
        return [f"The priors are weighted by how well they predict: {shares}."]
    assumes = (
        "The default prior assumes a few distinct sizes, and is overconfident if sizes taper off; "
        'prior="auto" lets the data choose.'
    )
    return [assumes] if fit.settings.default_prior else []


def shown_rates(fit: Fit, rates: pd.DataFrame) -> pd.DataFrame:
    """A table of this fit's rates as text, with as many decimals as its scale needs."""
    scale = max(float(np.quantile(fit.draws.variables["rate"], 0.975)), 1 / fit.data.total_exposure)
    return wording.rates_as_text(rates, scale).rename_axis(None)
