"""The table of posterior means and credible intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bdd import wording
from bdd.mcmc.diagnostics import Diagnostics, Floats
from bdd.mcmc.sampling import monitored
from bdd.results.record import Fit

COLUMNS = ("mean", "sd", "median", "lower", "upper", "ess", "r_hat")


def describe(draws: Floats, diagnostics: Diagnostics, prob: float) -> Floats:
    """`COLUMNS` for each quantity of `draws` (chain, draw, quantity). The interval is equal-tailed."""
    flat = np.sort(draws.reshape(-1, draws.shape[-1]).T)
    sd = flat.std(axis=1, ddof=1) if flat.shape[1] > 1 else np.full(len(flat), np.nan)
    quantiles = np.quantile(flat, [0.5, (1 - prob) / 2, (1 + prob) / 2], axis=1)
    return np.column_stack([flat.mean(axis=1), sd, *quantiles, diagnostics.ess, diagnostics.r_hat])


def quantities(fit: Fit) -> list[str]:
    return ["rate", *fit.sizes.quantities]


def describe_rates(fit: Fit, prob: float) -> Floats:
    """`COLUMNS` for each of `quantities`."""
    own = slice(len(quantities(fit)))
    diagnostics = Diagnostics(*(x[own] for x in fit.draws.diagnostics))
    found = describe(monitored(**fit.draws.variables)[..., own], diagnostics, prob)
    if fit.unit_unknown:
        found[1:] = np.nan
    return found


def monitored_names(fit: Fit) -> list[str]:
    """Of all that must converge, in the order of the diagnostics."""
    predictor = fit.predictor
    scales = [f"scale[{name}]" for name in predictor.learned]
    return [
        *quantities(fit),
        *(f"coefficient[{name}]" for name in predictor.labels),
        *scales,
        *["noise"] * predictor.noise,
    ]


def summary(fit: Fit, prob: float = 0.95) -> pd.DataFrame:
    index = pd.Index(quantities(fit), name="quantity")
    return pd.DataFrame(describe_rates(fit, prob), index, list(COLUMNS))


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
    shown = wording.rates_as_text(rates, scale)
    for name in filter(is_amount, rates.index):
        own = rates.loc[[name]].drop(columns=["ess", "r_hat"], errors="ignore").max(axis=None)
        shown.loc[[name]] = wording.rates_as_text(rates.loc[[name]], own if own > 0 else 1)
    return (
        shown.replace("nan", "").rename_axis(None)
        if any(map(is_amount, rates.index))
        else shown.rename_axis(None)
    )


def is_amount(quantity: str) -> bool:
    """Whether a row of a summary is in the unit of the totals, and not in that of the rate."""
    return quantity.startswith(("mean_size", "size_quantile"))
