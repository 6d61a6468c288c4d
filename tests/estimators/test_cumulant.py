"""The cumulant M-estimator, the intensity, the simulators and the symbolic formulas."""

import jax
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import bdd
from bdd.estimators import GammaOU, InverseGaussianOU, Status, core, ou, self_decomposable
from bdd.estimators.jongbloed import formulas
from bdd.estimators.jongbloed.ou import block_weights

pytestmark = pytest.mark.slow

QUANTILES = stats.gamma.ppf((np.arange(1000) + 0.5) / 1000, 3, scale=0.5)
KNOTS = 0.05 * np.arange(1, 101)
FAMILIES = [
    pytest.param(GammaOU(3, 2, 0.4), stats.gamma(3, scale=0.5), id="gamma"),
    pytest.param(InverseGaussianOU(2, 1.5, 0.4), stats.invgauss(1 / 3, scale=4), id="inverse Gaussian"),
]


def step_cumulant(u):
    sine, cosine = special.sici(u)
    return cosine - np.log(u) - np.euler_gamma + 1j * sine


def test_step_cumulant(x64):
    u = np.array([1, 0, -1, 1e-9, 0.0499, 0.0501, 30])
    values = np.asarray(core.step_cumulant(u))
    assert values[0] == pytest.approx(-0.239811742 + 0.946083070j, abs=1e-9)
    exact = [integrate.quad(lambda s: np.expm1(1j * v * s) / s, 0, 1, complex_func=True)[0] for v in u]  # noqa: B023
    assert_allclose(values, exact, rtol=1e-12)
    assert jax.jit(jax.grad(lambda v: core.step_cumulant(v).imag))(0.0) == 1


def test_density_of_one_step(x64):
    assert core.stationary_density(0.5, np.array([2.0]), np.ones(1), 16.0) == pytest.approx(
        0.157618376, abs=1e-7
    )


def test_gamma_quantiles():
    fit = self_decomposable(QUANTILES, knots=KNOTS, cutoff=4)
    assert_allclose([fit.masses.sum(), fit.mean], [4.610428, 1.500212], atol=1e-6)
    assert fit.loss == pytest.approx(2.29046e-5, abs=1e-10)
    assert_allclose(fit.cumulant([0.5, 2]), GammaOU(3, 2).cumulant([0.5, 2]), atol=4 * np.sqrt(fit.loss))
    assert fit.canonical([0, 5]).tolist() == pytest.approx([fit.masses.sum(), 0])


@pytest.mark.parametrize("seed", range(8))
def test_matches_scipy(seed):
    x = np.random.default_rng(seed).wald(2, 4, 1000)
    fit = self_decomposable(x)
    nodes = (np.arange(128) + 0.5) * fit.cutoff / 128
    ecf = np.exp(1j * np.outer(nodes, x)).mean(axis=1)
    basis = step_cumulant(np.outer(nodes, np.arange(1, 101) * x.max() / 100))
    target = np.append(np.log(np.abs(ecf)), np.unwrap(np.angle(ecf)))
    assert_allclose(fit.masses, optimize.nnls(np.vstack([basis.real, basis.imag]), target)[0], atol=1e-8)


def test_distinguished_logarithm_passes_pi_and_survives_a_shift(x64):
    nodes = np.linspace(0.05, 6, 120)
    values = np.asarray(core.log_ecf(QUANTILES, nodes))
    assert values[-1].imag > np.pi
    assert_allclose(values, GammaOU(3, 2).cumulant(nodes), atol=0.05)
    assert_allclose(core.log_ecf(QUANTILES + 500, nodes), values + 500j * nodes, atol=1e-8)


def test_cutoff_is_where_the_error_reaches_a_tenth():
    fit = self_decomposable(QUANTILES)
    assert fit.cutoff == self_decomposable(QUANTILES).cutoff
    # The error of the logarithm is about a circular normal, with mean square (1 / |phi|^2 - 1) / n.
    error = np.sqrt(np.pi / 4 * ((1 + fit.cutoff**2 / 4) ** 3 - 1) / 1000)
    assert error == pytest.approx(0.1, rel=4 * 0.52 / np.sqrt(200))


