"""Geweke's joint-distribution test, in the form that has exact standard errors.

Parameters from the prior and data from the model are a draw from the joint law. A transition that leaves
every posterior invariant turns them into another such draw, so any function of parameters and data has
the same mean before and after. Replicates are independent, and selecting them by their data is harmless.
"""

from dataclasses import replace
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest

from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc import collapsed, diophantine, metropolis
from bdd.mcmc.bend import bend
from bdd.mcmc.chain import State, Team
from bdd.mcmc.exposures import tabulate
from bdd.mcmc.likelihood import empty_laws
from bdd.mcmc.problem import build_problem
from bdd.mcmc.tuning import tune
from bdd.native.loops import double_precision, one_kernel, padded
from bdd.priors import Dirichlet, Smooth, Sparse
from bdd.priors.tight import Tight
from benchmarks.prior_draws import draw_prior

pytestmark = pytest.mark.slow

REPLICATES = 2500
LIMIT = 4.0  # standard errors: about 20 statistics a test, so a right kernel fails once in 800 seeds
DENSE = Sparse(a=0.3)
FOUR = Sizes.up_to(4)
UNEQUAL = np.repeat([0.5, 1.5], 5)


@pytest.fixture(autouse=True)
def _float64():
    with double_precision():
        yield


def joint_draws(prior, sizes, exposure, largest=30):
    """Endless draws of (state, counts of each size in each observation), with some event in each."""
    rng = np.random.default_rng(0)
    while True:
        log_nu, hyper = draw_prior(prior, sizes.mean, rng, sizes.width)
        if log_nu.max() > 5:  # totals this large are never selected
            continue
        counts = rng.poisson(np.outer(exposure, sizes.expand(np.exp(log_nu))))
        if (counts @ sizes.jumps).any() and np.abs(counts @ sizes.jumps).max() <= largest:
            hyper = {k: padded(v, 16, 1) if np.ndim(v) else np.float64(v) for k, v in hyper.items()}
            yield State(rng.integers(2**63, dtype=np.uint64), padded(log_nu, 16, -np.inf), hyper), counts


def statistics(state, sizes, totals):
    log_nu = np.asarray(state.log_nu)[: len(sizes)]
    nu = np.exp(log_nu)
    misfit = [
        totals.mean() - nu @ sizes.mean,
        totals.var() - nu @ sizes.mean**2,
        np.mean(totals == 0) - np.exp(-nu.sum()),
    ]
    hyper = np.array([np.ravel(value)[0] for _, value in sorted(state.hyper.items())])
    bounded = [
        nu / (nu + 0.3),
        np.tanh(log_nu / 3 + 1) ** 2,
        np.tanh(log_nu / 100),
        np.tanh(np.square(misfit)),
    ]
    return np.concatenate(
        [*bounded, np.tanh(hyper / 2), np.tanh(hyper / 2) ** 2, np.tanh(hyper) * np.tanh(nu[0])]
    )


def largest_z(draws, sizes, transition, censor=np.inf):
    changes = []
    while len(changes) < REPLICATES:
        state, counts = next(draws)
        moved = transition(state, counts)
        if moved is not None:
            totals = np.minimum(counts @ sizes.jumps, censor)  # only what the posterior is given
            changes.append(statistics(moved, sizes, totals) - statistics(state, sizes, totals))
    changes = np.array(changes)
    assert (np.abs(changes[:, : len(sizes)]).max(axis=1) > 1e-3).mean() > 0.3, "the kernel hardly moved"
    varied = changes.std(axis=0) > 1e-12
    return np.max(np.abs(changes.mean(axis=0)[varied]) / changes.std(axis=0)[varied]) * np.sqrt(REPLICATES)


