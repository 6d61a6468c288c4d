"""Run chains side by side: warm up, then sample for a fixed length or until they converge."""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

import jax
import numpy as np
from tqdm import tqdm

from bdd.mcmc.chain import BLOCK_DRAWS, TEAM, Kernel, Record, State, Team
from bdd.mcmc.diagnostics import MAX_R_HAT, MIN_ESS, Diagnostics, Floats, diagnose
from bdd.native.loops import double_precision
from bdd.native.machine import cores

# Work is counted in `Kernel.cost`, roughly nanoseconds of one core, and summed over four chains.
BUDGET = 80e9
_QUICK = 4e9  # what a run may spend on more draws than convergence needs
_BLOCK_COST = 5e7  # of one call, between which the bar moves and Ctrl-C is heard
FEWEST_DRAWS, USUAL_DRAWS, MOST_DRAWS = 200, 1000, 10_000
_FEWEST_SWEEPS, _MOST_SWEEPS = 1000, 1_000_000
_REMEMBERED_BLOCKS = 16  # of a stage of warm-up, so that memory does not grow with its length
STILL_DRIFTING = 1.2  # an R-hat at which the draws so far count as warm-up

Stop = Literal["converged", "budget", "length", "interrupt", "unfinished"]

_listener: ContextVar[Callable[[], None]] = ContextVar("listener", default=lambda: None)


@dataclass(frozen=True)
class Run:
    records: Record  # leaves of shape (chain, draw, ...)
    diagnostics: Diagnostics
    tune: int  # sweeps of each chain before the first draw
    thin: int
    stop: Stop


class Chains:
    """Chains that advance together, a block at a time, on as many threads as are of use."""

    def __init__(self, kernel: Kernel, states: list[State], pool: Executor, threads: int, bar: tqdm) -> None:
        self.kernel, self.bar, self.sweeps = kernel, bar, 0
        size = min(math.ceil(len(states) / threads), TEAM)
        self._teams = [Team.of(states[first : first + size]) for first in range(0, len(states), size)]
        self._map: Callable[..., Any] = pool.map if threads > 1 else map

    @property
    def states(self) -> list[State]:
        return [state for team in self._teams for state in team.members()]

    def blocks(self, draws: int, thin: int = 1) -> Iterator[Record]:
        """Advance every chain, yielding records of shape (chain, draw, ...)."""
        while draws > 0:
            _listener.get()()
            length = min(draws, BLOCK_DRAWS, math.ceil(_BLOCK_COST / (self.kernel.cost * thin)))
            results = list(self._map(lambda team, n=length: self._advance(team, n, thin), self._teams))
            self._teams = [team for team, _ in results]
            self.sweeps += length * thin
            draws -= length
            yield jax.tree.map(lambda *teams: np.concatenate(teams), *(records for _, records in results))
            self.bar.update(length * thin)

    def _advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        with double_precision():
            moved, records = self.kernel.advance(team, draws, thin)
        kept = jax.tree.map(lambda x: np.asarray(x)[: team.size, :draws], records)
        return Team(moved.states, team.size), kept

    def plan(self, sweeps: int, description: str) -> None:
        """Tell the bar what comes next."""
        self.bar.total = self.sweeps + sweeps
        self.bar.set_description_str(description)

    def warm_up(self, sweeps: int) -> None:
        starts = [{"log_nu": state.log_nu, "hyper": state.hyper, "stats": {}} for state in self.states]
        recent = jax.tree.map(lambda *chains: np.array(chains)[:, None], *starts)
        stages = self.kernel.warm_up(sweeps)
        self.adapt(0, recent)
        if self._map is not map or not self.bar.disable:
            # Compile once, before other threads ask for the same code and before the bar times the sweeps.
            # A batch of series has neither, and the call would add 2% to each.
            self._advance(self._teams[0], 0, 1)
            self.bar.reset()
        self.plan(sweeps, "Warming up")
        for stage, length in enumerate(stages, start=1):
            latest: deque[Record] = deque(self.blocks(length), maxlen=_REMEMBERED_BLOCKS)
            if latest:
                recent = _sliced(_joined(list(latest)), slice(length // 4 - length, None))
            self.adapt(stage, recent)

    def adapt(self, stage: int, records: Record) -> None:
        with double_precision():
            self.kernel.adapt(stage, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), records))


