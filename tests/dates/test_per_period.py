import datetime
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdd
from bdd import InputError, per_period


def log(*times, **columns):
    return pd.DataFrame({"when": list(times), **columns})


def rows(frame):
    return [(str(when)[:16], total, round(exposure, 4)) for when, total, exposure in frame.to_numpy()]


def first_day(day, period, origin):
    """The day on which the period of `day` starts, by the standard library alone."""
    if period == "W":
        return datetime.date.fromisocalendar(*day.isocalendar()[:2], 1)
    months = {"MS": 1, "QS": 3, "YS": 12}.get(period)
    if months:
        return datetime.date(day.year, (day.month - 1) // months * months + 1, 1)
    return day - datetime.timedelta((day - origin).days % int(period[0]))


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    events=st.lists(
        st.tuples(st.integers(0, 400), st.integers(1, 1439), st.integers(1, 9), st.sampled_from("ab"))
    ),
    origin=st.dates(datetime.date(1965, 1, 1), datetime.date(2035, 1, 1)),
    period=st.sampled_from(["1D", "3D", "W", "MS", "QS", "YS"]),
    zone=st.sampled_from([None, "Europe/Berlin", "America/New_York", "Asia/Kolkata"]),
    shut=st.sampled_from([None, 6, 2]),
    text=st.booleans(),
)
def test_per_period_agrees_with_a_plain_loop(events, origin, period, zone, shut, text):
    days = [origin + datetime.timedelta(n) for n in range(401)]
    # Several times in one day, so that the rows cannot be taken for weekly or monthly totals.
    events = [(day, minute, 1, "a") for day in (5, 6) for minute in (601, 707)] + events
    events = [event for event in events if days[event[0]].weekday() != shut]
    moments = [
        datetime.datetime.combine(days[day], datetime.time(*divmod(minute, 60)), zone and ZoneInfo(zone))
        for day, minute, *_ in events
    ]
    table = log(*(m.isoformat() if text else m for m in moments), units=[e[2] for e in events])
    table["shop"] = [event[3] for event in events]
    closed = "never" if shut is None else [{6: "Sun", 2: "Wednesday"}[shut], "only"]
    found = per_period(table, "when", "units", period, by="shop", start=days[0], end=days[-1], closed=closed)

    totals, seen, whole = Counter(), Counter(), Counter()
    for day, _, units, shop in events:
        totals[shop, first_day(days[day], period, origin)] += units
    for offset in range(-400, 800):
        day = origin + datetime.timedelta(offset)
        if day.weekday() != shut:
            whole[first_day(day, period, origin)] += 1
            seen[first_day(day, period, origin)] += 0 <= offset <= 400
    expected = [
        (shop, day, totals[shop, day], seen[day] / (3 if period == "3D" else whole[day]))
        for shop in sorted(set(table["shop"]))
        for day in sorted(+seen)
    ]
    assert [(shop, when.date(), *rest) for shop, when, *rest in found.to_numpy()] == expected


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    minutes=st.lists(st.integers(0, 4319), min_size=1),
    size=st.sampled_from([5, 15, 60]),
    day=st.sampled_from(["2024-03-30", "2024-10-26"]),
)
def test_hours_and_minutes_follow_elapsed_time_through_a_clock_change(minutes, size, day):
    start = pd.Timestamp(day, tz="Europe/Berlin")
    times = start + pd.to_timedelta(minutes, "min") + pd.Timedelta(seconds=7)
    end = start + pd.Timedelta(days=3)
    found = per_period(times, period=f"{size}min", start=start, end=end, closed="never")
    assert found["total"].tolist() == np.bincount(np.array(minutes) // size, minlength=4320 // size).tolist()
    assert found["date"].tolist() == list(pd.date_range(start, end, freq=f"{size}min")[:-1])
    assert (found["exposure"] == 1).all()


DAYS = pd.to_datetime(["2024-02-27", "2024-02-27", "2024-03-01"])


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        (log(*DAYS, n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS.date, n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS.to_period("D"), n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS.strftime("%d.%m.%Y"), n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS.strftime("%m/%d/%y 11:59 PM"), n=[1, 2, 4]), ("when", "n")),
        (log(20240227, 20240227, 20240301, n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS.as_unit("s").asi8 + 5000, n=[1, 2, 4]), ("when", "n")),
        (log(*DAYS, n=[1, 2, 4]).astype({"when": "category", "n": "Int64"}), (None, "n")),
        (log(*DAYS, n=[1, 2, 4]).set_index("when")[::-1], ("when", "n")),
        (pd.DataFrame({"n": [1, 2, 4]}, DAYS), ("index", "n")),
        (pd.Series([1, 2, 4], DAYS), ()),
        (list(DAYS.repeat([1, 2, 4])), ()),
    ],
)
def test_dates_come_in_many_kinds(table, arguments):
    days = ["2024-02-27 00:00", "2024-02-28 00:00", "2024-02-29 00:00", "2024-03-01 00:00"]
    assert rows(per_period(table, *arguments)) == list(zip(days, [3, 0, 0, 4], [1] * 4, strict=True))


