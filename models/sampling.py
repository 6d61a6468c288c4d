"""What the programs share: one way to run NUTS, and one table of its result."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import MCMC, NUTS


class Run(NamedTuple):
    """The draws of each latent and deterministic site, shape (chain, draw, ...), and how many diverged."""

    samples: dict[str, Any]
    divergences: int


def nuts(
    model: Callable[..., None],
    *data: Any,
    chains: int = 4,
    draws: int = 1000,
    seed: int = 0,
    dense: bool = False,
) -> Run:
    """Sample the posterior of ``model(*data)``, after as many steps of tuning as `draws`.

    `dense` learns the correlations too, which pays when the parameters are few.
    """

    # Compiled as a whole and once. Otherwise NumPyro compiles each operation of its set-up, and each chain.
    @jax.jit
    def chain(key: jax.Array) -> tuple[dict[str, Any], jax.Array]:
        kernel = NUTS(model, target_accept_prob=0.9, dense_mass=dense)
        mcmc = MCMC(kernel, num_warmup=draws, num_samples=draws, progress_bar=False)
        mcmc.run(key, *data)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"]

    results = [chain(key) for key in jax.random.split(jax.random.key(seed), chains)]
    samples, diverging = jax.tree.map(lambda *arrays: np.stack(arrays).astype(float), *results)
    return Run(samples, int(diverging.sum()))


def summary(run: Run, truth: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each element of the sites named in `truth`, counted from 1, beside its true value."""
    rows = {}
    for site, values in truth.items():
        for index, value in np.ndenumerate(values):
            draws = run.samples[site][(..., *index)]
            rows[site + "".join(f"[{i + 1}]" for i in index)] = {
                "truth": value,
                "mean": draws.mean(),
                "sd": draws.std(),
                "ess": float(effective_sample_size(draws)),
                "r_hat": float(split_gelman_rubin(draws)),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def show(run: Run, truth: Mapping[str, Any]) -> None:
    print(summary(run, truth).round(3).round({"ess": 0}).to_string())
    print(f"Divergences: {run.divergences}")
