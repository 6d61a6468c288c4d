"""`log_pmf` against known values, SciPy's laws and a direct convolution, plain and traced."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from law.reference import convolved, rates
from numpy.testing import assert_allclose
from scipy import stats

from bdd import InputError
from bdd.law.pmf import log_pmf

jitted = jax.jit(log_pmf, static_argnames="min_jump")


def traced64(totals, nu, exposure=1.0, min_jump=None):
    with jax.enable_x64(True):
        arrays = (np.array(x) for x in (totals, nu, exposure))
        return np.asarray(jitted(*arrays, min_jump=min_jump))


both_ways = pytest.mark.parametrize(
    "evaluate", [log_pmf, pytest.param(traced64, marks=pytest.mark.slow)], ids=["plain", "traced"]
)

KNOWN = [
    (1200, [400.0, 400.0], -4.719514771),
    (1116, [372.0, 372.0], -4.683238834),
    (40, [0.5, 0.25], -67.127813779),
    (3, [1.0, 0.0, 0.5], -1.905465108),
]


@both_ways
@pytest.mark.parametrize(("total", "nu", "expected"), KNOWN)
def test_high_rates_far_tail_and_a_zero_rate(evaluate, total, nu, expected):
    assert_allclose(evaluate(total, nu), expected, rtol=0, atol=6e-10)


@pytest.mark.parametrize(("total", "nu", "expected"), KNOWN)
@pytest.mark.slow
def test_float32_loses_only_the_rounding_of_the_rate(total, nu, expected):
    value = jitted(total, jnp.array(nu))
    assert value.dtype == np.float32
    assert abs(float(value) - expected) < 4 * np.finfo(np.float32).eps * (sum(nu) + abs(expected))


def test_a_cut_off_range_is_not_rescaled():
    mass = np.exp(log_pmf(np.arange(16), [20]))
    assert_allclose(mass[[4, 15]], [1.374102e-5, 0.05164885], rtol=5e-7)


@both_ways
@pytest.mark.parametrize("unit", [1, 12, 86_400e3])
def test_exposure_counts_in_any_unit(evaluate, unit):
    value = evaluate([0, 3, 1], np.array([0.8, 0.4]) / unit, np.array([0.5, 2, 1.25]) * unit)
    assert_allclose(value.sum(), -3.825695907, rtol=0, atol=6e-10)


@both_ways
@pytest.mark.parametrize("rate", [1e-200, 0.3, 599.0, 744.0, 20_000.0])
def test_poisson_to_twenty_thousand(evaluate, rate):
    totals = np.array([0, 1, 700, 19_999, 20_000])
    assert_allclose(evaluate(totals, [rate]), stats.poisson.logpmf(totals, rate), rtol=1e-12, atol=1e-8)


@both_ways
def test_negative_binomial(evaluate):
    sizes, totals = np.arange(1, 301), np.arange(301)
    assert_allclose(evaluate(totals, 2.5 * 0.7**sizes / sizes), stats.nbinom.logpmf(totals, 2.5, 0.3))


@both_ways
@pytest.mark.parametrize(("down", "up"), [(1.186, 1.669), (50, 0.01), (900, 1000)])
def test_skellam(evaluate, down, up):
    totals = np.array([-90, -7, -1, 0, 1, 5, 40])
    assert_allclose(evaluate(totals, [down, up], min_jump=-1), stats.skellam.logpmf(totals, up, down))


@both_ways
@given(
    nu=st.lists(rates, min_size=4, max_size=4),
    totals=st.lists(st.integers(-25, 25), min_size=3, max_size=3),
    exposure=st.sampled_from([0.0, 0.01, 1.0, 2.5]),
    min_jump=st.sampled_from([None, -2]),
)
def test_agrees_with_convolution(evaluate, nu, totals, exposure, min_jump):
    sizes = [1, 2, 3, 4] if min_jump is None else [-2, -1, 1, 2]
    expected = convolved(totals, np.array(nu) * exposure, sizes)
    assert_allclose(evaluate(totals, nu, exposure, min_jump=min_jump), expected, rtol=1e-11, atol=1e-11)


@both_ways
@pytest.mark.parametrize(("min_jump", "sizes"), [(3, [3, 4]), (-3, [-3, -2])])
def test_sizes_that_do_not_reach_one(evaluate, min_jump, sizes):
    totals = np.arange(-9, 10)
    assert_allclose(evaluate(totals, [0.4, 0.9], min_jump=min_jump), convolved(totals, [0.4, 0.9], sizes))


@both_ways
def test_off_the_support(evaluate):
    assert (evaluate([-1, 2.5, 3, 7, 2], [0.0, 1.0], [1, 1, 1, 1, 0]) == -np.inf).all()


@both_ways
def test_thousands_of_exposures(evaluate):
    rng = np.random.default_rng(0)
    exposure = rng.lognormal(0, 2, 3000)
    totals = rng.poisson(np.minimum(3 * exposure, 900))
    assert_allclose(evaluate(totals, [3.0], exposure), stats.poisson.logpmf(totals, 3 * exposure), rtol=1e-9)


@both_ways
def test_batches_of_laws_broadcast(evaluate):
    nu = np.random.default_rng(1).gamma(1, 1, (3, 1, 2))
    totals, exposure = np.array([0, 4, 9, 2]), np.array([[1.0], [2.0], [0.5]])
    expected = [convolved(totals, row[0] * d, [1, 2]) for row, d in zip(nu, exposure, strict=True)]
    assert_allclose(evaluate(totals, nu, exposure), expected)


@pytest.mark.slow
def test_vmap_over_each_argument():
    totals, nu, exposure = np.int8([0, 7, 100]), np.array([[1, 2], [0.5, 0], [3, 1]]), np.array([1, 2, 3.0])
    assert_allclose(jax.vmap(log_pmf)(totals, nu, exposure), log_pmf(totals, nu, exposure), rtol=1e-5)
    rows = jax.vmap(lambda row: log_pmf(totals, row))(nu)
    assert_allclose(rows, log_pmf(totals, nu[:, None]), rtol=1e-5)


def test_plain_inputs_and_outputs():
    expected = log_pmf([0, 3, 1], [0.5, 0.25])
    assert type(expected) is np.ndarray
    assert expected.dtype == np.float64
    series = pd.Series([0, 3, 1], index=[7, 2, 5], dtype="Int64")
    assert (log_pmf(series, pd.Series([0.5, 0.25])) == expected).all()
    assert (log_pmf(jnp.array([0, 3, 1]), jnp.array([0.5, 0.25])) == expected).all()
    assert log_pmf([], [1.0]).shape == (0,)
    assert log_pmf(0, [1.0], 0) == 0


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1, [1, -2]), {}, "nu: row 1 is -2, which is negative"),
        ((1, [np.nan]), {}, "nu: row 0 is nan, which is missing"),
        ((1, 2.0), {}, r"pass \[rate\]"),
        ((1, []), {}, "one rate for each jump size"),
        (([1, None], [1]), {}, "totals: row 1 is None"),
        (([1, 10**9], [1]), {}, "row 1 is 1000000000, beyond the limit"),
        (([[1], [1, 2]], [1]), {}, "unequal length"),
        ((1, [1], -1), {}, "exposure: row 0 is -1"),
        (([1, 2], [1], [1, 2, 3]), {}, "shapes do not match"),
        ((pd.Series([1, 2]), [1], pd.Series([1, 2], index=[1, 0])), {}, "different indexes"),
        ((1, [1e300], 1e300), {}, "overflows"),
        ((1, [1]), {"min_jump": 0}, "size 0 leaves no trace"),
        ((1, [1]), {"min_jump": -1.5}, "whole number"),
        ((1, [1e9, 1e9]), {"min_jump": -1}, "rates are so high"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        log_pmf(*arguments, **options)


@pytest.mark.slow
def test_traced_bad_input_is_nan_and_returns_at_once():
    for total, nu in (3, [-1.0, 1.0]), (3, [np.inf, 1.0]), (3, [np.nan, 1.0]), (10**9, [1.0, 1.0]):
        assert np.isnan(jitted(total, jnp.array(nu)))
    assert np.isnan(jitted(3, jnp.array([1e12, 1.0]), min_jump=-1))


@pytest.mark.slow
def test_a_fresh_process_keeps_its_settings_and_loads_nothing_heavy():
    code = (
        "import sys, jax; from bdd.law.pmf import log_pmf; print(log_pmf(1200, [400, 400]).round(9), "
        "jax.config.jax_enable_x64, {'numpyro', 'sympy'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.split() == ["-4.719514771", "False", "set()"]
