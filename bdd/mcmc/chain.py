"""The state of a chain, and the loop that records its draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.native.loops import put
from bdd.priors.base import Hyper

BLOCK_DRAWS = 256

T = TypeVar("T")
Record = dict[str, Any]  # "log_nu", "hyper" and "stats"


class State(NamedTuple):
    rng: Any
    log_nu: Any  # (bins,) in units of the mean exposure
    hyper: Hyper
    latent: Any = None  # whatever else a kernel carries from sweep to sweep


class Kernel(Protocol):
    """A Markov kernel, bound to its data and prior."""

    default_tune: int

    @property
    def cost(self) -> float:
        """Rough nanoseconds for a sweep. Budgets use it in place of a clock, so that runs repeat."""

    def warm_up(self, sweeps: int) -> list[int]:
        """Divide the warm-up into stages. `adapt` is called before each of them, and after the last."""

    def adapt(self, stage: int, records: Record) -> None:
        """Learn from all chains' latest draws, or from their starting points."""

    def start(self, state: State) -> State:
        """Complete a starting state."""

    def advance(self, state: State, draws: int, thin: int) -> tuple[State, Record]:
        """Take up to `BLOCK_DRAWS` draws, `thin` sweeps apart. The records are padded to `BLOCK_DRAWS`."""


def record_draws(
    sweep: Callable[[State, T], tuple[State, T, dict[str, Array]]],
    state: State,
    work: T,
    stats: list[str],
    draws: Array,
    thin: Array,
) -> tuple[State, Record]:
    """Repeat ``sweep(state, work) -> (state, work, stats)``, writing down every `thin`-th result."""

    def record(state: State, stats: dict[str, Any]) -> Record:
        return {"log_nu": state.log_nu, "hyper": state.hyper, "stats": stats}

    def step(index: Array, carry: tuple[State, T, Record]) -> tuple[State, T, Record]:
        state, work, stats = sweep(*carry[:2])
        # Thinned sweeps land in the row that the next kept draw overwrites.
        row = lax.div(index, thin)
        return state, work, jax.tree.map(lambda rows, x: put(rows, row, x), carry[2], record(state, stats))

    blank = record(state, dict.fromkeys(stats, np.float64(0)))
    rows = jax.tree.map(lambda x: jnp.zeros((BLOCK_DRAWS, *x.shape)), blank)
    state, _, rows = lax.fori_loop(0, draws * thin, step, (state, work, rows))
    return state, rows
