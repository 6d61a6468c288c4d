"""A mask leaves the density of the totals that it shows, whatever stands in for the others."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density
from scipy import stats

from bdd import CompoundPoisson

SHOWN = np.array([True, False, True, False, False, True])
TOTALS = np.array([0, np.nan, 3, -9, 1e9, 1])


def neyman(rate):
    return CompoundPoisson.from_jumps(rate, dist.Poisson(2.0))


def neyman_log_mass(totals, rate):
    events = np.arange(60)[:, None]
    return np.log((stats.poisson.pmf(events, rate) * stats.poisson.pmf(totals, 2 * events)).sum(axis=0))


def observe(law, totals=TOTALS):
    numpyro.sample("total", law, obs=totals)


def handler_outside_plate(law):
    with numpyro.handlers.mask(mask=SHOWN), numpyro.plate("row", 6):
        observe(law)


def handler_inside_plate(law):
    with numpyro.plate("row", 6), numpyro.handlers.mask(mask=SHOWN):
        observe(law)


WAYS = {
    "method": lambda law: observe(law.mask(SHOWN)),
    "handler outside": handler_outside_plate,
    "handler inside": handler_inside_plate,
    "traced mask": lambda law: observe(law.mask(jnp.logical_not(~SHOWN))),
    "twice": lambda law: observe(law.mask(SHOWN | (TOTALS < 0)).mask(~(TOTALS < 0))),
    "events": lambda law: observe(law.expand((6, 1)).to_event(1).mask(SHOWN), TOTALS[:, None]),
}


@pytest.mark.parametrize("way", WAYS)
def test_signed_sizes(way):
    found = log_density(WAYS[way], (CompoundPoisson([0.6, 0.9], min_jump=-1),), {}, {})[0]
    assert_allclose(found, stats.skellam.logpmf(TOTALS[SHOWN], 0.9, 0.6).sum(), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_unbounded_sizes_under_jit_and_grad(way):
    density = jax.jit(jax.value_and_grad(lambda rate: log_density(WAYS[way], (neyman(rate),), {}, {})[0]))
    low, exact, high = (neyman_log_mass(TOTALS[SHOWN], 0.7 + shift).sum() for shift in (-1e-6, 0, 1e-6))
    assert_allclose(density(0.7), [exact, (high - low) / 2e-6], rtol=1e-4)


def test_bad_totals_that_a_traced_mask_shows_are_not_hidden():
    found = jax.jit(lambda mask: neyman(0.7).mask(mask).log_prob(TOTALS))(~SHOWN)
    assert_allclose(found, [0, np.nan, 0, -np.inf, np.nan, 0])


@pytest.mark.slow
@pytest.mark.lenient
def test_nuts_finds_the_posterior_of_the_totals_shown():
    def model():
        handler_outside_plate(neyman(numpyro.sample("rate", dist.Exponential(1.0))))

    mcmc = MCMC(NUTS(model), num_warmup=200, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    draws, grid = np.asarray(mcmc.get_samples()["rate"]), np.arange(0.005, 12, 0.01)
    weights = np.exp([neyman_log_mass(TOTALS[SHOWN], rate).sum() - rate for rate in grid])
    error = draws.std() / np.sqrt(numpyro.diagnostics.effective_sample_size(draws[None]))
    assert abs(draws.mean() - np.average(grid, weights=weights)) < 4 * error
