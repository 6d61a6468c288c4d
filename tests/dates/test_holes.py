"""Holes in a log that chance cannot explain draw a doubt, which the option that it names settles."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from bdd import FitWarning, per_period


def events(per_day, days=365, seed=0):
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(days * 86400, size=rng.poisson(per_day * days)))
    return pd.Timestamp("2023-01-02") + pd.to_timedelta(seconds, "s")


def settled(times, **options):
    """The first options that the warning names, and the result with them."""
    with pytest.warns(FitWarning) as caught:
        doubts = per_period(times, **options).attrs["doubts"]
    assert doubts == [str(warning.message) for warning in caught]
    named = dict(re.findall(r"(closed|start|end|period)=('[^']*')", doubts[0].partition("; if")[0]))
    named = {name: ast.literal_eval(value) for name, value in named.items()}
    return named, per_period(times, **options | named)


def test_a_weekday_without_rows():
    times = events(0.5)
    times = times[times.day_of_week < 6]
    named, days = settled(times)
    assert named == {"closed": "Sun"}
    assert not (days["date"].dt.day_of_week == 6).any()
    assert (per_period(times, closed="never")["date"].dt.day_of_week == 6).sum() > 50
    assert per_period(times, period="W").attrs["doubts"] == []


def test_nights_and_a_half_day():
    times = events(60, days=56)
    times = times[(times.hour >= 9) & (times.hour < np.where(times.day_of_week == 5, 13, 18))]
    named, hours = settled(times, period="1h")
    assert named == {"closed": "18:00-09:00,Sat 13:00-18:00"}
    assert len(hours) == 8 * (6 * 9 + 4)


def test_an_outage_and_a_holiday():
    times = events(40)
    times = times[(times.month != 8) & (times.strftime("%m-%d") != "05-01")]
    for period, exposure in (("D", 365 - 32), ("W", (365 - 32) / 7)):
        named, found = settled(times, period=period)
        assert named == {"closed": "2023-08-01..2023-08-31,2023-05-01"}
        assert found["exposure"].sum() == pytest.approx(exposure)
    with pytest.warns(FitWarning, match="add '2023-08-01..2023-08-31,2023-05-01' to closed="):
        per_period(times, closed="2023-12-31 23:00")


@pytest.mark.parametrize("period", ["D", "MS", "1h"])
def test_stray_dates(period):
    times = events(1)
    named, found = settled(times.append(pd.to_datetime(["1970-01-01", "2032-06-01"])), period=period)
    assert list(named) == ["start", "end"]
    pd.testing.assert_frame_equal(found, per_period(times, period=period))


def test_monthly_rows_are_not_taken_for_days_in_silence():
    named, months = settled(
        pd.Series([1, 2, 1, 5], pd.to_datetime(["2024-01", "2024-02", "2024-04", "2024-07"]))
    )
    assert named == {"period": "MS"}
    assert months["total"].tolist() == [1, 2, 0, 1, 0, 0, 5]


@pytest.mark.parametrize(
    ("per_day", "days", "period"), [(0.03, 365, "D"), (0.4, 365, "D"), (3, 365, "D"), (30, 20, "1h")]
)
def test_chance_alone_hardly_raises_a_doubt(per_day, days, period):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(50):
            times = events(per_day, days, seed)
            per_period(times.repeat(np.random.default_rng(seed).geometric(0.3, len(times))), period=period)
    # At the rate of about 1 in 300 that the rules allow, three in 50 have a chance below 0.001.
    assert len(caught) < 3