@contextmanager
def listening(check: Callable[[], None]) -> Iterator[None]:
    """Have this thread's chains call `check` before each block. Ctrl-C itself reaches only a main thread."""
    token = _listener.set(check)
    try:
        yield
    finally:
        _listener.reset(token)


def progress_bar(wanted: bool, **options: Any) -> tqdm:
    """A text bar, which needs no widgets. It stays off where a program has no standard error to write to."""
    usable = sys.stderr is not None and not getattr(sys.stderr, "closed", False)
    return tqdm(disable=not (wanted and usable), **options)


@contextmanager
def open_chains(kernel: Kernel, states: list[State], progressbar: bool, threads: bool) -> Iterator[Chains]:
    bar = progress_bar(progressbar, desc="Compiling", unit=" sweeps", leave=False, position=0)
    with bar, ThreadPoolExecutor(cores()) as pool:
        yield Chains(kernel, states, pool, cores() if threads else 1, bar)


def run_chains(
    chains: Chains,
    monitored: Callable[[Record], Floats],
    draws: int | None,
    tune: int | None,
    first_look: int,
) -> Iterator[Run]:
    """Warm up and sample, yielding the run at each test of convergence. A converged run can still go on.

    Parameters
    ----------
    monitored
        The quantities that must converge, shape (chain, draw, quantity).
    draws
        Draws for each chain, or None to go on until convergence or the end of the budget.
    tune
        Warm-up sweeps, or None for the kernel's default, prolonged while the chains disagree widely.
    first_look
        With ``draws=None``, the draws before the first test of convergence, if they are cheap.
    """
    kernel = chains.kernel
    chains.warm_up(kernel.default_tune if tune is None else tune)
    budget = int(np.clip(BUDGET / (4 * kernel.cost), _FEWEST_SWEEPS, _MOST_SWEEPS)) + chains.sweeps
    wanted = draws or int(np.clip(_QUICK / (4 * kernel.cost), FEWEST_DRAWS, first_look))
    blocks: list[Record] = []
    tuned, thin, description = chains.sweeps, 1, "Sampling"
    try:
        while True:
            missing = wanted - sum(_length(block) for block in blocks)
            chains.plan(missing * thin, description)
            for block in chains.blocks(missing, thin):
                blocks.append(block)  # one by one, so that an interrupt keeps them
            blocks = [records := _joined(blocks)]
            found = diagnose(monitored(records))
            left = budget - chains.sweeps
            short: Stop = "budget" if left < thin else "unfinished"
            stop: Stop = "length" if draws else "converged" if found.passed.all() else short
            chains.bar.clear()  # another run may take its turn on the same line
            yield Run(records, found, tuned, thin, stop)
            if draws or left < thin:
                return
            description = f"Sampling (R-hat {found.r_hat.max():.3f}, ESS {found.ess.min():.0f})"
            wanted = math.ceil(wanted * _growth(found))
            if tune is None and found.r_hat.max() > STILL_DRIFTING and left > 4 * wanted * thin:
                chains.adapt(len(kernel.warm_up(0)), _sliced(records, slice(-BLOCK_DRAWS, None)))
                blocks, tuned = [], chains.sweeps
            if wanted > MOST_DRAWS:
                blocks = [_sliced(block, slice((_length(block) - 1) % 2, None, 2)) for block in blocks]
                wanted, thin = wanted // 2 + 1, thin * 2
            wanted = min(wanted, sum(_length(block) for block in blocks) + math.ceil(left / thin))
    except KeyboardInterrupt:
        if not blocks:
            raise
        records = _joined(blocks)
        yield Run(records, diagnose(monitored(records)), tuned, thin, "interrupt")


def _growth(found: Diagnostics) -> float:
    """By how much to lengthen the run: R-hat - 1 and 1 / ESS both fall in proportion to the length."""
    shortfall = max(MIN_ESS / found.ess.min(), (found.r_hat.max() - 1) / (MAX_R_HAT - 1))
    return float(np.clip(np.nan_to_num(1.15 * shortfall, nan=2), 1.25, 2))


def _length(records: Record) -> int:
    return int(records["log_nu"].shape[1])


def _sliced(records: Record, draws: slice) -> Record:
    return jax.tree.map(lambda x: x[:, draws], records)


def _joined(blocks: list[Record]) -> Record:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *blocks)
