"""Each sentence of the report's findings, against a truth that is known without the code under test."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdd
from bdd.law.sizes import Sizes
from bdd.report.findings import better_prior, findings, on_checks
from bdd.report.tables import Contents
from bdd.results.forecast import predict
from bdd.results.sensitivity import PriorComparison

TAPERING = (5 / 6) ** np.arange(1, 91) / np.arange(1, 91)


def said(posterior, exposure=1, prob=0.95):
    contents = Contents(posterior._fit, prob, predict(posterior._fit, exposure), None, None, None)
    return " ".join(" ".join(finding) for finding in findings(contents))


def figures(pattern, text):
    found = re.search(pattern.replace("#", r"(-?[\d,]*\.?\d+)"), text)
    assert found, text
    return [float(number.replace(",", "")) for number in found.groups()]


def test_the_rate_and_its_interval(with_draws):
    law = stats.gamma(40, scale=0.05)
    draws = law.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    text = said(with_draws(draws, Sizes.up_to(1), [1, 0, 1, 1] * 25, 0.5), prob=0.9)
    found = figures(r"About # events happen per unit of exposure \(90% interval # to #\)", text)
    assert found == pytest.approx([2, *law.interval(0.9)], abs=0.006)
    assert figures("100 observations hold # to # events", text) == pytest.approx(
        50 * np.array(found[1:]), abs=0.8
    )


def test_the_ceiling_where_every_total_is_zero(with_draws):
    draws = stats.expon.ppf((np.arange(2000) + 0.5) / 2000, scale=0.1)[:, None]
    text = said(with_draws(draws, Sizes.up_to(1), [0] * 10))
    assert figures("probability 95%, the rate is below #", text) == pytest.approx([0.2996], abs=0.002)


def test_the_most_common_size_and_the_mean(with_draws):
    text = said(with_draws([0.1, 0.6, 0.3], Sizes.up_to(3), [0, 2, 3]))
    assert "most common size of an event is 2 (with probability over 99%). It makes up 60% of events" in text
    assert figures("The mean size is #", text) == [2.2]


def test_a_wide_bin_is_not_the_most_common_size(with_draws):
    text = said(with_draws([0.3, 0.1, 0.05, 0.05, 0.5, 0], Sizes.up_to(8, pool_above=4), [0, 8]))
    assert "size of an event is 1 " in text


def test_a_close_race_is_not_called(with_draws):
    draws = [[0.5, 0.3, 0.2]] * 34 + [[0.3, 0.5, 0.2]] * 46 + [[0.2, 0.3, 0.5]] * 20
    text = said(with_draws(draws, Sizes.up_to(3), [0, 2, 3]))
    assert (
        "do not show which size is the most common. The probability is 46% for 2, 34% for 1 and 20% for 3"
        in text
    )
    assert "size of an event is" not in text


def test_the_signs_of_the_sizes(with_draws):
    text = said(with_draws([0.1, 0.2, 0.7], Sizes.up_to(1, -2), [-1, 2]))
    assert "raised by 70% of events" in text
    assert "Regardless of sign, the mean size is 1.10" in text
    assert "Some totals are negative" in text
    assert "other than 1 and -1 make up 10% of events" in text


def test_advice_on_a_single_size_applies(fit, kicks):
    unasked = said(fit([0, 1] * 30, draws=20))
    assert "max_jump=1" not in unasked
    assert "Every event in these data had size 1" in unasked
    upper = stats.binomtest(0, 30, alternative="less").proportion_ci(0.95).high
    assert figures("as much as #% of events", unasked) == pytest.approx([100 * upper], abs=0.05)
    asked = said(fit([0, 1, 3], max_jump=1, draws=20))
    assert "taken to have size 1" in asked
    assert "without max_jump=1" in asked


def test_presence_alone_says_nothing_of_the_sizes(with_draws):
    posterior = with_draws([0.7], Sizes.up_to(1), [0, 1], None, [50, 50], [0, 1], max_jump=None)
    assert "The sizes are unknown" in said(posterior)
    assert "show only whether anything happened" in said(posterior)


def as_poisson(with_draws, totals):
    """Draws that put nothing on size 2, so that only the data's own scatter can speak for it."""
    rate = stats.gamma.ppf((np.arange(100) + 0.5) / 100, totals.sum() + 1, scale=1 / len(totals))
    return with_draws(np.column_stack([rate, np.full(100, 1e-12)]), Sizes.up_to(2), totals)


def test_evidence_of_clustering_is_graded(with_draws):
    rng = np.random.default_rng(0)
    grades, ceilings = [], []
    for totals in bdd.simulate([0.6, 0.1], np.ones((60, 400)), rng):
        text = said(as_poisson(with_draws, totals))
        p_value = stats.chi2.sf(399 * totals.var(ddof=1) / totals.mean(), 399)
        grades.append((p_value, "no clear sign" in text, "weak evidence" in text, "This is more" in text))
        ceilings += figures("allows as much as #%", text) if p_value > 1e-4 else [100]
    p_value, absent, weak, clear = map(np.array, zip(*grades, strict=True))
    assert weak.any()
    np.testing.assert_array_equal(absent, p_value > 0.05)
    np.testing.assert_array_equal(clear, p_value < 1e-4)
    assert np.sum(np.array(ceilings) < 100 / 7) <= stats.binom.ppf(0.999, 60, 0.05)


