"""Tables in memory are judged as files are, whichever library holds them."""

import io
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bdd
from bdd.data.observations import observe

COUNTS = np.random.default_rng(0).poisson(0.9, 200)
MONTHS = pd.date_range("2023-01-01", periods=24, freq="MS")


def rate(data):
    return data.frequency @ data.totals / data.total_exposure


def containers(frame):
    """The same table in every library."""
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    columns = frame.to_dict("list")
    table = polars.DataFrame(columns, nan_to_null=True)
    dataset = xr.Dataset({name: ("row", values) for name, values in columns.items()})
    return [frame, table, table.lazy(), arrow.table(columns), arrow.record_batch(columns), dataset]


@pytest.mark.parametrize("name", ["Exposure", "EXPOSURE (years)", " exposure"])
def test_a_part_is_known_by_its_name_in_any_case(name):
    frame = pd.DataFrame({"Total": np.arange(400) % 4 == 0, name: 0.25}).astype({"Total": int})
    for table in containers(frame):
        data = observe(table)
        assert (rate(data), data.doubts) == (1, ())
        assert name in data.labels["notes"][0]
    assert rate(observe(frame, 0.5)) == 0.5


@pytest.mark.parametrize(
    ("name", "values"), [("exposure_days", 2.0), ("Exposure", np.nan), ("is_censored", True)]
)
def test_a_column_that_may_matter_is_doubted_and_not_used(name, values):
    frame = pd.DataFrame({"total": COUNTS, name: values})
    data = observe(frame)
    assert rate(data) == COUNTS.mean()
    assert f"=frame[{name!r}]" in data.doubts[0]
    assert not observe(frame.drop(columns=name)).doubts
    assert not observe(frame, 1, censored=False).doubts


@pytest.mark.parametrize("years", [1.0, np.resize([0.5, 0.3, 1], 200)])
@pytest.mark.parametrize("amounts", [1, 70])
def test_a_frequency_that_is_a_rate_counts_no_rows(years, amounts):
    frame = pd.DataFrame(
        {"total": COUNTS * amounts, "exposure": years, "frequency": np.round(COUNTS / years, 2)}
    )
    for table in containers(frame):
        data = observe(table)
        assert (data.n, data.doubts) == (200, ())


def test_a_frequency_beside_repeated_totals_is_doubted_until_stated():
    frame = pd.DataFrame({"total": [0, 1, 0, 1], "frequency": [9, 2, 5, 4]})
    assert "frequency=frame['frequency']" in observe(frame).doubts[0]
    stated = observe(frame, frequency=frame["frequency"])
    assert (stated.n, stated.doubts) == (20, ())


@pytest.mark.parametrize("form", [lambda s: s, pd.Series.sort_index, pd.Series.to_frame, pd.Series.to_xarray])
@pytest.mark.parametrize("name", [None, "units"])
def test_value_counts_are_a_frequency_table(form, name):
    data = observe(form(pd.Series(COUNTS, name=name).value_counts()))
    assert (data.n, rate(data), data.doubts) == (200, COUNTS.mean(), ())


@pytest.mark.parametrize(
    "counts",
    [
        pd.Series(COUNTS + 1).value_counts(),
        pd.DataFrame({"units": COUNTS}).groupby("units").size(),
        pd.Series([0, 0, 0, 1, 2, 1]).value_counts(),
        pd.Series(COUNTS > 0).astype(int).value_counts().sort_index(),
    ],
)
def test_what_may_be_counts_is_doubted(counts):
    assert "frequency=counts" in observe(counts).doubts[0]
    assert not observe(counts.index, frequency=counts).doubts
    assert not observe(counts.to_numpy()).doubts


def test_frequency_tables_under_other_names():
    called_total = pd.DataFrame({"claims": range(4), "total": [700, 220, 60, 15]})
    assert "frame['claims'] as the totals and frequency=frame['total']" in observe(called_total).doubts[0]
    counted = pd.Series(COUNTS, name="total").value_counts().reset_index()
    assert "frequency=frame['count']" in observe(counted).doubts[0]
    with pytest.raises(bdd.InputError, match=r"frequency=frame\['count'\]"):
        observe(counted.rename(columns={"total": "units"}))


