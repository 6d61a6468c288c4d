"""What a fit to amounts tells, on posteriors with chosen draws."""

import html
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdd
from bdd.law.amounts.basis import Basis
from bdd.law.sizes import Sizes
from bdd.report.amounts import on_amounts
from bdd.results.checks.frequencies import tabulate
from bdd.results.notes import notes_on
from bdd.results.rate_model import Counts
from bdd.results.real_sizes import RealSizes
from bdd.results.whole_sizes import WholeSizes

KNOTS = np.geomspace(1e-2, 60, 62)
SMOOTH, LUMPY = Basis(KNOTS), Basis(KNOTS, np.array([1.0, 2.5]))
ROUNDED = Basis(np.unique(np.rint(KNOTS * 10)) / 10, np.array([1.0, 2.5]), 0.1)


def gamma_share(basis):
    """Gamma(2, 1), and a quarter of the events on each fixed amount."""
    share = stats.gamma.pdf(basis.knots[1:-1], 2) * basis.areas
    return np.append(share / share.sum() * (1 - len(basis.atoms) / 4), np.full(len(basis.atoms), 0.25))


def simulated(basis, events, rng):
    sizes = basis.draw(rng, rng.choice(len(basis), events.sum(), p=gamma_share(basis)))
    return np.bincount(np.repeat(np.arange(len(events)), events), sizes, len(events))


@pytest.fixture(scope="module")
def known(chosen):
    """Totals of these numbers of `counts`, under draws at or around the law that they should have."""

    def posterior(basis, counts, rng, rate=1.5, limit=np.inf, recorded=False, **rows):
        totals = simulated(basis, counts, rng)
        rows |= {"censored": totals >= limit} | ({"events": counts} if recorded else {})
        return chosen(basis, gamma_share(basis), rate, np.minimum(totals, limit), **rows)

    return posterior


@pytest.fixture(scope="module")
def lumpy(known):
    rng = np.random.default_rng(0)
    return known(LUMPY, rng.poisson(1.5, 400), rng, rng.gamma(600, 1 / 400, 60))


def test_the_summary_and_idata_speak_of_sizes_and_not_of_jumps(lumpy):
    table = lumpy.summary()
    assert list(table.index[:3]) == ["rate", "mean_size", "size_quantile[0.1]"]
    assert table.loc["mean_size", "mean"] == pytest.approx(1 + 3.5 / 4, rel=0.01)
    assert table.loc["size_quantile[0.25]", "median"] == 1
    wanted = stats.gamma.cdf([-1, 0.99, 1, 3, 1e300], 2) / 2 + [0, 0, 0.25, 0.5, 0.5]
    np.testing.assert_allclose(lumpy.size_cdf([-1, 0.99, 1, 3, 1e300])["mean"], wanted, atol=0.003)
    assert "density prior" in repr(lumpy)
    assert "1 (25%) and 2.5 (25%)" in lumpy.notes[-1]


@pytest.mark.slow
def test_arviz_gets_labelled_draws_and_replicas_of_the_right_law(lumpy):
    idata = lumpy.add_predictions()
    assert "jump" not in idata.posterior.dims
    assert idata.posterior["size_quantile"].sel(level=0.25).mean() == 1
    assert set(idata.prior.data_vars) == set(idata.posterior.data_vars)
    replicas, forecast = idata.posterior_predictive["total"].to_numpy(), lumpy.predict()
    for total in 0, 1, 2.5, 7:
        assert abs((replicas <= total).mean() - forecast.cdf(total)) < 4 * 0.5 / np.sqrt(replicas.size)
    pointwise = np.log(np.exp(idata.log_likelihood["total"]).mean(("chain", "draw"))).sum()
    assert lumpy.loo().elpd + lumpy.loo().p == pytest.approx(float(pointwise))