@cache
def fixed_tuning(sizes, prior=DENSE):
    """Any tuning is valid, provided it does not look at the state that is being tested."""
    rng = np.random.default_rng(1)
    nu = rng.gamma(1, 0.5 / np.abs(sizes.mean), (50, len(sizes)))
    totals = rng.poisson(sizes.expand(nu.mean(axis=0)), (20, len(sizes.jumps))) @ sizes.jumps
    problem = build_problem(observe(totals, signed=True), sizes, reach=40)
    return tune(
        problem, problem, prior, {"log_nu": np.log(nu), "hyper": prior.initial(nu[0], sizes.signed)}, 1.0
    )


def moves_alone():
    def run(state, problem, tuning, prior):
        laws = empty_laws(problem)
        return metropolis.move_rates(state.rng, laws, state.log_nu, state.hyper, problem, tuning, prior)[2]

    return one_kernel(run, static_argnames=("prior",))


MOVES_ALONE = moves_alone()


def z_of_move(kernel, name):
    """With few observations and several sizes on, so that the move is often accepted."""
    exposure, schedule = np.array([0.5, 0.5, 1.5, 1.5]), fixed_tuning(FOUR).schedule
    entries = np.flatnonzero(schedule.move == list(metropolis.MOVES).index(name))
    entries = np.resize(entries, len(schedule.move))
    only = metropolis.Schedule(*(column[entries] for column in schedule[:3]), np.int64(20))
    tuning = fixed_tuning(FOUR)._replace(schedule=only)

    def transition(state, counts):
        problem = build_problem(observe(counts @ FOUR.jumps, exposure), FOUR)
        return state._replace(log_nu=kernel(state, problem, tuning, prior=DENSE))

    return largest_z(joint_draws(DENSE, FOUR, exposure), FOUR, transition)


@pytest.mark.parametrize("name", metropolis.MOVES)
def test_each_move_keeps_the_joint_law(name):
    assert z_of_move(MOVES_ALONE, name) < LIMIT


def test_each_move_fails_with_a_wrong_hastings_correction(monkeypatch):
    def broken(move):
        def propose(rng, point, i, j, context):
            rng, proposal = move(rng, point, i, j, context)
            slip = 0.5 * jnp.tanh(proposal.log_nu[i] - point.log_nu[i])
            return rng, proposal._replace(log_correction=proposal.log_correction + slip)

        return propose

    monkeypatch.setattr(metropolis, "MOVES", {name: broken(move) for name, move in metropolis.MOVES.items()})
    kernel = moves_alone()
    assert min(z_of_move(kernel, name) for name in metropolis.MOVES) > LIMIT


def test_the_bend_move_keeps_the_joint_law():
    prior = Smooth()

    @one_kernel
    def bend_alone(state, problem, tuning):
        return bend(state.rng, empty_laws(problem), state.log_nu, state.hyper, problem, tuning, prior)[2:]

    def transition(state, counts):
        problem = build_problem(observe(counts @ FOUR.jumps, UNEQUAL), FOUR)
        return State(state.rng, *bend_alone(state, problem, fixed_tuning(FOUR, prior)))

    assert largest_z(joint_draws(prior, FOUR, UNEQUAL), FOUR, transition) < LIMIT


def z_of_sweep(
    prior,
    sizes=FOUR,
    exposure=UNEQUAL,
    moves=8,
    censor=np.inf,
    largest=30,
    lay_out=build_problem,
    known=None,
    **effort,
):
    tuning = fixed_tuning(sizes, prior)
    tuning = tuning._replace(schedule=tuning.schedule._replace(length=np.int64(moves)), **effort)

    def transition(state, counts):
        totals, censored = counts @ sizes.jumps, None
        if censor < np.inf:
            totals, censored = np.minimum(totals, censor), totals >= censor
            if not 0 < censored.sum() < 5:
                return None
        data = observe(totals, exposure, censored=censored, signed=True)
        if known is not None:
            events = np.where(known, counts.sum(axis=1), -1)
            if not 0 < events.max() < 20 or not 0 < (censored & known).sum() < censored.sum():
                return None  # one compiled shape
            data = replace(data, events=events)
        problem = lay_out(data, sizes, 90)
        team, _ = collapsed.advance(Team.of([state]), problem, tuning, np.int64(4), np.int64(1), prior=prior)
        return team.members()[0]

    return largest_z(joint_draws(prior, sizes, exposure, largest), sizes, transition, censor)


