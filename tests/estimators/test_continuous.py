"""The distribution function of continuous jump sizes."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bdd
from bdd.estimators import core, jump_cdf


def draw(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.gamma(rng.poisson(4 / 3, n)) + rng.poisson(2 / 3, n)


def truth(points):
    return 2 / 3 * stats.expon.cdf(points) + (points >= 1) / 3


@pytest.mark.parametrize(
    ("lam", "expected"), [(2.0, [0.581, 1.545, 1.376, 0.879]), (None, [0.679, 2.385, 1.356, 0.854])]
)
def test_variance_at_the_true_law(x64, lam, expected):
    nu = 2 * np.diff(truth(np.arange(3001) / 1000))
    q = np.exp(nu.sum() - 2) * np.asarray(core.panjer_forward(nu))  # given that no jump exceeds 3
    variance = np.asarray(core.cdf_variance(q, n=1, lam=lam))
    assert_allclose(variance[[499, 999, 1999, 2999]], expected, atol=6e-4)


def test_known_rate_gives_the_alternating_series():
    x = draw(500)
    masses = np.bincount(np.ceil(x / 0.25).astype(int))[:13] / 500
    masses[0] = 0
    power, series = np.eye(13)[0], np.zeros(13)
    for k in range(1, 13):
        power = np.convolve(power, masses)[:13]
        series += (-1) ** (k + 1) * math.exp(2 * k) / (2 * k) * power.cumsum()
    assert_allclose(jump_cdf(x, max_jump=3, spacing=0.25, rate=2).cdf, series[1:], rtol=1e-9)


@pytest.mark.parametrize("rate", [None, 0.5])
def test_recovers_a_law_with_an_atom(rate):
    fit = jump_cdf(draw(100_000), exposure=4, max_jump=3, rate=rate)
    table = fit.confint()
    assert len(fit.points) == 300
    assert np.all(np.abs(table["estimate"] - np.append(0.5, truth(fit.points))) <= 4 * table["se"])
    assert fit.cdf[99] - fit.cdf[98] > 0.3


def test_repairs():
    x = draw(300)
    raw, upper, lower = (jump_cdf(x, max_jump=3, repair=how).cdf for how in (None, "maximum", "minimum"))
    assert np.diff(raw).min() < 0
    assert_allclose(upper, np.maximum.accumulate(np.minimum(raw, 1)))
    assert_allclose(lower, np.minimum.accumulate(np.clip(raw, 0, 1)[::-1])[::-1])


def test_only_true_zeros_reach_the_first_bin():
    fit = jump_cdf([0, 0, 1e-30, 0.1 + 0.2], max_jump=0.3, spacing=0.1)
    assert fit.rate == pytest.approx(math.log(2))
    assert fit.cdf[2] > fit.cdf[1]


def test_bootstrap_agrees_with_the_asymptotics():
    fit = jump_cdf(draw(50_000), exposure=2, max_jump=3, spacing=0.1)
    assert_allclose(fit.bootstrap(1000, seed=1).summary()["se"], fit.confint()["se"], rtol=4 / np.sqrt(2000))


def test_unstable_range_warns():
    with pytest.warns(bdd.FitWarning, match="smaller max_jump"):
        jump_cdf([0, 0.5, 0.5, 0.6, 0.7], max_jump=5)
