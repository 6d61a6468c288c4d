"""`simulate` against the mass function and the cumulants."""

import jax
import numpy as np
import pytest
from law.reference import fit_p_value
from scipy import stats

from bdd import InputError
from bdd.law.pmf import log_pmf
from bdd.law.simulation import simulate


@pytest.mark.parametrize("min_jump", [None, -2, 3])
def test_agrees_with_the_mass_function(min_jump):
    nu = np.array([0.4, 0.0, 0.7, 0.2])
    totals = simulate(nu, np.full(100_000, 1.5), seed=0, min_jump=min_jump)
    assert fit_p_value(totals, lambda z: log_pmf(z, nu, 1.5, min_jump=min_jump)) > 1e-3
    assert fit_p_value(totals, lambda z: log_pmf(z, nu, 1.55, min_jump=min_jump)) < 1e-6


@pytest.mark.parametrize("rate", [10**6, 10**9, 10**13, 10**18])
def test_huge_rates_keep_their_spread_and_their_last_digits(rate):
    totals = simulate([rate], np.ones(100_000), seed=1)
    scores = (totals - rate) / np.sqrt(float(rate))
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / len(totals))
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert stats.chisquare(np.bincount(totals % 64)).pvalue > 1e-3


def test_one_total_for_each_exposure():
    exposure = np.tile([0, 0.5, 20], (20_000, 1))
    totals = simulate([1, 2], exposure, seed=2)
    assert (type(totals), totals.dtype, totals.shape) == (np.ndarray, np.int64, exposure.shape)
    assert (np.abs(totals.mean(axis=0) - 5 * exposure[0]) <= 4 * np.sqrt(9 * exposure[0] / 20_000)).all()
    assert simulate([1.0], 2.0).shape == ()
    assert simulate([0.0], []).shape == (0,)
    assert (simulate([[0, 0], [0, 50]], 1, seed=2) > 0).tolist() == [False, True]


def test_a_seed_repeats_and_none_does_not():
    def draw(seed):
        return simulate([5, 5], np.ones(50), seed).tolist()

    assert draw(3) == draw(3) == draw(np.random.default_rng(3))
    assert draw(None) != draw(None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1, -1]), "exposure: row 1 is -1"),
        (([1e18, 1e19], 1), "64-bit integer"),
        (([1], 1, -3), "seed=-3"),
        (([1], 1, "x"), "seed='x'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(*arguments)


def test_under_jit_it_points_to_the_distribution():
    with pytest.raises(InputError, match="CompoundPoisson"):
        jax.jit(simulate)(np.ones(2), 1.0)
