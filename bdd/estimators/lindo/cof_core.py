"""CoF: fit the law of sums of pairs by a series of convolutions (Lindo, Zuyev and Sagitov 2017).

Adding an independent increment to the data's law f gives the law of a sum of two, f2 = f * exp(D), where D
is the jump measure less its total mass at zero. CoF cuts the exponential series off, and compares the two
distribution functions. All of it is done on Fourier transforms, where an order costs one multiplication.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammainc
from jax.typing import ArrayLike

from bdd.estimators.cone import minimize
from bdd.estimators.status import Status, flag, non_negative, positive, real, wave
from bdd.estimators.support import Solution


class _Problem(NamedTuple):
    single: Array  # the transforms of f and f2
    pairs: Array
    drift: Array  # the mean of f less that of f2
    gain: Array  # 1 / |1 - exp(-i w)|^2, the squared gain of a cumulative sum; 0 at w = 0
    jumps: Array
    order: Array
    refinement: Array


def cof(
    counts: ArrayLike,
    jumps: ArrayLike,
    *,
    order: Any = 3,
    exposure: ArrayLike = 1.0,
    lowest: Any = 0,
    pairs: ArrayLike | None = None,
    refinement: ArrayLike = 1,
    start: ArrayLike | None = None,
    solver: str = "gauss-newton",
    max_steps: ArrayLike | None = None,
    length: int | None = None,
) -> Solution:
    """Fit jump rates by convolution. Differentiable in `counts`, `pairs` and `exposure`.

    Parameters
    ----------
    counts : (span,)
        How many observations equal `lowest`, `lowest` + 1, ...
    jumps : (sizes,)
        Whole-number sizes of either sign. A size of 0 is padding, and gets no mass.
    order
        The last term of the series.
    exposure
        The exposure that all observations share.
    pairs : (2 * span - 1,)
        The masses of sums of two, from 2 * `lowest` on; by default ``pair_masses(counts)``. When this is
        given, `counts` may be relative frequencies.
    refinement
        The number of lattice points in one step of the grid of sizes. It only divides the loss.
    start : (sizes,)
        Rates to start from; by default zeros.
    solver, max_steps
        As in `minimize`.
    length
        The even length of the Fourier transforms. It is needed only if `jumps`, `order` or `lowest` are
        traced; one so short that convolutions would wrap around gives `Status.INVALID_INPUT`.

    Examples
    --------
    >>> print(f"{cof(jnp.array([109, 65, 22, 3, 1]), np.arange(1, 5)).rate:.3f}")
    0.610
    """
    counts = real(counts)
    if length is None:
        if any(isinstance(value, jax.core.Tracer) for value in (jumps, order, lowest)):
            raise ValueError(
                "jumps, order and lowest decide the length of the Fourier transforms. "
                "Pass them as NumPy or Python values, or pass length= as well."
            )
        length = transform_length(int(lowest), int(lowest) + len(counts) - 1, np.asarray(jumps), int(order))
    if length % 2 or length < 2 * len(counts):
        raise ValueError(f"length must be even and at least {2 * len(counts)}, not {length}")
    return _cof(counts, jumps, order, exposure, lowest, pairs, refinement, start, solver, length, max_steps)


@jax.jit
def pair_masses(counts: ArrayLike) -> Array:
    """The law of the sum of two different observations, shape (2 * span - 1,), from `counts` (span,).

    Examples
    --------
    >>> abs(pair_masses(jnp.array([1, 1]))).round(3).tolist()
    [0.0, 1.0, 0.0]
    """
    counts = real(counts)
    n, length = counts.sum(), 2 * len(counts)
    every_pair = jnp.fft.irfft(jnp.fft.rfft(counts, length) ** 2, length)
    with_itself = jnp.stack([counts, jnp.zeros_like(counts)], axis=1).ravel()
    return (every_pair - with_itself)[:-1] / (n * (n - 1))


@jax.jit
def truncation_bound(order: ArrayLike, mean_jumps: ArrayLike) -> Array:
    """The most that cutting the series off at `order` can shift the distribution function of sums of pairs.

    `mean_jumps` is rate times exposure.

    Examples
    --------
    >>> print(f"{truncation_bound(3, 0.61):.3f}")
    0.060
    """
    z = 2 * real(mean_jumps)
    return jnp.exp(z) * gammainc(real(order) + 1, z) / 2


def transform_length(lowest: int, highest: int, jumps: Any, order: int) -> int:
    """The power of two that holds every convolution of data in lowest..highest without wrapping."""
    return 1 << int(_extent(np, lowest, highest, jumps, order) + 1).bit_length()


def _extent(xp: Any, lowest: Any, highest: Any, jumps: Any, order: Any) -> Any:
    """The distance between the outermost points of the series and the pair sums, in NumPy or JAX."""
    top = highest + xp.maximum(highest, order * jumps.max(initial=0))
    return top - lowest - xp.minimum(lowest, order * jumps.min(initial=0))


@partial(jax.jit, static_argnums=(8, 9))
def _cof(
    counts: Array,
    jumps: ArrayLike,
    order: Array,
    exposure: Array,
    lowest: Array,
    pairs: ArrayLike | None,
    refinement: Array,
    start: ArrayLike | None,
    solver: str,
    length: int,
    max_steps: ArrayLike | None,
) -> Solution:
    jumps, order, exposure, lowest = real(jumps), real(order), real(exposure), real(lowest)
    highest = lowest + jnp.where(counts != 0, real(jnp.arange(len(counts))), 0).max()
    valid = non_negative(counts) & positive(exposure) & (order >= 1) & jnp.all(jumps == jnp.round(jumps))
    valid &= (_extent(jnp, lowest, highest, jumps, order) < length) & positive(counts.sum())
    if pairs is None:
        valid &= counts.sum() >= 2
    f, f2 = counts / counts.sum(), pair_masses(counts) if pairs is None else real(pairs) / real(pairs).sum()
    angle = 2 * jnp.pi * real(jnp.arange(length // 2 + 1)) / length
    problem = _Problem(
        single=jnp.fft.rfft(f, length),
        pairs=jnp.fft.rfft(f2, length) * wave(-angle * lowest),
        drift=f @ real(jnp.arange(len(f))) - f2 @ real(jnp.arange(len(f2))) - lowest,
        gain=jnp.append(0.0, 0.25 / jnp.sin(angle[1:] / 2) ** 2),
        jumps=jumps.astype(int),
        order=order.astype(int),
        refinement=real(refinement),
    )
    # Solving for rate times exposure makes the tolerances independent of the unit of exposure.
    first = jnp.zeros(len(jumps)) if start is None else jnp.where(jumps != 0, real(start) * exposure, 0)
    fit = minimize(_loss, _curvature, first, problem, solver=solver, max_steps=max_steps)
    return fit._replace(nu=fit.nu / exposure, status=flag(valid, Status.INVALID_INPUT, fit.status))


def _loss(mass: Array, problem: _Problem) -> Array:
    """The sum of squared differences between the two distribution functions, by Parseval's identity."""
    gap = problem.single * _exp_series(_generator(mass, problem), problem.order) - problem.pairs
    power = problem.gain * (gap.real**2 + gap.imag**2)
    # At frequency zero, the transform of the difference is the difference in means.
    total = (problem.drift + mass @ real(problem.jumps)) ** 2 + 2 * power.sum() - power[-1]
    return total / (_length(problem) * problem.refinement)


