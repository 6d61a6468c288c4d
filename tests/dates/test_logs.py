"""Each dated file is read right, or draws a doubt and is read right with the option that the doubt names."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bdd
from bdd.cli import main
from bdd.data.dates.intake import attached

DAYS = pd.date_range("2023-03-06", periods=91)
UNITS = np.random.default_rng(0).poisson(0.6, 91) + (np.arange(91) % 90 == 0)
FULL = pd.DataFrame({"date": DAYS, "units": UNITS})
SPARSE = FULL[UNITS > 0]
LOG = pd.DataFrame({"when": DAYS.repeat(UNITS) + pd.to_timedelta(np.arange(UNITS.sum()) * 7919 % 86400, "s")})
RIGHT = (91, UNITS.sum(), UNITS.max())


def read(table, **options):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return bdd.read(io.StringIO(text), **options)


def inspect(text, *flags):
    result = CliRunner().invoke(main, ["inspect", "-", "--json", *flags], input=text)
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    return (found["n"], found["sum"], found["max"]), found["doubts"]


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (SPARSE, []),
        (SPARSE[::-1].assign(date=SPARSE["date"].dt.strftime("%d.%m.%Y")), []),
        (SPARSE.assign(date=SPARSE["date"].dt.strftime("%Y%m%d")), ["--total", "units"]),
        (SPARSE.assign(id="A"), ["--by", "id"]),
        (SPARSE.rename(columns={"date": ""}), []),
        (SPARSE.assign(date=SPARSE.index + 1).rename(columns={"date": "day"}), ["--total", "units"]),
        (LOG.assign(qty=1), []),
        (pd.DataFrame({"timestamp": LOG["when"].to_numpy("M8[s]").astype(int), "n": 1}), ["--total", "n"]),
        (
            pd.DataFrame({"Year": 2023, "Month": DAYS.month, "Day": DAYS.day, "n": UNITS})[UNITS > 0],
            ["--total", "n"],
        ),
        (LOG.assign(Receipt=1001 + np.arange(len(LOG)) // 2, Item="tea"), []),
        (LOG.assign(x=np.arange(len(LOG)) // 3), []),
        (SPARSE.set_index("date").T.reset_index(), ["--by", "index"]),
    ],
)
def test_the_doubt_names_the_option_that_gives_the_right_figures(table, flags):
    text = table.to_csv(index=False)
    figures, doubts = inspect(text, *flags)
    assert figures != RIGHT
    named = shlex.split(re.search(r"(--time \S+ and )?--period \w+", doubts[0])[0].replace(" and ", " "))
    assert inspect(text, *flags, *named) == (RIGHT, [])


def test_absent_periods_may_not_have_been_observed():
    for options in ({"period": "row"}, {"closed": "absent"}, {"ignore": "date"}):
        frame = read(SPARSE, **options)
        assert (frame["total"].tolist(), frame.attrs["doubts"]) == (SPARSE["units"].tolist(), [])


@pytest.mark.parametrize("freq", ["D", "B", "W", "SME", "MS", "BME", "QE", "YE", "h", "bh"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M"])
def test_regular_calendars_draw_no_doubt_and_keep_their_columns(freq, form):
    dates = pd.date_range("1960-01-11", periods=91, freq=freq)
    frame = read(FULL.assign(date=dates.strftime(form), units=UNITS + 1))
    assert (list(frame), frame.index[0], frame.attrs["doubts"]) == (["total"], 2, [])
    assert attached(frame["total"][::-2]).tolist() == dates[::-2].tolist()
    assert json.loads(json.dumps(frame.attrs))["time"] == "date"


def test_holidays_among_business_days_draw_no_doubt():
    days = FULL.assign(date=pd.bdate_range("2024-01-01", periods=91)).drop([20, 61, 62])
    assert read(days).attrs["doubts"] == []
    assert read(days[days["units"] > 0]).attrs["doubts"]


def test_what_is_summed_and_what_is_counted():
    log = LOG.assign(OrderID=np.arange(len(LOG))[::-1] * 3, qty=2)
    assert read(log, period="D")["total"].tolist() == list(2 * UNITS)
    assert read(log, time="when", total="rows")["total"].tolist() == list(UNITS)
    several = read(log.assign(price=1.5), period="D")
    assert several["total"].tolist() == list(UNITS)
    assert "total='qty'" in several.attrs["doubts"][0]
    with pytest.raises(bdd.InputError, match="period='D'"):
        read(LOG.assign(item="tea"))
    assert read(LOG.to_csv(index=False) + "Total\n", period="D")["total"].tolist() == list(UNITS)
    assert read(SPARSE.to_csv(index=False) + f"Total,{UNITS.sum()}\n", period="D")["total"].tolist() == list(
        UNITS
    )


@pytest.mark.parametrize("top", ["", "when\n", "Incidents\n1 May 2024\n\nwhen\n"])
def test_a_log_of_nothing_but_dates(top):
    assert read(top + LOG.to_csv(index=False, header=False), period="D")["total"].tolist() == list(UNITS)


@pytest.mark.parametrize("by", [None, "shop"])
def test_a_blank_that_was_not_observed_does_not_come_back_as_a_zero(by):
    text = "shop,date,units\nA,2024-01-01,2\nA,2024-01-02,\nA,2024-01-04,\nA,2024-01-04,3\nA,2024-01-07,1\n"
    assert read(text, by=by, period="D", blank="drop")["total"].tolist() == [2, 0, 3, 0, 0, 1]
    assert read(text, by=by, period="W", blank="drop")["exposure"].tolist() == [pytest.approx(6 / 7)]
    assert read(text, by=by, period="D", blank="zero")["total"].tolist() == [2, 0, 0, 3, 0, 0, 1]


def test_a_series_that_starts_late_in_a_wide_table():
    frame = read("part,2024-01,2024-02,2024-03,2024-04\nA,,0,1,2\nB,0,4,0,1\n", by="part", period="QS")
    assert frame["total"].tolist() == [1, 2, 4, 1]
    assert frame["exposure"].tolist() == pytest.approx([60 / 91, 30 / 91, 1, 30 / 91])


def test_a_date_and_a_time_in_two_columns():
    log = pd.DataFrame({"Date": LOG["when"].dt.date, "Time": LOG["when"].dt.time})
    pd.testing.assert_frame_equal(
        read(log, period="1h"), bdd.per_period(LOG.set_axis(["Date"], axis=1), period="1h")
    )


def test_a_column_for_each_series():
    frame = read(SPARSE.assign(twice=2 * SPARSE["units"]), layout="columns", period="D")
    assert frame.groupby("series")["total"].agg(list).to_dict() == {
        "twice": list(2 * UNITS),
        "units": list(UNITS),
    }


def test_the_flags_state_the_span_and_the_closed_days():
    text = SPARSE[SPARSE["date"].dt.day_of_week < 6].to_csv(index=False)
    flags = ["--start", "2023-03-01", "--end", "2023-06-30", "--closed", "Sun", "--closed", "2023-06-29,only"]
    assert inspect(text, *flags)[0][0] == 122 - 17 - 1


def test_rows_of_one_series_in_a_wide_table():
    text = "item,shop,w1,w2,w3\nx,N,1,0,2\ny,N,0,3,4\nx,S,2,0,0\n"
    assert read(text, by="shop")["total"].tolist() == [1, 3, 6, 2, 0, 0]
    assert len(read(text, by="shop", period="row")) == 9
    assert len(read(text.replace("item", "year"), by="shop")) == 9
    unnamed = re.sub(r"(?m)^\w+,", "", text)
    assert "period=1" in read(unnamed, by="shop").attrs["doubts"][0]
    assert read(unnamed, by="shop", period=1)["total"].tolist() == [1, 3, 6, 2, 0, 0]


def test_month_headers_in_german():
    frame = read(
        "Teil;Jan;Feb;Mär;Apr;Mai;Jun;Jul;Aug;Sep;Okt;Nov;Dez\nA;1;0;2;0;4;1;0;0;1;2;0;7\n", by="Teil"
    )
    assert (len(frame), frame["total"].sum()) == (12, 18)


@pytest.mark.parametrize(
    ("name", "times", "unit", "exposures"),
    [
        ("week", [202401, 202402, 202405], None, [7, 21]),
        ("t", [202351, 202352, 202401], "W", [1, 1]),
        ("t", ["2020-W52", "2020-W53", "2021-W01"], None, [7, 7]),
        ("month", [202401, 202402, 202405], "MS", [1, 3]),
        ("t", [200010, 200020, 200040], None, [10, 20]),
    ],
)
def test_weeks_and_months_of_a_running_total(name, times, unit, exposures):
    frame = read(pd.DataFrame({name: times, "cum": [1, 4, 4]}), cumulative="cum", time=name, unit=unit)
    assert frame["exposure"].tolist() == exposures


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("d,n\n2024-01-01,1\n,2\n2024-01-03,5", {}, "line 3 is blank.*blank='drop'"),
        ("d,n\n2024-01-01,1\n2024-13-01,2\n2024-01-03,1", {}, "line 3 is '2024-13-01'"),
        ("a,b,n\n2024-01-01,2024-01-02,1", {}, "Which column holds the times.*time='a'"),
        ("a,n\nx,1", {}, "no column of dates"),
        ("d,n\n2024-01-01,7+", {}, "censored cannot be summed"),
        ("d,n\n2024-01-01,1", {"cumulative": "n"}, "period= does not go"),
    ],
)
def test_bad_logs_are_explained(text, options, message):
    with pytest.raises(bdd.InputError, match=message):
        read(text, period="D", **options)


@pytest.mark.slow
def test_from_a_raw_log_to_a_report(tmp_path):
    LOG.assign(qty=1).to_csv(tmp_path / "log.csv", index=False)
    page = tmp_path / "log.html"
    arguments = ["report", str(tmp_path / "log.csv"), "--period", "D", "-o", str(page), "--no-sensitivity"]
    result = CliRunner().invoke(main, [*arguments, "--seed", "0"])
    assert result.exit_code == 0, result.output
    assert "91 observations" in page.read_text()


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f%z", "%d/%m/%Y %I:%M %p", "%d %B %Y %H:%M", "unix"]
)
def test_a_large_log_is_read_like_a_small_one(monkeypatch, form):
    times = pd.date_range("2024-03-20", periods=1500, freq="1237137ms", tz="Europe/Berlin")
    texts = times.as_unit("s").asi8 if form == "unix" else times.strftime(form).str.replace(" 0", " ")
    text = (
        pd.DataFrame({"time": texts, "n": np.resize([1, 1, 3, 1, 4], 1500)}).to_csv(index=False)
        + "Total,3000\n"
    )
    small = read(text, total="n"), read(text, period="15min", closed="never")
    monkeypatch.setattr("bdd.files.delimited.LARGE", 0)
    assert attached(read(text, total="n")).equals(attached(small[0]))
    pd.testing.assert_frame_equal(read(text, period="15min", closed="never"), small[1])
    assert small[1]["total"].sum() == 3000
