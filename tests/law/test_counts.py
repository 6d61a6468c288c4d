"""The sum over event counts, against Panjer's recursion, SciPy's laws and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, roots_genlaguerre

from bdd.law.counts import sum_over_counts
from bdd.law.draws import log_probability
from bdd.law.sizes import Sizes

SIZES = [Sizes.up_to(1), Sizes.up_to(5), Sizes.up_to(60, pool_above=4), Sizes.up_to(6, min_jump=2)]
SIGNED = [
    Sizes.up_to(2, min_jump=-3),
    Sizes.up_to(12, min_jump=-9, pool_above=2),
    Sizes.up_to(-1, min_jump=-2),
]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(SIZES + SIGNED), st.sampled_from([1e-3, 0.5, 8.0]), st.integers(0, 1000))
def test_poisson_counts_agree_with_the_recursion(sizes, level, seed):
    rng = np.random.default_rng(seed)
    totals, censored = rng.integers(-12 if sizes.signed else -1, 25, 9), rng.random(9) < 0.4
    share, mean = rng.dirichlet(np.ones(len(sizes)), 3), level * rng.lognormal(size=(3, 9))
    mean[:, 0] = 0
    found = sum_over_counts(totals, censored, mean, np.zeros(3), share, sizes)[0]
    wanted = [log_probability(totals, mean[d], censored, share[d : d + 1], sizes)[0] for d in range(3)]
    np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("noise", [1e-4, 0.3, 2.5])
def test_single_events_with_noise_are_negative_binomial(noise):
    totals, mean = np.array([0, 1, 7, 300, 2, 40]), np.array([[0.2, 3, 50, 1, 900, 4]])
    law = stats.nbinom(noise**-2, 1 / (1 + mean[0] * noise**2))
    arguments = mean, np.array([noise]), np.ones((1, 1)), Sizes.up_to(1)
    exact = sum_over_counts(totals, np.zeros(6, bool), *arguments, moments=2)[:, 0]
    np.testing.assert_allclose(exact, [law.logpmf(totals), totals, totals**2], rtol=1e-6)
    tails = sum_over_counts(totals[:3], np.ones(3, bool), mean[:, :3], *arguments[1:])[0, 0]
    np.testing.assert_allclose(np.exp(tails), law.sf(totals - 1)[:3], rtol=1e-6)


@pytest.mark.parametrize("sizes", [SIZES[2], SIGNED[0]])
def test_noise_is_a_gamma_mixture_of_poisson_laws(sizes):
    share, shape = np.random.default_rng(0).dirichlet(np.ones(len(sizes)), 1), 4.0
    totals, censored, mean = (
        np.array([0, 3, 9, 3]),
        np.array([False, False, False, True]),
        np.array([1, 2, 0.5, 1]),
    )
    nodes, weights = roots_genlaguerre(60, shape - 1)
    mixed = log_probability(totals, mean, censored, nodes[:, None] / shape * share, sizes)
    found = sum_over_counts(totals, censored, mean[None], np.array([shape**-0.5]), share, sizes)[0, 0]
    np.testing.assert_allclose(found, logsumexp(mixed, axis=0, b=weights[:, None] / weights.sum()), rtol=1e-8)


def test_a_high_rate_and_a_far_tail_keep_their_digits():
    totals, mean, share = np.array([1500, 10, 900]), np.array([1000.0, 1000, 3]), np.array([[0.5, 0.5]])
    found = sum_over_counts(totals, np.zeros(3, bool), mean[None], np.zeros(1), share, Sizes.up_to(2))
    np.testing.assert_allclose(
        found[0], log_probability(totals, mean, False, share, Sizes.up_to(2)), rtol=1e-9
    )


@pytest.mark.parametrize("level", [0.3, 40])
def test_exposures_may_differ_by_draw(level):
    rng, sizes = np.random.default_rng(1), Sizes.up_to(4)
    nu, exposure = level * rng.dirichlet(np.ones(4), 3), rng.lognormal(size=(3, 5))
    totals, censored = rng.poisson(2 * level, 5), np.arange(5) == 2
    wanted = [log_probability(totals, exposure[d], censored, nu[d : d + 1], sizes)[0] for d in range(3)]
    np.testing.assert_allclose(log_probability(totals, exposure, censored, nu, sizes), wanted, atol=1e-9)