@pytest.mark.parametrize("noise", [None, 0.6])
def test_the_events_behind_a_total_follow_bayes_rule(noise):
    basis, count = Basis(np.geomspace(1e-3, 60, 400)), np.arange(1, 200)[:, None]
    totals, censored = np.array([0.3, 4, 15, 6]), np.array([False, False, False, True])
    law = stats.poisson(2) if noise is None else stats.nbinom(noise**-2, 1 / (1 + 2 * noise**2))
    sums = stats.gamma(2 * count)
    weight = law.pmf(count) * np.where(censored, sums.sf(totals), sums.pdf(totals))
    mean, square = ((weight * count**power).sum(axis=0) / weight.sum(axis=0) for power in (1, 2))
    counts = Counts(np.array([0]), np.array([2.0]), np.ones(4), noise and np.array([noise]))
    found = RealSizes(basis, gamma_share(basis)[None]).events(totals, censored, counts)
    np.testing.assert_allclose(np.vstack(found), [mean, square - mean**2], rtol=3e-3, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "options"),
    [
        (SMOOTH, {}),
        (LUMPY, {"recorded": True}),
        (ROUNDED, {"limit": 4.2, "recorded": True}),
        (LUMPY, {"limit": 6.3}),
    ],
)
def test_checks_are_calibrated_when_the_model_is_right(known, basis, options):
    rng, sets, tables = np.random.default_rng(1), 40, []
    for _ in range(sets):
        exposure = rng.choice([0.5, 1, 2], 600)
        tables.append(
            known(basis, rng.poisson(1.5 * exposure), rng, exposure=exposure, **options).check().table
        )
    p_values = pd.concat(tables)["p_value"].dropna()
    assert len(p_values) == sets * (3 + ("recorded" in options))
    # The tests that take the least of several p-values err on the safe side.
    assert (p_values < 0.2).groupby("check").mean().max() < 0.2 + 3 * np.sqrt(0.16 / sets)
    assert (p_values < 0.01).sum() <= stats.binom.ppf(0.999, len(p_values), 0.01)
    assert stats.kstest(p_values["frequencies"], "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("check", "rate"),
    [
        ("trend", np.linspace(0.5, 2.5, 600)),
        ("serial dependence", np.tile([0.5] * 10 + [2.5] * 10, 30)),
        ("frequencies", np.random.default_rng(0).choice([0, 3], 600)),
    ],
)
def test_each_check_can_fail(known, check, rate):
    rng = np.random.default_rng(2)
    assert known(SMOOTH, rng.poisson(rate), rng).check().table.loc[check, "verdict"] == "fail"


def test_totals_of_fixed_amounts_alone_are_predicted_exactly(chosen):
    basis, rng = Basis(KNOTS * 10, np.array([9.99, 19.98, 25])), np.random.default_rng(6)
    totals = rng.poisson(1, 3000) * 9.99 + rng.poisson(0.4, 3000) * 25
    posterior = chosen(basis, np.append(np.zeros(60), [5 / 7, 0, 2 / 7]), 1.4, totals)
    table, forecast = tabulate(posterior._fit), posterior.predict()
    assert len(table.cuts) > 5
    wanted = np.diff(forecast.cdf(table.cuts * 0.9999), prepend=0, append=1)
    np.testing.assert_allclose(table.expected[0, 0] / 3000, wanted, atol=5e-4)


def test_recorded_events_show_what_totals_hide(chosen, known):
    rng = np.random.default_rng(3)
    spread = known(SMOOTH, rng.poisson(rng.gamma(3, 2, 500)), rng, 6, recorded=True).check()
    assert "vary more than" in spread.table.loc["recorded events", "finding"]
    counts = rng.poisson(3, 500)
    linked = chosen(
        SMOOTH, gamma_share(SMOOTH), 3, simulated(SMOOTH, counts, rng) * (counts / 4) ** 0.4, events=counts
    )
    assert "more events have larger ones" in linked.check().table.loc["recorded events", "finding"]


def test_units_do_not_matter(chosen):
    rng = np.random.default_rng(4)
    totals = simulated(LUMPY, rng.poisson(1.5, 300), rng)
    one, other = (
        chosen(Basis(KNOTS * unit, LUMPY.atoms * unit), gamma_share(LUMPY), 1.5 / time, totals * unit, time)
        for unit, time in ((1, 1), (3.7e-9, 365))
    )
    np.testing.assert_allclose(one.check().table["p_value"], other.check().table["p_value"], atol=1e-3)
    np.testing.assert_allclose(one.events()["mean"], other.events()["mean"], atol=1e-5)
    np.testing.assert_allclose(
        one.predict(3).summary() * [3.7e-9, 1, 3.7e-9], other.predict(3 * 365).summary(), 1e-6
    )


@pytest.mark.parametrize(
    ("totals", "options", "warned"),
    [
        ([3.1, 4.4, 2.0], {}, "can hardly tell many small events from few large ones"),
        ([3.1, 4.4, 2.0], {"events": [2, None, 1]}, None),
        ([0, 4.4], {}, None),
        ([0, 4.4], {"error": 0.3}, "could not be computed precisely"),
        ([0, 0], {}, "Every total is zero"),
    ],
)
def test_warnings(chosen, totals, options, warned):
    posterior = chosen(SMOOTH, gamma_share(SMOOTH), 1.5, totals, **options)
    told = [note.text for note in notes_on(posterior._fit) if note.warning is bdd.FitWarning]
    assert [warned in text for text in told] == [True] * bool(warned)


def test_zeros_alone_give_no_sizes(chosen):
    posterior = chosen(SMOOTH, gamma_share(SMOOTH), [0.1, 0.2], [0, 0, 0])
    assert posterior.summary()["mean"].isna().tolist() == [False] + [True] * 7
    assert posterior.size_cdf(1).isna().all(axis=None)
    with pytest.warns(bdd.FitWarning, match="only the forecast's chance of zero"):
        posterior.predict()


