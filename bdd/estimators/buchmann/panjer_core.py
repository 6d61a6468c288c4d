"""Panjer's recursion and its inverse (Buchmann and Grübel 2003, 2004).

Throughout, q is the mass function of the totals, lam the expected number of jumps in one observation,
p the mass function of the jumps, and r the convolution inverse of q.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from bdd.estimators.status import Status, flag, non_negative, positive, real

VARIANTS = ("truncated", "clipped", "plugin")


class Inversion(NamedTuple):
    """The rate per unit exposure, the probabilities of sizes 1, 2, ..., and a `Status`."""

    rate: Array
    jump_prob: Array
    status: Array

    @property
    def nu(self) -> Array:
        """The rate of each size."""
        return self.rate[..., None] * self.jump_prob

    @property
    def message(self) -> str:
        """What `status` means, and the remedy."""
        return Status.explain(self.status)


@partial(jax.jit, static_argnames="variant")
def panjer(
    counts: ArrayLike,
    *,
    variant: str = "truncated",
    exposure: ArrayLike = 1.0,
    n: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    max_jump: ArrayLike | None = None,
) -> Inversion:
    """Invert Panjer's recursion. Differentiable in `counts`, `exposure` and `rate`.

    Parameters
    ----------
    counts : (K + 1,)
        How often the totals 0..K were seen, or their relative frequencies.
    variant
        "truncated", "clipped" or "plugin".
    exposure
        The exposure that all observations share.
    n
        The sum of all counts, if some totals exceed K.
    rate
        The rate per unit exposure, if it is known.
    max_jump
        Sizes above this get probability 0 and cost no time, so `counts` can be padded to a fixed length.

    Returns
    -------
    Inversion
        ``jump_prob`` and ``nu`` have shape (K,).

    Examples
    --------
    >>> fit = panjer(jnp.array([109, 65, 22, 3, 1]))
    >>> print(f"{fit.rate:.3f} {fit.jump_prob[0]:.3f}")
    0.607 0.982
    """
    if variant not in VARIANTS:
        raise ValueError(f"variant must be one of {VARIANTS}, not {variant!r}")
    exposure = real(exposure)
    q, lam = _masses(counts, n, rate, exposure)
    p = _invert(q, lam, len(q) if max_jump is None else max_jump, truncate=variant == "truncated")
    if variant == "clipped":
        p = jnp.maximum(p, 0) / jnp.maximum(p, 0).sum()
    valid = non_negative(counts) & positive(lam) & positive(exposure)
    status = flag(valid, Status.INVALID_INPUT, flag(jnp.isfinite(p), Status.NOT_FINITE))
    return Inversion(lam / exposure, p, status)


@jax.jit
def panjer_forward(nu: ArrayLike) -> Array:
    """The masses of the totals 0..K, shape (K + 1,), from the expected jump counts `nu` of sizes 1..K.

    This is the plain recursion, the inverse of `panjer`. For high rates use `bdd.log_pmf`.

    Examples
    --------
    >>> print(f"{panjer_forward(jnp.array([1.0, 0.0]))[2]:.4f}")
    0.1839
    """
    nu = real(nu)
    weighted = real(jnp.arange(len(nu) + 1)) * jnp.pad(nu, (1, 0))
    return _recur(weighted, jnp.exp(-nu.sum()), lambda i, convolve, _: (convolve() / real(i), None))


@jax.jit
def panjer_covariance(
    counts: ArrayLike, *, n: ArrayLike | None = None, lam: ArrayLike | None = None
) -> Array:
    """n times the asymptotic covariance of the plug-in (lam, p_1, ..., p_K), shape (K + 1, K + 1).

    `counts` and `n` are as in `panjer`; `lam` is rate times exposure, if that is known.

    Examples
    --------
    >>> print(f"{panjer_covariance(jnp.array([109, 65, 22, 3, 1]))[0, 1]:.4f}")
    0.4513
    """
    q, mean_jumps = _masses(counts, n, lam, 1.0)
    r, p = _reciprocal(q), _invert(q, mean_jumps, len(q), truncate=False)
    lag = jnp.arange(len(q))[:, None] - jnp.arange(len(q))[None]
    in_zeros = jnp.append(-r[0], (r[1:] + r[0] * p) / mean_jumps) if lam is None else 0.0
    jacobian = jnp.where(lag >= 0, r[lag] / mean_jumps, 0).at[:, 0].set(in_zeros)
    mean = jacobian @ q
    return (jacobian * q[None]) @ jacobian.T - jnp.outer(mean, mean)


@jax.jit
def poisson_test(counts: ArrayLike, *, n: ArrayLike, mean: ArrayLike) -> tuple[Array, Array]:
    """The statistic and p-value of the test that every jump is 1.

    `counts` holds the numbers of zeros and ones among `n` totals with the given `mean`.

    Examples
    --------
    >>> print(f"{poisson_test(jnp.array([109, 65]), n=200, mean=0.61)[1]:.3f}")
    0.406
    """
    q, lam = _masses(counts, n, None, 1.0)
    m = real(mean)
    # This is exp(m) (m^2 - m + 1) - 1, arranged to lose fewer digits at small means.
    variance = jnp.exp(m) + (jnp.expm1(m) - m * jnp.exp(m)) / m**2
    statistic = jnp.sqrt(real(n) / variance) * (1 - q[1] / (lam * q[0]))
    return statistic, ndtr(-statistic)


@jax.jit
def cdf_variance(counts: ArrayLike, *, n: ArrayLike | None = None, lam: ArrayLike | None = None) -> Array:
    """n times the asymptotic variance of the plug-in p_1 + ... + p_m for m = 1..K, shape (K,).

    The arguments are those of `panjer_covariance`, but no K by K matrix is formed.

    Examples
    --------
    >>> print(f"{cdf_variance(jnp.array([109, 65, 22, 3, 1]))[0]:.3f}")
    1.093
    """
    q, mean_jumps = _masses(counts, n, lam, 1.0)
    r, cdf = _reciprocal(q), jnp.cumsum(_invert(q, mean_jumps, len(q), truncate=False))
    slope = jnp.cumsum(r) / mean_jumps
    in_zeros = slope[1:] + r[0] * (cdf - 1) / mean_jumps if lam is None else 0.0

    def moment(power: int) -> Array:
        return in_zeros**power * q[0] + jnp.convolve(slope**power, q[1:])[: len(cdf)]

    return moment(2) - moment(1) ** 2


def monotone(cdf: ArrayLike, repair: str) -> Array:
    """Make values into a distribution function, by their running "maximum" or, from the right, "minimum".

    Examples
    --------
    >>> monotone(jnp.array([0.5, 0.25, 1.5]), "minimum").tolist()
    [0.25, 0.25, 1.0]
    """
    if repair not in ("maximum", "minimum"):
        raise ValueError(f"repair must be 'maximum' or 'minimum', not {repair!r}")
    clipped = jnp.clip(real(cdf), 0, 1)
    return lax.cummax(clipped) if repair == "maximum" else lax.cummin(clipped, reverse=True)


def _masses(
    counts: ArrayLike, n: ArrayLike | None, rate: ArrayLike | None, exposure: ArrayLike
) -> tuple[Array, Array]:
    """q and lam. A known rate overrules the observed share of zeros."""
    q = real(counts)
    q = q / (q.sum() if n is None else real(n))
    if rate is None:
        return q, -jnp.log(q[0])
    lam = real(rate) * exposure
    return q.at[0].set(jnp.exp(-lam)), lam


def _recur(known: Array, first: Array, rule: Callable[..., tuple[Array, Any]], carry: Any = None) -> Array:
    """The one loop behind the recursion, its inverse and r: y[0] = first, and y[i] follows from `rule`.

    ``rule(i, convolve, carry)`` returns y[i] and the next carry; ``convolve()`` is sum_j y[j] known[i - j].
    """
    size = len(known)
    backwards = jnp.pad(known[::-1], (0, size))

    def step(i: Array, state: tuple[Array, Any]) -> tuple[Array, Any]:
        y, carry = state
        window = partial(lax.dynamic_slice_in_dim, backwards, size - 1 - i, size)
        value, carry = rule(i, lambda: (y * window()).sum(), carry)
        return y.at[i].set(value), carry

    return lax.fori_loop(1, size, step, (jnp.zeros_like(known).at[0].set(first), carry))[0]


def _reciprocal(q: Array) -> Array:
    return _recur(q, 1 / q[0], lambda i, convolve, _: (-convolve() / q[0], None))


def _invert(q: Array, lam: Array, last: ArrayLike, truncate: bool) -> Array:
    def weighted(i: Array, convolve: Callable[[], Array], left: Array) -> tuple[Array, Array]:
        # Truncation often spends all mass early, and the rest of a long table then costs next to nothing.
        wanted = (real(i) <= real(last)) & (left > 0 if truncate else True)
        p = lax.cond(wanted, lambda: (q[i] / lam - convolve() / real(i)) / q[0], lambda: real(0.0))
        if truncate:
            p = jnp.where(p <= 0, 0, jnp.where(p < left, p, left))
        return real(i) * p, left - p

    return _recur(q, real(0.0), weighted, real(1.0))[1:] / real(jnp.arange(1, len(q)))
