"""Panjer inversion, its asymptotics and the Poisson test."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bdd
from bdd.data.observations import observe
from bdd.estimators import Status, core, panjer, poisson_test
from support import external

KICKS = bdd.datasets.horse_kicks()
COUNTS = np.bincount(KICKS)


@pytest.mark.parametrize(
    ("variant", "expected"),
    [
        ("plugin", [0.982472, 0.039590, -0.036493, 0.020681]),
        ("clipped", [0.942199, 0.037967, 0, 0.019833]),
        ("truncated", [0.982472, 0.017528, 0, 0]),
    ],
)
def test_horse_kicks(variant, expected):
    fit = panjer(KICKS, variant)
    assert fit.rate == pytest.approx(0.606969, abs=1e-6)
    assert_allclose(fit.jump_prob, expected, atol=1e-6)
    assert fit.jumps.tolist() == [1, 2, 3, 4]
    assert fit.status is Status.OK


def test_horse_kick_covariance_and_intervals():
    fit = panjer(KICKS, "plugin")
    lower = [
        [0.834862],
        [0.451350, 1.092584],
        [-0.519315, -1.504807, 2.243358],
        [0.046759, 0.486035, -0.901929, 0.567389],
        [0.045546, -0.059075, 0.146689, -0.170687, 0.117123],
    ]
    assert_allclose(200 * fit.covariance().to_numpy()[np.tril_indices(5)], np.concatenate(lower), atol=1e-6)
    table = fit.confint(0.9).filter(like="jump_prob", axis=0)
    assert_allclose(table["se"], [0.073912, 0.105909, 0.053263, 0.024200], atol=1e-6)
    assert_allclose(table["upper"] - table["estimate"], stats.norm.ppf(0.95) * table["se"])


@pytest.mark.parametrize("rate", [None, 0.3])
@pytest.mark.slow
def test_standard_errors_are_those_of_the_delta_method(x64, rate):
    def estimates(q):
        fit = core.panjer(q, n=1, variant="plugin", exposure=2.0, rate=rate)
        return jax.numpy.concatenate([fit.rate[None], fit.nu, fit.jump_prob])

    q = COUNTS / 200
    jacobian = np.asarray(jax.jit(jax.jacfwd(estimates))(q))
    variance = np.diag(jacobian @ (np.diag(q) - np.outer(q, q)) @ jacobian.T) / 200
    table = panjer(KICKS, "plugin", exposure=2, rate=rate).confint()
    assert_allclose(table["se"] ** 2, variance, atol=1e-14)


def test_poisson_test():
    assert_allclose(poisson_test(KICKS), [0.238317, 0.405818], atol=1e-6)
    assert poisson_test(bdd.datasets.plants()).pvalue < 1e-6


@pytest.mark.parametrize(
    ("name", "ratio", "error"),
    [("A1", 0, 1.397), ("A2", 0, 0.325), ("A3", 0, 1.440), ("B1", 2 / 3, 0.280), ("B2", 5 / 6, 0.601)],
)
def test_errors_on_the_authors_data(name, ratio, error):
    totals = pd.read_csv(external(f"authors/testdata_{name}.csv"), header=None)[0]
    sizes = np.arange(1, 51)
    truth = ratio**sizes / sizes if ratio else np.isin(sizes, [1, 4, 6]) * 2 / 3
    assert np.abs(panjer(totals, max_jump=50).nu - truth).sum() == pytest.approx(error, abs=5e-4)


def test_forward_recursion_matches_a_convolution(x64):
    twos = np.zeros(12)
    twos[::2] = stats.poisson.pmf(np.arange(6), 0.4)
    expected = np.convolve(stats.poisson.pmf(np.arange(12), 0.7), twos)[:12]
    assert_allclose(core.panjer_forward(np.pad([0.7, 0.4], (0, 9))), expected, rtol=1e-12)


@given(st.lists(st.floats(0, 0.5), min_size=10, max_size=10), st.sampled_from(["plugin", "truncated"]))
@pytest.mark.slow
def test_inversion_undoes_the_recursion(rates, variant):
    nu = np.array([0.1, *rates])
    with jax.enable_x64(True):
        assert_allclose(core.panjer(core.panjer_forward(nu), n=1, variant=variant).nu, nu, atol=1e-9)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=60), st.none() | st.floats(0.05, 3))
@pytest.mark.filterwarnings("ignore::bdd.FitWarning")
@pytest.mark.slow
def test_truncated_estimate_is_a_measure_and_equals_the_pure_form(totals, rate):
    totals = [0, 1, *totals]
    fit = panjer(totals, exposure=2, rate=rate, max_jump=30)
    assert fit.nu.min() >= 0
    assert fit.jump_prob.sum() <= 1 + 1e-12
    with jax.enable_x64(True):
        assert_allclose(
            core.panjer(np.bincount(totals, minlength=31), exposure=2, rate=rate).nu, fit.nu, atol=1e-9
        )


@pytest.mark.parametrize("variant", ["plugin", "clipped", "truncated"])
@pytest.mark.slow
def test_gradients(check_gradient, variant):
    def summary(counts, exposure):
        return core.panjer(counts, variant=variant, exposure=exposure).nu @ np.array([1.0, 3, -2, 5])

    check_gradient(summary, COUNTS, 1.5)


@pytest.mark.slow
def test_forward_gradient(check_gradient):
    check_gradient(lambda nu: core.panjer_forward(nu)[3], [0.5, 0.2, 0.1])


def test_pure_form_flags_bad_counts_under_vmap():
    counts = np.array([[5.0, 3, 1], [0, 3, 1], [5, 0, 0], [5, -1, 3], [5, np.nan, 1]])
    assert jax.vmap(core.panjer)(counts).status.tolist() == [Status.OK] + 4 * [Status.INVALID_INPUT]


def test_every_form_of_input_agrees():
    expected = panjer(KICKS).nu / 4
    table = pd.DataFrame({"total": [0, 1, 2, 3, 4, 9, 0], "frequency": [*COUNTS, 0, 7], "censored": False})
    table["exposure"] = [4, 4, 4, 4, 4, 1, 0]
    for fit in (
        panjer(table),
        panjer(observe(table)),
        panjer(KICKS.astype(float), exposure=np.diff(np.arange(201) * 0.1) * 40),
        panjer(pd.Series(KICKS, dtype="Int64"), exposure=4),
    ):
        assert fit.n == 200
        assert_allclose(fit.nu, expected)


def test_common_divisor():
    fit = panjer([0, 6, 12, 0, 6, 18])
    assert not fit.nu[fit.jumps % 6 > 0].any()
    assert fit.nu[5] == pytest.approx(1)


def test_known_rate_needs_no_zeros():
    with pytest.warns(bdd.FitWarning, match="Zeros are scarce"):
        fit = panjer([1, 1, 2, 3], rate=2)
    assert fit.rate == 2
    assert fit.jump_prob[0] == 1


def test_default_estimate_needs_no_compiler(monkeypatch):
    monkeypatch.setattr("bdd.estimators.buchmann.histogram.run", None)
    fit = panjer(observe([0, 1, 20_000], frequency=[6_000_000, 3_000_000, 1_000_000]))
    assert fit.nu.shape == (20_000,)
    assert fit.nu[0] == pytest.approx(0.5)


def test_unstable_recursion_warns_and_overflow_is_refused():
    with pytest.warns(bdd.FitWarning, match="unstable"):
        panjer([0, 1, 1, 1, 9], "plugin")
    with pytest.raises(bdd.InputError, match="variant='truncated'"):
        panjer([0, 1, 120], "plugin", frequency=[1, 10**5, 1])


def test_bootstrap_agrees_with_the_asymptotics():
    fit = panjer(np.arange(5), "plugin", frequency=100 * COUNTS, max_jump=3)
    table = fit.bootstrap(2000, seed=1).summary()
    assert_allclose(table["se"], fit.confint()["se"][table.index], rtol=4 / np.sqrt(2 * 2000))


def test_bootstrap_keeps_resamples_without_zeros():
    with pytest.warns(bdd.FitWarning, match="of 400 resamples"):
        resampled = panjer([0, 1, 1, 2], "plugin").bootstrap(400, seed=1)
    chance = 0.75**4
    assert abs(resampled.failed - 400 * chance) < 4 * np.sqrt(400 * chance * (1 - chance))
    assert resampled.summary().loc["rate", "upper"] == np.inf


def test_bootstrap_counts_resamples_of_zeros_as_rate_zero():
    resampled = panjer([0] * 11 + [5]).bootstrap(100, seed=1)
    assert resampled.failed == 0
    assert resampled.summary().loc[["rate", "nu[5]"], "lower"].tolist() == [0, 0]