def test_findings_state_their_uncertainty(chosen):
    shares = np.array([np.append(gamma_share(SMOOTH) * (1 - p), [p, 0]) for p in np.linspace(0.1, 0.3, 201)])

    def told(totals, **rows):
        return [
            " ".join(found)
            for found in on_amounts(chosen(LUMPY, shares, [1.5] * 201, totals, **rows)._fit, 0.9)
        ]

    usual, large, fixed = told([0, 1, 2.2])
    assert "median size" in usual
    assert "mean size is 1.81 (90% interval 1.72 to 1.90)" in usual
    assert "One event in 100 is larger than about 6.4" in large
    assert "rests much on the prior" in large
    assert "make up 20% of events (90% interval 11% to 29%)" in fixed
    assert "rests much" not in told([0, 1, 2.2], frequency=[500] * 3)[1]
    assert "can hardly tell many small events" in told([1, 2.2])[0]
    usual, large, _ = told([0, 1, 3.3], censored=[0, 0, 1])
    assert "may be far more" in usual
    assert "The lowest limit, 3.3, is reached by 13% of events" in large


@pytest.mark.slow
def test_the_estimates_agree_with_the_law_behind_the_totals(known):
    rng = np.random.default_rng(5)
    posterior = known(SMOOTH, rng.poisson(0.7, 5000), rng, 0.7)
    table = posterior.compare_estimates()
    assert list(table.columns[3:]) == ["binned Panjer", "ChF"]
    for method in table.columns[
        3:
    ]:  # of about 2,500 positive totals: 4 standard errors, and half a step of the grid
        np.testing.assert_allclose(table[method][:-1], table["mean"][:-1], rtol=0.1, atol=0.1)
    with pytest.raises(bdd.InputError, match="compare_priors needs whole sizes"):
        posterior.compare_priors()


@pytest.mark.slow
def test_the_picture_of_the_sizes_shows_their_distribution_and_its_tail(lumpy):
    ax = lumpy.plot(kind="sizes", estimates=False, truth=stats.gamma(2).cdf)
    x, cdf = ax.lines[0].get_data()
    np.testing.assert_allclose(cdf, lumpy.size_cdf(x)["mean"])
    tail = ax.figure.axes[1]
    np.testing.assert_allclose(tail.lines[0].get_ydata()[cdf < 0.999], 1 - cdf[cdf < 0.999])
    assert (tail.get_yscale(), ax.lines[1].get_label()) == ("log", "truth")
    given = lumpy.plot(plt.subplots()[1], kind="sizes", estimates=False)
    assert (len(given.figure.axes), len(given.child_axes)) == (1, 1)
    x, density = lumpy.plot(kind="jump_prob").lines[0].get_data()
    assert np.diff(np.log2(x)) @ density[1:] == pytest.approx(0.5, abs=0.01)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("totals", [[0, 0, 0], [0, 0.1, 2.5, 2.5, 7.3]])
def test_the_report_and_its_tables(chosen, totals, tmp_path):
    posterior = chosen(ROUNDED, gamma_share(ROUNDED), [1, 1.5, 2], totals, censored=np.array(totals) > 7)
    page, tables = (
        html.unescape(posterior.report(tmp_path / "page.html").read_text()),
        posterior.to_csv(tmp_path),
    )
    assert "sizes='continuous'" in page
    assert "nu[" not in page
    assert ("size_cdf" in tables) == ("forecast" in tables) == ("multiple of 0.1" in page) == any(totals)


@pytest.mark.slow
def test_a_saved_fit_opens_whole(chosen, tmp_path):
    rows = {"frequency": [3, 1, 2], "events": [0, None, 2]}
    posterior = chosen(ROUNDED, gamma_share(ROUNDED), [1, 1.5], [0, 0.7, 3.5], **rows)
    posterior.add_predictions()
    posterior.save(tmp_path / "fit.nc")
    loaded = bdd.load(tmp_path / "fit.nc")
    assert (repr(loaded), repr(loaded.predict())) == (repr(posterior), repr(posterior.predict()))
    pd.testing.assert_frame_equal(loaded.events(), posterior.events())
    np.testing.assert_equal(loaded.idata.observed_data["events"].to_numpy(), [0, 0, 0, np.nan, 2, 2])


@pytest.mark.slow
def test_a_stored_fit_of_amounts_still_opens():
    posterior = bdd.load(Path(__file__).with_name("format2_amounts.nc"))
    means = [1.0187364, 1.9780907, 0.59375, 0.89375, 1.475, 2.45, 3.84375, 9.0125]
    np.testing.assert_allclose(posterior.summary()["mean"], means, rtol=1e-7)
    assert posterior.loo().elpd == pytest.approx(-378.924, abs=0.01)
    assert posterior.events()["events"].count() == 40
    with pytest.warns(bdd.FitWarning, match="censored from 6 on"):
        assert posterior.predict(3).quantile(0.9) == pytest.approx(12.1)


def test_whole_sizes_have_a_distribution_function_too():
    sizes = Sizes(np.array([1, 2, 3]), np.array([1, 2, 4]))  # the bin 3..4 is spread as 1/3 to 1/4
    found = WholeSizes(sizes, np.array([[0.2, 0.1, 0.7]])).cdf(np.array([0.5, 1, 2.5, 3, 9]))
    np.testing.assert_allclose(found, [[0, 0.2, 0.3, 0.7, 1]])
