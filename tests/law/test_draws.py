"""Probabilities under many draws: pooled sizes, censoring, signed totals and many exposures."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from law.reference import convolved, rates
from numpy.testing import assert_allclose
from scipy import special, stats

from bdd.law import draws, queries
from bdd.law.draws import log_probability, mass_table
from bdd.law.sizes import Sizes

SIZES = [
    Sizes.up_to(3),
    Sizes.up_to(5, 2),
    Sizes.up_to(8, pool_above=2),
    Sizes.up_to(2, -3),
    Sizes.up_to(6, -6, pool_above=2),
    Sizes.up_to(-1, -2),
    Sizes(np.array([1, 2]), np.array([1, 8])),
]


@pytest.mark.parametrize("sizes", SIZES, ids=lambda sizes: ",".join(sizes.labels))
@given(data=st.data())
def test_agrees_with_convolution(sizes, data):
    nu = np.array(data.draw(st.lists(rates, min_size=len(sizes), max_size=len(sizes)))) / 4
    totals = np.array(data.draw(st.lists(st.integers(-30, 30), min_size=6, max_size=6)))
    exposure = np.array([1, 1, 1, 1, 0, 0])
    censored = np.arange(6) % 2 == 1
    expected = convolved(totals, sizes.expand(nu), sizes.jumps, censored)
    with np.errstate(divide="ignore"):
        expected[4:] = np.log([totals[4] == 0, totals[5] <= 0], dtype=float)
    found = log_probability(totals, exposure, censored, nu[None], sizes)
    assert_allclose(found[0], expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("sizes", SIZES, ids=lambda sizes: ",".join(sizes.labels))
@pytest.mark.parametrize(("low", "high"), [(-12, 20), (5, 9), (-9, -5), (0, 0)])
def test_mass_table(sizes, low, high):
    nu = np.random.default_rng(0).gamma(0.5, 0.5, (2, len(sizes)))
    expected = [convolved(np.arange(low, high + 1), 1.5 * sizes.expand(row), sizes.jumps) for row in nu]
    assert_allclose(mass_table(nu, sizes, 1.5, low, high), np.exp(expected), rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("rate", [1e-9, 2.0, 800.0])
def test_censored_far_in_the_tail(rate):
    totals = np.array([0, 1, 5, 15, 800, 950, 3000])
    mass = stats.poisson.logpmf(np.arange(5000), rate)
    expected = [special.logsumexp(mass[total:]) for total in totals]
    found = log_probability(totals, 1.0, True, [[rate]], Sizes.up_to(1))[0]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-8)


def test_signed_tails_at_high_rates():
    totals = np.array([-500, -100, 0, 200, 600])
    grid = np.arange(-500, 800)
    mass = stats.skellam.logpmf(grid, 700, 800)
    expected = [special.logsumexp(mass[grid >= total]) for total in totals]
    nu, sizes = [[800, 700]], Sizes.up_to(1, -1)
    assert_allclose(log_probability(totals, 1.0, True, nu, sizes)[0], expected, rtol=1e-8, atol=1e-8)
    assert_allclose(mass_table(nu, sizes, 1.0, -500, 799)[0], np.exp(mass), atol=1e-14)


@pytest.mark.slow
def test_thousands_of_pooled_sizes_equal_their_expansion():
    sizes = Sizes.up_to(2000, pool_above=8)
    nu = np.random.default_rng(1).gamma(0.05, 1, (4, len(sizes)))
    nu[0, :-1], nu[1, 0] = 0, 700
    totals, censored = np.array([0, 1, 77, 1999, 2500, 2500]), np.arange(6) == 5
    expected = log_probability(totals, 1.0, censored, sizes.expand(nu), Sizes.up_to(2000))
    assert_allclose(log_probability(totals, 1.0, censored, nu, sizes), expected, rtol=1e-9)


def test_many_exposures_equal_one_at_a_time_however_the_work_is_cut(monkeypatch):
    rng = np.random.default_rng(2)
    sizes = Sizes.up_to(6, pool_above=2)
    nu = rng.gamma(0.3, 1, (7, len(sizes)))
    totals, censored = rng.poisson(4, 150), rng.random(150) < 0.1
    exposure = np.r_[0, 1e-90, 1e4, rng.lognormal(0, 1, 147)]
    totals[1], totals[5], censored[1] = 6, 300, False
    cells = zip(totals, exposure, censored, strict=True)
    expected = np.hstack([log_probability(*cell, nu, sizes) for cell in cells])
    assert len(draws._worth_sharing(totals, exposure, censored, nu, sizes)) > 100
    assert_allclose(log_probability(totals, exposure, censored, nu, sizes), expected, rtol=1e-9, atol=1e-9)
    monkeypatch.setattr(draws, "WORKING_FLOATS", 200)
    monkeypatch.setattr(draws, "_MOST_QUERIES", 25)
    monkeypatch.setattr(queries, "WORKING_FLOATS", 200)
    assert_allclose(log_probability(totals, exposure, censored, nu, sizes), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_working_memory_does_not_grow_with_the_draws(monkeypatch):
    monkeypatch.setattr(queries, "WORKING_FLOATS", 2**18)
    tracemalloc.start()
    log_probability([1000], 1.0, False, np.full((4000, 2), 100.0), Sizes.up_to(2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 1000 * 8 / 2
