"""The state of a chain, and the loop that records its draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.native.loops import at, put
from bdd.priors.base import Hyper

BLOCK_DRAWS, TEAM = 256, 4

T = TypeVar("T")
Record = dict[str, Any]  # "log_nu", "hyper" and "stats"


class State(NamedTuple):
    rng: Any
    log_nu: Any  # (bins,) in units of the mean exposure
    hyper: Hyper
    latent: Any = None  # whatever else a kernel carries from sweep to sweep


class Team(NamedTuple):
    """Chains that one call advances in turn. For a small problem, a call costs dozens of sweeps."""

    states: State  # stacked, and padded to `TEAM`
    size: Any

    @classmethod
    def of(cls, states: list[State]) -> Team:
        spare = states[:1] * (TEAM - len(states))
        return cls(jax.tree.map(lambda *each: np.array(each), *states, *spare), np.int64(len(states)))

    def members(self) -> list[State]:
        return [jax.tree.map(lambda x, i=i: np.asarray(x)[i], self.states) for i in range(int(self.size))]


class Kernel(Protocol):
    """A Markov kernel, bound to its data and prior."""

    default_tune: int
    cost: float  # rough nanoseconds for a sweep; budgets use it in place of a clock, so that runs repeat

    def warm_up(self, sweeps: int) -> list[int]:
        """Divide the warm-up into stages. `adapt` is called before each of them, and after the last."""

    def adapt(self, stage: int, records: Record) -> None:
        """Learn from all chains' latest draws, or from their starting points."""

    def start(self, state: State) -> State:
        """Complete a starting state."""

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        """Take up to `BLOCK_DRAWS` draws, `thin` sweeps apart. Records are padded to (TEAM, BLOCK_DRAWS)."""


def record_draws(
    sweep: Callable[[State, T], tuple[State, T, dict[str, Array]]],
    team: Team,
    work: T,
    stats: list[str],
    draws: Array,
    thin: Array,
) -> tuple[Team, Record]:
    """For each chain, repeat ``sweep(state, work) -> (state, work, stats)``, recording every `thin`-th."""

    def record(state: State, stats: dict[str, Any]) -> Record:
        return {"log_nu": state.log_nu, "hyper": state.hyper, "stats": stats}

    def run_chain(chain: Array, carry: tuple[State, T, Record]) -> tuple[State, T, Record]:
        def step(index: Array, carry: tuple[State, T, Record]) -> tuple[State, T, Record]:
            state, work, stats = sweep(*carry[:2])
            # Thinned sweeps land in the row that the next kept draw overwrites.
            row = chain * BLOCK_DRAWS + lax.div(index, thin)
            return (
                state,
                work,
                jax.tree.map(lambda rows, x: put(rows, row, x), carry[2], record(state, stats)),
            )

        state = jax.tree.map(lambda x: at(x, chain), carry[0])
        state, work, rows = lax.fori_loop(0, draws * thin, step, (state, *carry[1:]))
        return jax.tree.map(lambda all_, x: put(all_, chain, x), carry[0], state), work, rows

    blank = record(team.states, dict.fromkeys(stats, np.zeros(TEAM)))
    rows = jax.tree.map(lambda x: jnp.zeros((TEAM * BLOCK_DRAWS, *x.shape[1:])), blank)
    states, _, rows = lax.fori_loop(0, team.size, run_chain, (team.states, work, rows))
    return Team(states, team.size), jax.tree.map(lambda x: x.reshape(TEAM, BLOCK_DRAWS, *x.shape[1:]), rows)
