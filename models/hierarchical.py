"""The hierarchical model of Gugushvili, Mariucci and van der Meulen: the default prior of `bdd.fit`.

`bdd.fit` samples it far faster. Start from this program when you want to change the model.
"""

from typing import Any

import numpy as np
import numpyro
import numpyro.distributions as dist

import bdd
from models.sampling import nuts, show

TRUTH = {"nu": np.array([0.6, 0.0, 0.4, 0.0])}


def model(totals: Any, exposure: Any, max_jump: int, a: float = 0.01, c: float = 2.0) -> None:
    """nu_k ~ Gamma(a, scale beta_k), beta_k ~ InverseGamma(c, gamma), gamma ~ Exponential(1)."""
    gamma = numpyro.sample("gamma", dist.Exponential(1.0))
    with numpyro.plate("jump", max_jump):
        beta = numpyro.sample("beta", dist.InverseGamma(c, gamma))
        # Gamma(a) is Gamma(a + 1) times Uniform ** (1 / a). Sampled directly, its logarithm would have
        # a tail hundreds of units long, and would underflow.
        slab = numpyro.sample("slab", dist.Gamma(a + 1))
        switch = numpyro.sample("switch", dist.Uniform())
        # The prior is for the mean exposure, so that the unit of exposure does not matter.
        nu = numpyro.deterministic("nu", beta * slab * switch ** (1 / a) / np.mean(exposure))
    with numpyro.plate("observation", len(totals)):
        numpyro.sample("total", bdd.CompoundPoisson(nu, exposure), obs=totals)


def simulated(seed: int = 0) -> tuple[Any, Any, int]:
    """The arguments of `model` for 600 periods of three lengths."""
    exposure = np.tile([0.5, 1.0, 2.0], 200)
    return bdd.simulate(TRUTH["nu"], exposure, seed), exposure, len(TRUTH["nu"])


if __name__ == "__main__":
    show(nuts(model, *simulated()), TRUTH)
