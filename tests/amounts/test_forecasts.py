"""The law of a future total of real sizes, against closed forms and Panjer's recursion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bdd
from bdd.law.amounts.aggregate import aggregate
from bdd.law.amounts.basis import Basis

FINE = Basis(np.geomspace(1e-3, 60, 500))
GAMMA = stats.gamma.pdf(FINE.peaks, 2) * FINE.areas
GAMMA /= GAMMA.sum()
LUMPY = Basis(np.array([0.5, 1, 2, 4, 9]), np.array([1.5, 3.0, np.pi]))
SHARE = np.array([0.2, 0.1, 0.1, 0.3, 0.2, 0.1])
LEVELS = np.array([0.01, 0.5, 0.9, 0.995, 1 - 1e-6])


@pytest.mark.parametrize("exposure", [1e-4, 1, 30, 5000])
def test_gamma_sizes_give_the_closed_form_averaged_over_the_draws(chosen, exposure):
    rates = np.array([0.9, 1.0, 1.05])
    forecast = chosen(FINE, GAMMA, rates).predict(exposure)
    count = np.arange(1, 1.3 * exposure + 80)[:, None]
    weight = stats.poisson.pmf(count, rates * exposure).mean(axis=1)
    scale = GAMMA @ FINE.moment(1) / 2  # the triangles' mean is a little off
    quantiles = forecast.quantile(LEVELS)
    x, zero = quantiles / scale, np.exp(-rates * exposure).mean()
    sf = weight @ special.gammaincc(2 * count, x)
    excess = weight @ (2 * count * special.gammaincc(2 * count + 1, x)) - x * sf
    assert forecast.pmf(0) == pytest.approx(zero, rel=1e-12) == forecast.cdf(0)
    assert ((quantiles == 0) == (zero >= LEVELS)).all()
    np.testing.assert_allclose(sf, np.minimum(1 - LEVELS, 1 - zero), rtol=5e-3)
    np.testing.assert_allclose(
        forecast.expected_shortfall(LEVELS), scale * (x + excess / (1 - LEVELS)), rtol=1e-3
    )
    assert forecast.mean == pytest.approx(2 * scale * rates.mean() * exposure)


def test_fixed_amounts_and_their_sums_have_exact_masses(chosen):
    forecast = chosen(LUMPY, SHARE, 2.0).predict()
    wanted = np.exp(-2) * np.array([0.6, 0.4 + 0.6**2 / 2, 0.2, 0.6 * 0.2, 0, 0])
    totals = np.array([1.5, 3, np.pi, 1.5 + np.pi, 2, 3.001])
    np.testing.assert_allclose(forecast.pmf(totals), wanted, rtol=1e-12)
    np.testing.assert_allclose(forecast.cdf(totals) - forecast.cdf(totals - 1e-5), wanted, atol=1e-5)
    assert forecast.quantile(forecast.cdf(3) - 0.01) == 3
    assert forecast.table().loc[3.0, "pmf"] == pytest.approx(wanted[1])
    assert (forecast.cdf([-np.inf, -1, np.inf]).tolist(), forecast.sf([-1, np.inf]).tolist()) == (
        [0, 0, 1],
        [1, 0],
    )


@pytest.mark.parametrize("mean", [0.5, 8, 400])
def test_rounded_amounts_follow_panjers_recursion(chosen, mean):
    basis = Basis(np.array([0, 1, 2, 4, 9, 20]) / 10, np.array([0.3, 0.7]), 0.1)
    forecast, steps = chosen(basis, SHARE, mean).predict(), np.arange(int(8 * mean) + 150)
    single = np.diff(basis.cdf(SHARE[None], np.arange(21) / 10)[0])
    mass = np.exp(np.asarray(bdd.log_pmf(steps, mean * single), float))
    np.testing.assert_allclose(forecast.cdf(steps / 10), mass.cumsum(), atol=3e-5)
    np.testing.assert_allclose(forecast.pmf(steps / 10), mass, atol=2e-5)
    quantile = np.searchsorted(mass.cumsum(), 0.9)
    assert forecast.quantile(0.9) == pytest.approx(quantile / 10)
    shortfall = quantile + np.maximum(steps - quantile, 0) @ mass / 0.1
    assert forecast.expected_shortfall(0.9) == pytest.approx(shortfall / 10, rel=1e-4)
    assert forecast.pmf(0.35) == 0


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.floats(-6, 4), st.floats(-9, 9), st.integers(0, 6))
def test_any_law_keeps_its_mass_and_its_mean_in_any_unit(seed, log_mean, log_unit, atoms):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    basis = Basis(np.geomspace(1e-3, 1e3, 20) * unit, np.sort(rng.lognormal(size=atoms)) * unit)
    share, mean = rng.dirichlet(np.full(len(basis), 0.3), 2), 10**log_mean * np.array([1, 1.2])
    law = aggregate(basis, share, mean)
    assert law.rest[0] + law.mass.sum() == pytest.approx(1, abs=1e-9)
    assert law.excess(np.zeros(1)) == pytest.approx((share @ basis.moment(1)) @ mean / 2, rel=1e-3)
    assert (law.cdf(law.quantile(LEVELS)) >= LEVELS - 1e-9).all()


def test_a_forecast_says_what_it_assumes_and_what_censoring_hides(chosen):
    note = chosen(LUMPY, SHARE, 2.0, [0, 4.0]).predict().notes[0]
    assert "largest total, 4," in note
    assert "up to 9, and to end there" in note
    beyond = 0.1 * 5 / 7  # of the triangle on 2, 4 and 9
    assert f"is {-100 * np.expm1(-2 * beyond):.0f}%" in note
    limited = chosen(LUMPY, SHARE, 2.0, [0, 1.2, 4.5], censored=[0, 0, 1])
    with pytest.warns(bdd.FitWarning, match="censored from 4.5 on"):
        forecast = limited.predict()
    assert "or far more" in repr(forecast)
    assert (forecast.summary().eval("sf_bound - sf").iloc[-3:] > 0.01).all()


def test_no_exposure_gives_zero_and_an_absurd_one_is_refused(chosen):
    posterior = chosen(LUMPY, SHARE, 2.0)
    assert (posterior.predict(0).interval(), posterior.predict(0).expected_shortfall(0.9)) == ((0, 0), 0)
    with pytest.raises(bdd.InputError, match=r"exposure=1e\+12"):
        posterior.predict(1e12)
    assert posterior.predict(data={"exposure": [1, 2.5]}).mean == pytest.approx(posterior.predict(3.5).mean)
