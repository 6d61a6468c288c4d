"""The bend move: change a prior's curve, or the scatter around it, and take all rates along.

Where a prior ties the rates closely to its curve, neither can move far while the other stands still.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.likelihood import Laws, log_likelihood
from bdd.mcmc.metropolis import Tuning, confirm
from bdd.mcmc.problem import Problem
from bdd.native.loops import choose, put
from bdd.native.variates import accepts, logistic, uniform
from bdd.priors.base import CurvedPrior, Hyper


def bend(
    rng: Array, laws: Laws, log_nu: Array, hyper: Hyper, problem: Problem, tuning: Tuning, prior: CurvedPrior
) -> tuple[Array, Laws, Array, Hyper]:
    """A random walk on the curve, and on how far the rates scatter around it."""
    basis = jnp.stack(prior.basis(problem.bins.size, hyper, jnp))

    def levelled(old: Array, new: Array, hyper: Hyper, along: Array) -> tuple[Array, Hyper]:
        """Lift the curve so that the mean total moves only as `balance` predicts, or not at all."""
        change = jnp.where(along, problem.bins.sum(tuning.balance * (new - old)), 0.0)
        before, after = (jnp.sum(jnp.exp(log_nu) * problem.bins.size) for log_nu in (old, new))
        lift = change + jnp.log(before / after)  # a shear, so it keeps volume
        return new + lift, prior.bent(hyper, put(jnp.zeros(len(basis)), 0, lift / basis[0, 0]), problem.bins)

    def along_curve(rng: Array, log_nu: Array, hyper: Hyper) -> tuple[Array, Array, Hyper, Array]:
        rng, u = uniform(rng)
        shift = jnp.zeros(len(basis))
        for direction in tuning.bends:
            rng, noise = logistic(rng)
            shift += (0.15 + 0.7 * u) * noise * direction
        new_log_nu = log_nu + jnp.sum(shift[:, None] * basis, axis=0)
        return rng, new_log_nu, prior.bent(hyper, shift, problem.bins), jnp.float64(0)

    def across_curve(rng: Array, log_nu: Array, hyper: Hyper) -> tuple[Array, Array, Hyper, Array]:
        rng, noise = logistic(rng)
        return rng, *prior.stretched(log_nu, hyper, 0.3 * noise, problem.bins)

    def step(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, (log_nu, hyper, current) = carry
        rng, u = uniform(rng)
        rng, new_log_nu, new_hyper, log_ratio = lax.cond(
            u < 0.5, along_curve, across_curve, rng, log_nu, hyper
        )
        if tuning.balance is not None:
            new_log_nu, new_hyper = levelled(log_nu, new_log_nu, new_hyper, u < 0.5)
        laws, proposed = log_likelihood(laws, problem, problem.screen, jnp.exp(new_log_nu))
        log_ratio += (
            tuning.power * (proposed - current) + prior.log_density(new_hyper) - prior.log_density(hyper)
        )
        rng, accepted = accepts(rng, log_ratio)
        return rng, laws, choose(accepted, (new_log_nu, new_hyper, proposed), (log_nu, hyper, current))

    laws, before = log_likelihood(laws, problem, problem.screen, jnp.exp(log_nu))
    rng, laws, (*moved, after) = lax.fori_loop(
        0, tuning.bend_steps, step, (rng, laws, (log_nu, hyper, before))
    )
    rng, laws, accepted = confirm(rng, laws, problem, tuning, log_nu, moved[0], after - before)
    log_nu, hyper = choose(accepted, (moved[0], moved[1]), (log_nu, hyper))
    return rng, laws, log_nu, hyper
