"""The cumulant M-estimator of a self-decomposable law (Jongbloed, van der Meulen and van der Vaart 2005).

The law's cumulant function is the integral of (exp(itx) - 1) k(x) / x over x > 0, for a decreasing
canonical function k. Here k is a step function, k(x) = sum_j nu_j 1{x < knot_j}.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import sici
from jax.typing import ArrayLike

from bdd.estimators.lindo.chf_core import ecf
from bdd.estimators.status import Status, flag, non_negative, positive, real
from bdd.estimators.support import Solution, nnls

_NODES = 128
_DENSITY_POINTS = 16_384


@jax.jit
def self_decomposable(
    x: ArrayLike,
    knots: ArrayLike,
    cutoff: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    max_steps: ArrayLike | None = None,
) -> Solution:
    """Fit the canonical function of the law of `x`. Differentiable in `x` and `weights`.

    Parameters
    ----------
    x : (n,)
        Positive observations, independent or from a stationary Ornstein-Uhlenbeck process.
    knots : (knots,)
        Increasing positive points at which the canonical function may step down.
    cutoff
        Cumulant functions are compared on [-cutoff, cutoff]. The result of `bdd.estimators.ou` holds
        suitable ``knots`` and ``cutoff``.
    weights : (n,)
        Non-negative weights or frequencies of the observations.
    max_steps
        As in `nnls`.

    Returns
    -------
    Solution
        ``nu`` is the step at each knot, and so the Lévy measure of the driving process.

    Examples
    --------
    >>> knots = jnp.array([0.5, 1.0, 2.0])
    >>> fit = self_decomposable(jnp.array([0.4, 0.9, 1.2, 1.5, 2.0, 3.0]), knots, 0.5)
    >>> print(f"mean {fit.nu @ knots:.1f}")
    mean 1.5
    """
    x, knots, cutoff = real(x), real(knots), real(cutoff)
    fit = cumulant_fitter(knots, cutoff, x.min(), max_steps=max_steps)(log_ecf(x, window(cutoff), weights))
    valid = positive(x) & (x.min() < x.max()) & positive(cutoff) & positive(jnp.diff(knots, prepend=0.0))
    valid &= True if weights is None else non_negative(weights)
    return fit._replace(status=flag(valid, Status.INVALID_INPUT, fit.status))


def window(cutoff: Array) -> Array:
    """The nodes of the midpoint rule on [0, cutoff]."""
    return (real(jnp.arange(_NODES)) + 0.5) * cutoff / _NODES


def cumulant_fitter(
    knots: Array, cutoff: Array, smallest: Array, **options: Any
) -> Callable[[Array], Solution]:
    """The map from `log_ecf` on `window` to the fit. Refits share the work done here."""
    nodes = window(cutoff)

    def stack(values: Array) -> Array:
        return jnp.sqrt(2 * cutoff / _NODES) * jnp.concatenate([values.real, values.imag])

    design = stack(step_cumulant(jnp.outer(nodes, knots)))

    def fit_to(observed: Array) -> Solution:
        fit = nnls(design, stack(observed), **options)
        # A zero between two nodes shows as a sudden half-turn, beyond the steady turn that a shift causes.
        gradual = jnp.abs(jnp.diff(observed.imag - smallest * nodes, prepend=0.0)) < jnp.pi / 2
        clear_of_zero = 2 * observed.real > jnp.log(jnp.finfo(nodes.dtype).eps)
        return fit._replace(status=flag(gradual & clear_of_zero, Status.ECF_VANISHES, fit.status))

    return fit_to


@jax.jit
def log_ecf(x: ArrayLike, nodes: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The distinguished logarithm of the empirical characteristic function, on increasing positive `nodes`.

    It is the branch that is continuous and starts from 0, so its imaginary part can pass pi.

    Examples
    --------
    >>> print(f"{log_ecf(jnp.array([1.0, 1.1]), jnp.arange(1, 11))[-1].imag:.1f}")
    10.5
    """
    x, nodes = real(x), real(nodes)
    # Far from the origin, the phase would turn by more than pi between nodes. A shift removes that exactly.
    shift = lax.stop_gradient(x.min())
    values = ecf(x - shift, nodes, weights)
    turns = jnp.angle(values / jnp.append(1.0 + 0j, values[:-1]))
    return lax.complex(jnp.log(jnp.abs(values)), jnp.cumsum(turns) + shift * nodes)


