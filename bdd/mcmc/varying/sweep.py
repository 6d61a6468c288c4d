"""One sweep of the sampler for a varying rate, and the compiled calls."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bdd.mcmc.chain import Record, State, Team, record_draws
from bdd.mcmc.counts.events import draw_exposure, draw_numbers, draw_sizes
from bdd.mcmc.counts.table import CRAMPED, Model, Table, empty_table, fill, moments
from bdd.mcmc.likelihood import Laws, log_likelihood
from bdd.mcmc.problem import Problem
from bdd.mcmc.recorded import draw_recorded, empty_recorded
from bdd.mcmc.recursion import empty_law
from bdd.mcmc.varying.grid import Grid, empty_shares, surrogate
from bdd.mcmc.varying.hamiltonian import Evaluation, Point, leap
from bdd.mcmc.varying.proposals import Proposals, SizeState, propose, with_noise
from bdd.native.loops import at, choose, one_kernel, when
from bdd.native.variates import accepts
from bdd.priors.base import Hyper, Prior

_STATS = ["events", "truncation_error", "n_steps"]
_STATS += ["acceptance_rate", "surrogate_acceptance_rate", "coefficient_acceptance_rate"]
_ACCEPTANCE_GOAL, _LONGEST_STEP = 0.85, 0.8


class Work(NamedTuple):
    laws: Laws
    table: Table
    shares: Array
    waiting: Array


class Position(NamedTuple):
    """A chain in the middle of a sweep."""

    rng: Array
    work: Work
    sizes: SizeState
    point: Point
    step: Array  # of a Hamiltonian move
    stats: dict[str, Array]


def empty_work(model: Model, noise: bool) -> Work:
    table = empty_table(model)
    powers = empty_recorded(model.recorded, model.side)
    laws = Laws(empty_law(model.side, model.reach is not None, noise), None, powers)
    return Work(laws, table, empty_shares(model), jnp.zeros_like(table.joint))


def move_sizes(now: Position, model: Model, proposals: Proposals, prior: Prior) -> Position:
    """Move on the surrogate, and correct by the exact likelihood. Leaves the table filled for the outcome."""
    effective, ridge = now.point.effective, proposals.ridge
    shares, problem = surrogate(now.work.shares, model, proposals.grid, effective, ridge is not None)
    rng, laws, moved, rate = propose(now.rng, now.work.laws, now.sizes, problem, proposals, prior)

    def visit(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """The start, then the end, and the start again if the end is rejected."""
        turn, _, rng, laws, table, _, before, cramped = carry
        here = choose(turn == 1, moved, now.sizes)
        nu, near = jnp.exp(here.log_nu), with_noise(problem, here, ridge)
        expected = jnp.sum(nu) * effective
        table = fill(table, model, here.log_nu, expected, here.variance)
        exact = moments(table, model, expected, here.variance).value
        # The sizes in recorded rows are exact in the surrogate already.
        laws, rough = log_likelihood(laws, near._replace(recorded=None), near.cells, nu)
        missed = exact - rough + (0.0 if near.noise is None else near.noise.log_prior(nu))
        rng, accepted = accepts(rng, proposals.moves.power * (missed - before))
        more = (turn == 0) | ((turn == 1) & ~accepted)
        return turn + 1, more, rng, laws, table, exact, missed, cramped | (table.truncation == CRAMPED)

    zero = jnp.float64(0)
    start = (jnp.int64(0), jnp.bool_(True), rng, laws, now.work.table, zero, zero, jnp.bool_(False))
    turns, _, rng, laws, table, exact, _, cramped = lax.while_loop(lambda c: c[1], visit, start)
    sizes = choose(turns == 2, moved, now.sizes)
    rng, hyper = prior.refresh(rng, sizes.log_nu, sizes.hyper, model.bins)
    stats = now.stats | {
        "acceptance_rate": rate,
        "surrogate_acceptance_rate": (turns == 2).astype(float),
        "truncation_error": jnp.where(cramped, CRAMPED, table.truncation),
        "events": jnp.where(jnp.isfinite(exact), 0.0, jnp.nan),
    }
    work = now.work._replace(laws=laws, table=table, shares=shares)
    return now._replace(rng=rng, work=work, sizes=sizes._replace(hyper=hyper), stats=stats)


def move_coefficients(now: Position, model: Model, proposals: Proposals, prior: Prior) -> Position:
    """With their scales."""
    rows, rate = model.rows, jnp.sum(jnp.exp(now.sizes.log_nu))

    def likelihood(moved: Array, coefficient: Array) -> Evaluation:
        effective = when(moved, lambda _: rows.effective(coefficient), now.point.effective)
        found = moments(now.work.table, model, rate * effective, now.sizes.variance)
        return found.value, rows.gradient(rows.centred(found.score, effective), coefficient), effective

    rng, point, chance, steps = leap(now.rng, now.point, proposals.frame, now.step, likelihood)
    step = jnp.minimum(now.step * jnp.exp(proposals.learning * (chance - _ACCEPTANCE_GOAL)), _LONGEST_STEP)
    stats = now.stats | {"coefficient_acceptance_rate": chance, "n_steps": steps.astype(float)}
    return now._replace(rng=rng, point=point, step=step, stats=stats)


def redraw_rates(now: Position, model: Model, proposals: Proposals, prior: Prior) -> Position:
    """Impute the jumps and the noise, and draw nu given them."""
    (log_nu, hyper, variance), table, effective = now.sizes, now.work.table, now.point.effective
    rate = jnp.sum(jnp.exp(log_nu))
    events = draw_numbers(now.rng, now.work.waiting, table, model, rate * effective, variance)
    rng, exposure = draw_exposure(events.rng, model, effective, rate, variance, events.number)
    rng, counts = draw_sizes(rng, events.waiting, table, model, log_nu)
    laws, stats = now.work.laws, dict(now.stats)
    if model.recorded is not None:
        rng, powers, more, lost = draw_recorded(rng, laws.powers, model.recorded, model.side, jnp.exp(log_nu))
        laws, counts, error = laws._replace(powers=powers), counts + more, stats["truncation_error"]
        stats["truncation_error"] = jnp.where(error == CRAMPED, error, jnp.minimum(error + lost, 1.0))
        stats["events"] = jnp.where(jnp.isnan(lost), lost, stats["events"])
    stats["events"] += jnp.sum(counts)
    rng, log_nu, hyper = prior.update(rng, counts, exposure, log_nu, hyper, model.bins)
    work = now.work._replace(laws=laws, waiting=events.waiting)
    return now._replace(rng=rng, work=work, sizes=SizeState(log_nu, hyper, variance), stats=stats)


STEPS = (move_sizes, move_coefficients, redraw_rates)


def sweep(
    state: State, work: Work, model: Model, proposals: Proposals, prior: Prior
) -> tuple[State, Work, dict[str, Array]]:
    own = state.hyper["rate"]
    point = Point(own["coefficient"], own["scale"], model.rows.effective(own["coefficient"]))
    sizes = SizeState(state.log_nu, state.hyper["sizes"], own["noise"] ** 2 if "noise" in own else None)
    now = Position(state.rng, work, sizes, point, state.latent, dict.fromkeys(_STATS, jnp.float64(0)))
    for step in STEPS:
        now = step(now, model, proposals, prior)
    log_nu, hyper, variance = now.sizes
    own = {"coefficient": now.point.coefficient, "scale": now.point.scale}
    own |= {} if variance is None else {"noise": jnp.sqrt(variance)}
    return State(now.rng, log_nu, {"sizes": hyper, "rate": own}, now.step), now.work, now.stats


def _advance(
    team: Team, model: Model, proposals: Proposals, draws: Array, thin: Array, prior: Prior
) -> tuple[Team, Record]:
    def one(state: State, work: Work) -> tuple[State, Work, dict[str, Array]]:
        return sweep(state, work, model, proposals, prior)

    return record_draws(one, team, empty_work(model, proposals.ridge is not None), _STATS, draws, thin)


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
