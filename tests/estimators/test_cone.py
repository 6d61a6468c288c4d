"""The solvers on the cone of measures, against SciPy."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from bdd.estimators import Status, core
from bdd.estimators.cone import steepest_step
from bdd.estimators.support import constrained_newton_step

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
newton_step, steepest = jax.jit(constrained_newton_step), jax.jit(steepest_step)


@given(seeds, st.sampled_from(["random", "dense", "repeated", "smooth"]))
@pytest.mark.slow
def test_nnls_matches_scipy(rng, kind):
    design, target = rng.normal(size=(60, 40)), rng.normal(size=60)
    if kind == "dense":
        target = design @ rng.random(40)
    elif kind == "repeated":
        design[:, 20:], design[:, 0] = design[:, :20], 0
    elif kind == "smooth":
        design = np.exp(-np.outer(np.linspace(0, 3, 60), np.linspace(0, 2, 40)))
        target = design @ rng.random(40) + 1e-3 * target
    with jax.enable_x64(True):
        fit = jax.device_get(core.nnls(design, target))
    assert fit.status == Status.OK
    assert fit.nu.min() >= 0
    # With dependent columns the minimiser is not unique, so compare the minimum and check its conditions.
    best, norm = optimize.nnls(design, target, maxiter=10_000)
    # By convexity, stopping at slopes above -1e-13 |target| leaves at most this much excess loss.
    excess = 2e-13 * np.linalg.norm(target) * (best @ np.linalg.norm(design, axis=0))
    assert fit.loss == pytest.approx(norm**2, abs=excess, rel=1e-13)
    slope = (design @ fit.nu - target) @ design / np.linalg.norm(target)
    assert slope.min() > -1e-11
    assert slope[fit.nu > 0].max(initial=0) < 1e-11


@given(seeds)
@pytest.mark.slow
def test_newton_step_solves_the_quadratic_from_any_start(rng):
    design = rng.normal(size=(14, 12)).cumsum(axis=1)
    target, start = rng.normal(size=14) + design @ rng.random(12) / 4, np.maximum(rng.normal(size=12), 0)
    with jax.enable_x64(True):
        step = np.asarray(newton_step(start, (design @ start - target) @ design, design.T @ design))
    assert_allclose(start + step, optimize.nnls(design, target)[0], atol=1e-8)


@given(seeds, st.floats(0.01, 5), st.floats(0, 2))
def test_steepest_step_solves_its_linear_programme(rng, budget, offset):
    mass, gradient = np.maximum(rng.normal(size=8), 0), rng.normal(size=8) + offset
    with jax.enable_x64(True):
        step = np.asarray(steepest(mass, gradient, budget))
    bounds = [(0, None)] * 8 + [(0, most) for most in mass]
    best = optimize.linprog(np.append(gradient, -gradient), np.ones((1, 16)), [budget], bounds=bounds)
    assert gradient @ step == pytest.approx(best.fun, abs=1e-9)
    assert np.abs(step).sum() <= budget + 1e-12
    assert (mass + step).min() >= 0


@pytest.mark.slow
def test_nnls_gradient(check_gradient):
    rng = np.random.default_rng(1)
    check_gradient(lambda a, y: core.nnls(a, y).rate, rng.normal(size=(9, 6)), rng.normal(size=9))


@pytest.mark.slow
def test_second_derivative_of_a_minimiser(x64):
    def loss(nu, y):
        return ((jax.numpy.exp(nu) - y) ** 2).sum()

    def minimiser(y):
        return core.minimize(loss, lambda nu, _: 2 * jax.numpy.exp(2 * nu)[None], np.zeros(1), y).rate

    curvature = jax.jit(jax.grad(jax.grad(minimiser)))
    assert curvature(3.0) == pytest.approx(-1 / 9)  # of log(y)
    assert curvature(0.5) == 0  # on the boundary


@pytest.mark.slow
def test_failure_is_reported():
    def loss(nu, slope):
        return -slope * nu.sum()

    solve = jax.jit(
        lambda start, slope: core.minimize(loss, lambda *_: jax.numpy.eye(1), start, slope).status
    )
    assert solve(np.zeros(1), 1.0) == Status.NOT_CONVERGED
    assert solve(np.zeros(1), np.nan) == Status.NOT_FINITE
    assert solve(-np.ones(1), -1.0) == Status.INVALID_INPUT


COUNTS, NODES = np.array([109.0, 65, 22, 3, 1]), (np.arange(64) + 0.5) * np.pi / 64
LIMITED = {
    "nnls": lambda steps: core.nnls(np.eye(4), np.arange(4.0), max_steps=steps),
    "chf": lambda steps: core.chf(np.arange(5), np.arange(1, 5), NODES, weights=COUNTS, max_steps=steps),
    "cof": lambda steps: core.cof(COUNTS, np.arange(1, 5), solver="steepest", max_steps=steps),
    "cumulant": lambda steps: core.self_decomposable(COUNTS / 50, np.arange(1, 5), 0.5, max_steps=steps),
}


@pytest.mark.parametrize(
    "name", ["nnls", *(pytest.param(n, marks=pytest.mark.slow) for n in list(LIMITED)[1:])]
)
def test_the_limit_on_steps_is_an_argument_and_the_status_explains_it(x64, name):
    fits = jax.jit(jax.vmap(LIMITED[name]))(np.array([1, 5000]))
    assert (fits.status.dtype, fits.status.tolist()) == (np.int32, [Status.NOT_CONVERGED, Status.OK])
    assert fits.iterations[0] == 1 < fits.iterations[1]
    assert fits.message == f"1 of 2: {Status.OK.message}\n1 of 2: {Status.NOT_CONVERGED.message}"
    assert "max_steps" in Status.explain(fits.status[0]) == Status(int(fits.status[0])).message


def test_every_failure_has_a_cause_and_a_remedy():
    assert all(status.message.count(". ") == bool(status) for status in Status)
    assert core.panjer(np.array([0.0, 3, 1])).message == Status.INVALID_INPUT.message
