"""The sampler for real-valued totals leaves the posterior invariant, and finds it."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from bdd.data.observations import observe
from bdd.law.amounts.density import log_densities
from bdd.mcmc.amounts import sweep
from bdd.mcmc.amounts.model import Latent
from bdd.mcmc.diagnostics import diagnose
from bdd.mcmc.sampling import sample
from bdd.mcmc.settings import settle
from bdd.native.loops import double_precision
from bdd.priors.density import DEGREES, LOG_ROUGHNESS_SD, Density

pytestmark = pytest.mark.slow

# Two plain innovations, three kinks and a block of two, which logistic observations of their sums inform.
GROUP = np.array([0, 0, 1, 1, 1, 2, 2])
LATENT = Latent(
    None,
    None,
    np.linspace(1, 3, 7),
    1.0 * (np.array([[1], [2]]) == GROUP),
    GROUP == 1,
    *np.array([[0.7], [3.0]]),
)
SUMS = np.tril(np.ones((7, 7)))
TUNING = sweep.Tuning(SUMS.T @ SUMS / 4, np.full(7, 0.2), SUMS.T @ SUMS / 3, 0.0)


def joint_draws(rng, count):
    log_scale = np.column_stack(
        [rng.normal(0, LOG_ROUGHNESS_SD, count), np.log(rng.gamma(3, 0.7 / 3, count))]
    )
    standard = np.where(LATENT.kink, rng.standard_t(DEGREES, (count, 7)), rng.normal(size=(count, 7)))
    z = standard * np.exp(log_scale @ LATENT.member) / np.sqrt(LATENT.precision)
    return z, log_scale, z @ SUMS.T + rng.logistic(size=(count, 7))


@pytest.mark.parametrize("broken", [False, True])
def test_each_move_keeps_the_joint_law(broken):
    def moves(key, z, log_scale, observed):
        def target(z):
            return jax.scipy.stats.logistic.logpdf(observed - SUMS @ z).sum()

        def once(carry, key):
            keys = jax.random.split(key, 3)
            log_scale, local = sweep.scales_given_innovations(keys[0], *carry, LATENT)
            z, log_scale, moved = sweep.scales_with_innovations(
                keys[1], carry[0], log_scale, local, jnp.ones(2), target, LATENT, TUNING
            )
            precision = sweep.precision_of(LATENT, log_scale, 1.0 if broken else local)
            z, chance, _ = sweep.hamiltonian(keys[2], z, precision, 0.5, target, TUNING.metric)
            return (z, log_scale), jnp.append(moved, chance)

        return jax.lax.scan(once, (z, log_scale), jax.random.split(key, 4))

    z, log_scale, observed = joint_draws(np.random.default_rng(0), 6000)
    with double_precision():
        after, accepted = jax.jit(jax.vmap(moves))(
            jax.random.split(jax.random.key(0), 6000), z, log_scale, observed
        )
        after, accepted = jax.tree.map(np.asarray, (after, accepted))

    def features(z, log_scale):
        return np.column_stack(
            [np.tanh(z), np.log(np.abs(z)), log_scale, np.log(np.abs(observed - z @ SUMS.T))]
        )

    change = features(*after) - features(z, log_scale)
    worst = np.abs(change.mean(axis=0) / stats.sem(change)).max()
    assert accepted.mean(axis=(0, 1)).min() > 0.3
    assert worst > 6 if broken else worst < 4


def test_the_posterior_is_the_prior_weighted_by_the_likelihood():
    totals, censored = np.array([0, 0, 0.83, 2.9, 1.417, 6.1]), np.arange(6) == 5
    data = observe(totals, 2.0, censored=censored, real=True)
    draws = sample(data, replace(settle(seed=1, draws=700), sizes="continuous"), threads=False)
    basis, rng = draws.sizes, np.random.default_rng(0)
    prior = Density().draw(rng, basis, 5000)
    rate = rng.lognormal(0, 0.7, 5000)  # narrower than its prior, which the weights make up for
    log_weight = stats.norm.logpdf(np.log(rate), 0, 3) - stats.norm.logpdf(np.log(rate), 0, 0.7)
    log_weight += log_densities(basis, totals, censored, prior["jump_prob"], np.tile(rate[:, None], 6)).sum(
        axis=1
    )
    weight = special.softmax(log_weight)

    def features(rate, share, roughness):
        return np.column_stack([np.log(rate), np.log(roughness), basis.cdf(share, [0.5, 1.4, 3, 8])])

    weighted = features(rate / 2, prior["jump_prob"], prior["roughness"])
    sampled = features(*map(draws.flat, ("rate", "jump_prob", "roughness")))
    exact = weight @ weighted
    variance = weight**2 @ (weighted - exact) ** 2
    variance += sampled.var(axis=0) / diagnose(sampled.reshape(4, 700, -1)).ess_bulk
    assert (np.sqrt(variance) < sampled.std(axis=0) / 5).all()
    assert np.abs((sampled.mean(axis=0) - exact) / np.sqrt(variance)).max() < 4
