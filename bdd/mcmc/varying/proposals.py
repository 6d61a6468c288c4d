"""What warm-up learns, and the steady kernel's moves as proposals for the sizes and the noise."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.bend import bend
from bdd.mcmc.likelihood import Laws
from bdd.mcmc.metropolis import Tuning, move_rates
from bdd.mcmc.problem import Problem
from bdd.mcmc.varying.grid import Grid
from bdd.mcmc.varying.hamiltonian import Frame
from bdd.mcmc.varying.noise import Ridge, move_noise
from bdd.native.loops import when
from bdd.native.variates import uniform
from bdd.priors.base import CurvedPrior, Hyper, Prior


class Proposals(NamedTuple):
    """All that warm-up learns, but for the length of a Hamiltonian step, which is each chain's `latent`."""

    moves: Tuning
    rounds: Any  # of all kinds of move in a sweep
    grid: Grid
    frame: Frame
    ridge: Ridge | None  # None without noise
    learning: Any  # how fast the step adapts: zero after warm-up


class SizeState(NamedTuple):
    """What moves while the coefficients stand still."""

    log_nu: Array
    hyper: Hyper
    variance: Any  # of the noise, or None


def with_noise(problem: Problem, sizes: SizeState, ridge: Ridge | None) -> Problem:
    return (
        problem
        if ridge is None
        else problem._replace(noise=ridge.through(jnp.exp(sizes.log_nu), sizes.variance))
    )


def propose(
    rng: Array, laws: Laws, sizes: SizeState, problem: Problem, proposals: Proposals, prior: Prior
) -> tuple[Array, Laws, SizeState, Array]:
    """Moves on the surrogate. Their kinds come in one order or its reverse, so the run is reversible."""
    ridge, tuning = proposals.ridge, proposals.moves

    def along_ridge(sizes: SizeState, log_nu: Array, hyper: Hyper) -> SizeState:
        noise = with_noise(problem, sizes, ridge).noise
        return SizeState(log_nu, hyper, None if noise is None else noise.variance(jnp.exp(log_nu)))

    def of_rates(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, _ = carry
        rng, laws, log_nu, stats = move_rates(
            rng, laws, sizes.log_nu, sizes.hyper, with_noise(problem, sizes, ridge), tuning, prior
        )
        return rng, laws, along_ridge(sizes, log_nu, sizes.hyper), stats["acceptance_rate"]

    def of_curve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, rate = carry
        assert isinstance(prior, CurvedPrior)
        rng, laws, log_nu, hyper = bend(
            rng, laws, sizes.log_nu, sizes.hyper, with_noise(problem, sizes, ridge), tuning, prior
        )
        return rng, laws, along_ridge(sizes, log_nu, hyper), rate

    def of_noise(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, rate = carry
        assert ridge is not None
        nu = jnp.exp(sizes.log_nu)
        rng, laws, variance = move_noise(rng, laws, problem, nu, sizes.variance, ridge, tuning.power)
        return rng, laws, sizes._replace(variance=variance), rate

    kinds = [of_rates, *[of_curve] * isinstance(prior, CurvedPrior), *[of_noise] * (ridge is not None)]
    rng, u = uniform(rng)

    def run(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        turn %= len(kinds)
        for index, kind in enumerate(kinds):
            carry = when(jnp.where(u < 0.5, turn, len(kinds) - 1 - turn) == index, kind, carry)
        return carry

    return lax.fori_loop(0, proposals.rounds * len(kinds), run, (rng, laws, sizes, jnp.float64(0)))
