"""Hamiltonian moves on the coefficients and learned scales together, with the events integrated out.

They run in coordinates in which a Gaussian approximation of the posterior is standard normal for every value
of the scales, so that a scale near zero makes no funnel. That part of the motion is an exact rotation, and
only what the approximation misses is integrated in steps. A poor one costs speed and never correctness.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.mcmc.counts.rows import Matrix, sum_over
from bdd.mcmc.varying.scales import Scales
from bdd.native.loops import add, at, choose, put
from bdd.native.variates import accepts, uniform

# A quarter turn gives an independent draw. The spread breaks up cycles, and varies the length of a step.
_TURN, _MOST_STEPS = (0.42 * np.pi, 0.62 * np.pi), 48

Evaluation = tuple[Array, Array, Array]  # the log-likelihood, its gradient and the effective exposures


class Frame(NamedTuple):
    """The map from standard normal coordinates (u, w) to coefficients b and scales tau.

    `scales` gives each tau from its w. Then b is built up mode by mode. Mode j is ``basis[j]`` times an
    amplitude, whose prior sd is its block's tau: ``s**2 * (pull[j] - coupling[j] @ b) + s * u[j]``, where
    ``1 / s**2 = information[j] + 1 / tau**2``. The coefficient after the design's last is a stand-in for an
    intercept, tied to the others by ``mean_row @ b ~ Normal(0, 1)``. It keeps the coupling sparse.
    """

    modes: Any
    basis: Matrix
    dual: Matrix  # reads the modes' amplitudes off b
    coupling: Matrix  # only to the coefficients of earlier blocks
    pull: Any  # (modes,)
    information: Any  # (modes,)
    fixed: Any  # (modes,) 1 / tau**2 where tau is fixed, else 0
    owner: Any  # (modes,) the learned scale of each, or else the last of the padding
    mean_row: Any  # (modes,)
    scales: Scales


class Point(NamedTuple):
    coefficient: Array
    scale: Array
    effective: Array


def _dot(frame: Frame, left: Array, right: Array) -> Array:
    return sum_over(frame.modes, lambda j: at(left, j) * at(right, j))


def _shrinkage(frame: Frame, scale: Array) -> tuple[Array, Array]:
    """For each mode, 1 / tau**2 where tau is learned, and s."""
    precision = jnp.where(jnp.arange(len(scale)) < frame.scales.count, 1 / scale**2, 0.0)
    learned = jnp.take(precision, frame.owner, mode="clip")
    return learned, lax.rsqrt(frame.information + frame.fixed + learned)


def _each_scale(frame: Frame, value: Callable[[Array], Array], start: Array) -> Array:
    return lax.fori_loop(0, frame.scales.count, lambda k, out: put(out, k, value(k)), start)


def coordinates(frame: Frame, coefficient: Array, scale: Array) -> tuple[Array, Array]:
    """(u, w), for coefficients that include the intercept."""
    _, sd = _shrinkage(frame, scale)

    def read(j: Array, u: Array) -> Array:
        pull = at(frame.pull, j) - frame.coupling.dot(j, coefficient)
        return put(u, j, frame.dual.dot(j, coefficient) / at(sd, j) - at(sd, j) * pull)

    u = lax.fori_loop(0, frame.modes, read, jnp.zeros_like(coefficient))
    return u, _each_scale(
        frame, lambda k: frame.scales.coordinate(k, jnp.log(at(scale, k))), jnp.zeros_like(scale)
    )


def potential(
    frame: Frame, u: Array, w: Array, log_likelihood: Callable[[Array], Evaluation]
) -> tuple[Array, Array, Point]:
    """Minus the log posterior density of (u, w), its gradient, and the point itself."""
    scales = frame.scales
    scale = _each_scale(frame, lambda k: jnp.exp(scales.at(k, at(w, k))[0]), jnp.ones_like(w))
    learned, sd = _shrinkage(frame, scale)

    def build(j: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        coefficient, amplitudes = carry
        pull = at(frame.pull, j) - frame.coupling.dot(j, coefficient)
        amplitudes = put(amplitudes, j, at(sd, j) * (at(sd, j) * pull + at(u, j)))
        return frame.basis.add_to(coefficient, j, at(amplitudes, j)), amplitudes

    coefficient, amplitude = lax.fori_loop(0, frame.modes, build, (jnp.zeros_like(u), jnp.zeros_like(u)))
    likelihood, score, effective = log_likelihood(coefficient)
    tie, restoring = _dot(frame, frame.mean_row, coefficient), (frame.fixed + learned) * amplitude

    def pull_back(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        by_coefficient, by_u, by_log_scale = carry
        j = frame.modes - 1 - step
        s, c = at(sd, j), at(amplitude, j)
        by_u = put(by_u, j, s * (frame.basis.dot(j, by_coefficient) + at(restoring, j)))
        change = at(learned, j) * (at(by_u, j) * s * (2 * c - s * at(u, j)) - c**2 - s**2) + 1
        by_coefficient = frame.coupling.add_to(by_coefficient, j, -s * at(by_u, j))
        return by_coefficient, by_u, add(by_log_scale, at(frame.owner, j), change)

    start = (tie * frame.mean_row - score, jnp.zeros_like(u), jnp.zeros_like(w))
    _, by_u, by_log_scale = lax.fori_loop(0, frame.modes, pull_back, start)

    def add_scale(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        """Its prior and its map."""
        log_scale, slope, curl = scales.at(k, at(w, k))
        size, shape = at(scale, k) / at(scales.prior_mean, k), at(scales.prior_shape, k)
        by_w = put(carry[1], k, (at(by_log_scale, k) + shape * (size - 1)) * slope - curl)
        return carry[0] + shape * (size - log_scale) - jnp.log(slope), by_w

    # A learned mode adds its prior's 1 / tau and its map's s.
    odds = jnp.where(learned > 0, frame.information / learned, 0.0)
    value = sum_over(frame.modes, lambda j: at(restoring, j) * at(amplitude, j) + jnp.log(1 + at(odds, j)))
    value, by_w = lax.fori_loop(
        0, scales.count, add_scale, ((value + tie**2) / 2 - likelihood, jnp.zeros_like(w))
    )
    return value, jnp.concatenate([by_u, by_w]), Point(coefficient, scale, effective)


def _normal(rng: Array) -> tuple[Array, Array]:
    rng, radius = uniform(rng)
    rng, angle = uniform(rng)
    return rng, jnp.sqrt(-2 * jnp.log(radius)) * jnp.cos(2 * np.pi * angle)


def _momentum(rng: Array, frame: Frame) -> tuple[Array, Array]:
    def draw(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rng, value = _normal(carry[0])
        return rng, put(carry[1], jnp.where(k < frame.modes, k, k - frame.modes + len(frame.pull)), value)

    blank = jnp.zeros(len(frame.pull) + len(frame.scales.prior_mean))
    return lax.fori_loop(0, frame.modes + frame.scales.count, draw, (rng, blank))


def leap(
    rng: Array, start: Point, frame: Frame, step: Array, log_likelihood: Callable[[Array, Array], Evaluation]
) -> tuple[Array, Point, Array, Array]:
    """One trajectory in steps of about `step`. Returns also its acceptance probability and its steps.

    `log_likelihood` takes whether the coefficients have left the start, and the coefficients.
    """
    last, room = frame.modes - 1, len(frame.pull)
    rng, tie = _normal(rng)
    intercept = (tie - _dot(frame, frame.mean_row, start.coefficient)) / at(frame.mean_row, last)
    position = jnp.concatenate(coordinates(frame, put(start.coefficient, last, intercept), start.scale))
    rng, momentum = _momentum(rng, frame)
    rng, u = uniform(rng)
    rng, rounding = uniform(rng)
    turn = jnp.minimum(_TURN[0] + u * (_TURN[1] - _TURN[0]), _MOST_STEPS * step)
    steps = jnp.maximum(turn / step + rounding, 1).astype(int)
    angle = turn / steps

    def kinetic(momentum: Array) -> Array:
        return (_dot(frame, momentum, momentum) + jnp.sum(momentum[room:] ** 2)) / 2

    def advance(k: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        position, momentum, first, _, _ = carry
        value, gradient, point = potential(
            frame, position[:room], position[room:], partial(log_likelihood, k > 0)
        )
        first = jnp.where(k == 0, value + kinetic(momentum), first)
        momentum -= jnp.where((k == 0) | (k == steps), angle / 2, angle) * (gradient - position)
        cos, sin = jnp.cos(angle), jnp.sin(angle)
        energy = value + kinetic(momentum)
        return cos * position + sin * momentum, cos * momentum - sin * position, first, energy, point

    zero = jnp.float64(0)
    *_, first, energy, end = lax.fori_loop(0, steps + 1, advance, (position, momentum, zero, zero, start))
    rng, accepted = accepts(rng, first - energy)
    end = end._replace(coefficient=put(end.coefficient, last, 0.0))
    chance = jnp.where(first - energy > -jnp.inf, jnp.exp(jnp.minimum(first - energy, 0.0)), 0.0)
    return rng, choose(accepted, end, start), chance, steps
