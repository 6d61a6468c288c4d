"""Dates as text, their spacing, and running totals on a calendar."""

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.data.dates.spacing import next_dates, periods_in
from bdd.data.dates.stamps import as_dates
from bdd.data.dates.text import is_date, is_period


@pytest.mark.parametrize(
    ("first", "texts"),
    [
        (
            "2024-03-15",
            ["15. März 2024", "15 mars 2024", "15 de marzo de 2024", "15-mrt-24", "Fri, 15 Mar 2024"],
        ),
        ("2024-03-15", ["March 15th, 2024", "15MAR2024", "15 marca 2024 r.", "2024-W11-5", "2024/3/15"]),
        (
            "2024-12-01",
            ["Dez 2024", "déc. 2024", "dicembre 2024", "2024 DEC", "2024M12", "12/2024", "gru 2024"],
        ),
        ("2024-12-30", ["2025-W01", "2025W1", "KW 1 2025", "Week 1, 2025"]),
        ("2024-07-01", ["2024Q3", "Q3 2024", "2024-T3", "3. Quartal 2024", "Q3-24"]),
        (
            "2024-03-15 00:30",
            [
                "2024-03-15T00:30",
                "3/15/2024 12:30 AM",
                "15.3.2024 0.30",
                "Fri Mar 15 00:30:00 2024",
                "2024-03-15 0:30:00.000",
            ],
        ),
    ],
)
def test_forms_of_one_date(first, texts):
    assert all(map(is_date, texts))
    assert [as_dates([text]).index()[0] for text in texts] == [pd.Timestamp(first)] * len(texts)


@pytest.mark.parametrize(
    "names",
    [
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    ],
)
def test_months_of_a_language(names):
    assert all(map(is_period, names.split()))
    months = as_dates([f"{name}-24" for name in names.split()]).index()
    assert months.tolist() == pd.date_range("2024-01", periods=12, freq="MS").tolist()


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f%z", "%d/%m/%Y %I:%M:%S %p", "iso"]
)
def test_a_long_column_is_read_like_a_short_one(form):
    times = pd.date_range("2024-03-20", periods=3000, freq="1237s", tz="Europe/Berlin")
    texts = [time.isoformat() for time in times] if form == "iso" else times.strftime(form).tolist()
    dates = as_dates([*texts, "now", None, "2024-06-30 1:00"])
    assert dates.missing.nonzero()[0].tolist() == [3000, 3001]
    assert (dates.wall[:3000] == times.tz_localize(None).as_unit("us").asi8).all()


@pytest.mark.parametrize(
    "freq",
    ["D", "B", "3D", "W-SUN", "2W-WED", "MS", "ME", "2MS", "QS", "QE", "YE-JUN", "h", "15min", "bh", "SME"],
)
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_dates_are_continued_as_pandas_would(freq, zone):
    dates = pd.date_range("2024-10-20 12:00", periods=180, freq=freq, normalize=freq[-1] not in "hn", tz=zone)
    shuffled = dates[:120].repeat(2)[::-1]
    assert next_dates(shuffled, 60).tolist() == dates[120:].tolist()


def test_a_duration_in_periods():
    assert periods_in(pd.bdate_range("2024-01-01", periods=30), pd.Timedelta(days=14)) == 10
    assert periods_in(pd.period_range("2020-01", periods=9, freq="M"), np.timedelta64(1, "Y")) == 12
    assert periods_in(pd.date_range("2024-01-01", periods=9, freq="7D"), "10D") == pytest.approx(10 / 7)


@pytest.mark.parametrize(
    ("times", "options", "exposures"),
    [
        (pd.date_range("2024-01-01", periods=3, freq="MS"), {"unit": "MS"}, [1, 1]),
        (
            pd.date_range("2024-01-31", periods=3, freq="ME"),
            {"unit": "month", "start": "2023-10-31"},
            [3, 1, 1],
        ),
        (["2024-01-15", "2024-04-15", "2025-04-15"], {"unit": "QS"}, [1, 4]),
        (["2024-04-01", "2024-04-16", "2024-05-01"], {"unit": "MS"}, [0.5, 0.5]),
        (pd.date_range("2024-01-01", periods=3, freq="s"), {"unit": "ms"}, [1000, 1000]),
        (pd.to_datetime([0, 100, 300], unit="ns"), {"unit": "100ns"}, [1, 2]),
        (pd.period_range("2024-01", periods=3, freq="M"), {}, [1, 1]),
        (["2024-10-27 01:30 CEST", "2024-10-27 02:30 CEST", "2024-10-27 02:30 CET"], {"unit": "h"}, [1, 1]),
        (
            pd.period_range("2024-01", periods=3, freq="M"),
            {"unit": "1D", "start": "2024-01-01"},
            [31, 29, 31],
        ),
        (pd.period_range("2024-01-01", periods=3, freq="D"), {}, [1, 1]),
        (
            list(
                map(
                    pd.Timestamp,
                    ["2024-10-27 01:30+02:00", "2024-10-27 02:30+02:00", "2024-10-27 02:30+01:00"],
                )
            ),
            {"unit": "1h"},
            [1, 1],
        ),
    ],
)
def test_increments_on_a_calendar(times, options, exposures):
    assert bdd.increments(times, [1, 2, 5], **options)["exposure"].tolist() == pytest.approx(exposures)
