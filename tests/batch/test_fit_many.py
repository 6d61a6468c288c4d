import dataclasses
import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdd
from bdd.batch import dispatch, worker
from bdd.batch.series import split
from bdd.batch.store import Store
from bdd.mcmc.settings import settle

QUIET = {"seed": 0, "progressbar": False}


def sales(series=6, periods=30):
    totals = np.random.default_rng(0).poisson([0.5, 0.2], (series * periods, 2)) @ [1, 3]
    keys = np.repeat([f"p{i:03}" for i in range(series)], periods)
    return pd.DataFrame({"part": keys, "month": np.tile(np.arange(periods), series), "total": totals})


@pytest.fixture(scope="module")
def table():
    return bdd.fit_many(sales(), by="part", **QUIET)


def test_each_series_gets_the_posterior_of_fit(table):
    assert list(table) == [
        "part",
        "quantity",
        "mean",
        "sd",
        "median",
        "lower",
        "upper",
        "ess",
        "r_hat",
        "status",
        "failed_checks",
    ]
    assert set(table["status"]) == {"ok"}
    alone = bdd.fit(sales().query("part == 'p002'")["total"], **QUIET).summary()
    found = table.query("part == 'p002'").set_index("quantity")
    error = alone["sd"] * np.sqrt(1 / alone["ess"] + 1 / found["ess"])
    assert found.index.tolist() == alone.index.tolist()
    assert np.all(np.abs(found["mean"] - alone["mean"]) < 4 * error)


def test_order_workers_and_other_series_do_not_matter(table):
    shuffled = sales().sample(frac=1, random_state=0)
    with ThreadPoolExecutor(1) as one:
        found = bdd.fit_many(shuffled, by="part", executor=one, **QUIET)
    pd.testing.assert_frame_equal(found, table, check_exact=True)
    single = bdd.fit_many(sales().query("part == 'p003'"), by="part", **QUIET)
    assert single["mean"].tolist() == table.query("part == 'p003'")["mean"].tolist()


def test_equal_series_under_other_keys_get_other_draws():
    frame = pd.DataFrame({"shop": [1, 1, 2, 2], "part": "a", "total": [0, 1, 0, 1]})
    rates = bdd.fit_many(frame, by=["shop", "part"], **QUIET).query("quantity == 'rate'")
    assert rates["shop"].tolist() == [1, 2]
    assert rates["mean"].nunique() == 2


def test_a_wide_table_with_blank_ends_equals_the_long_one(table):
    wide = sales().pivot(index="part", columns="month", values="total")
    wide.insert(0, "before", np.nan)
    wide["after"] = pd.array([None] * len(wide), dtype="Int64")
    pd.testing.assert_frame_equal(bdd.fit_many(wide, by="part", total=list(wide), **QUIET), table)


def test_a_bad_series_gets_a_status_and_stops_nothing():
    totals = {
        "fine": [0, 1, 2],
        "gap": [1, None, 2],
        "minus": [0, -1, 0],
        "none": [None] * 3,
        None: [0, 0, 0],
    }
    frame = pd.DataFrame(
        [(key, z) for key, values in totals.items() for z in values], columns=["part", "total"]
    )
    with pytest.warns(bdd.FitWarning, match="Of 5 series, 3 could not be fitted"):
        rates = bdd.fit_many(frame, by="part", **QUIET).query("quantity == 'rate'")
    expected = [
        "ok",
        "error: totals: row 4 .*missing",
        "error: .*min_jump",
        "error: .*empty",
        "warning: .*is zero",
    ]
    assert all(
        pd.Series([status]).str.match(text)[0] for status, text in zip(rates["status"], expected, strict=True)
    )
    assert rates["mean"].isna().tolist() == [False, True, True, True, False]


def test_an_unconverged_series_keeps_its_figures():
    with pytest.warns(bdd.FitWarning, match="2 did not converge"):
        found = bdd.fit_many(sales(2), by="part", draws=20, **QUIET)
    assert found["status"].str.startswith("not converged").all()
    assert found["mean"].notna().all()


