"""The default kernel: moves on the exact likelihood, exact imputation, and the conjugate update."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from bdd.data.observations import Observations
from bdd.law.sizes import Sizes
from bdd.mcmc.bend import bend
from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.mcmc.imputation import impute
from bdd.mcmc.likelihood import Laws, empty_laws
from bdd.mcmc.metropolis import Tuning, move_rates
from bdd.mcmc.problem import Problem, build_problem
from bdd.mcmc.tuning import sweep_cost, tune
from bdd.native.loops import one_kernel, resident
from bdd.priors.base import CurvedPrior, Prior

# Warm-up raises the likelihood's power from that of this many observations, by this factor a stage.
_EASY_SAMPLE, _COOLING = 1000, 4
# With at most this many events the posterior is wide, and a chain forgets its start within a few sweeps.
_FEW_EVENTS = 100
_TRUNCATION_GOAL, _LONGEST_REACH = 1e-6, 2**17


def sweep(
    state: State, laws: Laws, problem: Problem, tuning: Tuning, prior: Prior
) -> tuple[State, Laws, dict[str, Array]]:
    """Move mass between sizes, impute the jumps, and draw the rates given them."""
    rng, laws, log_nu, stats = move_rates(state.rng, laws, state.log_nu, state.hyper, problem, tuning, prior)
    rng, hyper = prior.refresh(rng, log_nu, state.hyper, problem.bins)
    if isinstance(prior, CurvedPrior):
        rng, laws, log_nu, hyper = bend(rng, laws, log_nu, hyper, problem, tuning, prior)
    laws, jumps = impute(rng, laws, problem, jnp.exp(log_nu))
    rng, log_nu, hyper = prior.update(jumps.rng, jumps.counts, problem.exposure, log_nu, hyper, problem.bins)
    stats["events"] = jnp.where(jumps.possible, jnp.sum(jumps.counts), jnp.nan)
    if problem.truncated:
        stats["truncation_error"] = jumps.truncation
    return State(rng, log_nu, hyper), laws, stats


def _advance(
    team: Team, problem: Problem, tuning: Tuning, draws: Array, thin: Array, prior: Prior
) -> tuple[Team, Record]:
    stats = ["acceptance_rate", "events"]
    stats += ["surrogate_acceptance_rate"] * (problem.surrogate is not None) + [
        "truncation_error"
    ] * problem.truncated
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
        self._powers: list[float] = []
        self._brief = (
            not sizes.signed
            and not data.censored.any()
            and data.frequency @ (data.totals * 1.0) <= _FEW_EVENTS
        )
        self.default_tune = 30 if self._brief else 120
        self._lay_out(reach=max(2 * int(np.abs(sizes.jumps).max()), 16))

    def _lay_out(self, reach: int) -> None:
        self.reach = reach
        self.problem = build_problem(self.data, self.sizes, reach)
        self.on_device = resident(self.problem)
        self.cost = sweep_cost(self.problem)

    def warm_up(self, sweeps: int) -> list[int]:
        """Anneal a large sample, so that dispersed chains can still cross its narrow posterior."""
        if self._brief:
            return [sweeps]
        cooling = max(math.ceil(math.log(self.data.n / _EASY_SAMPLE, _COOLING)), 0)
        shares = np.array([1] + [1] * cooling + [2, 4])
        self._powers = [_COOLING ** -float(step) for step in (cooling, *range(cooling, 0, -1))]
        return np.diff(np.cumsum(shares) * sweeps // shares.sum(), prepend=0).tolist()

    def adapt(self, stage: int, records: Record) -> None:
        error = records["stats"].get("truncation_error", np.zeros(1)).mean()
        if error > _TRUNCATION_GOAL and self.reach < _LONGEST_REACH:
            self._lay_out(self.reach * 3 // 2 if error < 1e-2 else self.reach * 3)
        power = self._powers[stage] if stage < len(self._powers) else 1.0
        self.tuning = resident(tune(self.problem, self.on_device, self.prior, records, power))

    def start(self, state: State) -> State:
        return state

    def advance(self, team: Team, draws: int, thin: int) -> tuple[Team, Record]:
        return advance(team, self.on_device, self.tuning, np.int64(draws), np.int64(thin), prior=self.prior)
