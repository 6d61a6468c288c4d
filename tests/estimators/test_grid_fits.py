"""CoF and ChF."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bdd
from bdd.estimators import Status, chf, cof, core
from benchmarks import estimators_scipy
from support import external

pytestmark = pytest.mark.slow

KICKS = bdd.datasets.horse_kicks()
NODES = (np.arange(64) + 0.5) * np.pi / 64
lenient = pytest.mark.filterwarnings("ignore::bdd.FitWarning")
samples = st.lists(st.integers(-4, 6), min_size=1, max_size=30).map(
    lambda x: np.array([0, 1, *x, *[0] * len(x)])
)


def signed(n, exposure=1.0, seed=0):
    """Totals of sizes -1, 1 and 2 at rates 0.2, 0.2 and 0.6."""
    counts = np.random.default_rng(seed).poisson(np.outer(np.broadcast_to(exposure, n), [0.2, 0.2, 0.6]))
    return counts @ [-1, 1, 2]


def cof_residual(nu, x, jumps, order):
    """The definition, by shifts on a wide lattice and a list of all pairs."""
    pairs = np.array([a + b for a, b in itertools.combinations(x, 2)])
    term = series = np.bincount(x + 100, minlength=200) / len(x)
    for i in range(1, order + 1):
        term = sum(rate * (np.roll(term, jump) - term) for rate, jump in zip(nu, jumps, strict=True)) / i
        series = series + term
    return np.cumsum(series - np.bincount(pairs + 100, minlength=200) / len(pairs))


def test_horse_kicks():
    fits = [cof(KICKS, order) for order in (1, 2, 3)]
    assert_allclose([fit.rate for fit in fits], [0.457293, 0.587978, 0.609824], atol=1e-6)
    assert_allclose(fits[2].nu, [0.606592, 0.003232, 0, 0], atol=1e-6)
    assert_allclose(chf(KICKS).nu, [0.598696, 0.010849, 0, 0], atol=1e-6)
    assert [fit.method for fit in fits] == ["CoF 1", "CoF 2", "CoF 3"]


def test_truncation_bound(x64):
    assert_allclose(core.truncation_bound(np.arange(1, 4), 0.61), [0.583594, 0.211494, 0.060173], atol=1e-6)


@pytest.mark.parametrize(
    ("lag", "n", "first", "rate", "loss"),
    [
        (1, 198, 0.940, 3.473, 0.00264),
        (2, 99, 0.455, 1.211, 0.00294),
        (4, 49, 0.219, 0.567, 0.00653),
        (8, 24, 0.120, 0.301, 0.01921),
    ],
)
def test_exchange_rates(lag, n, first, rate, loss):
    x = np.diff(-np.log(pd.read_csv(external("real/gbp_eur_2014.csv"))["rate"].to_numpy()[::lag]))
    with pytest.warns(bdd.FitWarning, match="Zeros are scarce|badly biased"):
        start, fit = cof(x, 1, exposure=lag), chf(x, exposure=lag)
    assert fit.n == n
    assert_allclose([start.rate, fit.rate], [first, rate], atol=5e-4)
    assert fit.loss == pytest.approx(loss, abs=5e-6)
    assert 0.00335 < np.sqrt(fit.nu @ fit.jumps**2) < 0.00365


@lenient
@given(samples, st.sampled_from([1, 2, 3, 10]))
def test_cof_minimises_its_definition(x, order):
    fit = cof(x, order)

    def loss(nu):
        return np.sum(cof_residual(nu, x, fit.jumps, order) ** 2)

    assert fit.converged
    assert fit.loss == pytest.approx(loss(fit.nu), abs=1e-12)
    for move in np.vstack([np.eye(len(fit.nu)), -np.eye(len(fit.nu))[fit.nu > 1e-4]]):
        assert loss(fit.nu + 1e-4 * move) >= fit.loss - 1e-11


@lenient
def test_first_order_is_least_squares_on_a_finer_lattice():
    x = np.round(np.random.default_rng(1).normal(0.5, 1, 40), 3)
    fit = cof(x, 1, spacing=1)
    rounded, shifts = np.rint(8 * x).astype(int), 8 * fit.jumps
    base = cof_residual(0 * fit.nu, rounded, shifts, 1)
    design = np.array([cof_residual(unit, rounded, shifts, 1) - base for unit in np.eye(len(shifts))]).T
    nu, norm = optimize.nnls(design, -base)
    assert_allclose(fit.nu, nu, atol=1e-9)
    assert fit.loss == pytest.approx(norm**2 / 8)
    assert fit.iterations == 1


@given(samples)
def test_chf_matches_scipy(x):
    fit = chf(x)
    matrix, ecf = estimators_scipy.basis(fit.jumps, NODES), np.exp(1j * np.outer(x, NODES)).mean(axis=0)
    assert fit.converged
    assert_allclose(fit.nodes, NODES)
    assert_allclose(fit.nu, estimators_scipy.quasi_newton(matrix, ecf, 0 * fit.nu), atol=1e-5)


@pytest.mark.parametrize("method", [chf, cof])
def test_steepest_descent_reaches_the_same_optimum(method):
    x = signed(1000)
    fast, slow = method(x), method(x, solver="steepest")
    assert slow.converged
    assert slow.iterations > fast.iterations
    assert np.abs(slow.nu - fast.nu).sum() < 0.012


@lenient
@given(st.sampled_from([chf, cof]), st.floats(1e-6, 1e6), st.floats(1e-6, 1e6), st.sampled_from([1, -1]))
def test_units_do_not_matter(method, size, exposure, sign):
    x = signed(200)
    plain, scaled = method(x), method(sign * size * x, spacing=size, exposure=exposure)
    assert_allclose(scaled.jumps[::sign], sign * size * plain.jumps)
    assert_allclose(scaled.nu[::sign] * exposure, plain.nu, atol=1e-6)


def test_unequal_exposures():
    exposure = np.random.default_rng(1).choice([0.1, 0.5, 1, 3], 20_000)
    x = signed(20_000, exposure)
    fit = chf(x, exposure=exposure, jumps=[-1, 1, 2])
    se = fit.bootstrap(100, seed=1).summary()["se"].to_numpy()[1:]
    assert np.all(np.abs(fit.nu - [0.2, 0.2, 0.6]) < 4 * se)
    # Ignoring the exposures is far off, so this test can fail.
    assert np.abs((chf(x, exposure=exposure.mean(), jumps=[-1, 1, 2]).nu - fit.nu) / se).max() > 10

    def residual(nu):
        phi = np.exp(np.outer(exposure, estimators_scipy.basis(fit.jumps, fit.nodes) @ nu))
        return (phi - np.exp(1j * np.outer(x, fit.nodes))).view(float).ravel()

    x, exposure = x[:300], exposure[:300]
    fit = chf(x, exposure=exposure, jumps=[-1, 1, 2])
    assert_allclose(fit.nu, optimize.least_squares(residual, np.ones(3), ftol=1e-14).x, atol=1e-5)


@pytest.mark.parametrize("method", [chf, cof])
def test_bootstrap_refits_each_resample(method):
    counts = np.bincount(KICKS)
    draws = method(KICKS).bootstrap(5, seed=3).draws
    for row, frequency in enumerate(np.random.default_rng(3).multinomial(200, counts / 200, size=5)):
        fit = method(np.arange(5), frequency=frequency, max_jump=4)
        assert_allclose(draws.loc[row], [fit.rate, *fit.nu], atol=1e-6)


def test_continuous_sizes_and_their_density():
    rng = np.random.default_rng(0)
    x = rng.gamma(4 * rng.poisson(0.5, 1000), 1 / 4)
    fit = chf(x, max_jump=4)
    assert fit.spacing == pytest.approx(np.median(x[x > 0]) / 4)
    points = np.linspace(0, 8, 4001)
    density = fit.density(points, bandwidth=0.3)
    kernels = stats.norm.pdf(points[:, None], fit.jumps, 0.3) + stats.norm.pdf(
        points[:, None], -fit.jumps, 0.3
    )
    assert_allclose(density, kernels @ fit.jump_prob, atol=1e-12)
    assert np.trapezoid(density, points) == pytest.approx(1)
    assert fit.density(-0.1) == 0
    assert abs(fit.nu @ fit.jumps - 0.5) < 4 * x.std() / np.sqrt(1000)


def test_density_of_signed_sizes_is_not_reflected():
    fit = chf(signed(1000))
    expected = stats.norm.pdf(np.array([[-1.0], [0.3]]), fit.jumps, fit.bandwidth) @ fit.jump_prob
    assert_allclose(fit.density([-1, 0.3]), expected)


def test_default_and_given_grids():
    assert chf([0, 6, 12, 0, 6, 18]).jumps.tolist() == [6, 12, 18]
    assert chf([0, 0, -2, 4]).jumps.tolist() == [-2, 2, 4]
    fit = chf(KICKS / 10, jumps=[-0.1, 0.1, 0.2, 0.3])
    assert_allclose(fit.jumps, [-0.1, 0.1, 0.2, 0.3])
    assert_allclose(fit.nu, chf(KICKS, min_jump=-1, max_jump=3).nu, atol=1e-7)


@pytest.mark.parametrize(("x", "rate", "se"), [([3, 4, 5, 4, 3, 5], 4, 0.8), ([3, 3, 3], 1, 0.6)])
def test_data_without_zeros(x, rate, se):
    with pytest.warns(bdd.FitWarning, match="Zeros are scarce"):
        fit = chf(x)
    assert fit.converged
    assert abs(fit.rate - rate) < se


def test_many_jumps_an_observation_escape_the_local_minimum():
    frequency = np.rint(1e6 * stats.poisson.pmf(np.arange(100), 50))
    with pytest.warns(bdd.FitWarning, match="Zeros are scarce"):
        assert chf(np.arange(100), frequency=frequency, max_jump=32).nu[0] == pytest.approx(50, rel=1e-2)


def test_low_order_warns_and_high_order_removes_the_bias():
    frequency = np.rint(1e9 * stats.poisson.pmf(np.arange(16), 2))
    with pytest.warns(bdd.FitWarning, match="badly biased"):
        assert cof(np.arange(16), frequency=frequency).rate < 1.9
    fit = cof(np.arange(16), 20, frequency=frequency)
    assert fit.nu[0] == pytest.approx(2, abs=1e-5)
    assert fit.truncation_bound < 1e-7


@pytest.mark.parametrize("method", [chf, cof])
def test_very_rare_jumps(method):
    assert_allclose(method([0, 1, 2], frequency=[10**10, 5, 3]).nu, [5e-10, 3e-10], rtol=1e-4)


def test_similar_data_do_not_compile_again(caplog):
    chf(signed(50))
    with jax.log_compiles():
        for seed in range(1, 6):
            chf(signed(40 * seed, seed=seed), exposure=seed)
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize("exposure", [1.3, np.linspace(0.5, 2, 60)], ids=["equal", "unequal"])
def test_chf_gradients(check_gradient, exposure):
    def summary(x, weights, exposure):
        fit = core.chf(x, np.array([-1, 1, 2, 3, 4]), NODES, weights=weights, exposure=exposure)
        return fit.nu @ np.array([1.0, -2, 3, 1, 2]) + fit.loss

    check_gradient(summary, signed(60), np.linspace(1, 2, 60), exposure, step=1e-4, rtol=1e-3)


def test_cof_gradients(check_gradient):
    x = signed(200)
    counts = np.bincount(x - x.min())

    def summary(single, pairs, exposure):
        fit = core.cof(single, np.array([-1, 1, 2, 3, 4]), lowest=x.min(), pairs=pairs, exposure=exposure)
        return fit.nu @ np.array([1.0, -2, 3, 1, 2]) + fit.loss

    check_gradient(summary, counts / 200, np.convolve(counts, counts) / 200**2, 1.3, step=1e-4, rtol=1e-4)


def test_pure_chf_under_vmap_and_its_exposure_derivative(x64):
    def fit(x, exposure):
        solution = core.chf(x, np.arange(1, 5), NODES, exposure=exposure)
        return solution.nu, solution

    rows = np.array([KICKS, KICKS, 0 * KICKS, KICKS + np.inf, KICKS])
    exposure = np.array([1, 2.5, 1, 1, -1])
    slope, solution = jax.device_get(jax.jit(jax.vmap(jax.jacfwd(fit, 1, has_aux=True)))(rows, exposure))
    assert solution.status.tolist() == 2 * [Status.OK] + 3 * [Status.INVALID_INPUT]
    assert_allclose(solution.nu[1], chf(KICKS, exposure=2.5).nu, atol=1e-7)
    assert_allclose(slope[:2], -solution.nu[:2] / exposure[:2, None], atol=1e-7)


def test_pure_cof_never_wraps_silently():
    with pytest.raises(ValueError, match="length="):
        jax.jit(core.cof)(np.ones(5), np.arange(1, 5))
    counts = np.array([np.bincount(KICKS), np.bincount(KICKS), [1, 0, 0, 0, 0]])
    fits = jax.vmap(lambda row, order: core.cof(row, np.arange(1, 5), order=order, length=20))
    assert fits(counts, np.array([3, 4, 3])).status.tolist() == [Status.OK] + 2 * [Status.INVALID_INPUT]