def test_labels_in_another_order_are_aligned_or_refused():
    totals = pd.Series([0, 3, 9], list("abc"))
    exposure = pd.Series([3.0, 1, 2], list("cab"))
    for ours, theirs in [(totals.to_xarray(), exposure), (totals, exposure.to_xarray())]:
        for data in (observe(ours, theirs), observe(totals.to_xarray(), exposure.to_xarray())):
            assert data.exposure[data.row_cell].tolist() == [1, 2, 3]
    for table in (totals, totals.to_frame("total")):
        with pytest.raises(bdd.InputError, match="different indexes"):
            observe(table, exposure)
    other = exposure.set_axis(list("cxy")).to_xarray()
    assert "different labels in 3 rows" in observe(totals, other).doubts[0]
    assert not observe(totals, xr.DataArray([1, 2, 3])).doubts


def test_a_row_of_sums_is_left_out_aloud():
    frame = pd.DataFrame({"area": [*"abcdef", "Total"], "total": [3, 0, 1, 4, 0, 2, 10], "people": 5})
    for table in [*containers(frame), frame.set_index("area")["total"]]:
        data = observe(table, np.ones(7))
        assert (data.n, len(data.index)) == (6, 6)
        assert "Left out 1 row" in data.doubts[0]
    assert "frame.drop(index=[6])" in observe(frame).doubts[0]
    assert not observe(frame.drop(index=[6])).doubts
    assert observe(frame["total"].to_numpy()).n == 7


def test_a_running_total_is_doubted_and_sorted_totals_are_not():
    sales = pd.Series(COUNTS[:24] // 2, MONTHS)
    assert "bdd.increments" in observe(sales.cumsum()).doubts[0]
    assert not observe(pd.Series(np.random.default_rng(0).poisson(50, 24)).sort_values()).doubts
    assert not observe(pd.Series(bdd.datasets.plants())).doubts


def test_the_index_the_dates_and_the_other_columns_come_along():
    frame = pd.DataFrame({"month": MONTHS, "total": COUNTS[:24], "price": np.arange(24.0)}, np.arange(24) * 2)
    data = observe(frame)
    assert data.index.equals(frame.index)
    assert data.time.tolist() == MONTHS.tolist()
    assert list(data.columns) == ["month", "price"]
    assert np.shares_memory(data.columns["price"].to_numpy(), frame["price"].to_numpy())
    for table in containers(frame[["month", "total"]].rename(columns={"total": "units"})):
        assert observe(table).time.tolist() == MONTHS.tolist()


def test_the_readers_doubts_and_names_reach_a_fit_once():
    frame = bdd.read(io.StringIO("units\n2\n\n\n1\n\n3"))
    for table in (frame, frame["total"]):
        data = observe(table)
        assert list(data.doubts) == frame.attrs["doubts"] != []
        assert data.labels["total"] == "units"
        assert not set(data.doubts) & set(data.labels["notes"])


def test_per_period_judges_its_table_too():
    log = pd.DataFrame({"day": ["2024-03-01", "2024-03-01", "2024-03-03", "Total"], "units": [2, 1, 4, 7]})
    for table in containers(log):
        with pytest.warns(bdd.FitWarning, match="Left out 1 row.*sums='drop'"):
            assert bdd.per_period(table, "day", "units")["total"].tolist() == [3, 0, 4]
    with warnings.catch_warnings(action="error"):
        assert bdd.per_period(log, "day", "units", sums="drop")["total"].sum() == 7


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    pytest.importorskip("polars")
    program = """
import sys; sys.modules["pyarrow"] = None
import datetime, polars as pl
from bdd.batch.series import split
from bdd.data.observations import observe
days = pl.Series([datetime.datetime(2024, 1, day) for day in (1, 2, 3)]).dt.replace_time_zone("Asia/Tokyo")
table = pl.DataFrame({"day": days, "shop": pl.Series(list("aaa"), dtype=pl.Categorical), "total": [1, 0, 2]})
print(observe(table).time[0], observe(table["total"]).n, split(table, "shop", "total").names())
"""
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert shown.strip() == """2024-01-01 00:00:00+09:00 3 ['["a"]']"""
