"""One sweep of the sampler for a varying rate, and the compiled calls."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.bend import bend
from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.mcmc.likelihood import Laws, log_likelihood
from bdd.mcmc.metropolis import Tuning, move_rates
from bdd.mcmc.problem import Problem
from bdd.mcmc.recursion import empty_law
from bdd.mcmc.varying.events import draw_exposure, draw_numbers, draw_sizes
from bdd.mcmc.varying.grid import Grid, empty_shares, surrogate
from bdd.mcmc.varying.hamiltonian import Frame, Point, leap
from bdd.mcmc.varying.noise import Ridge, move_noise
from bdd.mcmc.varying.table import Model, Table, empty_table, fill, moments
from bdd.native.loops import at, choose, one_kernel, when
from bdd.native.variates import accepts, uniform
from bdd.priors.base import CurvedPrior, Hyper, Prior

STATS = ["acceptance_rate", "surrogate_acceptance_rate", "coefficient_acceptance_rate", "n_steps", "events"]
STATS += ["truncation_error"]
_ACCEPTANCE_GOAL, _LONGEST_STEP = 0.8, 2.0


class Proposals(NamedTuple):
    """All that warm-up learns, but for the length of a Hamiltonian step, which is each chain's `latent`."""

    moves: Tuning
    grid: Grid
    frame: Frame
    ridge: Ridge | None  # None without noise
    learning: Any  # how fast the step adapts: zero after warm-up


class Work(NamedTuple):
    laws: Laws
    table: Table
    shares: Array
    waiting: Array


class _Sizes(NamedTuple):
    """What moves while the coefficients stand still."""

    log_nu: Array
    hyper: Hyper
    variance: Any  # of the noise, or None


def empty_work(model: Model) -> Work:
    table = empty_table(model)
    laws = Laws(empty_law(model.side, plain=model.reach is not None), None)
    return Work(laws, table, empty_shares(model), jnp.zeros_like(table.joint))


def _at(problem: Problem, sizes: _Sizes, ridge: Ridge | None) -> Problem:
    return (
        problem
        if ridge is None
        else problem._replace(noise=ridge.through(jnp.exp(sizes.log_nu), sizes.variance))
    )


