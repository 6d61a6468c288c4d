"""What a fit with a varying rate answers, against the truth that was simulated."""

import html
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdd
from bdd.law.sizes import Sizes
from bdd.posterior import Posterior
from bdd.rates.covariates import rows_of
from bdd.report.rates import on_effects
from bdd.results.forecast import predict_each
from bdd.results.future import next_periods
from bdd.results.predictive import predictive_table

pytestmark = pytest.mark.slow
NU = np.array([0.8, 0.3, 0.1])


def next_days(count, **columns):
    return pd.DataFrame(columns, pd.date_range("2024-05-16", periods=count))


def test_the_truth_lies_within_three_standard_errors(full, days):
    effects, summary = full.effects(), full.summary()
    mean_week = np.log([1, 1, 1, 1, 1, 2, 0.5]).mean()
    truth = {"promo": np.log(1.6), "heat": 0, "trend()": np.log(2), "shop[north]": 0}
    truth |= {"weekday()[Sat]": np.log(2) - mean_week, "weekday()[Sun]": np.log(0.5) - mean_week}
    found = effects.loc[list(truth)]
    assert (abs(found["log_mean"] - list(truth.values())) < 3 * found["log_sd"]).all()
    assert effects.loc["promo", "log_sd"] < 0.12
    assert (abs(summary["mean"][:4] - [NU.sum(), *NU]) < 3 * summary["sd"][:4]).all()
    rates = full.rates()
    assert rates.index.equals(days.index)
    assert (abs(rates["mean"] - days["rate"]) < 3 * rates["sd"]).mean() > 0.98
    assert rates["mean"].mean() == pytest.approx(summary.loc["rate", "mean"], rel=1e-9)
    assert full.converged


def test_the_likelihood_is_that_of_each_row_at_its_own_rate(full, days):
    fit, posterior = full._fit, full.idata.posterior.isel(chain=1, draw=7)
    relative = np.exp(fit.predictor.matrix(rows_of(fit.data)) @ posterior["coefficient"].to_numpy())
    wanted = bdd.log_pmf(days["total"].to_numpy(), posterior["nu"].to_numpy(), relative / relative.mean())
    found = Posterior(fit).add_log_likelihood().log_likelihood["total"].isel(chain=1, draw=7)
    np.testing.assert_allclose(found, wanted, rtol=1e-4)
    assert full.idata.posterior["log_ratio"].sel(effect="promo").mean() == pytest.approx(
        full.effects().loc["promo", "log_mean"]
    )


def test_checks_and_loo_prefer_the_right_formula(full, days, options):
    without_cycle = bdd.fit(days, rate="trend() + promo", **options)
    assert (full.check().table.loc[["trend", "serial dependence"], "verdict"] == "pass").all()
    assert without_cycle.check().table.loc["serial dependence", "verdict"] == "fail"
    finding = without_cycle.check().table.loc["serial dependence", "finding"]
    assert re.search("above the fit on Saturdays, and below it on Sundays.*Add a term", finding)
    assert full.loo().elpd > without_cycle.loo().elpd + 10


@pytest.mark.filterwarnings("ignore::bdd.ConvergenceWarning")
def test_the_right_formula_fails_no_more_checks_than_chance_allows(other_days, options):
    rate, short = "auto + promo + heat + (1 | shop)", {"chains": 2, "draws": 150}
    failed = [not bdd.fit(days, rate=rate, **options, **short).check().passed for days in other_days]
    assert np.mean(failed) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(failed))


def test_events_follow_the_rate_of_their_row(full, days):
    events = full.events()["mean"].to_numpy()
    threes = days["total"].to_numpy() == 3
    assert np.corrcoef(events[threes], days["rate"][threes])[0, 1] > 0.8
    assert events.mean() == pytest.approx(full.summary().loc["rate", "mean"], rel=0.01)


def test_a_forecast_is_the_sum_over_its_rows(full, days):
    rows = days.iloc[:3].assign(exposure=[1, 0.5, 2])
    each = [full.predict(data=rows.iloc[[k]]) for k in range(3)]
    whole = full.predict(data=rows)
    assert whole.mean == pytest.approx(sum(forecast.mean for forecast in each))
    assert whole.exposure == 3.5
    sizes = full.idata.posterior["jump_prob"].mean(("chain", "draw")) @ full.idata.posterior["jump"]
    assert whole.mean == pytest.approx(float(sizes) * full.rates(rows)["mean"] @ rows["exposure"], rel=0.02)
    with pytest.raises(bdd.InputError, match=r"promo, heat and \(1 \| shop\).*as data"):
        full.predict(7)


