import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bdd
from bdd.law.draws import mass_table
from bdd.law.sizes import Sizes
from bdd.results.forecast_rows import checked_forecast, forecast_rows

RATES = np.array([0.5, 1.0, 2.5])
LEVELS = [0.001, 0.3, 0.5, 0.95, 0.999999]


@pytest.mark.parametrize("exposure", [0.2, 7, 3000, 200_000])
def test_unit_jumps_give_a_mixture_of_poisson_laws(with_draws, exposure):
    forecast = with_draws(RATES[:, None], Sizes.up_to(1)).predict(exposure)
    law = stats.poisson(RATES[:, None] * exposure)
    totals = np.unique(law.ppf(LEVELS))
    np.testing.assert_allclose(forecast.pmf(totals), law.pmf(totals).mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(forecast.cdf(totals), law.cdf(totals).mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(forecast.sf(totals), law.sf(totals).mean(axis=0), atol=1e-8)
    quantiles = forecast.quantile(LEVELS)
    assert (law.cdf(quantiles).mean(axis=0) >= LEVELS).all()
    assert (law.cdf(quantiles - 1).mean(axis=0) < LEVELS).all()
    assert forecast.mean == pytest.approx(RATES.mean() * exposure)
    assert forecast.sd**2 == pytest.approx(RATES.mean() * exposure + RATES.var() * exposure**2)


@pytest.mark.parametrize("exposure", [1, 20_000])
def test_signed_jumps_give_the_skellam_law(with_draws, exposure):
    forecast = with_draws([1.5, 0.5], Sizes.up_to(1, -1)).predict(exposure)
    law = stats.skellam(0.5 * exposure, 1.5 * exposure)
    assert forecast.quantile(LEVELS).tolist() == law.ppf(LEVELS).tolist()
    np.testing.assert_allclose(forecast.pmf(law.ppf(LEVELS)), law.pmf(law.ppf(LEVELS)), rtol=1e-5)


def test_far_tails_keep_their_digits(with_draws):
    forecast = with_draws([0.5, 0.25], Sizes.up_to(2)).predict(1)
    assert np.log(forecast.pmf(40)) == pytest.approx(-67.127813779)
    poisson = with_draws([2.0], Sizes.up_to(1)).predict(1)
    np.testing.assert_allclose(
        poisson.sf([12, 18, 60, 10**9]), stats.poisson.sf([12, 18, 60, 10**9], 2), 1e-5
    )


def test_a_long_pooled_forecast_matches_the_recursion_and_names_its_subset(with_draws):
    sizes = Sizes.up_to(3000, pool_above=16)
    nu = sizes.width / sizes.mean**2
    forecast = with_draws(np.tile(nu, (300, 1)), sizes).predict(2)
    np.testing.assert_allclose(
        forecast.pmf(np.arange(4000)), mass_table([nu], sizes, 2, 0, 3999)[0], atol=1e-12
    )
    assert forecast.notes == ()
    wide = with_draws(np.linspace(1, 2, 4000)[:, None], Sizes.up_to(1)).predict(10**6)
    assert f"{wide.draws:,} evenly spaced draws of the 4,000" in repr(wide)
    assert wide.quantile(0.25) == pytest.approx(1.25e6, abs=1e6 / wide.draws)


@given(st.lists(st.floats(1e-3, 3), min_size=2, max_size=5), st.floats(0, 40), st.sampled_from([1, -1, 3]))
def test_the_table_is_a_law_with_the_stated_moments(with_draws, nu, exposure, first):
    sizes = Sizes.up_to(first + len(nu) - (first > 0), first)
    forecast = with_draws([nu, nu[::-1]], sizes).predict(exposure)
    mass = forecast.table()["pmf"]
    totals = mass.index.to_numpy()
    assert mass.sum() == pytest.approx(1, abs=1e-11)
    assert mass @ totals == pytest.approx(forecast.mean, abs=1e-7)
    assert mass @ (totals - forecast.mean) ** 2 == pytest.approx(forecast.sd**2, abs=1e-6, rel=1e-8)
    worst = np.diff(np.maximum(np.cumsum(mass), 0.9), prepend=0.9) / 0.1
    assert forecast.expected_shortfall(0.9) == pytest.approx(worst @ totals, abs=1e-6)


def test_totals_off_the_table(kicks):
    forecast = kicks.predict()
    assert forecast.pmf([-1, 0.5, np.inf]).tolist() == [0, 0, 0]
    assert forecast.cdf([-np.inf, -1, np.inf]).tolist() == [0, 0, 1]
    assert (forecast.sf(-3), forecast.sf(np.inf), forecast.sf(1.5)) == (1, 0, forecast.sf(1))
    assert kicks.predict(0).interval() == (0, 0)
    assert "95% interval {} to {}".format(*forecast.interval()) in forecast._repr_html_()


@pytest.mark.parametrize("exposure", [-1, np.nan, np.inf, "7", [1, 2], None, True, 1e9, 1e300])
def test_a_bad_exposure_is_refused(kicks, exposure):
    with pytest.raises(bdd.InputError, match="exposure"):
        kicks.predict(exposure)


@pytest.mark.parametrize("level", [0, 1, 95, np.nan, "a", [0.5, 2]])
def test_a_bad_level_is_refused(kicks, level):
    with pytest.raises(bdd.InputError, match="level"):
        kicks.predict().quantile(level)


def test_the_exposure_is_any_number_but_no_duration(kicks):
    assert kicks.predict(jnp.array(2.0)).mean == kicks.predict(2).mean
    for duration in np.timedelta64(3, "M"), np.timedelta64(3, "ns"), pd.Timedelta(days=3):
        with pytest.raises(bdd.InputError, match="exposure"):
            kicks.predict(duration)


@pytest.mark.parametrize("levels", [np.arange(0.1, 1, 0.1), np.linspace(0.1, 0.9, 9).astype(np.float32)])
def test_rows_are_named_by_the_level_that_was_meant(kicks, levels):
    rows = forecast_rows(kicks.predict(), 0.95, checked_forecast(1, levels)[1])
    assert list(rows)[1:] == [f"forecast[0.{digit}]" for digit in range(1, 10)]