def test_a_day_of_23_hours_is_one_day_and_a_block_of_five_hours_is_not_six():
    times = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz="Europe/Berlin")
    for table in (times, times.strftime("%Y-%m-%dT%H:%M%z")):
        assert [row[1:] for row in rows(per_period(table))] == [(24, 1), (23, 1), (24, 1)]
        blocks = rows(per_period(table, period="6h"))
        assert blocks[4:6] == [("2024-03-31 00:00", 5, 0.8333), ("2024-03-31 06:00", 6, 1)]
        assert per_period(table, period="1h")["total"].tolist() == [1] * 71


def test_partial_periods_have_their_share_of_the_exposure():
    table = log("2024-12-27", "2024-12-31", "2025-01-07")
    assert rows(per_period(table, "when", period="W")) == [
        ("2024-12-23 00:00", 1, 0.4286),
        ("2024-12-30 00:00", 1, 1),
        ("2025-01-06 00:00", 1, 0.2857),
    ]
    assert per_period(table, period="MS")["exposure"].tolist() == [5 / 31, 7 / 31]
    assert per_period(table, period="MS", start="2024-12", end="2025-01")["exposure"].tolist() == [1, 1]
    assert rows(per_period(table, period="W-THU"))[0] == ("2024-12-27 00:00", 2, 1)
    assert rows(per_period(table, period="YS-APR")) == [("2024-04-01 00:00", 3, round(12 / 365, 4))]
    assert per_period(table, start="2024-12-27 18:00", end="2025-01-07 23:59")["exposure"].sum() == 11.25


@pytest.mark.parametrize(
    ("freq", "period"),
    [
        ("W-SUN", "W"),
        ("W-WED", "W"),
        ("ME", "MS"),
        ("MS", "M"),
        ("BME", "MS"),
        ("QE", "QS"),
        ("YE", "YS"),
        ("h", "1h"),
    ],
)
def test_a_row_that_stands_for_a_period_is_all_of_it(freq, period):
    dates = pd.date_range("2020-01-01", periods=9, freq=freq)
    totals = pd.Series([0, 2, 1, 0, 0, 3, 1, 1, 0], dates)
    for stated in (period, None):
        found = per_period(totals[totals > 0], period=stated, start=dates[0], end=dates[-1])
        assert found[["total", "exposure"]].to_numpy().tolist() == [[total, 1] for total in totals]


def test_weeks_in_months_count_for_their_days():
    weeks = pd.Series(1, pd.date_range("2024-01-01", periods=9, freq="7D"))
    assert per_period(weeks, period="MS")["exposure"].tolist() == [35 / 31, 28 / 29]


def test_a_busy_log_that_begins_in_the_evening_has_a_short_first_day():
    times = pd.date_range("2024-01-01 18:00", "2024-01-09 05:59", freq="7min")
    found = per_period(times)
    assert found["exposure"].tolist() == pytest.approx([0.25, *[1] * 7, 0.25], abs=0.01)
    assert "begins within a day" in found.attrs["notes"][0]


def test_rows_outside_a_stated_span_are_counted_in_a_note():
    found = per_period(log("2024-01-01", "2024-01-03", "2024-01-09"), start="2024-01-02", end="2024-01-04")
    assert found["total"].tolist() == [0, 1, 0]
    assert found.attrs["notes"][0] == "Left out 2 rows before start= or after end=."


@pytest.mark.parametrize(
    ("options", "of_b"),
    [
        ({}, [0, 1, 0, 1, 0]),
        ({"start": "first"}, [1, 0, 1, 0]),
        ({"start": "first", "end": "last"}, [1, 0, 1]),
        ({"closed": "absent"}, [1, 1]),
    ],
)
def test_series_share_a_span_unless_told(options, of_b):
    table = log("2024-01-04", "2024-01-01", "2024-01-05", "2024-01-02", shop=list("baab"))
    found = per_period(table, "when", by="shop", **options)
    assert found.loc[found["shop"] == "b", "total"].tolist() == of_b
    assert (found["exposure"] == 1).all()


def test_a_series_own_first_week_is_partial():
    table = log("2024-01-01", "2024-01-14", "2024-01-12", shop=list("aab"))
    assert per_period(table, period="W", by="shop", start="first")["exposure"].tolist() == [1, 1, 3 / 7]


