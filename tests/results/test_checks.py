import numpy as np
import pytest
from scipy import stats

import bdd
from bdd.law.sizes import Sizes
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
def test_real_data_that_break_the_model_are_flagged(fit, name, options, check):
    frame = bdd.read(external(f"real/{name}"), total="total")
    assert check in failed(fit(frame, draws=100, **options).check())