def _curvature(mass: Array, problem: _Problem) -> Array:
    """2 A'A. Each column of A is a difference of shifts of one curve, so its autocorrelation gives all."""
    shorter = problem.single * _exp_series(_generator(mass, problem), problem.order - 1)
    length, jumps = _length(problem), problem.jumps
    lagged = jnp.fft.irfft(problem.gain * (shorter.real**2 + shorter.imag**2), length)
    alone = lagged[jumps % length]
    products = (lagged[(jumps[:, None] - jumps[None]) % length] - alone[None]) - (alone[:, None] - lagged[0])
    means = jnp.outer(real(jumps), real(jumps))
    # Rounding noise in the rows of the padding would attract mass.
    return 2 * jnp.where(means != 0, products + means / length, 0) / problem.refinement


def _length(problem: _Problem) -> int:
    return 2 * (len(problem.gain) - 1)


def _generator(mass: Array, problem: _Problem) -> Array:
    """The transform of D."""
    mass, length = jnp.where(problem.jumps != 0, mass, 0), _length(problem)
    return jnp.fft.rfft(jnp.zeros(length).at[problem.jumps % length].add(mass)) - mass.sum().astype(complex)


@jax.custom_jvp
def _exp_series(z: Array, order: Array) -> Array:
    """1 + z + ... + z^order / order!. The order is traced, so one compilation serves all."""
    one = jnp.ones_like(z)
    series = lax.fori_loop(
        0, order, lambda i, inner: 1 + z * inner * (1 / real(order - i)).astype(z.dtype), one
    )
    return jnp.where(order < 0, 0, series)


_exp_series.defjvps(lambda tangent, _, z, order: tangent * _exp_series(z, order - 1), None)
