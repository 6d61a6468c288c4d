import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdd
from bdd.law.sizes import Sizes
from bdd.results.checks import order
from bdd.results.checks.dispersion import dispersion
from bdd.results.checks.frequencies import tabulate
from support import external

NU = [0.6, 0.3, 0.1]


def failed(checks):
    return set(checks.table.index[checks.table["verdict"] == "fail"])


def test_the_horse_kicks_pass_and_their_order_is_not_judged(kicks):
    checks = kicks.check()
    assert checks.passed is bool(checks) is True
    assert checks.table.loc[["trend", "serial dependence"], "verdict"].tolist() == ["skipped"] * 2
    for text in repr(checks), checks._repr_html_():
        assert "come sorted" in text
        assert "passes for larger jumps" in text
    assert kicks.check().table.equals(checks.table)


def test_well_specified_sets_rarely_fail(fit):
    rng = np.random.default_rng(0)
    sets = [bdd.simulate(nu, np.ones(n), rng) for nu in (NU, [0.6], [0.02]) for n in (15, 200) * 10]
    alarms = sum(not fit(totals, draws=100).check() for totals in sets)
    assert alarms <= stats.binom.ppf(0.999, len(sets), 0.05)


@pytest.mark.parametrize(
    ("sizes", "nu"), [(Sizes.up_to(3), NU), (Sizes.up_to(2, -1), NU), (Sizes.up_to(1), [4])]
)
def test_p_values_are_not_too_small_at_the_true_rates(with_draws, sizes, nu):
    rng = np.random.default_rng(0)
    exposure = np.linspace(0.1, 2, 150)
    sets = bdd.simulate(nu, np.tile(exposure, (60, 1)), rng, min_jump=sizes.first[0])
    p_values = np.array([with_draws(nu, sizes, totals, exposure).check().table["p_value"] for totals in sets])
    assert ((p_values < 0.1).sum(axis=0) <= stats.binom.ppf(0.999, len(sets), 0.1)).all()


def test_a_trend_is_flagged(fit):
    checks = fit(bdd.simulate(NU, np.linspace(1.6, 0.3, 300), 1)).check()
    assert "trend" in failed(checks)
    assert "totals fall" in checks.table.loc["trend", "finding"]
    assert repr(checks).startswith("The model does not fit")


def test_a_weekly_cycle_is_flagged(fit):
    checks = fit(bdd.simulate(NU, np.where(np.arange(400) % 7, 0.4, 3), 1)).check()
    assert "serial dependence" in failed(checks)
    assert "7 rows apart" in checks.table.loc["serial dependence", "finding"]


def test_signed_totals_that_widen_or_bounce_are_flagged(with_draws):
    def check(totals):
        return with_draws([0.5, 0.5], Sizes.up_to(1, -1), totals).check()

    widening = check(bdd.simulate([0.5, 0.5], np.linspace(0.1, 1.9, 600), 1, min_jump=-1))
    assert "absolute totals rise" in widening.table.loc["trend", "finding"]
    assert "serial dependence" in failed(check(np.diff(np.random.default_rng(1).poisson(0.5, 600))))


def test_a_variance_below_the_mean_is_flagged(fit):
    totals = np.random.default_rng(1).binomial(6, 0.5, 100)
    row = fit(totals).check().table.loc["variance"]
    ratio = totals.var(ddof=1) / totals.mean()
    assert row["verdict"] == "fail"
    assert row["p_value"] == pytest.approx(stats.chi2.cdf(99 * ratio, 99))


def test_frequencies_that_no_law_gives_are_flagged(fit):
    checks = fit([0, 1, 2, 3, 4], frequency=[100, 100, 0, 0, 60]).check()
    assert failed(checks) == {"frequencies"}
    assert "frequency table" in checks.table.loc["trend", "finding"]


def test_totals_that_ignore_their_exposure_are_flagged(with_draws):
    rng = np.random.default_rng(1)
    posterior = with_draws([1.0], Sizes.up_to(1), rng.poisson(1, 400), rng.uniform(0.2, 1.8, 400))
    assert "exposure group" in posterior.check().table.loc["frequencies", "finding"]


def test_a_low_cap_is_flagged(fit):
    assert "size cap" in failed(fit(np.append(bdd.datasets.horse_kicks(), 14), max_jump=2).check())
    reached = fit(bdd.simulate([0.3, 0, 0.5], np.ones(300), 1), max_jump=3).check()
    assert reached.passed
    assert "Mass piles up" in reached.table.loc["size cap", "finding"]


