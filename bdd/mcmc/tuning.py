"""Fit the collapsed kernel's proposals to the draws of the warm-up."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from bdd.mcmc.likelihood import Laws, each_term, empty_laws
from bdd.mcmc.metropolis import MOVES, Schedule, Tuning
from bdd.mcmc.moves import Geometry
from bdd.mcmc.problem import Problem
from bdd.native.loops import add, one_kernel, padded, put

_ENTRIES = 2048
P = dict(
    thr=1.0, ridge=0.05, transfer=1.0, redraw=1.0, swap=1.0, length=3.0, decay=0.5, floor=0.1, pfloor=0.02
)


def tune(problem: Problem, on_device: Problem, nu: NDArray[np.float64], shape: float, power: float) -> Tuning:
    """Proposals for a posterior like the draws `nu` (draws, padded bins), with the likelihood to `power`."""
    geometry = _geometry(problem, on_device, nu, shape, power)
    on = (nu > geometry.threshold).mean(axis=0)[: int(problem.bins.used)]
    return Tuning(geometry, _schedule(problem, on), np.float64(power))


def sweep_cost(problem: Problem) -> float:
    """Rough nanoseconds for a sweep."""
    return _sweep_length(problem) * 0.5 * _move_cost(problem) + _gibbs_cost(problem)


def _step_cost(problem: Problem) -> float:
    return (8 + int(problem.bins.used) / 4) * (1 if problem.down is None else 3)


def _move_cost(problem: Problem) -> float:
    return 30 * len(problem.bins.size) + _step_cost(problem) * problem.screen.steps


def _gibbs_cost(problem: Problem) -> float:
    return 400 * int(problem.bins.used) + 6 * _step_cost(problem) * problem.cells.steps


def _sweep_length(problem: Problem) -> int:
    """Enough moves to visit every size, and more where the rest of a sweep is dear."""
    least = P["length"] * int(problem.bins.used)
    return int(np.clip(2 * _gibbs_cost(problem) / _move_cost(problem), least, 100 * least))


@one_kernel
def _nudged_terms(problem: Problem, nu: Array, nudge: Array) -> Array:
    """Each cell's log-likelihood term at nu (last row), and with each rate in turn raised by `nudge`."""
    cells, bins = problem.screen, len(nu)

    def row(k: Array, carry: tuple[Laws, Array]) -> tuple[Laws, Array]:
        last = k == problem.bins.used
        offset = jnp.where(last, bins, k) * len(cells.total)
        nudged = add(nu, k, jnp.where(last, 0.0, nudge))
        return each_term(
            carry[0], problem, cells, nudged, lambda t, cell, x: put(t, offset + cell, x), carry[1]
        )

    start = empty_laws(problem), jnp.zeros((bins + 1) * len(cells.total))
    return lax.fori_loop(0, problem.bins.used + 1, row, start)[1].reshape(bins + 1, -1)


def _geometry(
    problem: Problem, on_device: Problem, nu: NDArray[np.float64], shape: float, power: float
) -> Geometry:
    """The outer product of the observations' scores at the mean of the draws, by finite differences."""
    cells, bins, room = problem.screen, int(problem.bins.used), nu.shape[1]
    groups = int(cells.groups)
    count = int(cells.start[groups])
    total_exposure = max(float(problem.exposure), 1.0)
    anchor = nu.mean(axis=0)
    nudge = 1e-4 / np.sqrt(total_exposure)
    terms = np.asarray(_nudged_terms(on_device, anchor, np.float64(nudge)))[:, :count]
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num((terms[:bins] - terms[-1]) / nudge, posinf=0, neginf=0)
    weight = cells.weight[:count]
    exposure = np.repeat(cells.exposure[:groups], np.diff(cells.start[: groups + 1]))
    scores = gains - exposure
    # Exact zeros have no cell. Each has the score -exposure for every size, taken here to be the mean.
    zeros = max(total_exposure - weight @ exposure, 0.0)
    information = power * (np.einsum("ic,jc->ij", scores * np.maximum(weight, 0), scores) + zeros)
    gradient = power * (gains @ weight - total_exposure)

    anchor = anchor[:bins]
    diagonal = np.maximum(np.diag(information), 1e-12)
    one_event = 1 / (power * total_exposure)
    # The prior's curvature, and a floor under it that keeps steps within the range that the draws span.
    ridge = max(shape - 1, 0) / (anchor + one_event) ** 2 + P["ridge"] / (nu.max() + one_event) ** 2
    information[np.diag_indices(bins)] = diagonal * (1 + 1e-9) + ridge
    matrix = np.eye(room)
    matrix[:bins, :bins] = information
    threshold = P["thr"] / np.sqrt(np.diag(information))
    return Geometry(matrix, padded(gradient + information @ anchor, room), padded(threshold, room, 1))


def _schedule(problem: Problem, on: NDArray[np.float64]) -> Schedule:
    """Favour sizes that are sometimes on, and for pairs, neighbours of one sign."""
    bins = len(on)
    doubt = np.sqrt(on * (1 - on))
    single = P["floor"] + doubt + 0.2 * on
    first, second = np.triu_indices(bins, 1)
    size = problem.bins.size
    pair = P["pfloor"] + 0.1 * (on[first] + on[second]) + (doubt[first] + 0.05) * (doubt[second] + 0.05) * 4
    pair = pair * P["decay"] ** (second - first) * (size[first] * size[second] > 0)
    each = np.arange(bins)
    options = {
        "transfer": (first, second, pair),
        "redraw": (each, each, single),
        "swap": (first, second, pair),
    }
    move, first, second, weight = (
        np.concatenate(parts)
        for parts in zip(
            *(
                (np.full(len(i), code), i, j, P[name] * w / max(w.sum(), 1e-300))
                for code, name in enumerate(MOVES)
                for i, j, w in [options[name]]
            ),
            strict=True,
        )
    )
    cumulative = np.cumsum(weight)
    picks = np.searchsorted(cumulative, (np.arange(_ENTRIES) + 0.5) * (cumulative[-1] / _ENTRIES))
    return Schedule(move[picks], first[picks], second[picks], np.int64(_sweep_length(problem)))
