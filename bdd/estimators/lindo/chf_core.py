"""ChF: fit the empirical characteristic function (Lindo, Zuyev and Sagitov 2017)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from bdd.estimators.cone import minimize
from bdd.estimators.status import Status, flag, non_negative, positive, real, wave
from bdd.estimators.support import Solution

CHUNK = 1024


class _Problem(NamedTuple):
    basis: Array  # (2 * nodes, sizes): cos(t x) - 1 above sin(t x)
    ecf: Array  # (groups, nodes)
    weight: Array  # (groups, nodes): a group's share of the observations, over the number of nodes
    exposure: Array  # (groups, 1), relative to the mean


@partial(jax.jit, static_argnames="solver")
def chf(
    x: ArrayLike,
    jumps: ArrayLike,
    nodes: ArrayLike,
    *,
    exposure: ArrayLike = 1.0,
    weights: ArrayLike | None = None,
    start: ArrayLike | None = None,
    solver: str = "gauss-newton",
    max_steps: ArrayLike | None = None,
) -> Solution:
    """Fit jump rates to a characteristic function. Differentiable in `x`, `exposure` and `weights`.

    The loss is the mean over observations and nodes t of ``|phi(t; exposure) - exp(i t x)|^2``. With one
    shared exposure it is ``|phi - ecf|^2``, which has the same minimiser.

    Parameters
    ----------
    x : (n,)
        The observations.
    jumps : (sizes,)
        Sizes of either sign. A size of 0 is padding, and gets no mass.
    nodes : (nodes,)
        Where the functions are compared: midpoints of [0, pi / spacing of the sizes]. A node at 0 is
        padding. The result of `bdd.estimators.chf` holds suitable ``jumps`` and ``nodes``.
    exposure : () or (n,)
    weights : (n,)
        Non-negative weights or frequencies of the observations.
    start : (sizes,)
        Rates to start from; by default zeros.
    solver, max_steps
        As in `minimize`.

    Examples
    --------
    >>> nodes = jnp.arange(0.5, 64) * jnp.pi / 64
    >>> fit = chf(jnp.arange(5), jnp.arange(1, 5), nodes, weights=jnp.array([109, 65, 22, 3, 1]))
    >>> print(f"{fit.nu[0]:.3f}")
    0.599
    """
    x, exposure = real(x), real(exposure)
    weights = jnp.ones_like(x) if weights is None else real(weights)
    if exposure.ndim:
        observed, share = wave(jnp.outer(x, real(nodes))), weights
    else:
        observed, share = ecf(x, nodes, weights)[None], jnp.ones(1)
    fit = ecf_fitter(jumps, nodes, exposure, solver=solver, max_steps=max_steps)(observed, share, start)
    valid = jnp.all(jnp.isfinite(x)) & non_negative(weights) & positive(weights @ jnp.abs(x)) & (len(x) > 1)
    return fit._replace(status=flag(valid, Status.INVALID_INPUT, fit.status))


@jax.jit
def ecf(x: ArrayLike, nodes: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The empirical characteristic function of `x` (n,) at `nodes`, optionally with `weights` (n,).

    Examples
    --------
    >>> print(f"{ecf(jnp.array([-1.0, 1.0]), jnp.array([1.0]))[0].real:.4f}")
    0.5403
    """
    x = real(x)
    weights = jnp.ones_like(x) if weights is None else real(weights)
    return grouped_ecf(x, real(nodes), weights, jnp.zeros(len(x), dtype=int), 1)[0][0]


