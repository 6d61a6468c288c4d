import numpy as np
import pytest
from scipy.signal import lfilter

from bdd.mcmc.diagnostics import diagnose


@pytest.mark.arviz
@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 301), (3, 20)])
def test_diagnostics_equal_those_of_arviz(chains, length):
    import arviz as az

    noise = np.random.default_rng(0).normal(size=(chains, length))
    slow = lfilter([1], [1, -0.9], noise)
    columns = [
        noise,
        slow,
        lfilter([1], [1, 0.5], noise),
        np.exp(5 * slow),
        slow.round(),
        slow + np.arange(chains)[:, None],
    ]
    found = diagnose(np.dstack(columns))
    np.testing.assert_allclose(found.r_hat, [az.rhat(x) for x in columns], rtol=1e-9)
    np.testing.assert_allclose(found.ess_bulk, [az.ess(x, method="bulk") for x in columns], rtol=1e-9)
    np.testing.assert_allclose(
        found.ess_tail, [az.ess(x, method="tail", prob=(0.05, 0.95)) for x in columns], rtol=1e-9
    )


def test_a_constant_raises_no_alarm_and_stuck_chains_do():
    assert diagnose(np.ones((4, 200, 1))).passed.all()
    assert not diagnose(np.arange(4.0)[:, None, None] * np.ones((4, 200, 1))).passed.any()


def test_too_few_draws_do_not_pass():
    found = diagnose(np.random.default_rng(0).normal(size=(4, 3, 2)))
    assert np.isnan(found.r_hat).all()
    assert not found.passed.any()
