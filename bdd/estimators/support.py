"""Support reduction: minimise a convex quadratic over the cone of non-negative measures on a grid.

Every constrained fit in this package ends in `reduce_support`. Linear problems reach it through `nnls`,
and non-linear ones through `constrained_newton_step`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.typing import ArrayLike

from bdd.estimators.status import Status, flag, real

_SMALL_SUPPORT = 24


class Solution(NamedTuple):
    """The mass at each grid point, the loss there, the number of iterations, and a `Status`."""

    nu: Array
    loss: Array
    iterations: Array
    status: Array

    @property
    def rate(self) -> Array:
        """The total mass."""
        return self.nu.sum(axis=-1)

    @property
    def message(self) -> str:
        """What `status` means, and the remedy."""
        return Status.explain(self.status)


class _Search(NamedTuple):
    mass: Array
    support: Array
    newest: Array
    barred: Array
    iterations: Array
    done: Array


def reduce_support(
    solve: Callable[[Array], Array],
    slope: Callable[[Array], Array],
    start: Array,
    tolerance: Array,
    leaps: int = 0,
    max_steps: ArrayLike | None = None,
) -> _Search:
    """Add the most useful point to the support, and drop points whose mass would turn negative.

    Parameters
    ----------
    solve
        From a support, the unconstrained minimiser on it (zero elsewhere).
    slope
        From masses, the derivative in each. A point is useful where that is below `-tolerance`.
    leaps
        In this many first iterations, all useful points enter and all negative ones leave at once. That
        can cycle, but on a well-conditioned problem it usually finishes in a few.
    """
    points = jnp.arange(len(start))

    def step(search: _Search) -> _Search:
        mass, support = search.mass, search.support
        target = solve(support)
        slopes = slope(target)
        blocked = support & ~(target > 0)
        useful = ~support & ~search.barred & (slopes < -tolerance)
        reach = jnp.where(blocked, jnp.where(mass > 0, mass / (mass - target), 0), 1)
        leaping = search.iterations < leaps
        length = jnp.where(leaping, 1, reach.min())
        leave = blocked & (reach <= length)
        best = useful & (points == jnp.argmin(jnp.where(useful, slopes, 0))) & ~blocked.any() & ~leaping
        enter = best | (useful & (search.iterations < leaps - 1))
        # Rounding can make a point look useful and then reject it. It must wait until another gets in.
        rejected = search.newest & leave
        barred = (search.barred | rejected) & (rejected.any() | ~search.newest.any())
        moved = jnp.where(leave, 0, jnp.maximum((1 - length) * mass + length * target, 0))
        done = ~(blocked | useful).any()
        return _Search(moved, (support & ~leave) | enter, best, barred, search.iterations + 1, done)

    nothing = jnp.zeros(len(start), dtype=bool)
    first = _Search(start, start > 0, nothing, nothing, jnp.int32(0), jnp.bool_(False))
    limit = 100 + 10 * len(start) if max_steps is None else max_steps
    return lax.while_loop(lambda s: ~s.done & (real(s.iterations) < real(limit)), step, first)


def constrained_newton_step(mass: Array, gradient: Array, curvature: Array) -> Array:
    """The step s that minimises ``gradient @ s + s @ curvature @ s / 2`` subject to ``mass + s >= 0``."""
    rounding = jnp.finfo(mass.dtype).eps * jnp.diag(curvature).max()
    # The ridge keeps Cholesky's method alive on singular problems. It shortens steps, but moves no optimum.
    curvature = curvature + 10 * len(mass) * rounding * jnp.eye(len(mass))

    def solve(support: Array) -> Array:
        pull = curvature @ jnp.where(support, 0, mass) - gradient
        factor = lax.linalg.cholesky(restrict(curvature, support), symmetrize_input=False)
        return jnp.where(support, mass + cho_solve((factor, True), pull), 0)

    def slope(target: Array) -> Array:
        return gradient + curvature @ (target - mass)

    return reduce_support(solve, slope, mass, rounding * mass.sum(), leaps=10).mass - mass


def restrict(matrix: Array, support: Array) -> Array:
    """The block of `matrix` on `support`, filled up with the identity so that its shape stays fixed."""
    return jnp.where(support[:, None] & support[None], matrix, jnp.eye(len(support), dtype=matrix.dtype))


@jax.jit
def nnls(design: ArrayLike, target: ArrayLike, *, max_steps: ArrayLike | None = None) -> Solution:
    """Minimise ``|design @ nu - target|^2`` over ``nu >= 0``. Differentiable in both arguments.

    It works by QR, so nearly dependent columns are safe.

    Parameters
    ----------
    design : (rows, points)
    target : (rows,)
    max_steps
        The most iterations; by default 100, and 10 more for each point.

    Examples
    --------
    >>> nnls(jnp.eye(2), jnp.array([2.0, -1.0])).nu.round(3).tolist()
    [2.0, 0.0]
    """
    design, target = real(design), real(target)
    a, y = lax.stop_gradient((design, target))
    norms = jnp.linalg.norm(a, axis=0)
    search = reduce_support(
        lambda support: _least_squares(a, y, support),
        lambda mass: (a @ mass - y) @ a / jnp.where(norms > 0, norms, 1),
        jnp.zeros_like(norms),
        max(1e-13, 4 * float(jnp.finfo(y.dtype).eps)) * jnp.linalg.norm(y),
        max_steps=max_steps,
    )
    nu = _least_squares_optimum(search.mass, design, target)
    loss = jnp.sum((design @ nu - target) ** 2)
    status = flag(jnp.isfinite(loss), Status.NOT_FINITE, flag(search.done, Status.NOT_CONVERGED))
    return Solution(nu, loss, search.iterations, status)


def _least_squares(design: Array, target: Array, support: Array) -> Array:
    """Unconstrained least squares on the columns in `support`."""
    rows, points = design.shape

    def on_columns(width: int) -> Array:
        (columns,) = jnp.nonzero(support, size=width, fill_value=points)
        chosen = design.at[:, columns].get(mode="fill", fill_value=0)
        q, r = jnp.linalg.qr(jnp.vstack([chosen, jnp.diag(real(columns == points))]))
        return jnp.zeros(points).at[columns].set(solve_triangular(r, target @ q[:rows]), mode="drop")

    if points <= _SMALL_SUPPORT:
        return on_columns(points)
    small = support.sum() <= _SMALL_SUPPORT
    return lax.cond(small, lambda: on_columns(_SMALL_SUPPORT), lambda: on_columns(points))


@jax.custom_jvp
def _least_squares_optimum(mass: Array, design: Array, target: Array) -> Array:
    """`mass` itself, with the derivative of least squares on its support."""
    return mass


@_least_squares_optimum.defjvp
def _least_squares_tangent(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    support = primals[0] > 0
    _, tangent = jax.jvp(lambda a, y: _least_squares(a, y, support), primals[1:], tangents[1:])
    return _least_squares_optimum(*primals), tangent
