"""Starting points: chains dispersed around a frequentist estimate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdd.data.observations import Observations
from bdd.estimators.buchmann.histogram import truncated_inversion
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import State
from bdd.mcmc.problem import bins_of
from bdd.mcmc.recorded import Known
from bdd.mcmc.settings import Settings
from bdd.native.loops import padded

# Standard deviations of a chain's log rates around the estimate: each alone, and all together.
_SHAPE_SPREAD, _LEVEL_SPREAD = 1.0, 0.3


def starting_states(data: Observations, sizes: Sizes, settings: Settings) -> tuple[list[State], str]:
    """A state for each chain, and the name of the estimate that they surround."""
    centre, method = _moment_estimate(data, sizes), "moments"
    estimate = settings.init or _panjer_estimate(data, sizes)
    if estimate is not None:
        rates = _binned(estimate[0], estimate[1], sizes) * data.mean_exposure
        if rates.any():
            # A share of the moment estimate keeps every size, and so every total, within reach.
            centre, method = (
                0.9 * rates + 0.1 * centre,
                "Panjer inversion" if settings.init is None else "init",
            )
    weight, room = np.abs(sizes.mean), len(bins_of(sizes).size)
    states, mean_size = [], _recorded_mean_size(data)
    for seed in np.random.SeedSequence(settings.seed).spawn(settings.chains):
        rng = np.random.default_rng(seed)
        nu = centre * rng.lognormal(sigma=_SHAPE_SPREAD, size=len(sizes))
        nu = nu if mean_size is None else _tilted(nu, sizes, mean_size)
        nu *= rng.lognormal(sigma=_LEVEL_SPREAD) * (centre @ weight) / (nu @ weight)
        hyper = settings.single_prior.initial(padded(nu, room), sizes.signed)
        states.append(State(rng.integers(2**64, dtype=np.uint64), padded(np.log(nu), room, -np.inf), hyper))
    return states, method


def _recorded_mean_size(data: Observations) -> float | None:
    cell, events, weight = Known.of(data)
    return float(weight @ data.totals[cell] / (weight @ events)) if events.any() else None


def _tilted(nu: NDArray[np.float64], sizes: Sizes, mean_size: float) -> NDArray[np.float64]:
    """Times a power of the size. With another mean, a sum of many events is too improbable for float64."""
    options = nu * sizes.mean ** np.linspace(-12, 12, 481)[:, None]
    return options[np.abs(options @ sizes.mean / options.sum(axis=1) - mean_size).argmin()]


def _panjer_estimate(data: Observations, sizes: Sizes) -> tuple[Any, Any] | None:
    """Truncated Panjer inversion, where it applies. Among pooled sizes it would be only noise.

    ChF applies more widely, but takes longer to compile than the whole warm-up takes from a cruder start.
    """
    data, last = data.informative_part(), int(sizes.last[-1])
    exact = data.equal_exposure and not data.censored.any()
    if sizes.signed or sizes.pooled.any() or not exact or not 0 < data.zeros < data.n:
        return None
    counts = np.bincount(data.totals, data.frequency, last + 1)[: last + 1]
    lam, prob = truncated_inversion(counts / data.n)
    return np.arange(1, last + 1), lam / data.mean_exposure * prob


def _binned(jumps: Any, nu: Any, sizes: Sizes) -> NDArray[np.float64]:
    """An estimate's positive rates, each moved to the nearest bin."""
    nearest = np.searchsorted((sizes.last[:-1] + sizes.first[1:]) / 2, jumps)
    return np.bincount(nearest, np.maximum(nu, 0), len(sizes)).astype(float)


def _moment_estimate(data: Observations, sizes: Sizes) -> NDArray[np.float64]:
    """Rates that fall as a power of the size, matched to the mean and variance. It applies to any data."""
    exposure = data.exposure / data.mean_exposure
    total_exposure = data.frequency @ exposure
    mean = data.frequency @ data.totals.astype(float) / total_exposure
    variance = max(data.frequency @ (data.totals - mean * exposure) ** 2, 0.5) / total_exposure
    size = np.abs(sizes.mean)
    if sizes.signed:
        # Each sign takes a share of the variance; the mean decides which takes more.
        lean = np.clip(mean / variance, -0.9, 0.9)
        shape = sizes.width * size**-3.0 * (1 + lean * np.sign(sizes.mean))
        return shape * variance / (shape @ size**2)
    mean = max(mean, 0.5 / total_exposure)
    shapes = sizes.width * size ** -np.linspace(0, 6, 25)[:, None]
    shape = shapes[np.abs(np.log(shapes @ size**2 / (shapes @ size) * mean / variance)).argmin()]
    return shape * mean / (shape @ size)
