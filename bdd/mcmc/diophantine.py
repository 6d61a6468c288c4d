"""The published sampler: Metropolis-Hastings over each total's Diophantine solutions, then Gibbs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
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
from bdd.native.variates import uniform
from bdd.priors.base import Bins, Prior

MAX_TABLE_BYTES = 2**28
MAX_OBSERVATIONS = 1_000_000
_ANYWHERE = 0.2
_FRONT = 256  # the first solutions, which many observations share, are weighed once in each sweep
_LOG_GAP = 0.06
_USE_DEFAULT = 'Use the default kernel="collapsed", which has the same posterior and needs no table.'


class Table(NamedTuple):
    """All solutions, and where each observation that has several finds its own."""

    solutions: Any  # (solutions, bins)
    log_factorials: Any  # (solutions,) sum_k log mu_k!
    events: Any  # (solutions,) sum_k mu_k
    front: Any  # (bins, _FRONT) the first solutions again, as floats
    observations: Any  # how many have several solutions; they come in the order of their totals
    small: Any  # how many of those have all their solutions in `front`
    first: Any  # (observations,)
    length: Any  # (observations,)
    log_exposure: Any  # (observations,)
    bins: Bins
    exposure: Any  # summed over all observations


class Imputed(NamedTuple):
    position: Any  # (observations,) in each one's list of solutions
    counts: Any  # (bins,) summed over all observations


_Carry = tuple[Array, Imputed, Array, Array]


def update_solutions(
    rng: Array, imputed: Imputed, log_nu: Array, table: Table
) -> tuple[Array, Imputed, Array]:
    """Each observation proposes a cyclic neighbour of its solution or, less often, a uniform pick."""
    log_nu = jnp.where(table.bins.real, log_nu, 0.0)
    front = lax.fori_loop(
        0,
        table.bins.used,
        lambda k, w: w + at(log_nu, k) * at(table.front, k),
        -table.log_factorials[:_FRONT],
    )

    def change(old: Array, new: Array) -> Array:
        return (at(table.solutions, new) - at(table.solutions, old)).astype(float)

    def weighed(old: Array, new: Array) -> Array:
        terms = change(old, new) * log_nu
        while len(terms) > 1:  # in pairs, as `jnp.sum` would wait for each addition in turn
            terms = terms[: len(terms) // 2] + terms[len(terms) // 2 :]
        return terms[0] + at(table.log_factorials, old) - at(table.log_factorials, new)

    def update(gain: Callable[[Array, Array], Array], i: Array, carry: _Carry) -> _Carry:
        rng, imputed, old, moved = carry
        first, length = at(table.first, i), at(table.length, i)
        rng, u = uniform(rng)
        neighbour = old + jnp.where(u < (1 + _ANYWHERE) / 2, 1, -1)
        new = jnp.where(u < _ANYWHERE, (u * (1 / _ANYWHERE) * length).astype(np.int64), neighbour)
        new = jnp.where(new < 0, length - 1, jnp.where(new == length, 0, new))
        more = at(table.events, first + new) - at(table.events, first + old)
        log_ratio = gain(first + old, first + new) + more * at(table.log_exposure, i)
        rng, u = uniform(rng)
        below = _below_log(u)

        def decide(found: tuple[Imputed, Array]) -> tuple[Imputed, Array]:
            (position, counts), moved = found
            accepted = when(log_ratio < below + _LOG_GAP, lambda _: jnp.log(u) < log_ratio, jnp.bool_(True))
            counts += accepted * change(first + old, first + new)
            return Imputed(put(position, i, jnp.where(accepted, new, old)), counts), moved + accepted

        imputed, moved = when(below < log_ratio, decide, (imputed, moved))
        # Read ahead, after the write: a read before it would make XLA copy all positions for each one.
        return rng, imputed, at(imputed.position, i + 1), moved

    carry = (rng, imputed, imputed.position[0], jnp.float64(0))
    carry = lax.fori_loop(
        0, table.small, partial(update, lambda old, new: at(front, new) - at(front, old)), carry
    )
    rng, imputed, _, moved = lax.fori_loop(table.small, table.observations, partial(update, weighed), carry)
    return rng, imputed, jnp.where(table.observations > 0, moved / table.observations, 1.0)


def _below_log(u: Array) -> Array:
    """At most log(u), and within `_LOG_GAP` of it: a float's bits interpolate log2 between powers of two."""
    return (lax.bitcast_convert_type(u, np.int64).astype(float) * 2.0**-52 - 1023) * np.log(2)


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
        cell = cell[np.argsort(first[cell], kind="stable")]
        rows, room = bucket(len(solutions), 2**16), bucket(len(cell), 1024, factor=4)
        self.table = resident(
            Table(
                padded(solutions, rows),
                padded(sum(log_factorial[counts] for counts in solutions.T), rows),
                padded(solutions.sum(axis=1, dtype=np.int16), rows),
                padded(solutions[:_FRONT].T.astype(float), _FRONT, axis=1),
                np.int64(len(cell)),
                np.sum((first + length)[cell] <= _FRONT),
                padded(first[cell], room),
                padded(length[cell], room, 1),
                padded(np.log(exposure[cell]), room),
                bins,
                np.float64(frequency @ exposure),
            )
        )
        self.cost = 40.0 * len(cell) + 300 * len(sizes)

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
