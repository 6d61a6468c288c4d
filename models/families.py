"""Four classic laws for clustered counts, compared with the nonparametric fit by leave-one-out.

Each is a compound Poisson law whose Lévy measure has two parameters. The data are Evans's plant counts.
"""

from collections.abc import Callable, Mapping
from typing import Any

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import xarray as xr
from numpyro.infer import log_likelihood

import bdd
from models.sampling import Run, nuts


def neyman(rate: Any, excess: Any) -> dist.Distribution:
    """Neyman's type A: each cluster has a Poisson number of members, perhaps none."""
    return bdd.CompoundPoisson.from_jumps(rate, dist.Poisson(excess))


def polya_aeppli(rate: Any, excess: Any) -> dist.Distribution:
    """Geometric clusters. NumPyro's geometric law starts at 0, so `rate` counts the empty ones too."""
    return bdd.CompoundPoisson.from_jumps(rate, dist.Geometric(2 / (2 + excess)))


def hermite(singles: Any, pairs: Any) -> dist.Distribution:
    """Clusters of one or two."""
    return bdd.CompoundPoisson(jnp.array([singles, pairs]))


def negative_binomial(shape: Any, excess: Any) -> dist.Distribution:
    """Logarithmic clusters: nu_k = shape * p**k / k with p = excess / (1 + excess). NumPyro has this law."""
    return dist.GammaPoisson(shape, 1 / excess)


# Throughout, `excess` is by how much the ratio of variance to mean exceeds Poisson's 1.
FAMILIES: dict[str, tuple[Callable[..., dist.Distribution], tuple[str, str]]] = {
    "Neyman type A": (neyman, ("rate", "excess")),
    "Pólya-Aeppli": (polya_aeppli, ("rate", "excess")),
    "Hermite": (hermite, ("singles", "pairs")),
    "negative binomial": (negative_binomial, ("shape", "excess")),
}


def model(totals: Any, family: str) -> None:
    """One of `FAMILIES`, with a wide prior on both of its parameters."""
    law, names = FAMILIES[family]
    parameters = [numpyro.sample(name, dist.LogNormal(0.0, 2.0)) for name in names]
    with numpyro.plate("observation", len(totals)):
        numpyro.sample("total", law(*parameters), obs=totals)


def for_arviz(totals: Any, family: str, run: Run) -> Any:
    """The draws of a family with their pointwise log-likelihood, as the installed ArviZ accepts them."""
    pointwise = jax.jit(lambda samples: log_likelihood(model, samples, totals, family, batch_ndims=2))
    values = np.asarray(pointwise(run.samples)["total"], dtype=float)
    groups = {
        "posterior": xr.Dataset({name: (("chain", "draw"), x) for name, x in run.samples.items()}),
        "log_likelihood": xr.Dataset({"total": (("chain", "draw", "observation"), values)}),
    }
    tree = xr.DataTree.from_dict(groups)
    return az.from_datatree(tree) if az.__version__.startswith("0.") else tree


def compare(totals: Any, runs: Mapping[str, Run], posterior: Any) -> pd.DataFrame:
    """Rank the families and a result of `bdd.fit` by how well they predict a total left out."""
    fits = {family: for_arviz(totals, family, run) for family, run in runs.items()}
    return az.compare({**fits, "nonparametric": posterior.add_log_likelihood()})


def main() -> None:
    totals = bdd.datasets.plants()
    runs = {family: nuts(model, totals, family, dense=True) for family in FAMILIES}
    for family, run in runs.items():
        estimates = (f"{name} {x.mean():.2f} ± {x.std():.2f}" for name, x in run.samples.items())
        print(f"{family}: {', '.join(estimates)}; {run.divergences} divergences")
    print(compare(totals, runs, bdd.fit(totals, seed=0, progressbar=False)).round(2).to_string())


if __name__ == "__main__":
    main()
