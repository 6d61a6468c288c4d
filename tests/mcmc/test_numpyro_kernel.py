import pickle

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import bdd
from bdd.mcmc.diagnostics import diagnose

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def kernel():
    return bdd.GibbsKernel(bdd.datasets.plants(), exposure=2.0)


@pytest.mark.arviz
def test_numpyro_drives_it_in_float32_to_the_posterior_of_fit(kernel):
    import arviz as az

    mcmc = MCMC(
        kernel, num_warmup=50, num_samples=600, num_chains=2, chain_method="vectorized", progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    idata = az.from_numpyro(mcmc, dims={"nu": ["jump"]}, coords={"jump": kernel.jumps})
    nu = idata.posterior["nu"].to_numpy()
    assert nu.dtype == np.float32
    assert not jax.config.jax_enable_x64
    assert not np.array_equal(nu[0], nu[1])
    assert 0 < float(idata.sample_stats["acceptance_rate"].mean()) < 1

    table = bdd.fit(bdd.datasets.plants(), 2.0, seed=0, progressbar=False).summary().iloc[1:]
    error = table["sd"] * np.sqrt(1 / table["ess"] + 1 / diagnose(nu.astype(float)).ess)
    assert np.all(np.abs(nu.mean(axis=(0, 1)) - table["mean"]) < 4 * error)


@pytest.mark.xla
def test_warm_up_continuation_and_vmap_give_the_same_chain(kernel):
    lengths, keys = {"num_warmup": 20, "num_samples": 20}, jax.random.split(jax.random.PRNGKey(0))
    both = MCMC(kernel, **lengths, num_chains=2, chain_method=jax.vmap, progress_bar=False)
    both.run(keys)
    first, second = both.get_samples(group_by_chain=True)["rate"]
    assert not np.array_equal(first, second)

    mcmc = MCMC(pickle.loads(pickle.dumps(kernel)), **lengths)  # with a bar, its runs share one compilation
    mcmc.warmup(keys[0])
    mcmc.run(mcmc.post_warmup_state.rng_key)
    np.testing.assert_allclose(mcmc.get_samples()["rate"], first, rtol=1e-5)

    mcmc.post_warmup_state = mcmc.last_state
    rates = []
    for seed in (1, 1, 2):
        mcmc.run(jax.random.PRNGKey(seed))
        rates.append(mcmc.get_samples()["rate"].tolist())
    assert rates[0] == rates[1] != rates[2]


def test_it_follows_a_float64_caller(kernel):
    with jax.enable_x64(True):
        state = kernel.init(jax.random.PRNGKey(0), 0, None, (), {})
        assert jax.eval_shape(lambda s: kernel.sample(s, (), {}), state).z["nu"].dtype == np.float64


def test_data_passed_to_run_are_refused(kernel):
    with pytest.raises(bdd.InputError, match="key alone"):
        MCMC(kernel, num_warmup=1, num_samples=1).run(jax.random.key(0), [1, 2])