def test_an_exposure_continues_the_dates(timed):
    week = timed.predict(7)
    assert week.when == "2024-05-16 to 2024-05-22"
    for same in (
        timed.predict(data=next_days(7)),
        timed.predict(pd.Timedelta("7D")),
        timed.predict(np.timedelta64(1, "W")),
    ):
        pd.testing.assert_frame_equal(same.table(), week.table())
    assert timed.predict(2).mean < timed.predict(2.5).mean < timed.predict(3).mean
    assert timed.predict(0).pmf(0) == 1
    with pytest.raises(bdd.InputError, match="periods ahead"):
        timed.predict(1e9)


def test_each_step_is_the_forecast_of_its_own_row(timed):
    fit, levels = timed._fit, [0.025, 0.5, 0.9, 0.975]
    for day, step in enumerate(predict_each(fit, next_periods(fit.data, fit.predictor, 7), 0.975)):
        whole = timed.predict(data=next_days(7).iloc[[day]])
        assert step.quantile(levels).tolist() == whole.quantile(levels).tolist()
        assert step.sd == pytest.approx(whole.sd, rel=0.01)


def test_the_level_starts_where_it_ended_and_spreads_as_a_random_walk(timed):
    last, ahead = timed.rates().iloc[-7], timed.rates(next_days(701)).iloc[::140]
    assert ahead["mean"].iloc[0] == pytest.approx(last["mean"], rel=0.03)
    assert (ahead["upper"] - ahead["lower"]).is_monotonic_increasing
    assert ahead["mean"].iloc[-1] == pytest.approx(last["mean"], rel=0.1)
    # Two far days share nearly all of their drift, so their sum spreads as widely as the rate of one.
    both = timed.predict(500, data=next_days(708).iloc[[700, 707]])
    (low, high), rate = both.interval(0.8), timed.rates(next_days(701)[-1:], prob=0.8).iloc[0]
    assert np.log(high / low) == pytest.approx(np.log(rate["upper"] / rate["lower"]), rel=0.1)


def test_new_rows_meet_an_error_or_a_stated_rule(full):
    known = next_days(1, promo=True, heat=15.0, shop="north")
    with pytest.warns(bdd.FitWarning, match="never saw 'east'"):
        new = full.rates(known.assign(shop="east"))
    assert new["sd"].item() > full.rates(known)["sd"].item()
    with pytest.warns(bdd.FitWarning, match="never saw 'east'"):
        full.predict(data=known.assign(shop="east"))
    for rows, message in [
        (known.drop(columns="heat"), "'heat', which is not a column"),
        (known.assign(heat=np.nan), "missing"),
        (known.reset_index(drop=True), "no dates"),
        (known[:0], "no rows"),
        (known.assign(heat=1e9), "too many to list"),
    ]:
        with pytest.raises(bdd.InputError, match=message):
            full.predict(data=rows)


def test_rescaling_a_covariate_changes_only_its_coefficient(full, days, options):
    other = bdd.fit(days.assign(heat=days["heat"] * 1024), rate="auto + promo + heat + (1 | shop)", **options)
    pd.testing.assert_frame_equal(other.summary(), full.summary())
    scale = np.where(full.effects().index == "heat", 1024, 1)
    np.testing.assert_allclose(other.effects()["log_mean"] * scale, full.effects()["log_mean"])


def test_a_level_of_zeros_stays_finite_and_an_unseen_one_is_refused(days, options):
    posterior = bdd.fit(
        days.assign(total=days["total"] * (days["shop"] != "south")), rate="auto + shop", **options
    )
    assert posterior.converged
    assert (
        0
        < posterior.effects().loc["shop[south]", "lower"]
        < posterior.effects().loc["shop[south]", "upper"]
        < 0.05
    )
    with pytest.raises(bdd.InputError, match="'east', which the fit never saw"):
        posterior.rates(next_days(1, shop="east"))


def test_noise_makes_the_counts_negative_binomial(timed):
    fit = timed._fit
    shape = fit.draws.variables["rate"].shape
    share = np.broadcast_to(np.eye(6)[0], (*shape, 6))
    variables = {k: x for k, x in fit.draws.variables.items() if k not in ("coefficient", "scale")}
    variables |= {
        "rate": np.full(shape, 2.0),
        "nu": 2 * share,
        "jump_prob": share,
        "noise": np.full(shape, 0.5),
    }
    noisy = Posterior(
        replace(fit, draws=replace(fit.draws, variables=variables), predictor=type(fit.predictor)(noise=True))
    )
    totals = fit.data.totals[fit.data.row_cell]
    np.testing.assert_allclose(
        noisy.loo().pointwise["elpd"], stats.nbinom.logpmf(totals, 4, 4 / 6), rtol=1e-9
    )
    np.testing.assert_allclose(noisy.events()["mean"], totals)
    error = 4 / np.sqrt(len(fit.draws))
    assert noisy.predict(10).sd ** 2 == pytest.approx(stats.nbinom.var(40, 4 / 6), rel=error)
    assert noisy.add_predictions().posterior_predictive["total"].var() == pytest.approx(3, rel=0.02)
    assert "an sd of 0.50 times its mean" in on_effects(noisy._fit, 0.95)[0].claim


