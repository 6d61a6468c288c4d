"""The weights of a mixture, from leave-one-out terms that the tests choose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from bdd.results.loo import LeftOut
from bdd.results.weights import shares


def terms(elpd, parameters=0.0, k=0.0, frequency=1):
    elpd = np.asarray(elpd, float)
    counts = np.broadcast_to(frequency, elpd.shape)
    return LeftOut(counts, elpd, elpd + parameters, np.broadcast_to(k, elpd.shape), 4000)


def first_share(*pair, head_start=0.0, trust=1.0):
    return shares(list(pair), np.array([head_start, 0.0]), trust)[0]


@pytest.mark.parametrize("lead", [-1.0, 0.0, 0.5, 2.0])
def test_the_weights_are_those_of_the_documented_formula(lead):
    gaps = np.random.default_rng(0).normal(0, 0.1, 200)
    gaps += lead / 200 - gaps.mean()
    score = stats.norm(lead - 0.4 + 1.0, 1.25 * gaps.std() * np.sqrt(200))
    expected = 0.75 * score.expect(lambda x: expit(3 * x)) + 0.25 * expit(lead)
    found = first_share(terms(gaps - 2, 0.4 / 200), terms(np.full(200, -2.0)), head_start=1.0)
    assert found == pytest.approx(expected, abs=4 * 0.75 * 0.5 / np.sqrt(512))


def test_a_prior_far_behind_gets_nothing_and_one_that_ties_keeps_a_part():
    even = np.full(100, -2.0)
    assert first_share(terms(even - 0.1), terms(even)) == 0
    assert first_share(terms(even, 0.1), terms(even)) == pytest.approx(0.125)
    assert first_share(terms(even - 0.1), terms(even), head_start=1, trust=0) == 0.5


def test_an_unreliable_term_counts_against_its_prior_but_never_for_it():
    outlier, even = np.arange(100) == 0, np.full(100, -2.0)
    other = terms(even - 8 * outlier)
    assert first_share(terms(even, 1.0 * outlier, k=0.2 * outlier), other) > 0.7
    assert first_share(terms(even, 1.0 * outlier, k=1.5 * outlier), other) == pytest.approx(0.5)
    assert first_share(terms(even - 16 * outlier, 1.0 * outlier, k=1.5 * outlier), other) < 0.3


def test_a_high_pareto_k_on_a_total_that_sways_nothing_is_ignored():
    pair = [(terms([-1.0, -2.0], 0.01, k, 50), terms([-1.02, -2.0], 0.01, 0, 50)) for k in (0.0, 1.5)]
    assert first_share(*pair[0]) == first_share(*pair[1]) > 0.7


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 2**32), st.lists(st.integers(1, 9), min_size=1, max_size=8), st.floats(0.01, 30))
def test_weights_sum_to_one_and_a_frequency_table_weighs_as_its_rows(seed, frequency, spread):
    rng = np.random.default_rng(seed)
    each = -spread * rng.random((3, len(frequency)))
    table = shares([terms(elpd, 0.1, frequency=frequency) for elpd in each], np.zeros(3), 1.0)
    rows = shares([terms(np.repeat(elpd, frequency), 0.1) for elpd in each], np.zeros(3), 1.0)
    assert table.sum() == pytest.approx(1)
    assert table == pytest.approx(rows, abs=1e-5)
