"""An event rate that follows a trend and other covariates, with one law for the jump sizes.

Left out of a model, a varying rate passes for larger jumps.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import bdd
from models.sampling import nuts, show

TRUTH: dict[str, Any] = {"rate": 1.5, "effect": np.array([-0.8, 0.5]), "jump_prob": np.array([0.6, 0.3, 0.1])}


def model(totals: Any, covariates: Any, max_jump: int) -> None:
    """Events happen at ``rate * exp(covariates @ effect)``. Scale the covariates to a range of about 1."""
    rate = numpyro.sample("rate", dist.LogNormal(0.0, 2.0))
    effect = numpyro.sample("effect", dist.Normal().expand([covariates.shape[1]]).to_event(1))
    jump_prob = numpyro.sample("jump_prob", dist.Dirichlet(np.ones(max_jump)))
    with numpyro.plate("observation", len(totals)):
        # A factor on every size's rate is the same thing as an exposure.
        law = bdd.CompoundPoisson(rate * jump_prob, exposure=jnp.exp(covariates @ effect))
        numpyro.sample("total", law, obs=totals)


def simulated(seed: int = 0) -> tuple[Any, Any, int]:
    """The arguments of `model` for a year of days, with a falling trend and busier weekends."""
    day = np.arange(365)
    covariates = np.column_stack([day / 365 - 0.5, day % 7 >= 5])
    totals = bdd.simulate(TRUTH["rate"] * TRUTH["jump_prob"], np.exp(covariates @ TRUTH["effect"]), seed)
    return totals, covariates, len(TRUTH["jump_prob"])


if __name__ == "__main__":
    show(nuts(model, *simulated()), TRUTH)