def grouped_ecf(x: Array, nodes: Array, weights: Array, group: Array, groups: int) -> tuple[Array, Array]:
    """Each group's characteristic function (groups, nodes) and weight (groups,), in bounded memory."""
    chunk = min(len(x), CHUNK)
    chunks = [jnp.pad(column, (0, -len(x) % chunk)).reshape(-1, chunk) for column in (x, weights, group)]

    def add(sums: Array, rows: list[Array]) -> tuple[Array, None]:
        values, weight, member = rows
        angle = jnp.outer(values, nodes)
        waves = jnp.hstack([jnp.cos(angle), jnp.sin(angle), jnp.ones((chunk, 1))])
        if groups == 1:
            return sums + (weight @ waves)[None], None
        return sums.at[member].add(weight[:, None] * waves), None

    sums, _ = lax.scan(add, jnp.zeros((groups, 2 * len(nodes) + 1)), chunks)
    share = sums[:, -1:]
    return lax.complex(*jnp.split(sums[:, :-1] / jnp.where(share > 0, share, 1), 2, axis=1)), share[:, 0]


def ecf_fitter(
    jumps: ArrayLike, nodes: ArrayLike, exposure: Array, **options: Any
) -> Callable[..., Solution]:
    """The map from the output of `grouped_ecf` and a start to the fit. Refits share the work done here."""
    jumps, nodes, exposure = real(jumps), real(nodes), jnp.atleast_1d(exposure)
    angle = jnp.outer(nodes, jumps)
    basis = jnp.vstack([-2 * jnp.sin(angle / 2) ** 2, jnp.sin(angle)])

    def fit_to(observed: Array, share: Array, start: ArrayLike | None) -> Solution:
        share = share / share.sum()
        # Solving for rate times mean exposure makes the tolerances independent of the unit of exposure.
        unit = lax.stop_gradient(share @ exposure)
        weight = jnp.outer(share, real(nodes != 0) / real(nodes != 0).sum())
        first = jnp.zeros_like(jumps) if start is None else jnp.where(jumps != 0, real(start) * unit, 0)
        problem = _Problem(basis, observed, weight, exposure[:, None] / unit)
        fit = minimize(_loss, _curvature, first, problem, **options)
        status = flag(positive(exposure), Status.INVALID_INPUT, fit.status)
        return fit._replace(nu=fit.nu / unit, status=status)

    return fit_to


@jax.jit
def smooth(points: ArrayLike, jumps: ArrayLike, nu: ArrayLike, bandwidth: ArrayLike) -> Array:
    """The density of jump sizes at `points`, by a Gaussian kernel with standard deviation `bandwidth`.

    If `jumps` are all of one sign, the kernel is reflected at zero, so that no mass crosses it.

    Examples
    --------
    >>> print(f"{smooth(5.0, jnp.array([5.0]), jnp.array([2.0]), 1.0):.4f}")
    0.3989
    """
    points, jumps, nu, bandwidth = real(points), real(jumps), real(nu), real(bandwidth)

    def mixture(at: Array) -> Array:
        kernels = jnp.exp(-((jnp.subtract.outer(at, jumps) / bandwidth) ** 2) / 2)
        return kernels @ nu / (nu.sum() * bandwidth * jnp.sqrt(2 * jnp.pi))

    side = jnp.sign(jnp.sign(jumps.min()) + jnp.sign(jumps.max()))
    direct = mixture(points)
    return jnp.where(side == 0, direct, jnp.where(side * points >= 0, direct + mixture(-points), 0))


def _loss(mass: Array, problem: _Problem) -> Array:
    log_modulus, phase = (problem.exposure * part[None] for part in jnp.split(problem.basis @ mass, 2))
    modulus = jnp.exp(log_modulus)
    across, up = modulus * jnp.cos(phase) - problem.ecf.real, modulus * jnp.sin(phase) - problem.ecf.imag
    return jnp.sum(problem.weight * (across**2 + up**2))


def _curvature(mass: Array, problem: _Problem) -> Array:
    """2 A'A. A is the basis times exposure times phi, so the groups can be summed first."""
    log_modulus = problem.exposure * jnp.split(problem.basis @ mass, 2)[0][None]
    scale = jnp.sum(problem.weight * problem.exposure**2 * jnp.exp(2 * log_modulus), axis=0)
    return 2 * (problem.basis.T * jnp.tile(scale, (1, 2))) @ problem.basis
