"""Independent priors on the rate and the jump probabilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import gammaln, log_softmax, logsumexp

from bdd.law.sizes import Sizes
from bdd.native.variates import log_gamma, log_gammas
from bdd.priors.base import Bins, Hyper, Prior, draw_log_gamma, log_gamma_density


@dataclass(frozen=True, kw_only=True)
class Dirichlet(Prior):
    """The prior under which Gugushvili, Mariucci and van der Meulen prove that the posterior contracts.

    rate ~ Gamma(a, rate b) and, independently, jump_prob ~ Dirichlet(concentration, ..., concentration).
    The theorem asks for `a` and `concentration` of at most 1.

    Examples
    --------
    >>> Dirichlet(concentration=1)
    Dirichlet(concentration=1.0, a=1.0, b=0.1)
    """

    name: ClassVar[str] = "dirichlet"
    concentration: float = 0.5
    a: float = 1.0
    b: float = 0.1

    def initial(self, nu: np.ndarray, signed: bool) -> Hyper:
        return {}

    def shape(self, hyper: Hyper) -> float:
        return self.concentration

    def tilt(self, hyper: Hyper, bins: Bins) -> Callable[[Array], Array]:
        power = self.a - self.concentration * bins.used
        return lambda nu: power * jnp.log(jnp.sum(nu)) - self.b * jnp.sum(nu)

    def update(
        self, rng: Array, counts: Array, exposure: Array, log_nu: Array, hyper: Hyper, bins: Bins
    ) -> tuple[Array, Array, Hyper]:
        rng, log_rate = log_gamma(rng, self.a + jnp.sum(counts))
        rng, log_weights = log_gammas(rng, self.concentration + counts, bins.used)
        return rng, log_rate - jnp.log(self.b + exposure) + jax.nn.log_softmax(log_weights), hyper

    def draw(self, rng: np.random.Generator, sizes: Sizes, count: int) -> tuple[np.ndarray, Hyper]:
        log_prob = log_softmax(draw_log_gamma(rng, self.concentration, (count, len(sizes))), axis=1)
        return log_prob + draw_log_gamma(rng, self.a, (count, 1)) - np.log(self.b), {}

    def log_terms(self, log_nu: np.ndarray, hyper: Hyper, sizes: Sizes) -> dict[str, np.ndarray]:
        each = self.concentration
        constant = gammaln(each * len(sizes)) - len(sizes) * gammaln(each)
        return {
            "rate": log_gamma_density(logsumexp(log_nu, axis=1) + np.log(self.b), self.a),
            "jump_prob": constant + each * log_softmax(log_nu, axis=1).sum(axis=1),
        }