def test_poisson_counts_are_rarely_called_more(with_draws, kicks):
    rng = np.random.default_rng(0)
    sets = [totals for totals in rng.poisson(0.03, (100, 200)) if totals.any()]
    texts = [said(as_poisson(with_draws, totals)) for totals in sets]
    assert not any("This is more" in text for text in texts)
    assert sum("weak evidence" in text for text in texts) <= stats.binom.ppf(0.999, len(sets), 0.05)
    assert "no clear sign of more than plain Poisson" in said(kicks)


@pytest.mark.parametrize(
    ("nu", "frequency", "verdict"),
    [([1, 1e-9], [37, 37, 26], "no clear sign"), ([0.1, 0.9], [37, 4, 59], "This is more")],
)
def test_censored_totals_are_judged_by_their_likelihood(with_draws, nu, frequency, verdict):
    assert verdict in said(with_draws(nu, Sizes.up_to(2), [0, 1, 2], None, frequency, [0, 0, 1]))


def test_the_forecast_and_its_one_in_a_hundred(with_draws):
    posterior, law = with_draws([4.0], Sizes.up_to(1), [3, 5] * 50), stats.poisson(20)
    text = said(posterior, exposure=5, prob=0.9)
    assert figures("at exposure 5 will lie between # and # with probability 90%", text) == [
        *law.interval(0.9)
    ]
    assert figures("exceeds # is at most 1 in 100", text) == [law.ppf(0.99)]
    assert "if no event is larger than 1," in text
    assert "if no event is larger" not in said(posterior, exposure=0.1)


def censored_at(limit, with_draws):
    """The exact law of totals from `TAPERING`, as a fit that ends its sizes at the limit would find it."""
    mass = np.exp(bdd.log_pmf(np.arange(limit), TAPERING))
    frequency = np.rint(1e6 * np.append(mass, 1 - mass.sum()))
    nu, totals = np.append(TAPERING[: limit - 1], TAPERING[limit - 1 :].sum()), np.arange(limit + 1)
    return with_draws(nu, Sizes.up_to(limit), totals, None, frequency, totals == limit)


@pytest.mark.parametrize(("limit", "exposure"), [(7, 1), (3, 10)])
def test_censored_data_do_not_bound_the_tail(with_draws, tmp_path, limit, exposure):
    posterior = censored_at(limit, with_draws)
    with pytest.warns(bdd.FitWarning, match=f"censored from {limit} on, so the data do not bound") as caught:
        forecast = posterior.predict(exposure)
    assert caught[0].filename == __file__
    table = forecast.summary()
    truth = 1 - np.exp(bdd.log_pmf(np.arange(500), TAPERING, exposure)).cumsum()[table["quantile"]]
    assert truth[-1] > 2 * table["sf"].iloc[-1]
    assert (truth <= table["sf_bound"] + 1e-9).all()
    hidden = -np.expm1(-exposure * TAPERING[limit - 1 :].sum())
    assert table["sf_bound"].iloc[-1] == pytest.approx(
        min(table["sf"].iloc[-1] + hidden, forecast.sf(limit - 1)), rel=1e-3
    )
    assert "or far more" in repr(forecast)
    assert posterior.check().table.loc["size cap", "verdict"] == "caution"
    text = said(posterior, exposure)
    assert "The data do not bound how large" in text
    assert "1 in 100" not in text
    assert f"censored at {limit}" in " ".join(posterior.notes)
    page = posterior.report(tmp_path / "fit.html", exposure=exposure, sensitivity=False).read_text("utf-8")
    assert "not bounded" in page


def test_slight_censoring_still_allows_a_bound(with_draws):
    posterior = censored_at(25, with_draws)
    with warnings.catch_warnings(action="error"):
        assert "do not bound" in posterior.predict().notes[-1]
    (bound,) = figures("exceeds # is at most 1 in 100", said(posterior))
    assert 1 - np.exp(bdd.log_pmf(np.arange(bound + 1), TAPERING)).sum() <= 0.01


def test_checks_that_could_not_run_are_named(kicks, with_draws):
    ((claim, detail),) = on_checks(kicks.check(), ())
    assert claim == "No check contradicts the model."
    assert detail.startswith("Not checked: trend and serial dependence. The totals come sorted")
    assert on_checks(with_draws([0.5], Sizes.up_to(1), [0, 1]).check(), ())[0].claim.startswith(
        "These data allow no"
    )


def test_a_prior_that_predicts_worse_is_flagged(with_draws):
    totals = pd.Series(bdd.simulate([0.5, 0.5], np.ones(400), 1))
    good, poor = (with_draws(nu, Sizes.up_to(2), totals)._fit for nu in ([0.5, 0.5], [1.4, 0.05]))
    assert better_prior(PriorComparison({"smooth": good, "sparse": poor}, 0.95)) == ""
    worse = PriorComparison({"sparse": poor, "smooth": good}, 0.95)
    assert better_prior(worse).startswith(
        "The smooth prior predicts these totals clearly better than the sparse"
    )
    assert worse.verdict.startswith(
        "The smooth prior predicts the totals best, and clearly better than sparse."
    )
    assert worse.differing == ("rate", "nu[1]", "nu[2]")
    assert PriorComparison({"sparse": good, "smooth": good}, 0.95).verdict.startswith("No prior predicts")


@pytest.mark.parametrize(
    ("step", "noun"), [("D", "day"), ("B", "day"), ("MS", "month"), ("2W", "2-week period")]
)
def test_the_rate_is_per_period_of_the_dates(with_draws, step, noun):
    totals = pd.Series([0, 1] * 15, pd.date_range("2024-01-01", periods=30, freq=step))
    assert f"events happen per {noun} (" in said(with_draws([0.5], Sizes.up_to(1), totals))
