"""The compound Poisson law as a NumPyro distribution."""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import validate_sample

from bdd.data.scalars import whole_number
from bdd.data.values import WHAT_EXPOSURE_IS
from bdd.errors import InputError, standard_errstate
from bdd.law.arguments import checked_law, checked_totals, common_shape, is_traced, listed_sizes, non_negative
from bdd.law.masking import Integers, KnownTotals
from bdd.law.pmf import log_pmf
from bdd.law.poisson import poisson
from bdd.law.sizes import Sizes
from bdd.law.traced import log_probability, product

__all__ = ["CompoundPoisson"]

# A jump distribution with more sizes than this is listed only as far as the totals need.
_MOST_LISTED = 1000


class CompoundPoisson(Distribution):
    """The sum of a Poisson number of whole-numbered jumps, as a NumPyro distribution.

    It works under NUTS, SVI and ``Predictive``, in the caller's precision. To give an event rate and a
    distribution of the jumps instead of `nu`, use `from_jumps`.

    Masks work on every form of the law, and a masked total may be anything, NaN included.

    Parameters
    ----------
    nu : (..., sizes)
        The Lévy measure: the rate of each jump size for a unit of exposure. ``nu[0]`` is for size 1.
    exposure : (...)
        It broadcasts with the leading axes of `nu` to the batch shape. Put a factor that scales all
        sizes alike, such as a regression on the rate, here.
    min_jump : int, optional
        The size of ``nu[0]``. With ``min_jump=-2``, `nu` lists the sizes -2, -1, 1, 2, ...
    validate_args : bool, optional
        As for every NumPyro distribution.

    Examples
    --------
    >>> law = CompoundPoisson([0.5, 0.25], exposure=[1.0, 2.0])
    >>> law.batch_shape, law.mean.tolist(), law.log_prob(0).tolist()
    ((2,), [1.0, 2.0], [-0.75, -1.5])
    """

    arg_constraints = {  # noqa: RUF012
        "nu": constraints.independent(constraints.nonnegative, 1),
        "exposure": constraints.nonnegative,
    }
    pytree_aux_fields = ("min_jump",)

    def __init__(
        self, nu: Any, exposure: Any = 1.0, *, min_jump: int | None = None, validate_args: bool | None = None
    ) -> None:
        nu, exposure, sizes = checked_law(nu, exposure, min_jump)
        batch_shape = common_shape(nu, exposure=exposure)
        # Not broadcast: observations that share a law then share one recursion.
        self.nu, self.exposure = _parameter(nu, len(batch_shape) + 1), _parameter(exposure, len(batch_shape))
        self.min_jump = int(sizes.first[0])
        super().__init__(batch_shape, validate_args=validate_args)

    @staticmethod
    def from_jumps(
        rate: Any, jumps: Distribution, exposure: Any = 1.0, *, max_total: int | None = None
    ) -> Distribution:
        """The law of events at `rate` whose sizes follow `jumps`. Nothing is truncated.

        Parameters
        ----------
        rate : (...)
            Events for a unit of exposure, counting those of size 0.
        jumps : numpyro.distributions.Distribution
            A distribution on whole numbers. It may be unbounded above if it has no negative values.
        exposure : (...)
            As for the class.
        max_total : int, optional
            Needed only for unbounded jumps together with traced totals. Larger traced totals give NaN.

        Examples
        --------
        >>> import numpyro.distributions as dist
        >>> neyman = CompoundPoisson.from_jumps(2.0, dist.Poisson(3.0))
        >>> float(neyman.mean), float(neyman.variance)
        (6.0, 24.0)
        """
        rate = non_negative("rate", rate, "A rate is a mean number of events.")
        max_total = None if max_total is None else whole_number("max_total", max_total, least=1)
        low, high = _bounds(jumps)
        low = int(np.min(low))
        high = np.inf if is_traced(high) else np.max(high)
        if low >= 0 and high > _MOST_LISTED:
            return _Unbounded(rate, jumps, exposure, max_total)
        if high == np.inf:
            raise InputError(
                "jumps has negative values and no fixed largest one. List the rates of a finite range of "
                "sizes instead: CompoundPoisson(nu, min_jump=...)."
            )
        sizes = Sizes.up_to(int(high) or 1, low or 1)
        nu = _levy_measure(rate, jumps, sizes.jumps)
        return CompoundPoisson(nu, exposure, min_jump=int(sizes.first[0]))

    @constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> constraints.Constraint:
        """The whole numbers, with the negative ones if `min_jump` is negative."""
        if self.min_jump > 0:
            return constraints.nonnegative_integer
        return Integers()

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Totals as JAX's default integers; raises `InputError` if they might not fit.

        Under tracing nothing can be raised, and such a total is the most negative integer.

        Above a rate of 1,000, where JAX's own sampler drifts, counts come from a quantile expansion that is
        within 1e-7 of the Poisson distribution function.
        """
        jumps = self._sizes.jumps
        rates = product(self.nu, self.exposure[..., None])
        totals = poisson(key, rates, (*sample_shape, *self.batch_shape, len(jumps))) @ jumps
        return _if_it_fits(totals, rates @ np.abs(jumps).astype(float), self.variance)

    @validate_sample
    def log_prob(self, value: Any) -> Array:
        """`bdd.log_pmf`, with its derivatives and limits."""
        with standard_errstate():
            return jnp.asarray(log_pmf(value, self.nu, self.exposure, min_jump=self.min_jump))

    @standard_errstate()
    def cdf(self, value: Any) -> Array:
        """P(total <= value). It has derivatives, so it can serve in a censored likelihood.

        Far in the tail, ``1 - cdf`` drowns in rounding error.
        """
        value, mean, variance = jnp.broadcast_arrays(jnp.asarray(value, float), self.mean, self.variance)
        value, reach = jnp.floor(value), int(np.abs(self._sizes.jumps).max())
        # By Bernstein's inequality, the mass this far from the mean is below the smallest float.
        level = -math.log(jnp.finfo(value.dtype).tiny)
        inside = jnp.abs(value - mean) <= jnp.sqrt(2 * level * variance) + level * reach
        totals = lax.stop_gradient(jnp.where(inside, value, 0))
        log = log_probability(totals, self.nu, self.exposure, self._sizes, cumulative=True)
        return jnp.where(
            inside, jnp.exp(log).astype(value.dtype), jnp.heaviside(lax.stop_gradient(value - mean), 1)
        )

    @property
    def mean(self) -> Array:
        return self._cumulant(1)

    @property
    def variance(self) -> Array:
        return self._cumulant(2)

    @property
    def _sizes(self) -> Sizes:
        return listed_sizes(self.nu.shape, self.min_jump)

    @standard_errstate()
    def _cumulant(self, order: int) -> Array:
        return product(self.exposure, jnp.asarray(self.nu, float) @ self._sizes.jumps.astype(float) ** order)


class _Unbounded(KnownTotals):
    """Jumps with no largest size. Those above a total bear on it only by not happening, so this is exact."""

    arg_constraints = {"rate": constraints.nonnegative, "exposure": constraints.nonnegative}  # noqa: RUF012
    support = constraints.nonnegative_integer
    pytree_data_fields = ("rate", "jumps", "exposure")
    pytree_aux_fields = ("max_total",)

    def __init__(self, rate: Any, jumps: Distribution, exposure: Any, max_total: int | None) -> None:
        exposure = non_negative("exposure", exposure, WHAT_EXPOSURE_IS)
        batch_shape = common_shape(np.empty((*jumps.batch_shape, 0)), rate=rate, exposure=exposure)
        self.rate, self.exposure = _parameter(rate, len(batch_shape)), _parameter(exposure, len(batch_shape))
        self.jumps, self.max_total = jumps, max_total
        super().__init__(batch_shape)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        key_events, key_sizes = jax.random.split(key)
        shape = (*sample_shape, *self.batch_shape)
        events = poisson(key_events, self._events, shape)
        jumps = self.jumps.expand(shape)

        def add_jump(event: Array, totals: Array) -> Array:
            sizes = jnp.asarray(jumps.sample(jax.random.fold_in(key_sizes, event)), totals.dtype)
            return totals + jnp.where(event < events, sizes, 0)

        return lax.fori_loop(0, events.max(initial=0), add_jump, jnp.zeros_like(events))

    @validate_sample
    def log_prob(self, value: Any) -> Array:
        law, log_none_larger = self._up_to(checked_totals(value))
        with standard_errstate():
            log = jnp.asarray(log_pmf(value, law.nu, law.exposure), float)
        return log + jnp.broadcast_to(log_none_larger, log.shape)

    @standard_errstate()
    def cdf(self, value: Any) -> Array:
        xp = jnp if is_traced(value) else np
        value = xp.floor(xp.asarray(value, float))
        law, log_none_larger = self._up_to(checked_totals(xp.where(xp.isfinite(value), value, 0)))
        probability = product(law.cdf(value), jnp.exp(log_none_larger))
        return jnp.where(jnp.broadcast_to(value == np.inf, probability.shape), 1, probability)

    @property
    def mean(self) -> Array:
        return product(self._events, self.jumps.mean)

    @property
    def variance(self) -> Array:
        return product(self._events, self.jumps.variance + self.jumps.mean**2)

    @property
    def _events(self) -> Array:
        return product(self.rate, self.exposure)

    @standard_errstate()
    def _up_to(self, totals: Any) -> tuple[CompoundPoisson, Array]:
        """The law of the jumps that fit in `totals`, and log P(no larger jump): NaN past `max_total`."""
        top = self.max_total if is_traced(totals) else int(np.max(totals, initial=1))
        if top is None:
            raise InputError(
                "The totals are traced, so their largest is unknown, and jumps has no largest size either. "
                "Pass max_total to from_jumps, or keep the totals out of the arguments of jit and vmap."
            )
        rates = _levy_measure(self.rate, self.jumps, np.arange(top + 1))
        log = product(self.exposure, rates.sum(axis=-1) - jnp.asarray(self.rate, float))
        covered, log = jnp.broadcast_arrays(totals <= top, log)
        return CompoundPoisson(rates[..., 1:], self.exposure), jnp.where(covered, log, jnp.nan)


def _parameter(array: Any, rank: int) -> Any:
    """`array` as floats with `rank` axes."""
    array = array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)
    return array.reshape((1,) * (rank - array.ndim) + array.shape)


def _bounds(jumps: Any) -> tuple[Any, Any]:
    """The least and the largest value of `jumps`."""
    support = jumps.support if isinstance(jumps, Distribution) else None
    if support is None or not support.is_discrete or jumps.event_shape:
        raise InputError(
            f"jumps is a {type(jumps).__name__}, not a distribution of one whole number. "
            "Pass a discrete NumPyro distribution, such as numpyro.distributions.Poisson(3.0)."
        )
    if isinstance(support, type(constraints.boolean)):
        return 0, 1
    low = getattr(support, "lower_bound", -np.inf)
    if is_traced(low) or not np.isfinite(low).all():
        raise InputError(
            "jumps has no fixed least value. List the rates of a finite range of sizes instead: "
            "CompoundPoisson(nu, min_jump=...)."
        )
    return low, getattr(support, "upper_bound", np.inf)


def _levy_measure(rate: Any, jumps: Distribution, sizes: Any) -> Array:
    """``rate * P(jump = size)``, shape (..., sizes)."""
    low, high = _bounds(jumps)
    sizes = sizes.reshape((-1,) + (1,) * len(jumps.batch_shape))
    # NumPyro's own laws promote freely.
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        inside = (sizes >= low) & (sizes <= high)
        mass = jnp.where(inside, jnp.exp(jumps.log_prob(jnp.where(inside, sizes, low))), 0)
    return product(rate[..., None], jnp.moveaxis(mass, 0, -1))


def _if_it_fits(totals: Array, mean: Array, variance: Array) -> Array:
    limits = jnp.iinfo(totals.dtype)
    fits = mean + 10 * jnp.sqrt(variance) < float(limits.max)
    if not is_traced(fits) and not fits.all():
        raise InputError(
            f"The jumps add up to about {float(mean.max()):.3g}, too much for JAX's {limits.dtype}. "
            "Use bdd.simulate, or switch on jax_enable_x64."
        )
    return jnp.where(fits, totals, limits.min)
