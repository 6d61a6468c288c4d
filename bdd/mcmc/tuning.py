"""Fit the collapsed kernel's proposals to the draws of the warm-up."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bdd.mcmc.chain import Record
from bdd.mcmc.diagnostics import Floats
from bdd.mcmc.likelihood import Laws, each_term, empty_laws
from bdd.mcmc.metropolis import MOVES, PAIR_MOVES, Schedule, Tuning
from bdd.mcmc.moves import Geometry
from bdd.mcmc.problem import Problem
from bdd.mcmc.recorded import each_pair
from bdd.native.loops import add, one_kernel, padded, put
from bdd.priors.base import CurvedPrior, Prior

_ENTRIES = 2048
_SPIKED = 0.1  # the Gamma shape below which a prior switches sizes off
_BEND_STEPS = 16
# From this shape on, the Gibbs step needs no moves while the totals hide less than the first share of the
# jumps' information, and all of them at the second.
_UNSPIKED, _HIDDEN = 0.5, (0.4, 0.8)
_TRIFLE = 1e5  # nanoseconds for a sweep's moves, below which none is worth saving
_MOST_UPDATES = 3


def tune(
    problem: Problem,
    on_device: Problem,
    prior: Prior,
    records: Record,
    power: float,
    rest: float | None = None,
    stiffness: Floats | float = 0.0,
) -> Tuning:
    """Proposals for a posterior like the draws in `records`, with the likelihood raised to `power`.

    `rest` is the cost of a sweep without its moves, and `stiffness` adds to the information about nu.
    """
    bins, room = int(problem.bins.used), len(problem.bins.size)
    nu = np.exp(records["log_nu"][:, :bins])
    anchor = nu.mean(axis=0)
    gradient, information = (power * part for part in _derivatives(problem, on_device, anchor))
    shape = float(np.median(prior.shape(records["hyper"])))
    length, effort = _sweep_length(problem, _gibbs_cost(problem) if rest is None else rest), 1.0
    updates = 1
    if rest is None and shape >= _UNSPIKED:
        hidden = _hidden_share(anchor, gradient / power + problem.exposure, information / power)
        effort = float(np.interp(hidden, _HIDDEN, (min(_TRIFLE / (length * _move_cost(problem)), 1), 1)))
        if isinstance(prior, CurvedPrior):
            # Its hyperparameters take a random walk, which gets some of the time that the bends leave.
            spared = (1 - effort) * _BEND_STEPS * _move_cost(problem)
            updates = min(1 + int(spared / (4 * _update_cost(problem))), _MOST_UPDATES)
    information += stiffness
    bends = None
    if isinstance(prior, CurvedPrior):
        slopes = np.array(prior.basis(problem.bins.size[:bins], records["hyper"], np)) * anchor
        precisions, directions = np.linalg.eigh(slopes @ information @ slopes.T)
        bends = (directions / np.sqrt(np.maximum(precisions, 0) + 1)).T

    one_event = 1 / (power * max(float(problem.exposure), 1.0))
    # Steps should stay within the range of the draws. Without a spike, that holds for each size apart.
    ridge = 1e-9 * np.diag(information) + 0.05 / (nu.max() + one_event) ** 2
    if shape > _SPIKED:
        ridge += max(shape, 1) / (np.mean(nu**2, axis=0) + one_event**2)
    matrix = np.eye(room)
    matrix[:bins, :bins] = information = information + np.diag(ridge)
    threshold = 1 / np.sqrt(np.diag(information))
    pull = padded(gradient + information @ anchor, room)
    geometry = Geometry(matrix, pull, padded(threshold, room, 1), np.float64(one_event))
    schedule = _schedule(problem, (nu > threshold).mean(axis=0), int(effort * length))
    return Tuning(
        geometry, schedule, np.float64(power), bends, np.int64(effort * _BEND_STEPS), np.int64(updates)
    )


def _hidden_share(nu: Floats, gains: Floats, information: Floats) -> float:
    """The largest share of the jumps' information that the totals lack: the Gibbs step's autocorrelation."""
    jumps = np.maximum(nu * gains, 0)
    missing = np.diag(jumps) - np.outer(nu, nu) * information
    share = missing / np.sqrt(np.outer(jumps + 1, jumps + 1))
    return max(float(np.linalg.eigvalsh(share)[-1]), 0.0) if np.isfinite(share).all() else 1.0


def sweep_cost(problem: Problem, length: int | None = None) -> float:
    """Rough nanoseconds for a sweep of so many moves, or of the most that tuning may give it."""
    rest = _gibbs_cost(problem)
    return moves_cost(problem, _sweep_length(problem, rest) if length is None else length) + rest


def moves_cost(problem: Problem, length: int) -> float:
    return length * 0.6 * _move_cost(problem)


def _step_cost(problem: Problem) -> float:
    """Of one step of the recursion, which keeps more running sums the larger the pooled sizes are."""
    return (10 + int(problem.bins.used) / 8 + len(problem.up.lengths)) * (1 if problem.down is None else 3)


def _recorded_steps(problem: Problem) -> int:
    return 0 if problem.recorded is None else problem.recorded.steps


def _move_cost(problem: Problem) -> float:
    return 30 * len(problem.bins.size) + _step_cost(problem) * (
        problem.screen.steps + _recorded_steps(problem)
    )


def _update_cost(problem: Problem) -> float:
    return 1000.0 * len(problem.bins.size)


def _gibbs_cost(problem: Problem) -> float:
    return 400 * int(problem.bins.used) + 6 * _step_cost(problem) * (
        problem.cells.steps + _recorded_steps(problem)
    )


def _sweep_length(problem: Problem, rest: float) -> int:
    """Enough moves to visit every size, and more where the rest of a sweep is dear."""
    least = min(3 * int(problem.bins.used), 32 + int(problem.bins.used))
    return int(np.clip(2 * rest / _move_cost(problem), least, 100 * least))


@one_kernel
def _nudged_terms(problem: Problem, nu: Array, nudge: Array) -> Array:
    """Each cell's log-likelihood term at nu (last row), and with each rate in turn raised by `nudge`.

    The terms of any recorded pairs follow those of the cells.
    """
    cells, recorded, bins = problem.screen, problem.recorded, len(nu)
    width = len(cells.total) + (0 if recorded is None else len(recorded.total))

    def row(k: Array, carry: tuple[Laws, Array]) -> tuple[Laws, Array]:
        last = k == problem.bins.used
        offset = jnp.where(last, bins, k) * width
        nudged = add(nu, k, jnp.where(last, 0.0, nudge))
        laws, terms = each_term(
            carry[0], problem, cells, nudged, lambda t, cell, x: put(t, offset + cell, x), carry[1]
        )
        if recorded is None:
            return laws, terms

        def enter(terms: Array, pair: Array, probability: Array, _: Array) -> Array:
            return put(terms, offset + len(cells.total) + pair, jnp.log(probability))

        powers, terms = each_pair(laws.powers, recorded, problem.up, nudged, enter, terms)
        return laws._replace(powers=powers), terms

    start = empty_laws(problem), jnp.zeros((bins + 1) * width)
    return lax.fori_loop(0, problem.bins.used + 1, row, start)[1].reshape(bins + 1, -1)


class Scores(NamedTuple):
    """For each cell on which moves are tried, and each recorded pair."""

    terms: Floats  # as in `likelihood.each_term`
    gains: Floats  # (bins, cells) their derivatives in nu; less `exposure`, the scores
    weight: Floats
    exposure: Floats


def scores(problem: Problem, on_device: Problem, nu: Floats) -> Scores:
    """By finite differences."""
    cells = problem.screen
    groups = int(cells.groups)
    used = np.arange(cells.start[groups])
    exposure = np.repeat(cells.exposure[:groups], np.diff(cells.start[: groups + 1]))
    weight = cells.weight[used]
    if (recorded := problem.recorded) is not None:
        used = np.append(used, len(cells.total) + np.arange(recorded.pairs))
        weight, exposure = np.append(weight, recorded.weight[: recorded.pairs]), padded(exposure, len(used))
    nudge = 1e-4 / np.sqrt(max(problem.exposure, 1.0))
    terms = np.asarray(_nudged_terms(on_device, padded(nu, len(problem.bins.size)), nudge))[:, used]
    with np.errstate(invalid="ignore"):
        gains = (terms[: len(nu)] - terms[-1]) / nudge
    gains[~np.isfinite(gains)] = 0
    return Scores(terms[-1], gains, weight, exposure)


def _derivatives(problem: Problem, on_device: Problem, nu: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's gradient and the outer product of its scores."""
    _, gains, weight, exposure = scores(problem, on_device, nu)
    score = gains - exposure
    events, counted = (
        (0, 0) if problem.recorded is None else (problem.recorded.events, problem.recorded.exposure)
    )
    # Exact zeros have no cell. Each has the score -exposure for every size, taken here to be the mean.
    zeros = max(problem.exposure - counted - weight @ exposure, 0.0)
    information = np.einsum("ic,jc->ij", score * np.maximum(weight, 0), score) + zeros
    rate = max(nu.sum(), 1e-100)
    return gains @ weight + events / rate - problem.exposure, information + events / rate**2


def _schedule(problem: Problem, on: Floats, length: int) -> Schedule:
    """Pick the moves equally often. Favour sizes that are only sometimes on, and neighbours of one sign."""
    doubt, size = np.sqrt(on * (1 - on)), problem.bins.size
    first, second = np.nonzero(np.tri(len(on), dtype=bool).T)
    alone = (first == second) * (0.1 + 0.2 * on + doubt)[first]
    pair = 0.1 + 0.6 * (on[first] + on[second]) + 4 * (doubt[first] + 0.05) * (doubt[second] + 0.05)
    pair *= 0.6 ** (second - first) * (first < second) * (size[first] * size[second] > 0)
    weights = [pair if name in PAIR_MOVES else alone for name in MOVES]
    cumulative = np.cumsum([weight / max(weight.sum(), 1e-300) for weight in weights])
    picks = np.searchsorted(cumulative, (np.arange(_ENTRIES) + 0.5) * (cumulative[-1] / _ENTRIES))
    move, which = np.divmod(picks, len(first))
    return Schedule(move, first[which], second[which], np.int64(length))
