import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import stats

from bdd.native import variates
from bdd.native.loops import add, at, double_precision, one_kernel, put

COUNT = 100_000
LEVEL = 1e-4  # about four standard errors


def repeated(variate):
    @one_kernel
    def run(rng, *parameters):
        def step(i, carry):
            rng, value = variate(carry[0], *parameters)
            return rng, put(carry[1], i, value)

        return lax.fori_loop(0, COUNT, step, (rng, jnp.zeros(COUNT)))[1]

    def draw(*parameters):
        with double_precision():
            return np.asarray(run(np.uint64(0), *map(np.float64, parameters)))

    return draw


log_gamma, binomial = repeated(variates.log_gamma), repeated(variates.binomial)


def test_uniforms_are_uniform_and_independent():
    u = repeated(variates.uniform)()
    assert stats.kstest(u, "uniform").pvalue > LEVEL
    assert abs(np.corrcoef(u[1:], u[:-1])[0, 1]) < 4 / np.sqrt(COUNT)


@pytest.mark.parametrize("shape", [0.01, 0.9, 1, 2.01, 300, 1e12])
def test_log_gamma(shape):
    draws = log_gamma(shape)
    assert np.isfinite(draws).all()
    assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > LEVEL
    assert stats.kstest(draws, stats.loggamma(shape + 0.1 * min(shape, np.sqrt(shape))).cdf).pvalue < LEVEL


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (7, 0.8), (59, 0.5), (61, 0.5), (1e3, 0.9), (1e9, 1e-9), (1e12, 0.2)]
)
def test_binomial(n, p):
    draws, law = binomial(n, p), stats.binom(int(n), p)
    smoothed = law.cdf(draws - 1) + np.random.default_rng(0).random(COUNT) * law.pmf(draws)
    assert stats.kstest(smoothed, "uniform").pvalue > LEVEL


def test_binomial_at_the_edges():
    assert [set(binomial(*edge)) for edge in [(0, 0.3), (5, 0), (5, 1)]] == [{0}, {0}, {5}]


@pytest.mark.parametrize("count", [1, 4, 1000])
def test_multinomial(count):
    p = np.array([0.0, 0.2, 1e-30, 0.5, 0.3, 0.0])

    def fourth_class(rng, count):
        rng, tally = variates.multinomial(
            rng, count, (0, 5), lambda k: at(jnp.array(p), k), add, jnp.zeros(6)
        )
        return rng, jnp.where(tally[1] + tally[3] + tally[4] == count, tally[3], jnp.nan)

    draws = repeated(fourth_class)(count)
    variance = count * 0.25
    assert abs(draws.mean() - count / 2) < 4 * np.sqrt(variance / COUNT)
    assert abs(draws.var() - variance) < 4 * variance * np.sqrt(2 / COUNT)
