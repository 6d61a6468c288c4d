"""Moves and tuning for the noise.

Noise and large events explain the same excess of variance, so the posterior has a long ridge between them.
Every move of nu therefore takes the noise's variance along, by the slope of that ridge.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.mcmc.diagnostics import Floats
from bdd.mcmc.likelihood import Laws, log_likelihood
from bdd.mcmc.problem import Noise, Problem
from bdd.mcmc.tuning import scores
from bdd.native.loops import choose, padded
from bdd.native.variates import accepts, logistic, uniform
from bdd.rates.design import NOISE_SCALE

_STEPS = 6


class Ridge(NamedTuple):
    slope: Any  # (bins,) of the variance in each rate
    step: Any  # for the noise's sd, with nu held still

    def through(self, nu: Any, variance: Any) -> Noise:
        return Noise(variance - (self.slope * nu).sum(), self.slope, np.float64(NOISE_SCALE))


def move_noise(
    rng: Array, laws: Laws, problem: Problem, nu: Array, variance: Array, ridge: Ridge, power: Array
) -> tuple[Array, Laws, Array]:
    """A random walk on the noise's sd, reflected at zero."""

    def step(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, (sd, current) = carry
        rng, u = uniform(rng)
        rng, noise = logistic(rng)
        # The first pass stays put, and so finds the density at the start.
        new_sd = jnp.abs(sd + (index > 0) * ridge.step * jnp.exp(1 - 1.5 * u) * noise)
        tried = problem._replace(noise=ridge.through(nu, new_sd**2))
        laws, likelihood = log_likelihood(laws, tried, tried.cells, nu)
        proposed = power * likelihood + jnp.log(new_sd)
        rng, accepted = accepts(rng, proposed - current)
        return rng, laws, choose(accepted, (new_sd, proposed), (sd, current))

    rng, laws, (sd, _) = lax.fori_loop(0, _STEPS + 1, step, (rng, laws, (jnp.sqrt(variance), -jnp.inf)))
    return rng, laws, sd**2


def find_ridge(problem: Problem, nu: Floats, variances: Floats, power: float) -> tuple[Ridge, Floats]:
    """The ridge at `nu`, and the information about nu that the draws' range of `variances` adds along it."""
    room, variance = len(problem.bins.size), variances.mean()
    flat, nudge = Ridge(np.zeros(room), 0.0), 1e-4 * variance
    found = [
        scores(shifted := problem._replace(noise=flat.through(0, variance + shift)), shifted, nu)
        for shift in (0, nudge)
    ]
    with np.errstate(invalid="ignore"):
        score = np.nan_to_num((found[1].terms - found[0].terms) / nudge, posinf=0, neginf=0)
    weighted, bound = power * score * np.maximum(found[0].weight, 0), 0.5 / np.mean(variances**2)
    information = weighted @ score + bound
    slope = -(found[0].gains - found[0].exposure) @ weighted / information
    step = np.sqrt(variance + information**-0.5) - np.sqrt(variance)
    return Ridge(padded(slope, room), np.float64(step)), bound * np.outer(slope, slope)
