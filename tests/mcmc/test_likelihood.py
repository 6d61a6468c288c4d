"""The kernel's own recursion, against the law's separate implementation and against known values."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bdd.data.observations import observe
from bdd.law.draws import log_probability, mass_table
from bdd.law.sizes import Sizes
from bdd.mcmc.exposures import Tabled
from bdd.mcmc.imputation import impute
from bdd.mcmc.likelihood import empty_laws, log_likelihood
from bdd.mcmc.problem import build_problem
from bdd.mcmc.sampling import sample
from bdd.mcmc.settings import settle
from bdd.native.loops import double_precision, one_kernel, padded

pytestmark = pytest.mark.xla


@one_kernel
def _evaluate(problem, nu):
    laws, exact = log_likelihood(empty_laws(problem), problem, problem.cells, nu)
    laws, screened = log_likelihood(laws, problem, problem.screen, nu)
    return exact, screened, impute(np.uint64(0), laws, problem, nu)[1]


def arguments(data, sizes, nu, reach=0):
    problem = build_problem(data, sizes, reach)
    return problem, padded(np.asarray(nu, float) * data.mean_exposure, len(problem.bins.size))


def evaluate(data, sizes, nu, reach=0):
    with double_precision():
        exact, screened, jumps = _evaluate(*arguments(data, sizes, nu, reach))
        return float(exact), float(screened), np.asarray(jumps.counts)[: len(sizes)], float(jumps.truncation)


def reference(data, sizes, nu):
    return log_probability(data.totals, data.exposure, data.censored, [nu], sizes)[0] @ data.frequency


@pytest.mark.parametrize(
    ("nu", "total", "expected"),
    [
        ([400, 400], 1200, -4.719514771),
        ([372, 372], 1116, -4.683238834),
        ([0.5, 0.25], 40, -67.127813779),
        ([1, 0, 0.5], 3, -1.905465108),
        ([0.01], 2000, stats.poisson.logpmf(2000, 0.01)),
        ([1900], 2000, stats.poisson.logpmf(2000, 1900)),
    ],
)
def test_high_rates_and_far_tails(nu, total, expected):
    sizes = Sizes.up_to(len(nu))
    value, _, counts, _ = evaluate(observe([total]), sizes, nu)
    assert value == pytest.approx(expected, abs=1e-8)
    assert counts @ sizes.jumps == total


@given(
    st.lists(st.floats(1e-30, 5), min_size=1, max_size=16),
    st.lists(
        st.tuples(st.integers(0, 120), st.sampled_from([0.2, 1, 7]), st.integers(1, 10**7)),
        min_size=1,
        max_size=8,
    ),
)
def test_any_rates_and_totals(nu, rows):
    data, sizes = observe(*zip(*rows, strict=True)), Sizes.up_to(len(nu))
    value, _, counts, _ = evaluate(data, sizes, nu)
    if min(nu) > 1e-12:
        assert value == pytest.approx(reference(data, sizes, nu), rel=1e-10, abs=1e-6)
        assert counts @ sizes.jumps == data.totals @ data.frequency
    else:  # so far out that a total may be beyond float64, which must read as impossible and never as wrong
        assert value == -np.inf or value == pytest.approx(reference(data, sizes, nu), rel=1e-6, abs=1e-6)


def test_pooled_sizes_with_an_outlier():
    sizes, data = Sizes.up_to(2950, pool_above=16), observe([0, 1, 17, 40, 333, 2950])
    nu = 1 / sizes.mean**1.5
    assert evaluate(data, sizes, nu)[0] == pytest.approx(reference(data, sizes, nu), abs=1e-9)
    nu[20:] = 1e-40
    assert evaluate(data, sizes, nu)[0] == pytest.approx(reference(data, sizes, nu), abs=1e-9)


def test_the_work_space_is_not_copied_inside_the_recursion():
    """XLA copies an array that it cannot prove safe to update in place, which is a thousandfold slowdown."""
    sizes = Sizes.up_to(2950, pool_above=16)
    with double_precision():
        problem, nu = arguments(observe([0, 2950]), sizes, 1 / sizes.mean)
        program = _evaluate.__wrapped__.jitted.lower((problem, nu), {}).compile().as_text()
        length = len(empty_laws(problem).up.sums)
    assert 'inlineable="false",xla_cpu_small_call="true"' in program
    assert f"f64[{length}]" in program
    assert not re.search(rf"f64\[{length}\]\S* copy\(", program)


def test_imputed_counts_have_their_exact_means():
    """E[mu_k | z] = nu_k q(z - k) / q(z); a billion equal observations leave almost no noise."""
    sizes, nu, n = Sizes.up_to(3), np.array([0.7, 0.2, 0.4]), 10**9
    q = mass_table([nu], sizes, 1.0, 0, 9)[0]
    expected = nu * q[9 - sizes.jumps] / q[9]
    counts = evaluate(observe([9], frequency=[n]), sizes, nu)[2]
    largest_sd = 9 / sizes.jumps / 2
    assert np.all(np.abs(counts / n - expected) < 4 * largest_sd / np.sqrt(n))


def test_imputed_counts_have_their_exact_means_in_a_heavy_tail():
    sizes, total, n = Sizes.up_to(2950, pool_above=16), 2900, 10**12
    nu = sizes.width / sizes.mean**2
    q = mass_table([nu], sizes, 1.0, 0, total)[0]
    each = sizes.expand(nu)[:total] * q[-2::-1] / q[total]
    expected = np.add.reduceat(each, sizes.first - 1)
    counts = evaluate(observe([total], frequency=[n]), sizes, nu)[2]
    assert np.all(np.abs(counts / n - expected) < 4 * np.sqrt(2 * expected / n))


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("reach", [6, 12, 60])
@pytest.mark.slow
def test_the_truncation_bound_holds(signed, reach):
    sizes, nu = Sizes.up_to(2, -1) if signed else Sizes.up_to(3), [1.5, 0.8, 0.4]
    data = observe([-3, 0, 4], signed=True) if signed else observe([0, 2, 4], censored=[0, 0, 1])
    value, _, _, bound = evaluate(data, sizes, nu, reach)
    assert -1e-12 <= reference(data, sizes, nu) - value <= bound + 1e-12
    assert reach < 60 or bound < 1e-12


def many_exposures(rows, nu, censor=np.inf):
    rng, sizes = np.random.default_rng(0), Sizes.up_to(len(nu))
    exposure = np.append(rng.lognormal(sigma=0.7, size=rows).clip(max=3), np.ones(rows // 10))
    totals = rng.poisson(np.outer(exposure, nu)) @ sizes.jumps
    return observe(np.minimum(totals, censor), exposure, censored=totals >= censor), sizes


@pytest.mark.slow
@pytest.mark.parametrize("censor", [np.inf, 12])
def test_the_table_gives_the_likelihood_and_the_mean_jumps_at_many_exposures(censor):
    nu = np.array([1, 0.2, 0.5])
    data, sizes = many_exposures(20_000, nu, censor)
    assert isinstance(build_problem(data, sizes, 60).cells, Tabled)
    tried = nu * [1.3, 0.5, 0.9]
    value, _, counts, bound = evaluate(data, sizes, tried, 60)
    assert value == pytest.approx(reference(data, sizes, tried), abs=1e-6)
    assert bound < 1e-6
    # The score in log nu is the mean number of jumps, less the number that the exposure leads one to expect.
    ends = [[reference(data, sizes, tried * np.exp(h * unit)) for unit in np.eye(3)] for h in (1e-5, -1e-5)]
    expected = np.subtract(*ends) / 2e-5 + tried * data.total_exposure
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))
    assert censor < np.inf or counts @ sizes.jumps == data.totals @ data.frequency


@pytest.mark.slow
def test_a_total_beyond_the_range_of_the_table_gets_the_recursion():
    exposure = np.linspace(0.5, 1.5, 900)
    totals = np.random.default_rng(0).poisson(3 * exposure) + 1
    totals[0], exposure[0] = 120, 0.002
    data = observe(totals, exposure)
    assert isinstance(build_problem(data, Sizes.up_to(1)).cells, Tabled)
    rate = sample(data, settle(max_jump=1, draws=100, tune=14, seed=0)).flat("rate")
    error = np.sqrt(totals.sum() / len(rate)) / exposure.sum()
    assert rate.mean() == pytest.approx(totals.sum() / exposure.sum(), abs=4 * error + 0.003)


def test_the_surrogate_follows_the_exact_likelihood():
    rng = np.random.default_rng(0)
    exposure, sizes = rng.uniform(0, 2, 1000), Sizes.up_to(3)
    data = observe(rng.poisson(np.outer(exposure, [1, 0.2, 0.5])) @ sizes.jumps, exposure)
    values = np.array([evaluate(data, sizes, nu)[:2] for nu in ([1, 0.2, 0.5], [1.1, 0.1, 0.53])])
    assert values[0, 0] == pytest.approx(reference(data, sizes, [1, 0.2, 0.5]))
    assert 0 < np.ptp(values[:, 0] - values[:, 1]) < 0.2