@pytest.mark.parametrize("totals", [[0] * 12, [5, 9, 4, 12, 7, 3, 8, 11, 6, 10, 2]])
def test_unidentified_sizes_get_a_caution(fit, totals):
    checks = fit(totals).check()
    assert checks.passed
    assert "Caution: zeros" in checks.verdict


@pytest.mark.parametrize(
    ("totals", "exposure"),
    [
        ([5, 5, 4, 3, 3, 2, 1, 0, 0, 0], None),
        ([1] * 6 + [0] * 4 + [2] * 2, None),
        ([0, 0, 0, 0, 1, 1, 2, 3, 4, 5, 7, 9] * 6, None),
        ([0, 0, 1, 1, 2, 2] * 2, [1] * 6 + [2] * 6),
    ],
)
def test_grouped_rows_count_as_sorted(with_draws, totals, exposure):
    assert "sorted" in with_draws(NU, Sizes.up_to(3), totals, exposure).check().table.loc["trend", "finding"]


def test_a_billion_observations_pass_under_their_law_only(with_draws):
    rng = np.random.default_rng(0)
    exposure = np.linspace(0.2, 3, 2000)
    shares = stats.poisson.pmf(np.arange(8), exposure[:, None])
    shares[:, -1] = stats.poisson.sf(6, exposure)
    totals = np.tile(np.arange(8), 2000)
    data = totals, exposure.repeat(8), rng.multinomial(500_000, shares).ravel(), totals == 7
    posterior = with_draws([1.0], Sizes.up_to(1), *data)
    expected = tabulate(posterior._fit).expected[0].sum(axis=0)
    np.testing.assert_allclose(expected, 500_000 * shares.sum(axis=0), rtol=1e-5)
    assert posterior.check().passed
    assert failed(with_draws([1.001], Sizes.up_to(1), *data).check()) == {"frequencies"}


@pytest.mark.parametrize(
    ("name", "options", "check"),
    [
        ("cdnow_daily.csv", {"max_jump": 15}, "trend"),
        ("ibm_ticks_1min.csv", {"min_jump": -3, "max_jump": 3}, "serial dependence"),
    ],
)
@pytest.mark.slow
def test_real_data_that_break_the_model_are_flagged(fit, name, options, check):
    frame = bdd.read(external(f"real/{name}"), total="total")
    assert check in failed(fit(frame, draws=100, **options).check())


def test_one_censored_row_does_not_blind_the_frequencies(with_draws):
    data = [0, 1, 2, 3, 1], None, [368, 290, 340, 2, 1], [0, 0, 0, 0, 1]
    checks = with_draws([0.8, 0.1, 1e-9], Sizes.up_to(3), *data).check()
    assert checks.table.loc["frequencies", "p_value"] < 0.001
    assert "total of 2 occurs about 340 times" in checks.table.loc["frequencies", "finding"]


def test_limits_that_differ_raise_no_false_alarm(with_draws):
    rng = np.random.default_rng(0)
    p_values = []
    for totals in bdd.simulate(NU, np.ones((50, 400)), rng):
        limit = rng.choice([1, 3, 100], 400)
        posterior = with_draws(NU, Sizes.up_to(3), np.minimum(totals, limit), censored=totals >= limit)
        p_values.append(posterior.check().table.loc["frequencies", "p_value"])
    assert np.sum(np.array(p_values) < 0.1) <= stats.binom.ppf(0.999, 50, 0.1)
    assert np.min(p_values) < 0.3


@pytest.mark.parametrize(
    ("totals", "exposure"),
    [([1, 1], [1, 1]), ([2, 2, 2], [1, 1, 1]), ([1, 3, 0], [1, 2, 0.5]), ([9] * 4, [1] * 4)],
)
def test_few_totals_get_the_exact_p_value(with_draws, totals, exposure):
    share, grand = np.divide(exposure, sum(exposure)), sum(totals)
    outcomes = np.array(
        [(*x, grand - sum(x)) for x in itertools.product(range(grand + 1), repeat=len(totals) - 1)]
    )
    outcomes = outcomes[outcomes[:, -1] >= 0]
    regular = ((outcomes - grand * share) ** 2).sum(axis=1) <= ((totals - grand * share) ** 2).sum() + 1e-9
    exact = stats.multinomial.pmf(outcomes[regular], grand, share).sum()
    found = with_draws([1.0], Sizes.up_to(1), totals, exposure).check().table.loc["variance"]
    error = 4 * np.sqrt(exact / 4000) if grand > 10 else 1e-9  # the larger case is simulated
    assert found["p_value"] == pytest.approx(exact, abs=error)
    assert (found["verdict"] == "fail") == (exact < 0.01)


