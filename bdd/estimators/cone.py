"""Minimise a smooth loss over the cone of non-negative measures on a grid, with implicit derivatives."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from bdd.estimators.status import Status, flag, real
from bdd.estimators.support import Solution, constrained_newton_step, restrict

SOLVERS = ("gauss-newton", "steepest")
_ARMIJO = 1e-4
_SHORTEST = 1e-14
_PATIENCE = 20
_Evaluate = Callable[[Array], tuple[Array, Array]]  # from masses, the loss and its gradient


class _Descent(NamedTuple):
    """The last accepted point, and the length of the next trial step away from it."""

    mass: Array
    loss: Array
    gradient: Array
    direction: Array
    length: Array
    rounding: Array  # the smallest gradient that the precision can resolve
    iterations: Array
    optimal: Array


def minimize(
    loss: Callable[[Array, Any], Array],
    curvature: Callable[[Array, Any], Array],
    start: ArrayLike,
    data: Any,
    *,
    solver: str = "gauss-newton",
    max_steps: ArrayLike | None = None,
) -> Solution:
    """Minimise ``loss(nu, data)`` over ``nu >= 0``. The solution is differentiable in `data`.

    Parameters
    ----------
    loss
        Anything that is to be differentiated must reach it through `data`, not through a closure.
    curvature
        ``curvature(nu, data)`` is a positive semi-definite stand-in for the Hessian. For a sum of squared
        residuals with Jacobian A, that is ``2 A.T @ A``.
    start : (points,)
        Non-negative masses.
    data
        Any pytree of arrays.
    solver
        "gauss-newton", or "steepest" for the steepest descent of Lindo, Zuyev and Sagitov.
    max_steps
        The most iterations; by default 200, or 5,000 of steepest descent.

    Examples
    --------
    >>> def loss(nu, y):
    ...     return jnp.sum((nu - y) ** 2)
    >>> fit = minimize(loss, jax.hessian(loss), jnp.zeros(2), jnp.array([2.0, -1.0]))
    >>> fit.nu.round(3).tolist()
    [2.0, 0.0]
    """
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {SOLVERS}, not {solver!r}")
    start, fixed = lax.stop_gradient((real(start), data))
    evaluate = jax.value_and_grad(lambda mass: loss(mass, fixed))
    if solver == "steepest":
        end = _steepest_descent(evaluate, start, 5000 if max_steps is None else max_steps)
    else:
        limit = 200 if max_steps is None else max_steps
        end = _gauss_newton(evaluate, lambda mass: curvature(mass, fixed), start, limit)
    status = flag(jnp.isfinite(end.loss), Status.NOT_FINITE, flag(end.optimal, Status.NOT_CONVERGED))
    mass, value = _optimum(loss, end.mass, end.loss, data)
    return Solution(mass, value, end.iterations, flag(start >= 0, Status.INVALID_INPUT, status))


def steepest_step(mass: Array, gradient: Array, budget: Array) -> Array:
    """The step s that minimises ``gradient @ s`` subject to ``|s|_1 <= budget`` and ``mass + s >= 0``."""
    order = jnp.argsort(-gradient)
    best = order[-1]
    removable = jnp.where(gradient > jnp.maximum(-gradient[best], 0), mass, 0)[order]
    removed = jnp.clip(budget - (jnp.cumsum(removable) - removable), 0, removable)
    added = jnp.where(gradient[best] < 0, jnp.maximum(budget - removed.sum(), 0), 0)
    return jnp.zeros_like(mass).at[order].set(-removed).at[best].add(added)


def _steepest_descent(evaluate: _Evaluate, start: Array, limit: ArrayLike) -> _Descent:
    def plan(new: _Descent, old: _Descent) -> _Descent:
        optimal = jnp.all((new.gradient >= -1e-6) & ((new.gradient <= 1e-6) | (new.mass <= 0.01)))
        return new._replace(length=2 * old.length, optimal=optimal)

    def step(state: _Descent) -> Array:
        return steepest_step(state.mass, state.gradient, state.length)

    return _descend(evaluate, plan, step, start, length=0.05, limit=limit)


def _gauss_newton(
    evaluate: _Evaluate, curvature: Callable[[Array], Array], start: Array, limit: ArrayLike
) -> _Descent:
    def aim(new: _Descent, old: _Descent) -> _Descent:
        matrix = curvature(new.mass)
        rounding = 30 * jnp.finfo(start.dtype).eps * jnp.diag(matrix).max()
        # Large residuals make Gauss-Newton crawl or zigzag. Once it is late, correct it by the last step.
        matrix = _secant(matrix, new.mass - old.mass, new.gradient - old.gradient, new.iterations > _PATIENCE)
        direction = constrained_newton_step(new.mass, new.gradient, matrix)
        return new._replace(direction=direction, length=real(1.0), rounding=rounding)

    def plan(new: _Descent, old: _Descent) -> _Descent:
        tolerance = jnp.maximum(1e-8, old.rounding)
        optimal = jnp.all((new.gradient >= -tolerance) & ((new.gradient <= tolerance) | (new.mass == 0)))
        # One step is always taken: with very rare jumps, the gradient is below tolerance from the start.
        optimal &= new.iterations > 0
        return lax.cond(optimal, lambda: new._replace(optimal=optimal), lambda: aim(new, old))

    return _descend(evaluate, plan, lambda s: s.length * s.direction, start, length=1.0, limit=limit)


def _secant(matrix: Array, step: Array, change: Array, wanted: Array) -> Array:
    """Powell's damped BFGS update: match the gradient's `change` along `step`, and stay positive definite."""
    expected = matrix @ step
    modelled, seen = step @ expected, step @ change
    share = jnp.where(seen >= 0.05 * modelled, 1, 0.95 * modelled / (modelled - seen))
    change = share * change + (1 - share) * expected
    updated = matrix - jnp.outer(expected, expected) / modelled + jnp.outer(change, change) / (step @ change)
    return jnp.where(wanted & (modelled > 0), updated, matrix)


def _descend(
    evaluate: _Evaluate,
    plan: Callable[[_Descent, _Descent], _Descent],
    step: Callable[[_Descent], Array],
    start: Array,
    length: float,
    limit: ArrayLike,
) -> _Descent:
    """Try steps, halving their length until Armijo's rule holds; `plan` prepares the next from there.

    The start counts as a first trial, which beats an infinite loss. So `evaluate` is compiled only once.
    """

    def attempt(state: _Descent) -> _Descent:
        move = step(state)
        mass = jnp.maximum(state.mass + move, 0)
        loss, gradient = evaluate(mass)
        # Close to the optimum, a true decrease can be smaller than the rounding in the loss.
        noise = 8 * jnp.finfo(mass.dtype).eps * (jnp.abs(state.loss) + jnp.sqrt(jnp.abs(state.loss)))
        new = state._replace(mass=mass, loss=loss, gradient=gradient, iterations=state.iterations + 1)
        return lax.cond(
            loss <= state.loss + _ARMIJO * (state.gradient @ move) + noise,
            lambda: plan(new, state),
            lambda: state._replace(length=state.length / 2),
        )

    zero = jnp.zeros_like(start)
    first = _Descent(start, real(jnp.inf), zero, zero, real(length), real(0), jnp.int32(-1), jnp.bool_(False))
    return lax.while_loop(
        lambda s: ~s.optimal & (real(s.iterations) < real(limit)) & (s.length > _SHORTEST), attempt, first
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _optimum(loss: Callable[[Array, Any], Array], mass: Array, value: Array, data: Any) -> tuple[Array, ...]:
    """The minimiser and the minimum, with the derivatives that keep the gradient zero on the support."""
    return mass, value


@_optimum.defjvp
def _optimum_tangent(
    loss: Callable[[Array, Any], Array], primals: tuple[Any, ...], tangents: tuple[Any, ...]
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    mass, value = _optimum(loss, *primals)
    data, support = primals[2], mass > 0
    _, (value_change, gradient_change) = jax.jvp(
        partial(jax.value_and_grad(loss), mass), (data,), (tangents[2],)
    )
    # Gauss-Newton's curvature would be a few per cent off here, as the residuals are not zero.
    hessian = restrict(jax.hessian(loss)(mass, data), support)
    return (mass, value), (-jnp.linalg.solve(hessian, jnp.where(support, gradient_change, 0)), value_change)
