"""A sweep: the scales given the innovations, the scales with them in tow, and a Hamiltonian move.

The metric is the likelihood's curvature, fixed in warm-up, plus the prior's precision under the present
scales. So it follows the funnel between innovations and scales, in which a fixed metric stalls.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from bdd.mcmc.amounts.model import Latent, Model, log_target, unknowns
from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.native.cache import Kept
from bdd.native.loops import choose
from bdd.priors.density import DEGREES, LOG_ROUGHNESS_SD

LENGTH, MOST_STEPS = 2.0, 64  # of a trajectory, in posterior standard deviations and in leapfrog steps
_ACCEPTANCE, _SCALE_ACCEPTANCE = 0.75, 0.4


class Tuning(NamedTuple):
    """A Gaussian stand-in for the likelihood, ``pull @ z - z @ curvature @ z / 2``, and the metric."""

    curvature: Any
    pull: Any
    metric: Any  # the curvature, with a floor for components whose share may rise from nothing
    gain: Any  # by which step sizes still adapt; 0 after warm-up


class Steps(NamedTuple):
    log_step: Any  # of the leapfrog
    log_stride: Any  # (scales,)


def precision_of(latent: Latent, log_scale: Array, local: Any = 1.0) -> Array:
    return latent.precision * jnp.exp(-2 * log_scale @ latent.member) / local


def _log_hyperprior(latent: Latent, log_scale: Array) -> Array:
    """For each scale."""
    blocks = latent.block_shape * (log_scale[1:] - jnp.exp(log_scale[1:]) / latent.block_scale)
    return jnp.append(-((log_scale[0] / LOG_ROUGHNESS_SD) ** 2) / 2, blocks)


def scales_given_innovations(key: Array, z: Array, log_scale: Array, latent: Latent) -> tuple[Array, Array]:
    """Metropolis steps with the kinks' own variances integrated out, and then those variances."""
    members = latent.member.sum(axis=1)

    def log_density(log_scale: Array) -> Array:
        square = z**2 * precision_of(latent, log_scale)
        terms = jnp.where(latent.kink, (DEGREES + 1) * jnp.log1p(square / DEGREES), square)
        return _log_hyperprior(latent, log_scale) - members * log_scale - latent.member @ terms / 2

    def step(log_scale: Array, u: Array) -> tuple[Array, None]:
        proposal = log_scale + (2 * u[0] - 1) * 3 / jnp.sqrt(members + 1)
        accepted = jnp.log(u[1]) < log_density(proposal) - log_density(log_scale)
        return jnp.where(accepted, proposal, log_scale), None

    moves, variances = jax.random.split(key)
    log_scale, _ = lax.scan(step, log_scale, jax.random.uniform(moves, (4, 2, len(log_scale))))
    chi_square = 2 * jax.random.exponential(variances, ((DEGREES + 1) // 2, len(z))).sum(axis=0)
    local = (DEGREES + z**2 * precision_of(latent, log_scale)) / chi_square
    return log_scale, jnp.where(latent.kink, local, 1.0)


def scales_with_innovations(
    key: Array,
    z: Array,
    log_scale: Array,
    local: Array,
    stride: Array,
    target: Any,
    latent: Latent,
    tuning: Tuning,
) -> tuple[Array, Array, Array]:
    """Move each scale, and the innovations so that they keep their place in the stand-in's posterior."""

    def gaussian(log_scale: Array) -> tuple[Array, Array]:
        root = jnp.linalg.cholesky(tuning.curvature + jnp.diag(precision_of(latent, log_scale, local)))
        return root, solve_triangular(root, tuning.pull, lower=True)

    def log_density(z: Array, log_scale: Array, root: Array) -> Array:
        prior = _log_hyperprior(latent, log_scale) - latent.member.sum(axis=1) * log_scale
        square = precision_of(latent, log_scale, local) @ z**2
        return target(z) + prior.sum() - square / 2 - jnp.log(jnp.diag(root)).sum()

    def step(carry: Any, index: Array) -> tuple[Any, Array]:
        # The first pass proposes no change and only finds the density, so that its code is compiled once.
        z, log_scale, white, current = carry
        u = jax.random.uniform(jax.random.fold_in(key, index), (2,))
        proposal = log_scale + (jnp.arange(len(stride)) == index - 1) * stride * (2 * u[0] - 1)
        root, shift = gaussian(proposal)
        white = jnp.where(index == 0, root.T @ z - shift, white)
        moved = jnp.where(index == 0, z, solve_triangular(root.T, white + shift, lower=False))
        proposed = log_density(moved, proposal, root)
        accepted = (index == 0) | (jnp.log(u[1]) < proposed - current)
        return choose(accepted, (moved, proposal, white, proposed), carry), accepted

    (z, log_scale, _, _), accepted = lax.scan(step, (z, log_scale, z, 0.0), jnp.arange(len(stride) + 1))
    return z, log_scale, accepted[1:]


def hamiltonian(
    key: Array, z: Array, precision: Array, step: Array, target: Any, metric: Array
) -> tuple[Array, Array, Array]:
    """A leapfrog trajectory of random length and step. Returns z, the chance of acceptance, and the steps."""
    root = jnp.linalg.cholesky(metric + jnp.diag(precision))
    inverse = solve_triangular(root, jnp.eye(len(z)), lower=True)
    force = jax.value_and_grad(lambda z: target(z) - precision @ z**2 / 2)
    momentum_key, key = jax.random.split(key)
    momentum, u = jax.random.normal(momentum_key, z.shape), jax.random.uniform(key, (3,))
    count = jnp.ceil(jnp.minimum(LENGTH / step, MOST_STEPS) * (0.5 + u[0])).astype(int)
    step *= 0.4 + 1.2 * u[1]

    def leap(index: Array, carry: Any) -> Any:
        z, momentum, first, _ = carry
        value, gradient = force(z)
        momentum += jnp.where((index == 0) | (index == count), step / 2, step) * (inverse @ gradient)
        return (
            z + (index < count) * step * (momentum @ inverse),
            momentum,
            jnp.where(index == 0, value, first),
            value,
        )

    moved, final, first, last = lax.fori_loop(0, count + 1, leap, (z, momentum, 0.0, 0.0))
    log_ratio = last - first - (final @ final - momentum @ momentum) / 2
    chance = jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0)), 0.0)
    return jnp.where(u[2] < chance, moved, z), chance, count


