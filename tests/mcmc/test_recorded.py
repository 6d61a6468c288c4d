"""Recorded numbers of events, against repeated convolution in NumPy."""

import re

import numpy as np
import pytest
from scipy import stats

import bdd
from bdd.data.observations import observe
from bdd.law.sizes import Sizes
from bdd.mcmc.imputation import impute
from bdd.mcmc.likelihood import empty_laws, log_likelihood
from bdd.mcmc.problem import build_problem
from bdd.mcmc.sampling import prepare, sample
from bdd.mcmc.settings import settle
from bdd.native.loops import double_precision, one_kernel, padded

SIZES = Sizes.up_to(60, pool_above=4)
NU = 3 * SIZES.width * SIZES.mean**-2.0


def recorded(totals, events, **columns):
    return observe(totals, events=events, **columns)


@one_kernel
def _evaluate(problem, nu):
    laws, value = log_likelihood(empty_laws(problem), problem, problem.cells, nu)
    return value, impute(np.uint64(0), laws, problem, nu)[1]


def evaluate(data, nu, reach):
    with double_precision():
        value, jumps = _evaluate(build_problem(data, SIZES, reach), padded(nu, 16))
    return float(value), np.asarray(jumps.counts)[: len(nu)], float(jumps.truncation)


def given_count(count, total, censored, nu):
    law, power = np.append(0, SIZES.expand(nu / nu.sum())), np.ones(1)
    for _ in range(count):
        power = np.convolve(power, law)
    return power[total:].sum() if censored else power[total]


@pytest.mark.slow
@pytest.mark.parametrize("reach", [130, 300])
def test_the_likelihood_is_the_joint_law_but_for_a_bounded_tail(reach):
    rows = [(0, 0, 0), (1, 37, 0), (3, 3, 0), (3, 100, 0), (40, 95, 0), (55, 60, 0), (6, 50, 1), (2, 0, 1)]
    events, totals, censored = np.array(rows).T
    data = recorded(totals, events, censored=censored)
    # The kernel leaves out the factorials of the counts.
    expected = sum(np.log(given_count(*row, NU)) for row in rows) + events.sum() * np.log(NU.sum())
    value, counts, bound = evaluate(data, NU, reach)
    assert -1e-9 < expected - len(rows) * NU.sum() - value < bound + 1e-9
    assert bound < (1e-2 if reach < 300 else 1e-8)
    assert counts.sum() == events.sum()


@pytest.mark.slow
def test_imputed_sizes_have_their_exact_means():
    n, count, total = 10**10, 40, 130
    data = recorded([total, 0], [count, 1], frequency=[n, 1], censored=[0, 1])
    rest = np.array([given_count(count - 1, total - size, False, NU) for size in SIZES.jumps])
    each = count * SIZES.expand(NU / NU.sum()) * rest / given_count(count, total, False, NU)
    expected = np.add.reduceat(each, SIZES.first - 1)
    assert np.abs(evaluate(data, NU, 20)[1] / n - expected).max() < 4 * (count / 2) / np.sqrt(n)


@pytest.mark.slow
def test_dozens_of_events_in_a_row_give_the_conjugate_posterior():
    """With sizes 1 and 2, a count and a total fix the jumps."""
    exposure = np.linspace(0.5, 1.5, 30)
    jumps = np.random.default_rng(0).poisson(np.outer(exposure, [8, 30]))
    data = recorded(jumps @ [1, 2], jumps.sum(axis=1), exposure=exposure)
    draws = sample(data, settle(max_jump=2, prior="dirichlet", draws=250, seed=0))
    share, rate = stats.beta(*(jumps.sum(axis=0) + 0.5)), stats.gamma(1 + jumps.sum(), scale=1 / 30.1)
    for values, law in ((draws.flat("jump_prob")[:, 0], share), (draws.flat("rate"), rate)):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.xla
def test_the_table_is_not_copied_within_a_loop():
    with double_precision():
        problem = build_problem(recorded([130, 0], [40, 1], censored=[0, 1]), SIZES, 20)
        program = _evaluate.__wrapped__.jitted.lower((problem, padded(NU, 16)), {}).compile().as_text()
    assert "f64[16384]" in program
    assert not re.search(r"f64\[16384\]\S* copy\(%(?!constant)", program)


def test_chains_start_at_the_recorded_mean_size():
    sizes, _, states, _ = prepare(recorded([1900, 1850], [1000, 1000]), settle(max_jump=5, seed=0))
    for state in states:
        assert np.average(sizes.mean, weights=np.exp(state.log_nu[:5])) == pytest.approx(1.875, abs=0.03)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([0, 1, None], {"min_jump": -1}, "negative min_jump"),
        ([0, 1, None], {"kernel": "diophantine"}, "cannot fit recorded events"),
    ],
)
def test_what_cannot_be_fitted_is_refused(events, options, message):
    with pytest.raises(bdd.InputError, match=message):
        sample(recorded([0, 3, 8], events), settle(**options))


def test_a_table_that_would_not_fit_is_refused():
    with pytest.raises(bdd.InputError, match=r"events up to 9,000.*shorter periods"):
        sample(recorded([0, 15_000], [0, 9000]), settle())