@pytest.mark.parametrize("rows", [200, 10**9])
def test_one_pair_among_rare_events_is_the_birthday_problem(with_draws, rows):
    posterior = with_draws([1.0], Sizes.up_to(1), [0, 1, 2], None, [rows - 5, 4, 1])
    exact = 1 - np.prod(1 - np.arange(6) / rows)
    assert dispersion(posterior._fit).tails.above == pytest.approx(
        exact, abs=4 * np.sqrt(exact / 4000) + 1 / 4000
    )


def dated(posterior, time):
    fit = posterior._fit
    return bdd.Posterior(replace(fit, data=replace(fit.data, time=pd.DatetimeIndex(time))))


def test_dates_order_the_rows(with_draws):
    rng = np.random.default_rng(0)
    shuffle, days = rng.permutation(300), pd.date_range("2024-01-01", periods=300)
    totals = bdd.simulate(NU, np.linspace(0.125, 1.875, 300), rng)
    for rows in shuffle, np.argsort(totals), np.arange(300)[::-1]:
        found = dated(with_draws(NU, Sizes.up_to(3), totals[rows]), days[rows]).check().table.loc["trend"]
        assert found["verdict"] == "fail"
        assert "totals rise from the first date" in found["finding"]
        assert "rate='auto'" in found["finding"]
    ranks = stats.rankdata(totals)
    correlation = float(re.search(r"correlation (\S+),", found["finding"])[1])
    assert correlation == pytest.approx(stats.pearsonr(ranks, np.arange(300))[0], abs=0.02)


def test_rows_that_share_a_date_are_one_period(with_draws):
    days = np.tile(np.arange(140), 5)
    totals = bdd.simulate(NU, np.where(days % 7, 0.7, 2.8), 1)
    checks = dated(with_draws(NU, Sizes.up_to(3), totals), days.astype("M8[D]")).check()
    assert "above the fit on Thursdays" in checks.table.loc["serial dependence", "finding"]
    totals = bdd.simulate(NU, np.where(days % 5, 0.7, 2.8), 1)
    checks = dated(with_draws(NU, Sizes.up_to(3), totals), days.astype("M8[D]")).check()
    assert re.search("(5|10) dates apart", checks.table.loc["serial dependence", "finding"])


def test_a_check_that_cannot_see_does_not_pass(with_draws):
    totals = np.zeros(100)
    totals[[90, 97]] = 1
    checks = with_draws([0.02], Sizes.up_to(1), totals).check()
    assert (checks.table["verdict"].iloc[1:4] == "skipped").all()
    presence = with_draws([0.7], Sizes.up_to(1), [0, 1], None, [50, 50], [0, 1]).check()
    assert presence.table.loc["frequencies", "verdict"] == "skipped"
    assert "allowed no test" in presence.verdict


def test_the_tests_share_the_false_alarms(with_draws):
    rng = np.random.default_rng(0)
    checks = [with_draws(NU, Sizes.up_to(3), z).check() for z in bdd.simulate(NU, np.ones((40, 100)), rng)]
    assert {check.threshold for check in checks} == {0.05 / 5}
    p_values = np.array([check.table["p_value"].min() for check in checks])
    assert ((p_values > 0.01) & (p_values < 0.05)).any()
    assert [check.passed for check in checks] == (p_values >= 0.01).tolist()
    two = [order.Pattern(p, "totals", 0, 1, 0) for p in (0.2, 0.004)]
    assert order.strongest(two).p_value == 0.008


def test_the_count_of_quiet_observations(with_draws):
    finding = with_draws(NU, Sizes.up_to(3), [0, 3] * 50, 2).check().table.loc["zeros", "finding"]
    assert finding.startswith(f"About {100 * np.exp(-2):.0f} observations hold no event")


def test_results_ignore_a_strict_errstate(plants):
    fresh = bdd.Posterior(replace(plants._fit))
    with np.errstate(all="raise"):
        found = fresh.events(), fresh.check().table, fresh.predict().summary(), fresh.loo().pointwise
        assert repr(fresh) == repr(plants)
        assert fresh.predict().sf(400) == plants.predict().sf(400)
    expected = plants.events(), plants.check().table, plants.predict().summary(), plants.loo().pointwise
    for tables in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(*tables)


def test_numbered_periods_order_the_rows(with_draws):
    weeks = pd.DataFrame(
        {"week": np.arange(300), "total": bdd.simulate(NU, np.linspace(0.125, 1.875, 300), 0)}
    )
    for rows in weeks.sample(frac=1, random_state=0), weeks.set_index("week")["total"].sort_values():
        assert "totals rise" in with_draws(NU, Sizes.up_to(3), rows).check().table.loc["trend", "finding"]
