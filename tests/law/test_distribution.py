"""`CompoundPoisson` against SciPy and SymPy, and inside NumPyro's machinery. NUTS is in tests/models."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from law.reference import fit_p_value
from numpy.testing import assert_allclose
from numpyro.infer import SVI, Predictive, Trace_ELBO, autoguide
from scipy import special, stats

from bdd import InputError, symbolic
from bdd.law.distribution import CompoundPoisson
from bdd.law.pmf import log_pmf
from bdd.law.poisson import cornish_fisher
from bdd.law.simulation import simulate

pytestmark = pytest.mark.slow

SIZES = np.arange(1, 61)


@pytest.mark.parametrize(
    ("nu", "min_jump", "reference"),
    [
        ([3.5], None, stats.poisson(7)),
        (1.25 * 0.5**SIZES / SIZES, None, stats.nbinom(2.5, 0.5)),
        ([0.6, 0.85], -1, stats.skellam(1.7, 1.2)),
    ],
    ids=["Poisson", "negative binomial", "Skellam"],
)
def test_special_cases(nu, min_jump, reference):
    law = CompoundPoisson(nu, 2.0, min_jump=min_jump)
    totals = np.arange(0 if min_jump is None else -20, 21)
    points = np.r_[totals, -np.inf, -1e9, -0.5, 2.5, 1e9, np.inf]
    evaluate = jax.jit(lambda law: (law.log_prob(totals), law.cdf(points), law.mean, law.variance))
    log_prob, cdf, *moments = evaluate(law)
    assert_allclose(log_prob, reference.logpmf(totals), rtol=1e-5)
    assert_allclose(law.log_prob(totals), reference.logpmf(totals), rtol=1e-6)
    assert_allclose(cdf, reference.cdf(np.clip(points, -999, 999)), rtol=2e-5, atol=1e-37)
    assert_allclose(moments, reference.stats("mv"), rtol=1e-6)
    assert bool(law.support(-1)) == (min_jump is not None)
    assert not law.support(0.5)


@pytest.mark.parametrize(("nu", "min_jump"), [([0.4, 0, 0.7], None), ([0.4, 0, 0.7], -2), ([2e3, 0, 900], 1)])
def test_sample_agrees_with_log_prob(nu, min_jump):
    law = CompoundPoisson(nu, 1.5, min_jump=min_jump)
    sample = law.sample(jax.random.key(0), (100_000,))
    assert fit_p_value(sample, lambda z: log_pmf(z, nu, 1.5, min_jump=min_jump)) > 1e-3
    assert_allclose(law.variance, float(symbolic.cumulant(2, nu, 1.5, min_jump=min_jump)), rtol=1e-6)


def test_sample_at_a_rate_of_a_billion():
    sample = np.asarray(CompoundPoisson([1e9, 0, 0]).sample(jax.random.key(1), (100_000,)))
    assert abs(sample.var() / 1e9 - 1) < 4 * np.sqrt(2 / len(sample))
    assert stats.chisquare(np.bincount(sample % 64)).pvalue > 1e-3
    with pytest.raises(InputError, match="too much for JAX's int32"):
        CompoundPoisson([0, 0, 1e9]).sample(jax.random.key(1), (100_000,))


@pytest.mark.parametrize("rate", [1000.0, 54321.5])
def test_the_poisson_quantile_steps_within_1e_7_of_the_right_place(rate):
    counts = np.arange(int(rate - 4 * rate**0.5), int(rate + 4 * rate**0.5))
    scores = special.ndtri(stats.poisson.cdf(counts, rate) + np.array([[-1e-7], [1e-7]]))
    with jax.enable_x64(True):
        assert (np.asarray(jax.jit(cornish_fisher)(scores, rate)) == [counts, counts + 1]).all()


def test_batch_shapes_and_precision():
    nu, exposure = np.array([[[1, 0.5]], [[0, 2.0]]]), np.array([0, 1, 3.0])

    def evaluate(nu):
        law = CompoundPoisson(nu, exposure)
        assert (law.batch_shape, law.event_shape) == ((2, 3), ())
        sample = law.sample(jax.random.key(2), (4,))
        return sample, law.log_prob(sample), law.mean

    with jax.enable_x64(True):
        sample, log_prob, mean = jax.device_get(jax.jit(evaluate)(nu.copy()))
    assert (sample.shape, sample.dtype, log_prob.dtype) == ((4, 2, 3), np.int64, np.float64)
    assert_allclose(log_prob, log_pmf(sample, nu, exposure), rtol=1e-12)
    assert_allclose(mean, [[0, 2, 6], [0, 4, 12]])
    assert CompoundPoisson(nu, exposure).log_prob(2).dtype == np.float32


def test_cdf_has_derivatives():
    def below(nu):
        return CompoundPoisson(nu).cdf(np.array([4, np.inf])).sum()

    mass = np.exp(log_pmf(np.arange(5), [1, 0, 0.5]))
    assert_allclose(jax.jit(jax.grad(below))(jnp.array([1, 0, 0.5])), -np.cumsum(mass[::-1])[:3], rtol=1e-5)


@pytest.mark.parametrize(
    ("jumps", "nu", "min_jump"),
    [
        (lambda: dist.Bernoulli(0.25), [0.5], 1),
        (lambda: dist.Categorical(np.array([0.5, 0.2, 0.3])), [0.4, 0.6], 1),
        (lambda: dist.DiscreteUniform(-2, 1), [0.5, 0.5, 0.5], -2),
        (lambda: dist.Binomial(np.array([1, 2]), 0.5), [[1, 0], [1, 0.5]], 1),
    ],
)
def test_bounded_jumps_become_a_levy_measure(jumps, nu, min_jump):
    law = CompoundPoisson.from_jumps(2.0, jumps())
    assert law.min_jump == min_jump
    assert_allclose(law.nu, nu, rtol=1e-5)


def test_unbounded_jumps_are_not_truncated():
    totals, clusters = np.arange(12), np.arange(80)[:, None]
    mass = (stats.poisson.pmf(clusters, 1.5) * stats.poisson.pmf(totals, 9.0 * clusters)).sum(axis=0)
    law = CompoundPoisson.from_jumps(0.5, dist.Poisson(9.0), 3.0, max_total=10)
    log_prob, cdf, traced = jax.jit(lambda z: (law.log_prob(totals), law.cdf(totals), law.log_prob(z)))(
        totals
    )
    assert_allclose(np.exp(log_prob), mass, rtol=2e-5)
    assert_allclose(cdf, mass.cumsum(), rtol=2e-5)
    assert_allclose(np.exp(traced), np.r_[mass[:11], np.nan], rtol=2e-5)
    sample = law.sample(jax.random.key(3), (20_000,))
    assert fit_p_value(sample, lambda z: jax.jit(lambda: law.log_prob(z))()) > 1e-3
    assert_allclose([law.mean, law.variance], [13.5, 135])


def test_svi_then_predictive():
    nu, exposure = np.array([0.8, 0.4]), np.tile([0.5, 2.0], 1000)

    def model(totals=None):
        nu = numpyro.sample("nu", dist.Exponential(1.0).expand([2]).to_event(1))
        with numpyro.plate("observation", len(exposure)):
            numpyro.sample("total", CompoundPoisson(nu, exposure), obs=totals)

    guide = autoguide.AutoNormal(model)
    svi = SVI(model, guide, numpyro.optim.Adam(lambda step: 0.05 / (1 + step / 100)), Trace_ELBO())
    totals = simulate(nu, exposure, seed=4)

    @jax.jit
    def fit_and_predict(keys):
        params = svi.run(keys[0], 3000, totals, progress_bar=False).params
        return Predictive(model, guide=guide, params=params, num_samples=200, return_sites=["nu", "total"])(
            keys[1]
        )

    draws = jax.device_get(fit_and_predict(jax.random.split(jax.random.key(4))))
    assert (draws["nu"].std(axis=0) < 0.05).all()
    assert (np.abs(draws["nu"].mean(axis=0) - nu) < 4 * draws["nu"].std(axis=0)).all()
    means = draws["total"].mean(axis=1)
    assert abs(means.mean() - 1.25 * 1.6) < 4 * means.std()


def test_bad_input():
    with pytest.raises(InputError, match="nu: row 0 is -1"):
        CompoundPoisson([-1.0])
    with pytest.raises(InputError, match="rate: row 0 is -1"):
        CompoundPoisson.from_jumps(-1, dist.Poisson(1.0))
    with pytest.raises(InputError, match="jumps is a Normal"):
        CompoundPoisson.from_jumps(1, dist.Normal())
    with pytest.raises(InputError, match="no fixed least value"):
        CompoundPoisson.from_jumps(1, CompoundPoisson([1, 1], min_jump=-1))
    with pytest.raises(InputError, match="Pass max_total"):
        jax.jit(CompoundPoisson.from_jumps(1, dist.Poisson(1.0)).log_prob)(3)