@pytest.mark.arviz
def test_a_saved_fit_answers_as_before(full, days, tmp_path):
    Posterior(full._fit).save(tmp_path / "fit.nc")
    loaded, rows = bdd.load(tmp_path / "fit.nc"), next_days(9, promo=True, heat=3, shop="south")
    for result in (
        Posterior.effects,
        Posterior.rates,
        Posterior.summary,
        lambda p: p.predict(data=rows).table(),
    ):
        pd.testing.assert_frame_equal(result(loaded), result(full), check_freq=False)
    assert list(loaded._fit.data.columns) == ["promo", "heat", "shop"]
    loaded.add_predictions()
    loaded.save(tmp_path / "again.nc")
    assert "posterior_edited" not in bdd.load(tmp_path / "again.nc").idata


@pytest.mark.arviz
def test_the_prior_group_holds_the_stated_prior(full):
    idata = Posterior(full._fit).add_predictions()
    error = 4 / np.sqrt(idata.prior.sizes["draw"])
    assert idata.prior["log_ratio"].sel(effect="promo").std() == pytest.approx(2.5, rel=error)
    drift = idata.prior["log_ratio"].sel(effect="trend()") / idata.prior["scale"].sel(term="trend()")
    assert drift.std() == pytest.approx(1, rel=error)
    fixed = idata.posterior["coefficient"].sel(column=["promo", "heat"])
    np.testing.assert_allclose(idata.log_prior["coefficient"], -(fixed**2).sum("column") / 12.5)


def test_the_report_tells_each_effect_with_its_uncertainty(full, timed, tmp_path):
    page = full.report(tmp_path / "full.html", sensitivity=False).read_text()
    text = html.unescape(re.sub("<[^>]*>", "", page))
    told = re.search(r"(\S+) times as high with promo against without \(95% interval (\S+) to (\S+)\)", text)
    figures = [float(figure) for figure in told.groups()]
    np.testing.assert_allclose(
        figures, full.effects().loc["promo", ["median", "lower", "upper"]].astype(float), atol=0.006
    )
    assert figures[1] < 1.6 < figures[2]
    assert re.search(r"rate is [12]\.\d+ times as high on Saturdays", text)
    assert re.search(r"is 0\.[3-6]\d+ times as high on Sundays", text)
    assert re.search(r"rate is [12]\.\d+ times as high at the end \(2024-05-15\)", text)
    assert "not clearly different for each 1 more of heat" in text
    assert "no clear effect of (1 | shop)" in text
    assert "<b>$x$" not in page
    assert "future values are not known" in text
    assert (
        "The next total (2024-05-16) will"
        in timed.report(tmp_path / "timed.html", sensitivity=False).read_text()
    )


def test_pictures_show_the_tables(full, days):
    course = full.plot(kind="rate").get_lines()[0].get_ydata()
    np.testing.assert_allclose(
        course, full.rates()["mean"].groupby(np.minimum(np.arange(500) // 7, 70)).mean()
    )
    ax = full.plot(kind="effects")
    np.testing.assert_allclose(ax.get_lines()[1].get_xdata(), full.effects()["median"], rtol=1e-4)
    ax.figure.canvas.draw()
    plt.close("all")


def test_other_priors_and_estimates_keep_the_varying_rate(timed):
    refit = timed.compare_priors("sparse", progressbar=False).posteriors["sparse"]
    assert refit.effects().loc["weekday()[Sat]", "lower"] > 1.4
    table = timed.compare_estimates()
    assert table.loc["rate", "lower"] < table.loc["rate", "ChF"] < table.loc["rate", "upper"]


def test_a_steady_fit_answers_too():
    steady = bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False)
    assert steady.effects().empty
    wanted = steady.summary().loc["rate", "mean":"upper"].to_numpy(float)
    np.testing.assert_allclose(steady.rates(), np.tile(wanted, (200, 1)))
    assert steady.predict(data={"exposure": [1, 2]}).mean == steady.predict(3).mean
    for kind in ("rate", "effects"):
        steady.plot(kind=kind).figure.canvas.draw()
    plt.close("all")
    with pytest.raises(bdd.InputError, match="no dates"):
        steady.predict(np.timedelta64(3, "M"))


@pytest.mark.parametrize("level", [0.5, 0.975, 0.9995])
def test_one_wild_draw_does_not_lengthen_a_table_for_quantiles(level):
    rate = np.append(np.geomspace(0.01, 30, 3999), 1e9)
    low, mass, rows = predictive_table(rate[:, None], Sizes.up_to(1), 1.0, level)
    assert (low, len(rows)) == (0, 4000)
    assert mass.sum() > level
    np.testing.assert_allclose(mass, stats.poisson.pmf(np.arange(len(mass))[:, None], rate).mean(axis=1))
