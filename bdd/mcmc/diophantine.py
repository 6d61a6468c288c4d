"""The published sampler: Metropolis-Hastings over each total's Diophantine solutions, then Gibbs."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import gammaln

from bdd.data.observations import Observations
from bdd.errors import InputError
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.mcmc.partitions import count_solutions, list_solutions
from bdd.mcmc.problem import bins_of
from bdd.native.loops import at, bucket, one_kernel, padded, put, resident, when
from bdd.native.variates import accepts, integer, uniform
from bdd.priors.base import Bins, Prior

MAX_TABLE_BYTES = 2**28
MAX_OBSERVATIONS = 1_000_000
_NEIGHBOUR = 0.8
_USE_DEFAULT = 'Use the default kernel="collapsed", which has the same posterior and needs no table.'


class Table(NamedTuple):
    """All solutions, and where each observation that has several finds its own."""

    solutions: Any  # (solutions, bins)
    log_factorials: Any  # (solutions,) sum_k log mu_k!
    observations: Any  # how many have several solutions
    first: Any  # (observations,)
    length: Any  # (observations,)
    log_exposure: Any  # (observations,)
    bins: Bins
    exposure: Any  # summed over all observations


class Imputed(NamedTuple):
    position: Any  # (observations,) in each one's list of solutions
    counts: Any  # (bins,) summed over all observations


def update_solutions(
    rng: Array, imputed: Imputed, log_nu: Array, table: Table
) -> tuple[Array, Imputed, Array]:
    """Each observation proposes a cyclic neighbour of its solution or, less often, a uniform pick."""
    log_nu = jnp.where(table.bins.real, log_nu, 0.0)

    def update(i: Array, carry: tuple[Array, Imputed, Array, Array]) -> tuple[Array, Imputed, Array, Array]:
        rng, imputed, old, moved = carry
        first, length = at(table.first, i), at(table.length, i)
        rng, u = uniform(rng)
        rng, anywhere = integer(rng, length)
        before, after = jnp.where(old == 0, length, old) - 1, jnp.where(old + 1 == length, 0, old + 1)
        new = jnp.where(u < _NEIGHBOUR, jnp.where(u < _NEIGHBOUR / 2, before, after), anywhere)
        change = (at(table.solutions, first + new) - at(table.solutions, first + old)).astype(float)
        log_ratio = jnp.sum(change * (log_nu + at(table.log_exposure, i)))
        log_ratio += at(table.log_factorials, first + old) - at(table.log_factorials, first + new)
        rng, accepted = accepts(rng, log_ratio)
        counts = when(accepted, lambda counts: counts + change, imputed.counts)
        position = put(imputed.position, i, jnp.where(accepted, new, old))
        # Read ahead, after the write: a read before it would make XLA copy all positions for each one.
        return rng, Imputed(position, counts), at(position, i + 1), moved + accepted

    start = (rng, imputed, imputed.position[0], jnp.float64(0))
    rng, imputed, _, moved = lax.fori_loop(0, table.observations, update, start)
    return rng, imputed, jnp.where(table.observations > 0, moved / table.observations, 1.0)


def sweep(state: State, table: Table, prior: Prior) -> tuple[State, Table, dict[str, Array]]:
    rng, imputed, acceptance = update_solutions(state.rng, state.latent, state.log_nu, table)
    rng, log_nu, hyper = prior.update(
        rng, imputed.counts, table.exposure, state.log_nu, state.hyper, table.bins
    )
    return (
        State(rng, log_nu, hyper, imputed),
        table,
        {"acceptance_rate": acceptance, "events": imputed.counts.sum()},
    )


def _advance(team: Team, table: Table, draws: Array, thin: Array, prior: Prior) -> tuple[Team, Record]:
    return record_draws(
        lambda s, t: sweep(s, t, prior), team, table, ["acceptance_rate", "events"], draws, thin
    )


advance = one_kernel(_advance, static_argnames=("prior",))


class Diophantine:
    """The published kernel for one data set. Implements `Kernel`."""

    default_tune = 20_000

    def __init__(self, data: Observations, sizes: Sizes, prior: Prior) -> None:
        self.prior = prior
        bins = bins_of(sizes)
        totals, cell_total = np.unique(data.totals[data.informative], return_inverse=True)
        lengths = _counted(data, sizes, totals, len(bins.size))
        solutions = list_solutions(sizes.jumps, totals, len(bins.size))
        log_factorial = gammaln(np.arange(solutions.max() + 1) + 1.0)
        first, length = (np.cumsum(lengths) - lengths)[cell_total], lengths[cell_total]
        frequency = data.frequency[data.informative]
        exposure = data.exposure[data.informative] / data.mean_exposure
        self._certain = (frequency * (length == 1)) @ solutions[first].astype(float)
        cell = np.repeat(np.arange(len(length)), frequency * (length > 1))
        rows, room = bucket(len(solutions), 2**16), bucket(len(cell), 1024, factor=4)
        self.table = resident(
            Table(
                padded(solutions, rows),
                padded(sum(log_factorial[counts] for counts in solutions.T), rows),
                np.int64(len(cell)),
                padded(first[cell], room),
                padded(length[cell], room, 1),
                padded(np.log(exposure[cell]), room),
                bins,
                np.float64(frequency @ exposure),
            )
        )
        self.cost = 80.0 * len(cell) + 300 * len(sizes)

    def warm_up(self, sweeps: int) -> list[int]:
        return [sweeps]

    def adapt(self, stage: int, records: Record) -> None:
        """The published sampler has nothing to tune."""

    def start(self, state: State) -> State:
        """Give each observation one of its solutions at random."""
        position = np.random.default_rng(int(state.rng)).integers(np.asarray(self.table.length))
        rows = (np.asarray(self.table.first) + position)[: int(self.table.observations)]
        counts = self._certain + np.asarray(self.table.solutions)[rows].sum(axis=0)
        return state._replace(latent=Imputed(position, counts))

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, self.table, np.int64(draws), np.int64(thin), prior=self.prior)


def _counted(data: Observations, sizes: Sizes, totals: np.ndarray, columns: int) -> np.ndarray:
    """The number of solutions for each total, once it is clear that this kernel can hold them."""
    beyond = {
        "negative sizes": sizes.signed,
        "pooled sizes": sizes.pooled.any(),
        "censored totals": data.censored[data.informative].any(),
        "recorded events": data.events is not None,
    }
    for feature, present in beyond.items():
        if present:
            raise InputError(f'kernel="diophantine" cannot fit {feature}. {_USE_DEFAULT}')
    if data.n > MAX_OBSERVATIONS:
        raise InputError(
            f'kernel="diophantine" keeps a solution for each of {data.n:,} observations, '
            f"and its limit is {MAX_OBSERVATIONS:,}. {_USE_DEFAULT}"
        )
    lengths = count_solutions(sizes.jumps, int(totals[-1]))[0, totals]
    limit = MAX_TABLE_BYTES // (2 * columns + 8)
    if lengths.sum() > limit:
        most = f"{lengths.max():,.0f}" if lengths.max() < 2**53 else f"{lengths.max():.2e}"
        raise InputError(
            f"With sizes up to {sizes.last[-1]}, a total of {totals[lengths.argmax()]} alone has {most} "
            f"solutions, and the table holds {limit:,} for all totals together. {_USE_DEFAULT}"
        )
    return lengths.astype(np.int64)