def test_exposures_frequencies_and_forecasts():
    frame = pd.DataFrame({"corps": "all", "deaths": range(5), "n": [109, 65, 22, 3, 1], "months": 12.0})
    options = {"frequency": "n", "predict": 24, "quantiles": [0.9]} | QUIET
    found = bdd.fit_many(frame, "corps", "deaths", "months", **options).set_index("quantity")
    assert found.loc["rate", "lower"] < 0.61 / 12 < found.loc["rate", "upper"]
    assert found.loc["forecast", "mean"] == pytest.approx(1.22, abs=0.03)
    assert found.loc["forecast[0.9]", "upper"] == 3  # Poisson(1.22): 0.875 up to 2, and 0.964 up to 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "shop"}, "by='shop' is not a column. Pass one of 'part'"),
        ({"by": []}, "tell series apart"),
        ({"total": "sales"}, "wide table"),
        ({"total": ["month", "total"]}, "one row for each series"),
        ({"executor": "dask"}, "get_executor"),
        ({"quantiles": [0.9]}, "predict=1"),
        ({"predict": 1, "quantiles": [90]}, "between 0 and 1"),
        ({"predict": -1}, "predict=-1"),
        ({"prior": "flat"}, "'sparse'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit_many(sales(), **{"by": "part"} | options)


@given(st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers(0, 9)), min_size=1, max_size=20))
def test_splitting_loses_no_total(rows):
    frame = pd.DataFrame(rows, columns=["key", "total"], index=[0] * len(rows))
    panel = split(frame, "key", "total")
    panel = panel.take(np.arange(len(panel))[::-1])
    found = {
        key: columns["total"].dropna().tolist()
        for key, (columns, _) in zip(panel.keys["key"], panel, strict=True)
    }
    assert found == {key: [z for k, z in rows if k == key and z is not None] for key, _ in rows}


@pytest.mark.parametrize("form", ["categorical", "multiindex", "categorical index", "categorical level"])
def test_a_batch_carries_nothing_of_the_other_series(form):
    keys = pd.Series(np.arange(20_000)).map("part {}".format).repeat(2).to_numpy()
    frame = pd.DataFrame({"part": keys, "month": np.tile([1, 2], 20_000), "total": 1})
    if "categorical" in form:
        frame = frame.astype({"part": "category"})
    if form != "categorical":
        frame = frame.set_index("part" if form == "categorical index" else ["part", "month"])
    panel = split(frame, "part", "total")
    batch = panel.take(np.arange(100, 132))
    assert len(pickle.dumps(batch)) < 10_000
    assert batch.names() == panel.names()[100:132]
    assert batch.rows.index.tolist() == panel.rows.index[200:264].tolist()