def test_imputation_and_conjugate_update_keep_the_joint_law():
    assert z_of_sweep(DENSE, moves=0) < LIMIT


@pytest.mark.parametrize("prior", [Sparse(), Smooth(), Dirichlet(), Tight()], ids=lambda prior: prior.name)
def test_a_whole_sweep_keeps_the_joint_law(prior):
    assert z_of_sweep(prior) < LIMIT


def test_repeated_updates_without_moves_keep_the_joint_law():
    assert z_of_sweep(Smooth(), moves=0, bend_steps=np.int64(0), updates=np.int64(3)) < LIMIT


def test_censored_totals():
    assert z_of_sweep(Sparse(), censor=4, largest=np.inf) < LIMIT


def test_recorded_counts_beside_censored_totals():
    assert z_of_sweep(Smooth(), censor=5, largest=np.inf, known=np.arange(10) % 3 > 0) < LIMIT


def test_signed_jumps():
    prior = Smooth(log_level_sd=0.7)
    assert z_of_sweep(prior, Sizes.up_to(2, min_jump=-2)) < LIMIT


def test_pooled_sizes():
    assert z_of_sweep(DENSE, Sizes.up_to(45, min_jump=1, pool_above=2), largest=127) < LIMIT


def test_the_exact_step_corrects_even_a_bad_surrogate():
    def lay_out(data, sizes, reach):
        problem = build_problem(data, sizes, reach)
        return problem._replace(surrogate=problem.cells._replace(weight=problem.cells.weight * 0.7))

    assert z_of_sweep(Sparse(), lay_out=lay_out) < LIMIT


def test_exposures_from_the_table():
    def lay_out(data, sizes, reach):
        problem, some = build_problem(data, sizes, reach), data.totals > 0
        columns = data.exposure[some], data.censored[some], data.totals[some], data.frequency[some] * 1.0
        return problem._replace(
            cells=tabulate(columns, problem.bins, problem.up, 40), surrogate=problem.cells
        )

    assert z_of_sweep(Sparse(), lay_out=lay_out) < LIMIT


@pytest.mark.parametrize(("exposure_seen", "passes"), [(1.0, True), (1.5, False)], ids=["right", "broken"])
def test_the_published_sampler_keeps_the_joint_law(exposure_seen, passes):
    sizes, exposure = Sizes.up_to(3), np.linspace(0.5, 1.5, 6)

    def transition(state, counts):
        kernel = diophantine.Diophantine(observe(counts @ sizes.jumps, exposure), sizes, DENSE)
        table = kernel.table
        solutions = np.asarray(table.solutions)[:, :3]
        several = counts[counts @ sizes.jumps > 1]
        several = several[np.argsort(several @ sizes.jumps, kind="stable")]
        position = [
            (solutions[first : first + length] == row).all(axis=1).argmax()
            for row, first, length in zip(
                several, np.asarray(table.first), np.asarray(table.length), strict=False
            )
        ]
        imputed = diophantine.Imputed(
            padded(np.array(position, int), 1024), padded(counts.sum(axis=0) * 1.0, 16)
        )
        log_exposure = np.asarray(table.log_exposure) + np.log(exposure_seen)
        # Half of the observations are weighed in each of the two ways.
        kernel.table = table._replace(log_exposure=log_exposure, small=table.small // 2)
        return kernel.advance(Team.of([state._replace(latent=imputed)]), 20, 1)[0].members()[0]

    assert (largest_z(joint_draws(DENSE, sizes, exposure), sizes, transition) < LIMIT) == passes
