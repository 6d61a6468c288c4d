"""Partial pooling: each borough has its own rate of collisions and law of casualties, from a common stock.

Give it a CSV file with a row for each borough and day and the columns ``borough`` and ``total``, or let it
simulate one. An optional column ``sizes`` lists each day's recorded collisions, as in "2 1"; the model
never sees it, and it serves to measure the error.

On daily road casualties in the ten boroughs of Greater Manchester in 2022-23 (UK Department for Transport,
STATS19, through Trafford Data Lab), the L1 error of the posterior mean of nu averages 0.063.
"""

import argparse
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

import bdd
from bdd.data.observations import observe
from models.sampling import nuts

TRUTH = {"nu": np.outer(np.geomspace(0.4, 2.0, 10), [0.75, 0.17, 0.06, 0.02])}


def model(days: Any, max_jump: int) -> None:
    """``days[z, b]`` counts the days on which borough b had the total z."""
    # The common law: log probabilities that fall from each size to the next by about `decay`.
    decay = numpyro.sample("decay", dist.Normal(1.0, 1.0))
    bumps = numpyro.sample("bumps", dist.Normal().expand([max_jump - 1]).to_event(1))
    common = jnp.cumsum(jnp.pad(0.5 * bumps - decay, (1, 0)))
    level = numpyro.sample("level", dist.Normal(0.0, 2.0))
    rate_spread = numpyro.sample("rate_spread", dist.HalfNormal(1.0))
    size_spread = numpyro.sample("size_spread", dist.HalfNormal(0.3))
    with numpyro.plate("borough", days.shape[1]):
        rate = numpyro.sample("rate", dist.LogNormal(level, rate_spread))
        own = numpyro.sample("own", dist.Normal().expand([max_jump]).to_event(1))
        nu = numpyro.deterministic("nu", rate[:, None] * jax.nn.softmax(common[None] + size_spread * own))
    totals = np.arange(len(days))[:, None]
    numpyro.factor("total", (jnp.asarray(days, float) * bdd.CompoundPoisson(nu).log_prob(totals)).sum())


def simulated(seed: int = 0) -> pd.DataFrame:
    """A year in each of ten boroughs, with the columns of the CSV file."""
    rng = np.random.default_rng(seed)
    rows = []
    for number, nu in enumerate(TRUTH["nu"]):
        for collisions in rng.poisson(nu, (365, len(nu))):
            sizes = np.repeat(np.arange(1, len(nu) + 1), collisions)
            rows.append((f"Borough {number}", sizes.sum(), " ".join(map(str, sizes))))
    return pd.DataFrame(rows, columns=["borough", "total", "sizes"])


def count_days(frame: pd.DataFrame) -> pd.DataFrame:
    """The `days` of `model`, with the boroughs as column labels."""
    if not {"borough", "total"} <= set(frame) or frame["borough"].isna().any():
        raise bdd.InputError("The table needs the columns 'borough' and 'total', filled in on every row.")
    data = observe(frame["total"])
    days = pd.crosstab(data.totals[data.row_cell], frame["borough"].to_numpy())
    return days.reindex(range(max(data.totals.max(), 1) + 1), fill_value=0)


def errors(frame: pd.DataFrame, nu: pd.DataFrame) -> pd.DataFrame:
    """Compare `nu`, boroughs by sizes, with the recorded collisions a day."""
    sizes = frame.set_index("borough")["sizes"].str.split().explode().dropna()
    counts = pd.crosstab(sizes.index, sizes.astype(int).to_numpy()).reindex(nu.index, fill_value=0)
    recorded = counts.div(frame["borough"].value_counts(), axis=0)
    error = nu.sub(recorded, fill_value=0).abs().sum(axis=1)
    return pd.DataFrame({"rate": nu.sum(axis=1), "recorded rate": recorded.sum(axis=1), "L1 error": error})


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", nargs="?", help="daily totals by borough; simulated if left out")
    path = parser.parse_args(arguments).csv
    try:
        frame = simulated() if path is None else pd.read_csv(path, dtype={"borough": str, "sizes": str})
        days = count_days(frame)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    max_jump = len(days) - 1
    run = nuts(model, days.to_numpy(), max_jump)
    draws = run.samples["nu"]
    nu = pd.DataFrame(draws.mean(axis=(0, 1)), index=days.columns.rename(None), columns=days.index[1:])
    print("Collisions a day, by number of casualties (the first six sizes)")
    print(nu.iloc[:, :6].rename_axis(columns=None).round(3).to_string())
    r_hat = numpyro.diagnostics.split_gelman_rubin(draws).max()
    print(f"Largest R-hat: {r_hat:.3f}. Divergences: {run.divergences}")
    if "sizes" in frame:
        table = errors(frame, nu)
        print(f"\n{table.round(3).to_string()}\nMean L1 error: {table['L1 error'].mean():.3f}")


if __name__ == "__main__":
    main()