@jax.jit
def step_cumulant(u: ArrayLike) -> Array:
    """The cumulant function of the law with canonical function 1{x < 1}; a step at s has it at s * u.

    Examples
    --------
    >>> print(f"{step_cumulant(1.0):.4f}")
    -0.2398+0.9461j
    """
    u = real(u)
    small = jnp.abs(u) < 0.05  # Ci(u) and log(u) cancel here, and are infinite at 0.
    size = jnp.where(small, 1.0, jnp.abs(u))
    sine, cosine = sici(size)
    v = jnp.where(small, u, 0.0) ** 2
    return lax.complex(
        jnp.where(
            small,
            -v * (1 / 4 - v * (1 / 96 - v * (1 / 4320 - v / 322_560))),
            cosine - jnp.log(size) - jnp.euler_gamma,
        ),
        jnp.where(small, u * (1 - v * (1 / 18 - v * (1 / 600 - v / 35_280))), jnp.sign(u) * sine),
    )


@jax.jit
def bootstrap_cutoff(
    nodes: ArrayLike, original: ArrayLike, resampled: ArrayLike, threshold: ArrayLike = 0.1
) -> Array:
    """The first of `nodes` where `log_ecf` is unreliable, or else the last. It has no gradient.

    Unreliable means that the `resampled` logarithms (replicates, nodes) lie further than `threshold` from
    the `original` (nodes,), on average.

    Examples
    --------
    >>> float(bootstrap_cutoff(jnp.arange(1, 4), jnp.zeros(3), jnp.array([[0.05, 0.2, 0.3]])))
    2.0
    """
    resampled, original = jnp.asarray(resampled, complex), jnp.asarray(original, complex)
    reliable = jnp.abs(resampled - jnp.broadcast_to(original, resampled.shape)).mean(axis=0) <= real(
        threshold
    )
    return lax.stop_gradient(real(nodes)[jnp.argmin(reliable.at[-1].set(False))])


@jax.jit
def stationary_density(points: ArrayLike, nu: ArrayLike, knots: ArrayLike, period: ArrayLike) -> Array:
    """The density at `points` of the law with steps `nu` at `knots`. Differentiable in `nu`.

    One FFT gives it at 16,384 points of [0, `period`), between which it is interpolated. The law must have
    next to no mass beyond `period`, where the result is 0; four times the largest observation is ample.

    Examples
    --------
    >>> print(f"{stationary_density(0.5, jnp.array([2.0]), jnp.array([1.0]), 16.0):.4f}")
    0.1576
    """
    steps, period = real(jnp.arange(_DENSITY_POINTS)), real(period)
    basis = step_cumulant(jnp.outer(2 * jnp.pi * steps / period, real(knots)))
    transform = jnp.exp(lax.complex(basis.real @ real(nu), basis.imag @ real(nu)))
    # Cutting the sum off abruptly would spread ripples from a sharp peak over the whole period.
    taper = jnp.exp(-36 * (steps / _DENSITY_POINTS) ** 8)
    values = (2 * jnp.fft.fft(taper.astype(complex) * transform).real - 1) / period
    return jnp.interp(real(points), steps * period / _DENSITY_POINTS, values, left=0.0, right=0.0)


@jax.jit
def ou_intensity(x: ArrayLike, step: ArrayLike = 1.0) -> tuple[Array, Array]:
    """The intensity of a path `x` (n,) observed every `step`, from its steepest fall, and a `Status`.

    The estimate never exceeds the truth, and is exact once some step holds no jump.

    Examples
    --------
    >>> print(f"{ou_intensity(jnp.array([1.0, 4.0, 2.0]))[0]:.4f}")
    0.6931
    """
    x = real(x)
    intensity = -jnp.log(jnp.min(x[1:] / x[:-1])) / real(step)
    return intensity, flag(positive(x) & positive(step) & positive(intensity), Status.INVALID_INPUT)