def _propose(
    rng: Array, laws: Laws, sizes: _Sizes, problem: Problem, proposals: Proposals, prior: Prior
) -> tuple[Array, Laws, _Sizes, Array]:
    """Moves on the surrogate. Their kinds come in one order or its reverse, so the run is reversible."""
    ridge, tuning = proposals.ridge, proposals.moves

    def along_ridge(sizes: _Sizes, log_nu: Array, hyper: Hyper) -> _Sizes:
        noise = _at(problem, sizes, ridge).noise
        return _Sizes(log_nu, hyper, None if noise is None else noise.variance(jnp.exp(log_nu)))

    def of_rates(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, _ = carry
        rng, laws, log_nu, stats = move_rates(
            rng, laws, sizes.log_nu, sizes.hyper, _at(problem, sizes, ridge), tuning, prior
        )
        return rng, laws, along_ridge(sizes, log_nu, sizes.hyper), stats["acceptance_rate"]

    def of_curve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, rate = carry
        assert isinstance(prior, CurvedPrior)
        rng, laws, log_nu, hyper = bend(
            rng, laws, sizes.log_nu, sizes.hyper, _at(problem, sizes, ridge), tuning, prior
        )
        return rng, laws, along_ridge(sizes, log_nu, hyper), rate

    def of_noise(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rng, laws, sizes, rate = carry
        assert ridge is not None
        nu = jnp.exp(sizes.log_nu)
        rng, laws, variance = move_noise(rng, laws, problem, nu, sizes.variance, ridge, tuning.power)
        return rng, laws, sizes._replace(variance=variance), rate

    kinds = [of_rates, *[of_curve] * isinstance(prior, CurvedPrior), *[of_noise] * (ridge is not None)]
    rng, u = uniform(rng)

    def run(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        for index, kind in enumerate(kinds):
            carry = when(jnp.where(u < 0.5, turn, len(kinds) - 1 - turn) == index, kind, carry)
        return carry

    return lax.fori_loop(0, len(kinds), run, (rng, laws, sizes, jnp.float64(0)))


def move_sizes(
    rng: Array, work: Work, sizes: _Sizes, model: Model, effective: Array, proposals: Proposals, prior: Prior
) -> tuple[Array, Work, _Sizes, Array, dict[str, Array]]:
    """Move on the surrogate, and correct by the exact likelihood. Its table and value are the outcome's."""
    shares, problem = surrogate(work.shares, model, proposals.grid, effective, proposals.ridge is not None)
    rng, laws, moved, rate = _propose(rng, work.laws, sizes, problem, proposals, prior)

    def visit(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """The start, then the end, and the start again if the end is rejected."""
        turn, _, rng, laws, table, _, before, cramped = carry
        here = choose(turn == 1, moved, sizes)
        nu, near = jnp.exp(here.log_nu), _at(problem, here, proposals.ridge)
        table = fill(table, model, here.log_nu, jnp.sum(nu) * effective, here.variance)
        exact = moments(table, model, jnp.sum(nu) * effective, here.variance).value
        laws, rough = log_likelihood(laws, near, near.cells, nu)
        missed = exact - rough + (0.0 if near.noise is None else near.noise.log_prior(nu))
        rng, accepted = accepts(rng, proposals.moves.power * (missed - before))
        more = (turn == 0) | ((turn == 1) & ~accepted)
        return (
            turn + 1,
            more,
            rng,
            laws,
            table,
            exact,
            missed,
            cramped | (table.depth == len(model.events) - 1),
        )

    zero = jnp.float64(0)
    start = (jnp.int64(0), jnp.bool_(True), rng, laws, work.table, zero, zero, jnp.bool_(False))
    turns, _, rng, laws, table, exact, _, cramped = lax.while_loop(lambda c: c[1], visit, start)
    stats = {"acceptance_rate": rate, "surrogate_acceptance_rate": (turns == 2).astype(float)}
    stats["truncation_error"] = jnp.where(cramped & (len(model.events) <= model.top), 1.0, table.truncation)
    return rng, Work(laws, table, shares, work.waiting), choose(turns == 2, moved, sizes), exact, stats


def sweep(
    state: State, work: Work, model: Model, proposals: Proposals, prior: Prior
) -> tuple[State, Work, dict[str, Array]]:
    """Move the sizes and the noise, then the coefficients; impute the jumps, and draw nu given them."""
    rows, own = model.rows, state.hyper["rate"]
    point = Point(own["coefficient"], own["scale"], rows.effective(own["coefficient"]))
    sizes = _Sizes(state.log_nu, state.hyper["sizes"], own["noise"] ** 2 if "noise" in own else None)
    rng, work, sizes, exact, stats = move_sizes(
        state.rng, work, sizes, model, point.effective, proposals, prior
    )
    log_nu, variance, rate = sizes.log_nu, sizes.variance, jnp.sum(jnp.exp(sizes.log_nu))
    rng, hyper = prior.refresh(rng, log_nu, sizes.hyper, model.bins)

    def likelihood(coefficient: Array) -> tuple[Array, Array, Array]:
        effective = rows.effective(coefficient)
        found = moments(work.table, model, rate * effective, variance)
        return found.value, rows.gradient(rows.centred(found.score, effective), coefficient), effective

    rng, point, chance, steps = leap(rng, point, proposals.frame, state.latent, likelihood)
    step = jnp.minimum(
        state.latent * jnp.exp(proposals.learning * (chance - _ACCEPTANCE_GOAL)), _LONGEST_STEP
    )

    events = draw_numbers(rng, work.waiting, work.table, model, rate * point.effective, variance)
    rng, exposure = draw_exposure(events.rng, model, point.effective, rate, variance, events.number)
    rng, counts = draw_sizes(rng, events.waiting, work.table, model, log_nu)
    rng, log_nu, hyper = prior.update(rng, counts, exposure, log_nu, hyper, model.bins)

    stats |= {"coefficient_acceptance_rate": chance, "n_steps": steps.astype(float)}
    stats["events"] = jnp.where(jnp.isfinite(exact), jnp.sum(counts), jnp.nan)
    own = {"coefficient": point.coefficient, "scale": point.scale}
    own |= {} if variance is None else {"noise": jnp.sqrt(variance)}
    return (
        State(rng, log_nu, {"sizes": hyper, "rate": own}, step),
        work._replace(waiting=events.waiting),
        stats,
    )


def _advance(
    team: Team, model: Model, proposals: Proposals, draws: Array, thin: Array, prior: Prior
) -> tuple[Team, Record]:
    def one(state: State, work: Work) -> tuple[State, Work, dict[str, Array]]:
        return sweep(state, work, model, proposals, prior)

    return record_draws(one, team, empty_work(model), STATS, draws, thin)


advance = one_kernel(_advance, static_argnames=("prior",))


@one_kernel
def survey(model: Model, grid: Grid, log_nu: Array, own: Hyper, draws: Array) -> tuple[Array, Array, Problem]:
    """Each row's mean effective exposure, score and information; the table's depth; a surrogate."""
    rows = model.rows

    def add_draw(k: Array, carry: tuple[Table, Array]) -> tuple[Table, Array]:
        effective, variance = rows.effective(at(own["coefficient"], k)), None
        if "noise" in own:
            variance = at(own["noise"], k) ** 2
        expected = jnp.sum(jnp.exp(at(log_nu, k))) * effective
        table = fill(carry[0], model, at(log_nu, k), expected, variance)
        found = moments(table, model, expected, variance)
        values = jnp.stack([effective, rows.centred(found.score, effective), found.information])
        return table, carry[1] + values / draws

    table, means = lax.fori_loop(0, draws, add_draw, (empty_table(model), jnp.zeros((3, len(rows.weight)))))
    return means, table.depth, surrogate(empty_shares(model), model, grid, means[0], "noise" in own)[1]
