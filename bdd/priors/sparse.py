"""The prior of Gugushvili, Mariucci and van der Meulen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.law.sizes import Sizes
from bdd.native.variates import accepts, log_gamma, log_gammas, logistic
from bdd.priors.base import Bins, Hyper, Prior, draw_log_gamma, log_gamma_density


@dataclass(frozen=True, kw_only=True)
class Sparse(Prior):
    """For a few distinct sizes: most rates are next to zero.

    nu_k ~ Gamma(a, rate 1 / beta_k), beta_k ~ InvGamma(c, gamma), gamma ~ Exp(1).

    Examples
    --------
    >>> Sparse(a=0.05)
    Sparse(a=0.05, c=2.0)
    """

    name: ClassVar[str] = "sparse"
    a: float = 0.01
    c: float = 2.0

    def initial(self, nu: np.ndarray, signed: bool) -> Hyper:
        return {"beta": np.ones_like(nu), "gamma": np.float64(1)}

    def shape(self, hyper: Hyper) -> float:
        return self.a

    def tilt(self, hyper: Hyper, bins: Bins) -> Callable[[Array], Array]:
        """With beta integrated out, which `update` allows by redrawing beta first."""
        return lambda nu: self._log_tilt(nu, hyper["gamma"])

    def _log_tilt(self, nu: Array, gamma: Array) -> Array:
        # One logarithm for eight rates: few enough that their product cannot overflow.
        return -(self.a + self.c) * jnp.sum(jnp.log(jnp.prod((1 + nu * (1 / gamma)).reshape(8, -1), axis=0)))

    def update(
        self, rng: Array, counts: Array, exposure: Array, log_nu: Array, hyper: Hyper, bins: Bins
    ) -> tuple[Array, Array, Hyper]:
        """The paper's three conjugate draws."""
        rng, log_draws = log_gammas(rng, jnp.full_like(counts, self.a + self.c), bins.used)
        inverse_beta = jnp.exp(log_draws) / (hyper["gamma"] + jnp.exp(log_nu))
        rng, log_draw = log_gamma(rng, self.c * bins.used + 1)
        gamma = jnp.exp(log_draw) / (1 + jnp.sum(inverse_beta))
        rng, log_draws = log_gammas(rng, self.a + counts, bins.used)
        return rng, log_draws - jnp.log(inverse_beta + exposure), {"beta": 1 / inverse_beta, "gamma": gamma}

    def refresh(self, rng: Array, log_nu: Array, hyper: Hyper, bins: Bins) -> tuple[Array, Hyper]:
        """Metropolis steps on log gamma with beta integrated out; given beta, gamma can hardly move."""
        nu = jnp.exp(log_nu)

        def log_density(gamma: Array) -> Array:
            return (1 - self.a * bins.used) * jnp.log(gamma) - gamma + self._log_tilt(nu, gamma)

        def step(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            rng, gamma = carry
            rng, noise = logistic(rng)
            proposal = gamma * jnp.exp(0.7 * noise)
            rng, accepted = accepts(rng, log_density(proposal) - log_density(gamma))
            return rng, jnp.where(accepted, proposal, gamma)

        rng, gamma = lax.fori_loop(0, 3, step, (rng, hyper["gamma"]))
        return rng, {**hyper, "gamma": gamma}

    def draw(self, rng: np.random.Generator, sizes: Sizes, count: int) -> tuple[np.ndarray, Hyper]:
        gamma = rng.exponential(size=count)
        beta = gamma[:, None] / rng.gamma(self.c, size=(count, len(sizes)))
        return draw_log_gamma(rng, self.a, beta.shape) + np.log(beta), {"beta": beta, "gamma": gamma}

    def log_terms(self, log_nu: np.ndarray, hyper: Hyper, sizes: Sizes) -> dict[str, np.ndarray]:
        log_beta, log_scale = np.log(hyper["beta"]), np.log(hyper["gamma"])
        return {
            "nu": log_gamma_density(log_nu - log_beta, self.a).sum(axis=1),
            "beta": log_gamma_density(log_scale[:, None] - log_beta, self.c).sum(axis=1),
            "gamma": log_gamma_density(log_scale, 1),
        }