def test_closed_times_are_no_exposure():
    table = log("2024-12-16 10:15", "2024-12-29 11:15")
    span = {"start": "2024-12-16", "end": "2025-01-05"}
    with pytest.warns(bdd.FitWarning, match="Closed times hold 1 row with a total, first on 2024-12-29"):
        assert len(per_period(table, closed="Sun", **span)) == 19
    table = table[:1]
    assert len(per_period(table, period="B", **span)) == 15
    weeks = per_period(table, period="W", closed="Sun, 2024-12-24..2024-12-26, Jan 1, 2025", **span)
    assert weeks["exposure"].tolist() == [1, 3 / 6, 5 / 6]
    hours = per_period(table, period="1h", closed=["17:00-09:30", "Sat 13:00-24:00", "sundays"], **span)
    assert hours["exposure"].sum() == 3 * (5 * 7.5 + 3.5)
    holidays = pd.to_datetime(["2024-12-25", "2025-01-01"])
    assert len(per_period(table, closed=holidays, **span)) == 19


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        ({"year": [1991, 1994, 1991]}, {}, [2, 0, 0, 1]),
        ({"year": [1991, 1994, 1991]}, {"period": "2YS"}, [2, 1]),
        ({"week": [3, 6, 3]}, {"period": "W"}, [2, 0, 0, 1]),
        ({"week": [202052, 202102, 202052]}, {}, [2, 0, 0, 1]),
        ({"day": ["1", "21", "7"]}, {"period": "W"}, [2, 0, 1]),
        ({"t": [3, 6, 3]}, {"start": 2, "end": 7}, [0, 2, 0, 0, 1, 0]),
        ({"t": [0.3, 0.05, 0.01]}, {"period": 0.1}, [2, 0, 0, 1]),
    ],
)
def test_times_may_be_numbers(times, options, expected):
    found = per_period(pd.DataFrame(times), *times, **options)
    assert found[["total", "exposure"]].to_numpy().tolist() == [[total, 1] for total in expected]


@pytest.mark.parametrize(
    "parts",
    [
        {"month": [11, 2, 11]},
        {"Monat": ["Nov", "Feb", "Nov"]},
        {"week": [51, 2, 51]},
        {"qtr": ["Q3", "Q2", "Q3"]},
    ],
)
def test_a_year_in_a_column_of_its_own(parts):
    table = pd.DataFrame({"year": [2023, 2024, 2023], **parts, "shop": 7, "n": 1})
    for time in (None, *parts):
        assert per_period(table, time, "n", None, by="shop")["total"].tolist() == [2, 0, 0, 1]


def test_returns_are_set_against_sales_with_a_note():
    found = per_period(log("2024-01-01", "2024-01-01", "2024-01-02", n=[3, -1, -1]), "when", "n")
    assert found["total"].tolist() == [2, -1]
    assert "2 negative totals" in found.attrs["notes"][-1]


def test_a_missing_total_stops_only_its_series():
    table = log("2024-01-01", "2024-01-02", "2024-01-03", n=[1, None, 2], shop=list("aba"))
    assert per_period(table, "when", "n", by="shop")["total"].isna().tolist() == [0, 0, 0, 0, 1, 0]
    with pytest.raises(InputError, match="n: row 1 is nan, which is missing"):
        per_period(table, "when", "n")


def test_periods_can_be_summed_again_with_their_exposure():
    days = per_period(log("2024-01-01", "2024-01-03", "2024-01-12"), closed="Sun")
    assert per_period(days, "when", "total", "W")["exposure"].tolist() == [6, 5]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["2024-01-01", None], {}, "row 1 is .*no date"),
        (["2024-01-01", "2024-02-30"], {}, "row 1 is '2024-02-30'"),
        (["01/02/2024", "03/02/2024"], {}, "dayfirst=True"),
        (["2024-01", "2024-03"], {}, "whole month.*period='MS'"),
        (pd.date_range("2024-01-01", periods=3), {"period": "1h"}, "whole day.*period='D'"),
        (["2024-01-01"], {"period": "5ms"}, "not known"),
        (["2024-01-01"], {"period": "0D"}, "not known"),
        (["2024-01-01"], {"period": 7}, "not known"),
        (["2024-01-01"], {"start": "soon"}, "not a date"),
        (["2024-01-01"], {"start": "2024-02-01"}, "No time is left"),
        (["2024-01-01"], {"start": "2023-01-01", "end": "2023-02-01"}, "No row lies between"),
        (["2024-01-01"], {"closed": "Christmas"}, "not known"),
        (["2024-01-01"], {"closed": "Mon-Sun"}, "whole week"),
        (["2024-01-01"], {"by": "shop"}, "by='shop' is not a column"),
        (
            ["2024-01-01", "2024-01-02", "2024-01-05", "9999-12-31"],
            {},
            "such as 9999-12-31.*end='2024-01-05'",
        ),
        (["1970-01-01 00:00", "2024-01-01 10:01"], {"period": "1s"}, "limit is 20,000,000"),
        (["2024-01-01"], {"end": "9999-12-31"}, "nearly all are empty"),
        ([1, 5], {"period": "MS"}, "plain numbers"),
        ([1, 1e13], {}, "too many periods"),
        ([], {}, "empty"),
    ],
)
def test_bad_input_is_explained(times, options, message):
    with pytest.raises(InputError, match=message):
        per_period(log(*times), "when", **options)
