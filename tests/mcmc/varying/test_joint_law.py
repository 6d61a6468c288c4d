"""Geweke's test for a varying rate, in the form that `tests/mcmc/test_geweke.py` explains."""

from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc.chain import State
from bdd.mcmc.counts.rows import Distinct
from bdd.mcmc.recorded import build_recorded
from bdd.mcmc.varying import sweep
from bdd.mcmc.varying.kernel import Varying
from bdd.native.loops import bucket, double_precision, one_kernel, padded, when
from bdd.priors import Smooth, Sparse
from bdd.priors.base import Prior
from bdd.rates.design import Design
from benchmarks.prior_draws import draw_prior
from benchmarks.rate_draws import (
    covariate,
    design_of,
    draw_jumps,
    draw_rate_model,
    effective_exposure,
    groups,
    walk,
)

pytestmark = pytest.mark.slow

REPLICATES = 2000
LIMIT = 4.2  # standard errors: about 50 statistics a test, so a right kernel fails once in 750 seeds
TOP = 50  # no larger total is selected, so a censored one is known to lie below it, as the table assumes
# Pairs of rows share a design, so equal totals make frequencies. One row has no exposure.
PAIR = np.arange(12) // 2
EXPOSURE = np.array([0, 1, 0.5, 0.5, 1.5, 1.5, 1, 1, 0.4, 0.4, 1.6, 1.6])
WALK = walk(6, 3, 0.6)
DESIGN = design_of((WALK[0][PAIR], WALK[1]), groups(PAIR % 3, 0.4), covariate(PAIR % 2, 0.7))


@dataclass(frozen=True, eq=False)
class Case:
    prior: Prior
    sizes: Sizes
    design: Design
    censor: np.ndarray  # a bound for each row
    known: np.ndarray | None = None  # the rows whose events are recorded


PLAIN = Case(Sparse(a=0.3), Sizes.up_to(4), DESIGN, np.full(12, 99))
# A bound of 0 says nothing of its row, whose exposure still counts in the average.
EVERYTHING = Case(
    Smooth(log_level_sd=0.7, t_sd=0.1),
    Sizes.up_to(24, pool_above=2),
    replace(DESIGN, noise=True),
    np.array([99, 99, 3, 3, 99, 99, 8, 0, 99, 99, 20, 2]),
)
RECORDED = replace(EVERYTHING, known=np.arange(12) % 3 > 0)


@pytest.fixture(autouse=True)
def _float64():
    with double_precision():
        yield


def joint_draw(case, rng):
    """A state from the prior, and the observations that it gave."""
    while True:
        log_nu, hyper = draw_prior(case.prior, case.sizes.mean, rng, case.sizes.width)
        if log_nu.max() > 5:  # totals this large are never selected
            continue
        own = draw_rate_model(case.design, rng)
        jumps = draw_jumps(case.design, own, np.exp(log_nu), case.sizes, EXPOSURE, rng)
        totals, events = jumps @ case.sizes.jumps, None
        if case.known is not None:
            events = np.where(case.known, jumps.sum(axis=1), -1)
            if events.max() >= 32 or not events[totals >= case.censor].max() > 0:  # one compiled shape
                continue
        if 0 < totals[(case.censor > 0) | (False if events is None else case.known)].max() <= TOP:
            break
    room = bucket(len(case.sizes), 8)
    hyper = {k: padded(v, room, 1) if np.ndim(v) else np.float64(v) for k, v in hyper.items()}
    own |= {"coefficient": padded(own["coefficient"], 64), "scale": padded(own["scale"], 8, 1)}
    seed, log_nu = rng.integers(2**63, dtype=np.uint64), padded(log_nu, room, -np.inf)
    state = State(seed, log_nu, {"sizes": hyper, "rate": own}, np.float64(0.4))
    data = observe(np.minimum(totals, case.censor), EXPOSURE, censored=totals >= case.censor)
    return state, replace(data, events=events)


@cache
def tuned(case):
    """Any proposals are valid, provided that they do not look at the state that is being tested."""
    rng = np.random.default_rng(1)
    totals = np.array([0, 2, 0, 1, 5, 3, 0, 1, 2, 0, 6, 4])
    kernel = Varying(observe(totals, EXPOSURE), case.sizes, case.prior, case.design)
    states = [joint_draw(case, rng)[0] for _ in range(20)]
    records = jax.tree.map(lambda *x: np.array(x), *({"log_nu": s.log_nu, "hyper": s.hyper} for s in states))
    kernel.adapt(0, records | {"stats": {}})
    model = kernel.model._replace(top=np.int64(TOP), reach=np.int64(16) if case.censor.min() < TOP else None)
    moves = kernel.proposals.moves
    moves = moves._replace(schedule=moves.schedule._replace(length=np.int64(4)))
    return model, kernel.proposals._replace(moves=moves, rounds=np.int64(2), learning=np.float64(0))


