"""The default kernel: moves on the exact likelihood, exact imputation, and the conjugate update."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.data.observations import Observations
from bdd.law.sizes import Sizes
from bdd.mcmc.bend import bend
from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.mcmc.counts.table import CRAMPED
from bdd.mcmc.exposures import Tabled
from bdd.mcmc.imputation import impute
from bdd.mcmc.likelihood import Laws, empty_laws
from bdd.mcmc.metropolis import Tuning, move_rates
from bdd.mcmc.problem import Problem, build_problem
from bdd.mcmc.tuning import sweep_cost, tune
from bdd.mcmc.warm_up import WarmUp, first_reach, longer_reach
from bdd.native.loops import one_kernel, resident, when
from bdd.priors.base import CurvedPrior, Prior


def _acceptance_rates(problem: Problem) -> list[str]:
    return ["acceptance_rate", *["surrogate_acceptance_rate"] * (problem.surrogate is not None)]


def sweep(
    state: State, laws: Laws, problem: Problem, tuning: Tuning, prior: Prior
) -> tuple[State, Laws, dict[str, Array]]:
    """Move mass between sizes, impute the jumps, and draw the rates given them."""

    def move(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, log_nu, _ = carry
        return move_rates(rng, laws, log_nu, state.hyper, problem, tuning, prior)

    def update(_: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, log_nu, hyper = carry
        return prior.update(rng, jumps.counts, problem.exposure, log_nu, hyper, problem.bins)

    unmoved = state.rng, laws, state.log_nu, dict.fromkeys(_acceptance_rates(problem), jnp.float64(1))
    rng, laws, log_nu, stats = when(tuning.schedule.length > 0, move, unmoved)
    rng, hyper = prior.refresh(rng, log_nu, state.hyper, problem.bins)
    if isinstance(prior, CurvedPrior):
        rng, laws, log_nu, hyper = when(
            tuning.bend_steps > 0, lambda c: bend(*c, problem, tuning, prior), (rng, laws, log_nu, hyper)
        )
    laws, jumps = impute(rng, laws, problem, jnp.exp(log_nu))
    rng, log_nu, hyper = lax.fori_loop(0, tuning.updates, update, (jumps.rng, log_nu, hyper))
    stats["events"] = jnp.where(jumps.possible, jnp.sum(jumps.counts), jnp.nan)
    if problem.lossy:
        stats["truncation_error"] = jumps.truncation
    return State(rng, log_nu, hyper), laws, stats


def _advance(
    team: Team, problem: Problem, tuning: Tuning, draws: Array, thin: Array, prior: Prior
) -> tuple[Team, Record]:
    stats = [*_acceptance_rates(problem), "events", *["truncation_error"] * problem.lossy]
    return record_draws(
        lambda state, laws: sweep(state, laws, problem, tuning, prior),
        team,
        empty_laws(problem),
        stats,
        draws,
        thin,
    )


advance = one_kernel(_advance, static_argnames=("prior",))


class Collapsed:
    """The collapsed kernel for one data set. Implements `Kernel`."""

    def __init__(self, data: Observations, sizes: Sizes, prior: Prior) -> None:
        self.data, self.sizes, self.prior = data, sizes, prior
        self._warm_up = WarmUp(data, sizes)
        self.default_tune = self._warm_up.default
        self._lay_out(first_reach(sizes), table=True)

    def _lay_out(self, reach: int, table: bool) -> None:
        self.reach = reach
        self.problem = build_problem(self.data, self.sizes, reach, table)
        self.on_device = resident(self.problem)
        self.cost = sweep_cost(self.problem)

    def warm_up(self, sweeps: int) -> list[int]:
        return self._warm_up.stages(sweeps)

    def adapt(self, stage: int, records: Record) -> None:
        errors = records["stats"].get("truncation_error", np.zeros(1))
        table = isinstance(self.problem.cells, Tabled)
        if table and not (errors < CRAMPED).all():
            # Some total is beyond the table's range. That counts once the chains follow the full likelihood.
            if self._warm_up.power(stage - 1) == 1:
                self._lay_out(self.reach, table=False)
        elif (reach := longer_reach(self.reach, errors.mean())) > self.reach:
            self._lay_out(reach, table)
        power = self._warm_up.power(stage)
        self.tuning = resident(tune(self.problem, self.on_device, self.prior, records, power))
        self.cost = sweep_cost(self.problem, int(self.tuning.schedule.length))

    def start(self, state: State) -> State:
        return state

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, self.on_device, self.tuning, np.int64(draws), np.int64(thin), prior=self.prior)
