"""From a user's call or file to a fit of amounts."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bdd
from bdd.cli import main
from bdd.mcmc.settings import settle


@pytest.mark.parametrize(
    "option",
    [
        {"max_jump": 5},
        {"min_jump": -1},
        {"pool_above": 4},
        {"kernel": "diophantine"},
        {"prior": "smooth"},
        {"prior": bdd.priors.Sparse()},
    ],
)
def test_options_of_whole_sizes_are_refused_by_name(option):
    with pytest.raises(bdd.InputError, match=f"^{next(iter(option))}= does not go with sizes='continuous'"):
        bdd.fit([0, 1.5], sizes="continuous", **option)


@pytest.mark.parametrize(
    ("totals", "options", "message"),
    [
        ([0, 1.5], {}, "row 1 is 1.5, which is not a whole number.*sizes='continuous'"),
        ([0, 30_001], {}, "beyond the limit of 20,000.*sizes='continuous'"),
        ([0, -1.5], {"sizes": "continuous"}, "row 1 is -1.5, which is negative. Amounts must"),
        ([0, 1e200], {"sizes": "continuous"}, "too extreme"),
        ([2.5, 1.5], {"sizes": "continuous", "censored": True}, "Every total is censored"),
        ([0, 1], {"sizes": "real"}, "sizes='real'"),
    ],
)
def test_bad_totals_are_refused(totals, options, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit(totals, **options)


@pytest.mark.slow
def test_a_binned_inversion_can_start_the_chains():
    estimate = bdd.estimators.jump_cdf([0, 0, 0, 1.2, 0.4, 2.9], max_jump=3, spacing=0.5)
    sizes, rates = settle(sizes="continuous", prior="auto", init=estimate).init
    assert sizes == (0.5, 1, 1.5, 2, 2.5, 3)
    np.testing.assert_allclose(np.cumsum(rates), estimate.rate * estimate.cdf)


@pytest.mark.parametrize(("scale", "decimals"), [(1e4, 2), (3, 1), (1e-3, 7), (1, 15)])
def test_sums_are_found_among_amounts_of_any_size_and_not_made_up(scale, decimals):
    rng = np.random.default_rng(0)
    for _ in range(5):
        amounts = np.round(rng.gamma(rng.poisson(3, 36), scale), decimals)
        blocks = amounts.reshape(3, 12)
        with_sums = np.round(np.column_stack([blocks, blocks.sum(axis=1)]).ravel(), decimals)
        for written in amounts, with_sums:
            frame = bdd.read(
                io.StringIO("paid\n" + "\n".join(f"{x:.{decimals}f}" for x in written)), decimal="."
            )
            np.testing.assert_allclose(frame["total"], amounts)
            assert not frame.attrs["doubts"]


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.tile([0.6, 1.2], 150))
    paid = rng.gamma(2 * counts, 500).round(2)
    return pd.DataFrame(
        {"paid": paid, "claims": np.where(np.arange(300) < 100, counts, np.nan), "urban": [0, 1] * 150}
    )


@pytest.mark.slow
def test_the_command_fits_a_file_of_amounts(claims, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    claims.to_csv("claims.csv", index=False)
    refused = CliRunner().invoke(main, "fit claims.csv --total paid")
    assert refused.exit_code == 2
    assert "--sizes continuous" in refused.output
    line = "fit claims.csv --total paid --events claims --sizes continuous --rate urban --seed 1 --predict 1"
    Path("next.csv").write_text("urban\n1\n1\n0\n")
    result = CliRunner().invoke(main, f"{line} --future next.csv --json -o fit.nc --report fit.html")
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    rows = pd.DataFrame(found["summary"]).set_index("quantity")
    for name, truth in {"rate": 0.9, "mean_size": 1000, "effect[urban]": 2}.items():
        assert abs(rows.loc[name, "mean"] - truth) < 4 * rows.loc[name, "sd"]
    assert rows.loc["forecast", "mean"] == pytest.approx(3000, rel=0.3)
    assert found["checks_passed"]
    assert "recorded events" in [row["check"] for row in found["checks"]]
    assert bdd.load("fit.nc").events()["mean"].iloc[:100].tolist() == claims["claims"][:100].tolist()


@pytest.mark.slow
def test_many_series_of_amounts_have_forecasts_and_their_own_errors(claims):
    table = pd.concat([claims.assign(book="a"), claims.assign(book="b", paid=-claims["paid"])])
    options = {"sizes": "continuous", "events": "claims", "horizon": 2, "quantiles": [0.99], "seed": 1}
    with pytest.warns(bdd.FitWarning, match="1 could not be fitted"):
        found = bdd.fit_many(table, "book", "paid", progressbar=False, **options).set_index(
            ["book", "quantity"]
        )
    assert "which is negative" in found.loc["b", "status"].item()
    rows = found.loc["a"]
    assert set(rows["status"]) == {"ok"}
    assert abs(rows.loc["mean_size", "mean"] - 1000) < 4 * rows.loc["mean_size", "sd"]
    assert rows.loc["forecast", "mean"].tolist() == pytest.approx([claims["paid"].mean()] * 2, rel=0.05)
    assert (rows.loc["forecast[0.99]", "upper"].to_numpy() > rows.loc["forecast", "upper"].to_numpy()).all()
