"""Metropolis-Hastings on nu with the jumps integrated out: a random sequence of moves."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.compensated import redraw, swap
from bdd.mcmc.likelihood import Laws, log_likelihood
from bdd.mcmc.moves import Context, Geometry, Move, Point, point_at, toggle
from bdd.mcmc.problem import Problem
from bdd.mcmc.transfer import transfer
from bdd.native.loops import at, when
from bdd.native.variates import accepts, integer
from bdd.priors.base import Hyper, Prior

MOVES: dict[str, Move] = {"transfer": transfer, "redraw": redraw, "swap": swap}
PAIR_MOVES = {"transfer", "swap"}  # the others act on one bin


class Schedule(NamedTuple):
    """The moves to pick from, uniformly and whatever the state, which makes a run of them reversible."""

    move: Any  # (entries,) position in MOVES
    first: Any  # (entries,) bins
    second: Any  # (entries,) equal to `first` for a move on one bin
    length: Any  # picks in a sweep


class Tuning(NamedTuple):
    geometry: Geometry
    schedule: Schedule
    power: Any  # of the likelihood: below 1 only in warm-up
    bends: Any  # (coefficients, coefficients) steps for the bend move; None if the prior has no curve
    bend_steps: Any
    updates: Any  # of the prior's own, for each imputation
    balance: Any = None  # (bins,) shares of the mean total, if bends are to follow its curvature


class _Walk(NamedTuple):
    rng: Array
    laws: Laws
    point: Point
    log_rest: Array  # the log target without the prior's powers of nu
    log_likelihood: Array
    tried: Array
    accepted: Array


def move_rates(
    rng: Array, laws: Laws, log_nu: Array, hyper: Hyper, problem: Problem, tuning: Tuning, prior: Prior
) -> tuple[Array, Laws, Array, dict[str, Array]]:
    """Run one sweep's moves, and return the generator, the work space, log nu and acceptance rates."""
    bins, schedule = problem.bins, tuning.schedule
    context = Context(tuning.geometry, bins.size, jnp.float64(prior.shape(hyper)))
    tilt = prior.tilt(hyper, bins)

    def attempt(walk: _Walk, move: Array, i: Array, j: Array) -> _Walk:
        point = walk.point
        rng, proposal = lax.switch(move, list(MOVES.values()), walk.rng, point, i, j, context)
        on = proposal.nu > tuning.geometry.threshold

        def decide(walk: _Walk) -> _Walk:
            laws, likelihood = log_likelihood(walk.laws, problem, problem.screen, proposal.nu)
            log_rest = tuning.power * likelihood + tilt(proposal.nu)
            log_ratio = log_rest - walk.log_rest + context.shape * bins.sum(proposal.log_nu - point.log_nu)
            rng, accepted = accepts(walk.rng, log_ratio + proposal.log_correction)

            def take(walk: _Walk) -> _Walk:
                swept = toggle(walk.point.swept, i, at(on, i) != at(walk.point.on, i))
                swept = toggle(swept, j, (at(on, j) != at(walk.point.on, j)) & (i != j))
                return walk._replace(
                    point=Point(proposal.nu, proposal.log_nu, on, swept),
                    log_rest=log_rest,
                    log_likelihood=likelihood,
                    accepted=walk.accepted + 1,
                )

            return when(accepted, take, walk._replace(rng=rng, laws=laws))

        allowed = (proposal.log_correction > -jnp.inf) & _worthwhile(on, i, j)
        return when(allowed, decide, walk._replace(rng=rng, tried=walk.tried + 1))

    def step(_: Array, walk: _Walk) -> _Walk:
        rng, entry = integer(walk.rng, len(schedule.move))
        move, i, j = at(schedule.move, entry), at(schedule.first, entry), at(schedule.second, entry)
        return when(
            _worthwhile(walk.point.on, i, j), lambda w: attempt(w, move, i, j), walk._replace(rng=rng)
        )

    start = point_at(log_nu, tuning.geometry, bins.used)
    laws, likelihood = log_likelihood(laws, problem, problem.screen, start.nu)
    none = jnp.float64(0)
    walk = _Walk(rng, laws, start, tuning.power * likelihood + tilt(start.nu), likelihood, none, none)
    walk = lax.fori_loop(0, schedule.length, step, walk)
    rates = {"acceptance_rate": walk.accepted / jnp.maximum(walk.tried, 1)}
    moved, gain = walk.point.log_nu, walk.log_likelihood - likelihood
    rng, laws, accepted = confirm(walk.rng, walk.laws, problem, tuning, log_nu, moved, gain)
    if problem.surrogate is not None:
        rates["surrogate_acceptance_rate"] = accepted.astype(float)
    return rng, laws, jnp.where(accepted, moved, log_nu), rates


def confirm(
    rng: Array, laws: Laws, problem: Problem, tuning: Tuning, log_start: Array, log_end: Array, gain: Array
) -> tuple[Array, Laws, Array]:
    """Whether to keep a run of moves that raised the log-likelihood of `Problem.screen` by `gain`.

    The run is reversible for the surrogate's posterior, so one step with the exact likelihood corrects it.
    """
    if problem.surrogate is None:
        return rng, laws, jnp.bool_(True)

    def add_exact(end: Array, carry: tuple[Laws, Array]) -> tuple[Laws, Array]:
        nu = jnp.exp(jnp.where(end, log_end, log_start))
        laws, value = log_likelihood(carry[0], problem, problem.cells, nu)
        return laws, value - carry[1]

    # A loop, so that the likelihood is compiled once for both ends.
    laws, exact_gain = lax.fori_loop(0, 2, add_exact, (laws, jnp.float64(0)))
    rng, accepted = accepts(rng, tuning.power * (exact_gain - gain))
    return rng, laws, accepted


def _worthwhile(on: Array, i: Array, j: Array) -> Array:
    """Two sizes that are both off have nothing to exchange. Asked before and after a move, for symmetry."""
    return (i == j) | at(on, i) | at(on, j)