def test_draws_from_the_fit_follow_its_density():
    fit = self_decomposable(QUANTILES)
    points = np.linspace(0, 20, 2001)
    cdf = integrate.cumulative_trapezoid(fit.density(points), points, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    assert stats.kstest(fit.sample(5000, seed=1), lambda x: np.interp(x, points, cdf)).pvalue > 1e-3
    assert np.abs(cdf - stats.gamma.cdf(points, 3, scale=0.5)).max() < 1 / np.sqrt(1000)


@pytest.mark.filterwarnings("ignore::bdd.FitWarning")
def test_density_resolves_the_bulk_under_a_heavy_tail():
    x = stats.levy.ppf((np.arange(1000) + 0.5) / 1000)
    fit = self_decomposable(x, knots=np.geomspace(1e-2, x.max(), 100))
    points = np.geomspace(1e-3, 4 * x.max(), 500)
    cdf = integrate.cumulative_trapezoid(fit.density(points), points, initial=0)
    assert stats.kstest(fit.sample(5000, seed=1), lambda at: np.interp(at, points, cdf)).pvalue > 1e-3


def test_frequencies_stand_for_repeats():
    values, frequency = QUANTILES[::4], np.tile([1, 3], 125)
    counted, repeated = (
        self_decomposable(values, frequency=frequency),
        self_decomposable(values.repeat(frequency)),
    )
    assert_allclose(counted.masses, repeated.masses)


def test_gradients(check_gradient):
    knots = np.linspace(0.2, 5, 24)

    def summary(x, weights):
        fit = core.self_decomposable(x, knots, 2.0, weights=weights)
        return core.stationary_density(1.0, fit.nu, knots, 20.0) + fit.rate + core.ou_intensity(x, 0.5)[0]

    check_gradient(summary, np.random.default_rng(0).gamma(3, 0.5, 100), np.ones(100), step=1e-6)


def test_pure_forms_flag_bad_data(x64):
    rows = np.array([[1.0, 3, 2, 2.5], [1, -3, 2, 2], [2, 2, 2, 2], [1, 9, 1, 9]])
    fits = jax.vmap(lambda x: core.self_decomposable(x, KNOTS[:5], 1.0))(rows)
    assert fits.status.tolist() == [Status.OK, *[Status.INVALID_INPUT] * 2, Status.ECF_VANISHES]
    assert jax.vmap(core.ou_intensity)(rows)[1].tolist() == [
        Status.OK,
        *[Status.INVALID_INPUT] * 2,
        Status.OK,
    ]


def test_intensity_is_exact_after_a_quiet_step_and_otherwise_a_lower_bound():
    assert ou(GammaOU(3, 2, 0.4).simulate(1000, step=2.5, seed=1), 2.5).intensity == pytest.approx(
        0.4, rel=1e-12
    )
    rough = InverseGaussianOU(2, 1).simulate(1000, seed=1)
    fit = ou(rough, np.diff(np.arange(1000) * 0.1) * 10)
    assert fit.intensity == pytest.approx(-np.diff(np.log(rough)).min())
    assert 0.9 < fit.intensity < 1


def test_warnings():
    rng = np.random.default_rng(0)
    with pytest.warns(bdd.FitWarning, match="diverges at zero|cumulant function is typically"):
        self_decomposable(rng.gamma(0.5, size=1000))
    with pytest.warns(bdd.FitWarning, match="np.geomspace"):
        self_decomposable(100 + rng.random(1000))
    path = GammaOU(3, 2, 0.1).simulate(1000, seed=1)
    path[500] /= 5
    with pytest.warns(bdd.FitWarning, match="measurement noise"):
        ou(path)


def test_block_bootstrap_sees_the_dependence():
    fit = ou(GammaOU(3, 2, 0.3).simulate(1000, seed=1))
    blocks, single = (fit.bootstrap(100, seed=1, block=block).summary() for block in (None, 1))
    rho = np.exp(-0.3)
    # Both errors are estimated from one path and 100 resamples, each to about 12%.
    assert blocks.loc["mean", "se"] == pytest.approx(np.sqrt(0.75 / 1000 * (1 + rho) / (1 - rho)), rel=0.4)
    assert blocks.loc["mean", "se"] > 1.5 * single.loc["mean", "se"]
    assert blocks.loc["intensity", "lower"] == fit.intensity < blocks.loc["intensity", "upper"]
    for kind in ("density", "canonical"):
        assert fit.plot(kind=kind, intervals=blocks).get_ylabel().startswith(kind)


def test_independent_bootstrap():
    table = self_decomposable(QUANTILES).bootstrap(100, seed=1).summary()
    assert table.loc["mean", "se"] == pytest.approx(np.sqrt(0.75 / 1000), rel=4 / np.sqrt(200))


def test_blocks_weigh_every_time_equally():
    weights = block_weights(np.random.default_rng(0), 23, 5, 4000)
    assert np.all(weights.sum(axis=1) == 23)
    assert np.all(np.abs(weights.mean(axis=0) - 1) < 4 * weights.std(axis=0) / np.sqrt(4000))


@pytest.mark.parametrize(("process", "law"), FAMILIES)
def test_simulation_is_exact(process, law):
    rho, t = np.exp(-0.4 * 2), np.array([0.5, 1, 3, 10])
    paths = np.array([process.simulate(100, step=2, seed=seed) for seed in range(400)])
    for values in (paths[:, 0], paths[:, -1], process.sample(400, seed=1)):
        assert stats.kstest(values, law.cdf).pvalue > 1e-3
    waves = np.exp(1j * np.outer(paths[:, 1:] - rho * paths[:, :-1], t))
    errors = np.abs(waves.mean(axis=0) - np.exp(process.cumulant(t) - process.cumulant(rho * t)))
    assert np.all(errors < 4 * waves.std(axis=0) / np.sqrt(len(waves)))
    assert stats.kstest(process.simulate(1000, step=1e9, seed=1), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("simulator", [core.gamma_ou_path, core.inverse_gaussian_ou_path])
def test_path_gradients_with_the_counts_fixed(check_gradient, simulator):
    check_gradient(
        lambda scale, decay: simulator(jax.random.key(0), 20, 2.0, scale, decay).sum(), 1.5, 0.7, step=1e-7
    )


def test_symbolic_formulas_are_the_known_ones():
    x, t = formulas.x, formulas.t
    gamma = GammaOU.formulas()
    c, b = gamma.parameters
    assert gamma.levy_density == c * b * sympy.exp(-b * x)
    assert sympy.simplify(gamma.driving_cumulant - c * (b / (b - sympy.I * t) - 1)) == 0
    inverse = InverseGaussianOU.formulas()
    delta, g = inverse.parameters
    known = delta / sympy.sqrt(8 * sympy.pi * x) * (1 / x + g**2) * sympy.exp(-(g**2) * x / 2)
    assert sympy.simplify(inverse.levy_density - known) == 0


@pytest.mark.parametrize(("process", "law"), FAMILIES)
def test_symbolic_formulas_check_the_numerics(x64, process, law):
    t = np.array([-1, 0.5, 2])
    phi = integrate.quad_vec(lambda x: np.exp(1j * t * x) * law.pdf(x), 0, 60)[0]
    assert_allclose(np.exp(process.cumulant(t)), phi, atol=1e-8)
    # The driving Lévy measure, cut into atoms, must give back the cumulant function and the density.
    roots = (np.arange(200) + 0.5) / 50
    knots, masses = roots**2, process.levy_density(roots**2) * 2 * roots / 50
    assert_allclose(
        np.asarray(core.step_cumulant(np.outer(t, knots))) @ masses, process.cumulant(t), atol=1e-3
    )
    points = np.array([0.5, 1, 2, 4])
    assert_allclose(core.stationary_density(points, masses, knots, 40.0), law.pdf(points), atol=1e-3)
    assert masses[50:].sum() == pytest.approx(process.canonical(1), rel=1e-3)
