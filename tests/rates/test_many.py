"""`fit_many` with a rate and a horizon."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bdd

MONTHS = pd.date_range("2022-01-01", periods=16, freq="MS")
SALES = pd.DataFrame(
    {
        "part": np.repeat(["falling", "rising"], 16),
        "month": np.tile(MONTHS, 2),
        "total": [
            5,
            4,
            6,
            3,
            5,
            4,
            2,
            3,
            1,
            2,
            0,
            1,
            0,
            0,
            1,
            0,
            0,
            1,
            0,
            0,
            1,
            0,
            2,
            1,
            3,
            2,
            4,
            5,
            3,
            6,
            4,
            5,
        ],
    }
)
OPTIONS = {"by": "part", "prior": "smooth", "seed": 1, "progressbar": False}
AHEAD = {"rate": "auto", "time": "month", "horizon": 3, "quantiles": [0.9]}


@pytest.fixture(scope="module")
def table():
    return bdd.fit_many(SALES, **OPTIONS, **AHEAD)


@pytest.mark.slow
def test_each_step_starts_from_the_latest_level(table):
    assert set(table["status"]) == {"ok"}
    steps = table[table["quantity"] == "forecast"].set_index(["part", "step"])
    assert steps.loc["rising", "date"].tolist() == list(pd.date_range("2023-05-01", periods=3, freq="MS"))
    assert (steps.loc["falling", "mean"] < 1.2).all()
    assert (steps.loc["rising", "mean"] > 3.5).all()
    assert steps.loc["rising", "sd"].is_monotonic_increasing
    trend = table[table["quantity"] == "effect[trend()]"].set_index("part")
    assert trend.loc["falling", "upper"] < 1 < trend.loc["rising", "lower"]
    assert table.loc[table["quantity"] == "rate", "step"].isna().all()


@pytest.mark.slow
def test_the_layout_of_the_table_does_not_matter(table):
    wide = SALES.assign(month=SALES["month"].dt.strftime("%Y-%m")).pivot(
        index="part", columns="month", values="total"
    )
    found = bdd.fit_many(wide, total=list(wide), **OPTIONS, **AHEAD | {"time": None})
    pd.testing.assert_frame_equal(found, table)
    named = bdd.fit_many(SALES[::-1], **OPTIONS, **AHEAD | {"rate": "trend(month)"})
    pd.testing.assert_frame_equal(named.drop(columns="quantity"), table.drop(columns="quantity"))


@pytest.mark.slow
@pytest.mark.parametrize("time", [None, "month"])
def test_blank_rows_hold_the_future_of_a_covariate(time):
    promo = np.arange(16) % 2
    sales = pd.DataFrame(
        {"part": "a", "month": MONTHS, "promo": promo, "total": np.where(promo, 6.0, np.arange(16) % 4 // 2)}
    )
    sales.loc[14:, "total"] = np.nan
    found = bdd.fit_many(sales, rate="trend() + promo", time=time, horizon=2, **OPTIONS)
    without, with_promo = found.loc[found["quantity"] == "forecast", "mean"]
    assert without < 1.5 < 4 < with_promo
    with pytest.warns(bdd.FitWarning, match="could not be fitted"):
        found = bdd.fit_many(sales, rate="trend() + promo", time=time, horizon=3, **OPTIONS)
    assert "total left blank" in found["status"].item()


def test_a_steady_rate_has_the_same_forecast_at_each_step():
    kicks = pd.DataFrame(
        {"corps": "all", "total": np.random.default_rng(0).permutation(bdd.datasets.horse_kicks())}
    )
    found = bdd.fit_many(kicks, by="corps", horizon=2, seed=1, progressbar=False)
    once = bdd.fit_many(kicks, by="corps", predict=1, seed=1, progressbar=False)
    assert found["mean"].tolist()[-2:] == [once["mean"].iloc[-1]] * 2
    assert "step" not in once
    assert "date" not in found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": "price"}, "'price' is not a column"),
        ({"rate": "(1 | part)"}, "together with bdd.fit"),
        ({"rate": "exp(month)"}, "not a known function"),
        ({"horizon": 0}, "at least 1"),
    ],
)
def test_a_mistake_is_refused_before_any_series_is_fitted(options, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit_many(SALES, **OPTIONS, **options)


def test_a_folder_of_format_2_resumes_and_knows_its_dates(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "run-v2", tmp_path / "run")
    found = bdd.fit_many(SALES, out=out, **OPTIONS, **AHEAD)
    stored = [
        row for path in sorted(out.glob("batch-*")) for row in json.loads(path.read_text())[0]["values"]
    ]
    np.testing.assert_array_equal(found.loc[:, "mean":"r_hat"], stored)
    assert (found["step"].iloc[-1], found["date"].iloc[-1]) == (3, pd.Timestamp("2023-07-01"))
    with pytest.raises(bdd.InputError, match="other data"):
        bdd.fit_many(
            SALES.assign(month=SALES["month"] + pd.DateOffset(months=1)), out=out, **OPTIONS, **AHEAD
        )
    with pytest.raises(bdd.InputError, match=r"horizon=3 \(now 4\)"):
        bdd.fit_many(SALES, out=out, **OPTIONS, **AHEAD | {"horizon": 4})


@pytest.mark.slow
def test_dask_gives_the_same_table(table):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", protocol="tcp", **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = bdd.fit_many(SALES, executor=client.get_executor(pure=False), **OPTIONS, **AHEAD)
    pd.testing.assert_frame_equal(found, table)
