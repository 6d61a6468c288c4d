"""The likelihood from the table of events, and its surrogate, against the law's own recursion."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdd.data.observations import observe
from bdd.law.draws import log_probability
from bdd.law.sizes import Sizes
from bdd.mcmc.counts.rows import Distinct
from bdd.mcmc.counts.table import CRAMPED, Model, empty_table, fill, moments
from bdd.mcmc.likelihood import empty_laws, log_likelihood
from bdd.mcmc.problem import Noise, bins_of
from bdd.mcmc.recursion import side_of
from bdd.mcmc.varying.grid import Grid, empty_shares, surrogate
from bdd.native.loops import double_precision, one_kernel, padded

pytestmark = pytest.mark.slow
SIZES = Sizes.up_to(100, pool_above=4)
LAW = SIZES.width * SIZES.mean**-2.5 / (SIZES.width @ SIZES.mean**-2.5)


@partial(one_kernel, static_argnames=("noisy",))
def _evaluate(model, grid, log_nu, coefficient, variance, noisy):
    nu, effective, variance = jnp.exp(log_nu), model.rows.effective(coefficient), variance if noisy else None
    table = fill(empty_table(model), model, log_nu, nu.sum() * effective, variance)
    found = moments(table, model, nu.sum() * effective, variance)
    gradient = model.rows.gradient(model.rows.centred(found.score, effective), coefficient)
    problem = surrogate(empty_shares(model), model, grid, effective, noisy)[1]
    problem = problem._replace(noise=Noise(variance, 0 * nu, 1.0) if noisy else None)
    rough = log_likelihood(empty_laws(problem), problem, problem.cells, nu)[1]
    return found.value, gradient, table.truncation, rough - (problem.noise.log_prior(nu) if noisy else 0)


def evaluate(totals, censored, x, slope, nu, sd=None, reach=900, depth=2048):
    """The log-likelihood, its derivative in `slope`, the truncation and the surrogate's log-likelihood."""
    rows = Distinct.of(observe(totals, censored=censored), x[:, None]).padded()
    top = np.max(totals + reach * censored)
    model = Model(rows, bins_of(SIZES), side_of(SIZES, 1, 2048), top, np.int64(reach), np.arange(depth))
    arguments = padded(np.log(nu), 16, -np.inf), padded([float(slope)], 4), np.float64(sd or 0) ** 2
    with double_precision():
        found = _evaluate(model, Grid.up_to(len(totals), 0.15), *arguments, noisy=bool(sd))
        return float(found[0]), float(found[1][0]), float(found[2]), float(found[3])


def reference(totals, censored, x, slope, nu, sd=None):
    exposure = np.exp(slope * x) / np.exp(slope * x).mean()
    return log_probability(totals, exposure, censored, nu[None], SIZES, sd and np.array([sd])).sum()


def simulated(rate, slope, sd, seed):
    rng, x = np.random.default_rng(seed), np.linspace(-1, 1, 40).round(1)
    exposure = np.exp(slope * x) / np.exp(slope * x).mean() * (rng.gamma(sd**-2, sd**2, 40) if sd else 1)
    totals = rng.poisson(np.outer(exposure, SIZES.expand(rate * LAW))) @ SIZES.jumps
    return totals, np.arange(40) % 7 == 0, x, slope, rate * LAW, sd


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.floats(-4, 2.3), st.floats(-2, 2), st.sampled_from([None, 1e-4, 0.3, 0.8]), st.integers(0, 99))
def test_the_likelihood_and_its_gradient_are_the_laws(log_rate, slope, sd, seed):
    totals, censored, x, _, nu, _ = case = simulated(np.exp(log_rate), slope, sd, seed)
    value, gradient, truncation, _ = evaluate(*case)
    assert value == pytest.approx(reference(*case), abs=1e-7 + truncation)
    ends = [reference(totals, censored, x, slope + step, nu, sd) for step in (-1e-5, 1e-5)]
    assert gradient == pytest.approx((ends[1] - ends[0]) / 2e-5, abs=1e-3)


def test_rows_that_expect_from_one_event_to_hundreds():
    totals, censored, *rest = simulated(130, 3.2, None, 0)
    assert totals.max() > 1000
    case = totals, censored & False, *rest
    assert evaluate(*case)[0] == pytest.approx(reference(*case), abs=1e-7)


def test_what_the_table_cuts_off_is_bounded():
    case = simulated(3, 1.0, None, 1)
    value, _, truncation, _ = evaluate(*case, reach=60)
    assert 1e-4 < reference(*case) - value <= truncation < 1


def test_a_table_with_too_little_room_says_so():
    assert evaluate(*simulated(30, 1.0, None, 1), depth=32)[2] == CRAMPED


@pytest.mark.parametrize("sd", [None, 1.5])
def test_the_surrogate_is_close_also_for_pooled_sizes_under_noise(sd):
    totals, censored, *rest = simulated(1, 1.0, sd, 2)
    totals[[3, 20, 33]] = 40, 70, 90
    value, _, _, rough = evaluate(totals, censored, *rest)
    assert rough == pytest.approx(value, abs=0.05)