@pytest.mark.slow
def test_a_killed_run_resumes_without_redoing_or_losing_a_batch(tmp_path, monkeypatch):
    frame, out = sales(64), tmp_path / "run"
    frame.to_csv(tmp_path / "sales.csv", index=False)
    script = (
        "import bdd, pandas; bdd.fit_many(pandas.read_csv('sales.csv'), by='part', out='run', draws=1500)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and len(list(out.glob("batch-*"))) < 8:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    stored = {path: path.read_bytes() for path in out.glob("batch-*")}
    done = sum(len(json.loads(content)) for content in stored.values())
    assert 0 < done < 64

    fitted, fit_series = [], worker._fit_series
    monkeypatch.setattr(worker, "_fit_series", lambda *series: fitted.append(1) or fit_series(*series))
    resumed = bdd.fit_many(frame, by="part", out=out, draws=1500, progressbar=False)
    assert sum(fitted) == 64 - done
    assert all(path.read_bytes() == content for path, content in stored.items())
    some = frame[frame["part"].isin(frame["part"].unique()[::8])]
    fresh = bdd.fit_many(some, by="part", draws=1500, seed=resumed.attrs["seed"], progressbar=False)
    assert resumed["part"].nunique() == 64
    assert resumed[resumed["part"].isin(some["part"])].to_numpy().tolist() == fresh.to_numpy().tolist()


@pytest.fixture
def folder(tmp_path):
    """A finished run in format version 1, which every later version must resume."""
    return Path(shutil.copytree(Path(__file__).with_name("run-v1"), tmp_path / "run"))


STORED = pd.DataFrame({"part": list("aaabbb"), "total": [0, 1, 0, 2, 0, 2]})


def test_a_stored_run_opens_without_sampling(folder, monkeypatch):
    monkeypatch.setattr(dispatch, "fit_batch", None)
    found = bdd.fit_many(STORED.astype({"total": float}), by="part", out=folder, progressbar=False)
    assert found["quantity"].tolist() == ["rate", "nu[1]", "rate", "nu[1]", "nu[2]"]
    assert found.loc[0, "mean"] == json.loads((folder / "batch-00000000.json").read_text())[0]["values"][0][0]


def test_a_level_has_one_name_in_stored_and_new_series(folder):
    level, manifest = 0.1 + 0.2, json.loads((folder / "run.json").read_text())
    manifest["settings"] |= {"predict": 1.0, "quantiles": [level]}
    (folder / "run.json").write_text(json.dumps(manifest))
    first = folder / "batch-00000000.json"
    first.write_text(first.read_text().replace("nu[1]", f"forecast[{level}]"))
    (folder / "batch-00000001.json").unlink()
    found = bdd.fit_many(STORED, by="part", out=folder, predict=1, quantiles=[level], progressbar=False)
    assert found.loc[found["quantity"] == "forecast[0.3]", "part"].tolist() == ["a", "b"]


def test_a_run_from_before_a_setting_existed_resumes_at_its_default(folder):
    @dataclasses.dataclass(frozen=True)
    class LaterJob(worker.Job):
        shape: tuple[str, ...] = ("round",)

    job, digest = LaterJob(settle(seed=0), 0.95, None, ()), split(STORED, "part", "total").digest()
    Store(folder).claim(digest, job)
    with pytest.raises(bdd.InputError, match=r"shape=\['round'\] \(now \['flat'\]\)"):
        Store(folder).claim(digest, dataclasses.replace(job, shape=("flat",)))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (STORED.assign(total=[0, 1, 0, 2, 0, 3]), {}, "other data"),
        (STORED.assign(part=list("aaaccc")), {}, "other data"),
        (STORED, {"seed": 5}, r"seed=0 \(now 5\)"),
        (STORED, {"prior": "smooth"}, "prior="),
    ],
)
def test_a_folder_from_another_run_is_refused(folder, frame, options, message):
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit_many(frame, by="part", out=folder, **options)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("batch-00000001.json", '[{"series": 1', "batch-00000001.json is damaged. Delete it"),
        ("run.json", "[]", "damaged"),
        ("run.json", '{"format_version": 99}', "newer version"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(bdd.InputError, match=message):
        bdd.fit_many(STORED, by="part", out=folder)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(bdd.InputError, match="holds other files"):
        bdd.fit_many(STORED, by="part", out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_failed_checks_are_named():
    rng = np.random.default_rng(0)
    series = {
        "regular": rng.binomial(2, 0.8, 60),
        "rising": rng.poisson(np.linspace(0, 3, 60)),
        "steady": rng.poisson(1, 60),
    }
    table = bdd.fit_many(pd.DataFrame(series).melt(value_name="total"), by="variable", **QUIET)
    failed = table.groupby("variable")["failed_checks"].first()
    assert (failed["regular"], failed["rising"].split(", ")[0], failed["steady"]) == ("variance", "trend", "")


@pytest.mark.slow
def test_a_forecast_from_censored_totals_is_flagged():
    frame = sales(1, 60).assign(
        censored=lambda frame: frame["total"] >= 2, total=lambda x: x["total"].clip(upper=2)
    )
    status = bdd.fit_many(frame, by="part", predict=1, **QUIET)["status"].iloc[0]
    assert status.startswith("warning: Totals are censored from 2 on, so the data do not bound")