def sweep(state: State, model: Model, latent: Latent, tuning: Tuning) -> tuple[State, dict[str, Array]]:
    def target(z: Array) -> Array:
        return log_target(latent.centre + latent.effect @ z, model)

    rng, *keys = jax.random.split(jax.random.wrap_key_data(state.rng, impl="threefry2x32"), 4)
    z, (log_step, log_stride) = state.hyper["z"], state.latent
    log_scale, local = scales_given_innovations(keys[0], z, state.hyper["log_scale"], latent)
    z, log_scale, moved = scales_with_innovations(
        keys[1], z, log_scale, local, jnp.exp(log_stride), target, latent, tuning
    )
    z, chance, count = hamiltonian(
        keys[2], z, precision_of(latent, log_scale, local), jnp.exp(log_step), target, tuning.metric
    )
    steps = Steps(
        jnp.minimum(log_step + tuning.gain * (chance - _ACCEPTANCE), 0),
        jnp.minimum(log_stride + tuning.gain * (moved - _SCALE_ACCEPTANCE), 1.5),
    )
    now = unknowns(latent.centre + latent.effect @ z, model, jnp)
    state = State(
        jax.random.key_data(rng), now.log_rate + jnp.log(now.share), {"z": z, "log_scale": log_scale}, steps
    )
    return state, {"acceptance_rate": chance, "n_steps": count, "step_size": jnp.exp(log_step)}


@Kept
def advance(
    team: Team, model: Model, latent: Latent, tuning: Tuning, draws: Array, thin: Array
) -> tuple[Team, Record]:
    def step(state: State, nothing: None) -> tuple[State, None, dict[str, Array]]:
        state, stats = sweep(state, model, latent, tuning)
        return state, nothing, stats

    return record_draws(step, team, None, ["acceptance_rate", "n_steps", "step_size"], draws, thin)
