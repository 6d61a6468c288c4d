import io

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.batch.periods import Timing
from bdd.batch.series import split
from bdd.data.dates.tally import Request
from bdd.data.tables.panels import Rules

DAYS = pd.date_range("2024-01-01", periods=40)
FULL = pd.DataFrame({"part": np.repeat(["a", "b", "c"], 40), "day": np.tile(DAYS, 3)})
FULL["units"] = np.r_[
    np.resize([1, 0, 2, 1, 0, 0, 0, 1, 1], 40), np.arange(40) == 9, np.resize([2, 0, 1], 40)
]
SPARSE = FULL[FULL["units"] > 0]


def panel(frame, total="units", time=None, **request):
    return split(frame, "part", total, Timing(time, Request(**request)), exposure=None, frequency=None)


@pytest.mark.slow
def test_omitted_zeros_warn_and_time_fills_them_in():
    options = {"by": "part", "total": "units", "seed": 0, "progressbar": False, "predict": 28}
    with pytest.warns(bdd.FitWarning, match="3 may be misread.*time='day' and period='D'"):
        assert bdd.fit_many(SPARSE, **options)["status"].str.startswith("warning: Each row").all()
    filled = bdd.fit_many(SPARSE, time="day", **options)
    pd.testing.assert_frame_equal(filled, bdd.fit_many(FULL, **options))


def test_a_series_of_one_row_is_held_against_the_whole_table():
    assert "39 of the 40 days" in panel(SPARSE).doubts[1][0]
    assert not any(panel(SPARSE, period="row").doubts)
    assert not any(panel(SPARSE.assign(exposure=1)).doubts)
    assert not any(panel(FULL[15:]).doubts)


@pytest.mark.parametrize("freq", ["D", "B", "W-FRI", "MS", "ME", "h"])
def test_the_period_is_the_spacing_of_the_dates(freq):
    full = FULL.assign(day=np.tile(pd.date_range("2024-01-01", periods=40, freq=freq), 3))
    kept = (full["units"] > 0) | (full["part"] == "a")
    found = panel(full[kept].sample(frac=1, random_state=0), time="day")
    assert found.rows["total"].tolist() == full["units"].tolist()
    assert (found.rows["exposure"] == 1).all()
    assert not any(found.doubts)


def test_without_a_total_the_rows_are_counted():
    log = SPARSE.loc[SPARSE.index.repeat(SPARSE["units"])]
    for found in (panel(log.drop(columns="units"), "total", "day"), panel(log, None, "day")):
        assert found.rows["total"].tolist() == FULL["units"].tolist()
        assert not any(found.doubts)
    assert "total='units'" in panel(log, "total", "day").doubts[0][0]


def test_the_headers_of_a_wide_table_are_its_dates():
    wide = FULL.pivot(index="part", columns="day", values="units")
    assert panel(wide, list(wide)).rows["time"].tolist() == FULL["day"].tolist()
    assert "1 of the 40 days" in panel(wide, list(wide.columns.delete(5))).doubts[2][0]
    months = panel(wide, list(wide), period="MS").rows
    assert months["total"].tolist() == FULL.groupby(["part", FULL["day"].dt.month])["units"].sum().tolist()


def test_a_series_without_a_row_in_its_span_is_not_lost():
    found = panel(SPARSE, time="day", start="first", end="2024-01-05")
    assert np.diff(found.edges).tolist() == [5, 1, 5]
    assert np.isnan(found.rows["total"].iloc[5])


@pytest.mark.parametrize(
    ("blank", "totals"), [("drop", [0, 3, 0, 1]), ("zero", [0, 3, 0, 0, 1]), ("all-zero", [0, 0, 3, 0, 0, 1])]
)
def test_blanks_are_settled_before_the_rows_are_summed(blank, totals):
    log = pd.DataFrame({"part": "a", "day": DAYS[[0, 2, 2, 4, 5]], "units": [None, 3, None, None, 1]})
    assert split(log, "part", "units", Timing("day"), Rules(blank=blank)).rows["total"].tolist() == totals


def test_holidays_of_a_table_that_lists_its_zeros_are_not_filled_in():
    full = FULL.assign(day=np.tile(pd.bdate_range("2024-01-01", periods=40), 3))
    listed = full[full["day"] != "2024-01-17"]
    assert panel(listed, time="day").rows["total"].tolist() == listed["units"].tolist()


def test_time_settles_the_doubt_of_the_reader():
    frame = bdd.read(io.StringIO(SPARSE.to_csv(index=False)), by="part")
    assert all(panel(frame, "total").doubts)
    assert not any(panel(frame, "total", "day").doubts)
