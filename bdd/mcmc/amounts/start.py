"""Starting points for real-valued totals: chains dispersed around the mode next to an estimate."""

from __future__ import annotations

import numpy as np

from bdd.data.observations import Observations
from bdd.estimators.buchmann.histogram import truncated_inversion
from bdd.law.tables import Floats
from bdd.mcmc.amounts.survey import Survey
from bdd.mcmc.amounts.sweep import Steps, Tuning
from bdd.mcmc.amounts.target import Target
from bdd.mcmc.chain import State
from bdd.mcmc.settings import Settings

_BINS, _BINS_TO_THE_MEDIAN = 200, 20  # of the Panjer inversion


def rough_sizes(data: Observations, found: Survey, settings: Settings) -> tuple[Floats, Floats, str]:
    """Sizes, their weights, and the name of the estimate that gave them."""
    if settings.init is not None:
        sizes, weight = np.array(settings.init)
        if (usable := (sizes > 0) & (weight > 0)).any():
            return sizes[usable], weight[usable], "init"
    data, (sizes, weight) = data.informative_part(), found.sizes
    if not (data.equal_exposure and 5 <= data.zeros < data.n) or data.censored.any():
        return sizes, weight, "moments"
    width = np.median(data.totals[data.totals > 0]) / _BINS_TO_THE_MEDIAN
    held = np.bincount(np.minimum(np.ceil(data.totals / width - 1e-6), _BINS + 1).astype(int), data.frequency)
    inverted, far = truncated_inversion(held[: _BINS + 1] / data.n)[1], sizes > _BINS * width
    binned = width * (np.arange(len(inverted)) + 0.5)
    return np.append(binned, sizes[far]), np.append(inverted, weight[far] / weight.sum()), "Panjer inversion"


def nearest_innovations(target: Target, sizes: Floats, weight: Floats) -> Floats:
    """Those whose density comes closest to the blurred `sizes`, at the rough rate."""
    found, latent, basis = target.found, target.latent, target.found.basis
    peaks = np.log(basis.peaks[: basis.triangles])
    held = np.bincount(np.searchsorted(peaks[:-1], np.log(sizes)), weight, len(peaks))
    blur = 0.3 if found.rate_is_seen and found.rate < 3 else 0.7
    share = (1 + ((peaks[:, None] - peaks) / blur) ** 2 / 8) ** -4.5 @ held * basis.areas / np.exp(peaks)
    odds = np.isin(np.arange(len(latent.centre)), 1 + np.arange(len(peaks)))
    wanted, trust = np.zeros(len(odds)), np.ones(len(odds))
    wanted[0], trust[odds] = np.log(found.rate), 100 * share / share.sum()
    wanted[odds] = np.log(share) - latent.centre[odds]
    effect = np.column_stack([latent.effect, odds])  # the common level of the log odds is free
    ridge = np.diag(np.append(_precision(target), 0) / 10)
    return np.linalg.solve(effect.T * trust @ effect + ridge, effect.T @ (trust * wanted))[:-1]


def _log_scale(target: Target) -> Floats:
    return np.log(np.append(1, target.latent.block_scale))


def _precision(target: Target) -> Floats:
    return target.latent.precision * np.exp(-2 * _log_scale(target) @ target.latent.member)


def _axes(target: Target, tuning: Tuning) -> Floats:
    """Directions of one standard deviation each."""
    return np.linalg.inv(np.linalg.cholesky(tuning.metric + np.diag(_precision(target)))).T


def climb(target: Target, z: Floats) -> Floats:
    """Towards the mode at fixed scales, in coordinates that the curvature at `z` makes round."""
    from scipy.optimize import minimize

    axes, precision = _axes(target, target.tuning(target.natural(z))), _precision(target)

    def loss(white: Floats) -> tuple[float, Floats]:
        value, gradient = target.value_and_gradient(moved := z + axes @ white)
        if not np.isfinite(value + gradient.sum()):
            return 1e300, np.zeros_like(z)
        return float(precision @ moved**2) / 2 - value, (precision * moved - gradient) @ axes

    found = minimize(loss, np.zeros_like(z), jac=True, method="L-BFGS-B", options={"maxfun": 40, "gtol": 0.1})
    return z + axes @ found.x


def dispersed(target: Target, z: Floats, tuning: Tuning, settings: Settings) -> list[State]:
    axes, log_scale, states = _axes(target, tuning), _log_scale(target), []
    floor = target.value_and_gradient(z)[0] - 2 * len(z)
    for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains):
        rng = np.random.default_rng(seed)
        away = axes @ rng.normal(size=len(z))
        for _ in range(10):  # the posterior has walls that its curvature does not show
            if target.value_and_gradient(z + away)[0] > floor:
                break
            away /= 2
        hyper = {"z": z + away, "log_scale": log_scale + rng.normal(0, 0.5, len(log_scale))}
        key, steps = rng.integers(2**32, size=2, dtype=np.uint32), Steps(np.log(0.2), 0 * log_scale)
        states.append(State(key, np.zeros(len(target.found.basis)), hyper, steps))
    return states
