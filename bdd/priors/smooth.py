"""A prior that shrinks the rates towards a curve that tapers with the size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import log_softmax

from bdd.law.sizes import Sizes
from bdd.native.loops import choose
from bdd.native.variates import accepts, log_gammas, logistic, uniform
from bdd.priors.base import Bins, CurvedPrior, Hyper, draw_log_gamma, log_gamma_density

_ROUNDS = 2


@dataclass(frozen=True, kw_only=True)
class Smooth(CurvedPrior):
    """For sizes that taper off: the rates scatter around a curve that is learned from the data.

    nu_k ~ Gamma(a, rate a / M_k), with M_k = level * w_k / sum(w) and w_k = k ** -s * exp(-t * k).
    log a, log level, s and t are normal around zero, with the standard deviations below. With signed
    jumps k is the absolute size, and w_k of a negative size is multiplied by exp(skew).

    Examples
    --------
    >>> Smooth(t_sd=0.1).t_sd
    0.1
    """

    name: ClassVar[str] = "smooth"
    median_a: ClassVar[float] = 1.0
    log_a_sd: float = 2.5
    log_level_sd: float = 2.0
    s_sd: float = 2.0
    t_sd: float = 0.5
    skew_sd: float = 2.0

    def split(self) -> tuple[Callable[..., Smooth], dict[str, float]] | None:
        """Each set of values would take seconds to compile. A subclass with code of its own must, though."""
        steps = [name for name in dir(Smooth) if callable(getattr(Smooth, name)) and name[:2] != "__"]
        if any(getattr(type(self), name) is not getattr(Smooth, name) for name in steps):
            return None
        names = ["median_a", *(field.name for field in fields(Smooth))]
        return _traced, {name: getattr(self, name) for name in names}

    def initial(self, nu: np.ndarray, signed: bool) -> Hyper:
        start = {"a": self.median_a, "level": nu.sum(), "s": 1.0, "t": 0.0}
        start |= {"skew": 0.0} if signed else {}
        return {name: np.float64(value) for name, value in start.items()}

    def shape(self, hyper: Hyper) -> Array:
        return hyper["a"]

    def tilt(self, hyper: Hyper, bins: Bins) -> Callable[[Array], Array]:
        # The bound only keeps 0 * inf out of the sum, for rates that are zero in float64 anyway.
        inverse_scale = jnp.exp(jnp.minimum(_log_inverse_scale(hyper, bins), 700))
        return lambda nu: -jnp.sum(nu * inverse_scale)

    def update(
        self, rng: Array, counts: Array, exposure: Array, log_nu: Array, hyper: Hyper, bins: Bins
    ) -> tuple[Array, Array, Hyper]:
        """Metropolis steps on the hyperparameters with nu integrated out, then nu given them."""

        def step(index: Array, carry: tuple[Array, Hyper, Array]) -> tuple[Array, Hyper, Array]:
            rng, hyper, current = carry
            rng, noise = logistic(rng)
            rng, u = uniform(rng)
            proposal = self._shifted(hyper, index % len(hyper), noise * jnp.exp(1 - 1.5 * u), counts, bins)
            proposed = self._log_marginal(proposal, counts, exposure, bins)
            rng, accepted = accepts(rng, proposed - current)
            return rng, *choose(accepted, (proposal, proposed), (hyper, current))

        start = (rng, hyper, self._log_marginal(hyper, counts, exposure, bins))
        rng, hyper, _ = lax.fori_loop(0, _ROUNDS * len(hyper), step, start)
        rng, log_draws = log_gammas(rng, hyper["a"] + counts, bins.used)
        return rng, log_draws - jnp.logaddexp(_log_inverse_scale(hyper, bins), jnp.log(exposure)), hyper

    def _log_marginal(self, hyper: Hyper, counts: Array, exposure: Array, bins: Bins) -> Array:
        """Log density of the hyperparameters and the counts, which are negative binomial."""
        a = hyper["a"]
        log_odds = jnp.log(exposure) - _log_inverse_scale(hyper, bins)
        terms = lax.lgamma(a + counts) - lax.lgamma(a) - a * jax.nn.softplus(log_odds)
        terms -= counts * jax.nn.softplus(-log_odds)
        return bins.sum(terms) + self.log_density(hyper)

    def log_density(self, hyper: Hyper) -> Array:
        """Of (log a, log level, s, t, skew)."""
        scores = [
            jnp.log(hyper["a"] / self.median_a) / self.log_a_sd,
            jnp.log(hyper["level"]) / self.log_level_sd,
            hyper["s"] / self.s_sd,
            hyper["t"] / self.t_sd,
            hyper.get("skew", 0.0) / self.skew_sd,
        ]
        return -jnp.sum(jnp.array(scores) ** 2) / 2

    def basis(self, size: Any, hyper: Hyper, xp: Any) -> list[Any]:
        """For the curve's height at size 1, s, t and skew, each in units of its prior standard deviation."""
        columns = [self.log_level_sd * xp.ones_like(size), -self.s_sd * xp.log(abs(size))]
        return [*columns, self.t_sd * (1 - abs(size)), *[self.skew_sd * (size < 0)] * ("skew" in hyper)]

    def bent(self, hyper: Hyper, shift: Array, bins: Bins) -> Hyper:
        bent = hyper | {"s": hyper["s"] + self.s_sd * shift[1], "t": hyper["t"] + self.t_sd * shift[2]}
        if "skew" in hyper:
            bent["skew"] = hyper["skew"] + self.skew_sd * shift[3]
        growth = jax.nn.logsumexp(_log_weights(bent, bins)) - jax.nn.logsumexp(_log_weights(hyper, bins))
        return bent | {"level": hyper["level"] * jnp.exp(self.log_level_sd * shift[0] + growth)}

    def stretched(self, log_nu: Array, hyper: Hyper, shift: Array, bins: Bins) -> tuple[Array, Hyper, Array]:
        def log_density(noise: Array, a: Array) -> Array:
            return bins.used * (a * jnp.log(a) - a - lax.lgamma(a)) + a * bins.sum(noise - jnp.expm1(noise))

        a, new_a = hyper["a"], hyper["a"] * jnp.exp(-2 * shift)
        log_curve = jnp.log(a) - _log_inverse_scale(hyper, bins)
        noise = log_nu - log_curve
        new_noise = noise * jnp.exp(shift)
        log_ratio = log_density(new_noise, new_a) - log_density(noise, a) + bins.used * shift
        return log_curve + new_noise, hyper | {"a": new_a}, log_ratio

    def _shifted(self, hyper: Hyper, which: Array, noise: Array, counts: Array, bins: Bins) -> Hyper:
        """Shift one hyperparameter by `noise` times its standard deviation in a weighted regression on size.

        The weights depend on the counts and on a only, and a's own step on neither, so the move is symmetric.
        """
        weight = jnp.where(bins.real, 1 / (1 / hyper["a"] + 1 / (counts + 0.01)), 0.0)

        def centred(x: Array) -> Array:
            return x - jnp.sum(weight * x) / jnp.sum(weight)

        size, log_size = centred(jnp.abs(bins.size)), centred(jnp.log(jnp.abs(bins.size)))
        t_precision = jnp.sum(weight * size**2) + self.t_sd**-2
        # s and t trade off closely, so t follows s along their ridge.
        ridge = jnp.sum(weight * size * log_size) / t_precision
        s_precision = jnp.sum(weight * log_size**2) + self.s_sd**-2 - ridge**2 * t_precision

        def step(index: int, precision: Array | float) -> Array:
            return jnp.where(which == index, noise * lax.rsqrt(precision), 0.0)

        shifted = {
            "a": hyper["a"] * jnp.exp(step(0, 1.0)),
            "level": hyper["level"] * jnp.exp(step(1, jnp.sum(weight) + self.log_level_sd**-2)),
            "s": hyper["s"] + step(2, s_precision),
            "t": hyper["t"] + step(3, t_precision) - ridge * step(2, s_precision),
        }
        if "skew" in hyper:
            precision = jnp.sum(weight * centred(bins.size < 0) ** 2) + self.skew_sd**-2
            shifted["skew"] = hyper["skew"] + step(4, precision)
        return shifted

    def draw(self, rng: np.random.Generator, sizes: Sizes, count: int) -> tuple[np.ndarray, Hyper]:
        hyper = {name: rng.normal(0, sd, count) for name, sd in self._spreads(sizes).items()}
        hyper |= {"a": self.median_a * np.exp(hyper["a"]), "level": np.exp(hyper["level"])}
        log_scale = _log_scales(hyper, sizes)
        return draw_log_gamma(rng, hyper["a"][:, None], log_scale.shape) + log_scale, hyper

    def log_terms(self, log_nu: np.ndarray, hyper: Hyper, sizes: Sizes) -> dict[str, np.ndarray]:
        terms = {"nu": log_gamma_density(log_nu - _log_scales(hyper, sizes), hyper["a"][:, None]).sum(axis=1)}
        normal = hyper | {"a": np.log(hyper["a"] / self.median_a), "level": np.log(hyper["level"])}
        for name, sd in self._spreads(sizes).items():
            terms[name] = -((normal[name] / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
        return terms

    def _spreads(self, sizes: Sizes) -> dict[str, float]:
        spreads = {"a": self.log_a_sd, "level": self.log_level_sd, "s": self.s_sd, "t": self.t_sd}
        return spreads | ({"skew": self.skew_sd} if sizes.signed else {})


def _traced(**values: Any) -> Smooth:
    prior = Smooth()
    vars(prior).update(values)  # past the checks, which take only plain numbers
    return prior


def _log_scales(hyper: Hyper, sizes: Sizes) -> np.ndarray:
    """log(M_k / a) under each of many draws, in NumPy."""
    size = np.abs(sizes.mean)
    slopes = {"s": -np.log(size), "t": -size, "skew": sizes.mean < 0}
    log_weight = np.log(sizes.width) + sum(np.outer(hyper[k], x) for k, x in slopes.items() if k in hyper)
    return np.log(hyper["level"] / hyper["a"])[:, None] + log_softmax(log_weight, axis=1)


def _log_weights(hyper: Hyper, bins: Bins) -> Array:
    """log(w_k / w_1). A pooled bin weighs as much as that many sizes at its mean."""
    size = jnp.abs(bins.size)
    log_weight = jnp.log(bins.width) - hyper["s"] * jnp.log(size) - hyper["t"] * (size - 1)
    return jnp.where(bins.real, log_weight + hyper.get("skew", 0.0) * (bins.size < 0), -jnp.inf)


def _log_inverse_scale(hyper: Hyper, bins: Bins) -> Array:
    """log(a / M_k)."""
    log_share = jax.nn.log_softmax(_log_weights(hyper, bins))
    return jnp.where(bins.real, jnp.log(hyper["a"] / hyper["level"]) - log_share, 0.0)
