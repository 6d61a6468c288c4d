"""Draws from each prior, written from its definition in NumPy, independently of the samplers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from bdd.priors import Dirichlet, Smooth, Sparse
from bdd.priors.base import Prior


def _log_gamma(rng: np.random.Generator, shape: float, count: int) -> NDArray[np.float64]:
    return np.log(rng.gamma(shape + 1, size=count)) - rng.exponential(size=count) / shape


def draw_prior(
    prior: Prior, size: NDArray[Any], rng: np.random.Generator, width: Any = 1
) -> tuple[NDArray[np.float64], dict[str, Any]]:
    """log nu and the hyperparameters, for bins of the given mean `size` and `width`."""
    count = len(size)
    if isinstance(prior, Sparse):
        gamma = rng.exponential()
        beta = gamma / rng.gamma(prior.c, size=count)
        return _log_gamma(rng, prior.a, count) + np.log(beta), {"gamma": gamma, "beta": beta}
    if isinstance(prior, Dirichlet):
        log_prob = log_softmax(_log_gamma(rng, prior.concentration, count))
        return log_prob + np.log(rng.gamma(prior.a) / prior.b), {}
    assert isinstance(prior, Smooth)
    hyper = {
        "a": rng.lognormal(np.log(prior.median_a), prior.log_a_sd),
        "level": rng.lognormal(0, prior.log_level_sd),
        "s": rng.normal(0, prior.s_sd),
        "t": rng.normal(0, prior.t_sd),
    }
    log_weight = np.log(width) - hyper["s"] * np.log(np.abs(size)) - hyper["t"] * np.abs(size)
    if (size < 0).any():
        hyper["skew"] = rng.normal(0, prior.skew_sd)
        log_weight += hyper["skew"] * (size < 0)
    log_scale = np.log(hyper["level"] / hyper["a"]) + log_softmax(log_weight)
    return _log_gamma(rng, hyper["a"], count) + log_scale, hyper
