import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.batch.periods import Timing
from bdd.batch.series import split
from bdd.data.dates.tally import Request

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
    months = panel(wide, list(wide), period="MS").rows
    assert months["total"].tolist() == FULL.groupby(["part", FULL["day"].dt.month])["units"].sum().tolist()


def test_a_series_without_a_row_in_its_span_is_not_lost():
    found = panel(SPARSE, time="day", start="first", end="2024-01-05")
    assert [len(series["total"]) for series in found] == [5, 0, 5]
