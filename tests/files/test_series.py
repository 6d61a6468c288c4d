"""Several series, in long and wide tables, and running totals."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bdd
from bdd import InputError

NAN = np.nan
WIDE = "part,2024-01,2024-02,2024-03,2024-04\n007,,1,2,\n7,3,,0,1\nNA,,,,\n"


def test_a_wide_table_becomes_long(parse):
    frame = parse(WIDE, by="part")
    assert frame["part"].tolist() == ["007"] * 2 + ["7"] * 4 + ["NA"] * 4
    assert frame["period"].tolist()[:3] == ["2024-02", "2024-03", "2024-01"]
    assert frame.index.tolist() == [2] * 2 + [3] * 4 + [4] * 4
    assert_array_equal(frame["total"], [1, 2, 3, NAN, 0, 1, NAN, NAN, NAN, NAN])
    assert any("'2024-02' on line 3 is blank" in note for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    ("blank", "totals"),
    [("drop", [1, 2, 3, 0, 1]), ("zero", [1, 2, 3, 0, 0, 1]), ("all-zero", [0, 1, 2, 0, 3, 0, 0, 1])],
)
def test_blank_rules(parse, blank, totals):
    assert parse(WIDE.removesuffix("NA,,,,\n"), by="part", blank=blank)["total"].tolist() == totals


@pytest.mark.parametrize("periods", ["2021,2022,2023", "1,2,3", "Jan,Feb,March", "week 1,week 2,week 3"])
def test_periods_are_recognised(parse, periods):
    frame = parse(f"Part,Name,{periods}\nA,bolt,0,1,2\nB,nut,3,4,5\nTotal,,3,5,7", by="part")
    assert frame["total"].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_wide_table_is_not_read_as_one_series(parse):
    with pytest.raises(InputError, match="by="):
        parse(WIDE)


def test_a_column_of_row_sums_is_no_period(parse):
    text = "part,Jan,Feb,Mar,Total\nA,0,1,2,3\nB,4,0,0,4"
    assert parse(text, by="part")["total"].tolist() == [0, 1, 2, 4, 0, 0]
    unequal = text.replace("2,3", "2,9")
    with pytest.raises(InputError, match="wide=True"):
        parse(unequal, by="part")
    assert parse(unequal, by="part", wide=True)["total"].tolist() == [0, 1, 2, 4, 0, 0]


def test_other_numbers_in_a_wide_table_must_be_explained(parse):
    text = "part,price,Jan,Feb,Mar\nA,9,0,1,2"
    with pytest.raises(InputError, match="ignore='price'"):
        parse(text, by="part")
    assert parse(text, by="part", ignore="price")["total"].tolist() == [0, 1, 2]
    assert parse(text, by="part", exposure="price")["exposure"].tolist() == [9, 9, 9]


def test_one_bad_series_does_not_stop_a_long_table(parse):
    frame = parse("Shop,Item,total\n01,a,1\n02,a,\n01,a,oops\n02,a,2\n01,a,3", by=["shop", 2])
    assert list(frame) == ["shop", "Item", "total"]
    assert frame["shop"].tolist() == ["01", "01", "02", "01"]
    assert_array_equal(frame["total"], [1, NAN, 2, 3])
    assert any("line 4 is 'oops'" in note for note in frame.attrs["notes"])


def test_a_row_without_a_series_is_refused(parse):
    text = "shop,total\na,1\n,2\nb,5"
    with pytest.raises(InputError, match="line 3 is blank"):
        parse(text, by="shop")
    assert parse(text, by="shop", blank="drop")["total"].tolist() == [1, 5]


def meter(*times):
    return "when;reading\n" + "\n".join(
        f"{time};{value}" for time, value in zip(times, [5, 5, 9], strict=True)
    )


@pytest.mark.parametrize(
    "times",
    [
        ("2024-02-01", "2024-02-03", "2024-03-14"),
        ("01/02/2024", "03/02/2024", "14/03/2024"),
        ("2/1/24", "2/3/24", "3/14/24"),
        ("01.02.2024 08:00", "03.02.2024 08:00", "14.03.2024 08:00"),
        ("1 Feb 2024", "Feb 3, 2024", "14-Mar-24"),
        ("20240201", "20240203", "20240314"),
        ("2024-02-01T01:00+01:00", "2024-02-03T00:00Z", "2024-03-13T20:00-04:00"),
        ("0,5", "2,5", "42,5"),
    ],
)
def test_a_running_total_gives_steps_and_gaps(parse, times):
    frame = parse(meter(*times), cumulative="reading", time="when")
    assert frame.reset_index().to_dict("list") == {"line": [3, 4], "total": [0, 4], "exposure": [2, 40]}


def test_day_or_month_first_is_asked(parse):
    text = meter("01/01/2024", "01/02/2024", "01/03/2024")
    with pytest.raises(InputError, match=r"'01/02/2024'.*dayfirst=True"):
        parse(text, cumulative="reading")
    assert parse(text, cumulative="reading", dayfirst=True)["exposure"].tolist() == [31, 29]
    assert parse(text, cumulative="reading", dayfirst=False)["exposure"].tolist() == [1, 1]


def test_start_unit_and_newest_first(parse):
    text = "date,sold\n2024-01-22,7.5\n2024-01-15,\n2024-01-08,3"
    frame = parse(text, cumulative="sold", start="2024-01-01", unit="week", blank="drop")
    assert frame.reset_index().to_dict("list") == {"line": [4, 2], "total": [3, 4.5], "exposure": [1, 2]}


def test_without_times_a_dropped_row_still_takes_time(parse):
    frame = parse("sold\n1\nNA\n4\n6", cumulative="sold", blank="drop", start=0)
    assert frame.to_dict("list") == {"total": [1, 3, 2], "exposure": [1, 2, 1]}


def test_each_series_is_differenced_alone(parse):
    frame = parse("id,t,sold\na,1,1\nb,1,10\nc,1,5\na,3,4\nb,2,12", cumulative="sold", time="t", by="id")
    assert frame["id"].tolist() == ["a", "b", "c"]
    assert_array_equal(frame[["total", "exposure"]], [[3, 2], [2, 1], [NAN, NAN]])


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (("1", "2", "2"), {}, "same time stands on lines 3, 4"),
        (("1", "2", "soon"), {}, "line 4 is 'soon'"),
        (("1", "2", "3"), {"unit": "1h"}, "needs dates"),
        (("1", "2", "3"), {"start": 1}, "not later than start="),
        (("2024-01-01", "2024-02-30", "2024-03-01"), {}, "line 3 is '2024-02-30'"),
        (("13/01/2024", "01/14/2024", "15/01/2024"), {}, "one way"),
        (("01/01/2024", "02/01/2024", "15/01/2024"), {"dayfirst": False}, "line 4"),
        (("Jan-24", "Feb-24", "Mar-24"), {}, "line 2"),
        (("2024-01", "2024-02", "2024-03"), {"unit": "7"}, "duration"),
        (("2024-01", "2024-02", "2024-03"), {"unit": "moon"}, "duration"),
        (("2024-01", "2024-02", "2024-03"), {"start": 0}, "not a date"),
    ],
)
def test_bad_times_are_explained(parse, times, options, message):
    with pytest.raises(InputError, match=message):
        parse(meter(*times), cumulative="reading", time="when", **options)


@pytest.mark.parametrize("empty", ["", '""'])
def test_closing_blanks_of_one_column_are_zeros_on_request(empty):
    text = f"sold\n2\n{empty}\n1\n{empty}\n{empty}\n"
    assert bdd.read(io.StringIO(text), blank="all-zero")["total"].tolist() == [2, 0, 1, 0, 0]
    assert len(bdd.read(io.StringIO(text), blank="zero")) == (5 if empty else 3)
    assert len(bdd.read(io.StringIO("day,sold\na,2\nb,\n\n\n"), blank="all-zero")) == 2
