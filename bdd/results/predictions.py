"""The groups that ArviZ's predictive checks and its study of the prior need."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bdd.data.observations import Observations
from bdd.law.tables import Floats
from bdd.priors.auto import Auto
from bdd.priors.density import Density
from bdd.rates import prior
from bdd.results import inference_data
from bdd.results.inference_data import by_draw, parameters
from bdd.results.record import Fit
from bdd.results.size_model import Totals

if TYPE_CHECKING:
    import xarray as xr


def add_predictions(fit: Fit, idata: Any) -> Any:
    """`idata` with them all. A frequency table is written out, as ArviZ knows no weights."""
    rng = np.random.default_rng([fit.settings.seed, 1])  # a stream apart from the chains'
    added = {
        "log_likelihood": inference_data.log_likelihood(fit),
        "prior": _prior(fit, rng),
        "log_prior": _log_prior(fit),
        "posterior_predictive": _replicas(fit, rng),
    }
    if fit.data.row_frequency is not None:
        added |= inference_data.data_groups(fit.data, written_out=True)
    return inference_data.extended(idata, **added)


def _prior(fit: Fit, rng: np.random.Generator) -> xr.Dataset:
    variables = fit.sizes.from_prior(fit.settings.prior, rng, fit.data.mean_exposure)
    variables |= prior.draw(fit.predictor, rng, len(fit.draws))
    return parameters({name: values[None] for name, values in variables.items()}, fit)


def size_prior_terms(fit: Fit) -> dict[str, Floats]:
    """The terms of the log density of the prior on nu, under each draw."""
    if isinstance(fit.settings.prior, Density):
        return {"jump_prob": fit.draws.stats["log_prior"].ravel()}
    if isinstance(fit.settings.prior, Auto):  # a mixture keeps no hyperparameters to compute them from
        return {"nu": fit.draws.stats["log_prior"].ravel()}
    variables = {name: fit.draws.flat(name) for name in fit.draws.variables}
    # A rate that underflowed lies just beyond the least float, as the priors' left tails are exponential.
    log_nu = np.log(np.maximum(variables["nu"] * fit.data.mean_exposure, np.finfo(float).smallest_subnormal))
    return fit.settings.prior.log_terms(log_nu, variables, fit.bins)


def _log_prior(fit: Fit) -> xr.Dataset:
    variables = {name: fit.draws.flat(name) for name in fit.draws.variables}
    terms = size_prior_terms(fit) | prior.log_terms(fit.predictor, variables)
    return by_draw({name: term.reshape(fit.draws.variables["rate"].shape) for name, term in terms.items()})


def _replicas(fit: Fit, rng: np.random.Generator) -> xr.Dataset:
    data = fit.rate.cells
    cells = data.observation_cell().astype(np.int64)
    totals = np.empty((len(fit.draws), data.n), dtype=data.totals.dtype)
    for draws in np.array_split(np.arange(len(totals)), 1 + totals.size // 2**22):
        totals[draws] = fit.sizes.simulate(fit.rate.observed(draws, cells), rng)
    note = _censor(totals, data)
    replicas = inference_data.by_observation(fit, totals)
    return replicas.assign_attrs(censoring=note) if note else replicas


def _censor(totals: Totals, data: Observations) -> str:
    """Record the replicas as the data were recorded, where the data show how. Says what was done."""
    censored = data.censored & (data.frequency > 0)
    if not censored.any():
        return ""
    limit = data.totals[censored].min()
    if data.totals[data.frequency > 0].max() > limit:
        return "The observed totals are censored at differing limits. These replicas are not censored."
    np.minimum(totals, limit, out=totals)
    return f"As in the data, {limit} stands for {limit} or more."