@cache
def replicates(case):
    rng, found = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        state, data = joint_draw(case, rng)
        rows = Distinct.of(data, case.design.matrix).padded()
        totals = data.totals[data.row_cell]
        if (recorded := build_recorded(data, case.sizes, TOP)) is not None:
            top = np.minimum(np.arange(32), 1) * TOP
            recorded = recorded._replace(top=top, events=np.float64(0))
        model = tuned(case)[0]._replace(rows=rows, recorded=recorded)
        found.append((state, model, totals, statistics(case, state, totals)))
    return found


def statistics(case, state, totals):
    own, sizes = jax.tree.map(np.asarray, state.hyper["rate"]), case.sizes
    nu, b, scale = np.exp(state.log_nu)[: len(sizes)], own["coefficient"][:7], own["scale"][:2]
    mean = effective_exposure(case.design, b, EXPOSURE) * (nu @ sizes.mean)
    misfit = (totals - mean) / np.sqrt(mean + 1)
    spread = np.log([scale[0], scale[1], own.get("noise", 1.0)]) + 1
    hyper = [np.ravel(value)[0] for _, value in sorted(state.hyper["sizes"].items())]
    first = np.array([*b, *spread, *hyper, np.log(nu.sum()), misfit.mean(), b[0] / scale[0], b[3] / scale[1]])
    joint = [spread[2] * np.log(nu.sum()), spread[2] * misfit.std(), misfit @ misfit / 30, misfit @ PAIR / 10]
    return np.concatenate([nu / (nu + 0.3), np.tanh(first / 2), np.tanh(first / 2) ** 2, np.tanh(joint)])


@cache
def compiled(case):
    """Three sweeps, in which the steps that are not `on` change nothing."""

    def run(state, model, proposals, on):
        def gated(k):
            return lambda now, *arguments: when(on[k], lambda now: steps[k](now, *arguments), now)

        steps = sweep.STEPS
        # The first step also fills the table. A power of NaN makes it reject all its moves.
        moves = proposals.moves._replace(power=jnp.where(on[0], 1.0, jnp.nan))
        arguments = model, proposals._replace(moves=moves), case.prior
        with patch.object(sweep, "STEPS", (steps[0], gated(1), gated(2))):
            start = state, sweep.empty_work(model, case.design.noise)
            return lax.fori_loop(0, 3, lambda _, c: sweep.sweep(*c, *arguments)[:2], start)[0]

    return one_kernel(run)


def largest_z(case, on, spoil=lambda model, proposals: (model, proposals)):
    run, proposals, on = compiled(case), tuned(case)[1], np.array(on)
    changes = np.array(
        [
            statistics(case, run(state, *spoil(model, proposals), on), totals) - before
            for state, model, totals, before in replicates(case)
        ]
    )
    assert (np.abs(changes).max(axis=1) > 1e-3).mean() > 0.3, "the kernel hardly moved"
    varied = changes.std(axis=0) > 1e-12
    return np.max(np.abs(changes.mean(axis=0)[varied]) / changes.std(axis=0)[varied]) * np.sqrt(REPLICATES)


@pytest.mark.parametrize("case", [PLAIN, EVERYTHING], ids=["plain", "noise, censoring and pooling"])
@pytest.mark.parametrize(
    "on", [*np.eye(3, dtype=bool), [True] * 3], ids=[*(step.__name__ for step in sweep.STEPS), "sweep"]
)
def test_the_joint_law_is_kept(case, on):
    assert largest_z(case, on) < LIMIT


def test_the_joint_law_is_kept_with_recorded_counts():
    assert largest_z(RECORDED, [True] * 3) < LIMIT


def test_the_exact_step_corrects_even_a_bad_surrogate():
    def coarse(model, proposals):
        return model, proposals._replace(grid=proposals.grid._replace(spacing=1.3 * proposals.grid.spacing))

    assert largest_z(PLAIN, [True, False, False], coarse) < LIMIT


def test_the_coefficients_fail_with_a_wrong_prior_for_the_scales():
    def spoil(model, proposals):
        scales = proposals.frame.scales._replace(prior_mean=1.5 * proposals.frame.scales.prior_mean)
        return model, proposals._replace(frame=proposals.frame._replace(scales=scales))

    assert largest_z(PLAIN, [False, True, False], spoil) > LIMIT


@pytest.mark.parametrize("on", [[True, False, False], [False, False, True]], ids=["moves", "imputation"])
def test_the_sizes_fail_if_each_row_counts_twice(on):
    def spoil(model, proposals):
        return model._replace(rows=model.rows._replace(weight=2 * model.rows.weight)), proposals

    assert largest_z(EVERYTHING, on, spoil) > LIMIT
