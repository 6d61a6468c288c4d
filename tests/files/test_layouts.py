"""Layouts other than one total a row, and the doubts that a file can raise."""

import io

import numpy as np
import pandas as pd
import pytest

from bdd import InputError
from bdd.files.reader import read_keeping


def figures(frame):
    weights = frame["frequency"] if "frequency" in frame else np.ones(len(frame), int)
    return weights.sum(), weights @ frame["total"], frame["total"][weights > 0].max()


CELLS = "Dose,C0,C1,C2,C3\n1,800,70,6,\n3,50,40,25,5"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CELLS, {"by": "dose"}),
        (CELLS, {"exposure": "dose"}),
        (CELLS, {"layout": "frequencies"}),
        ("Dose,N,X,C0,C1,C2,C3\n1,876,82,800,70,6,0\n3,120,105,50,40,25,5", {"exposure": "dose"}),
        ("Dose,0,1,2,3,Total\n1,800,70,6,0,876\n3,50,40,25,5,120", {"by": "dose", "layout": "frequencies"}),
        ("Number of claims,0,1,2,3\nPolicies,850,110,31,5", {"by": 1}),
        ("Number of claims,0,1,2,3\nPolicies,850,110,31,5", {}),
        ("0,1,2,3\n850,110,31,5", {"layout": "frequencies"}),
        ("area,0 claims,1 claim,2 claims,3 or more claims\nN,800,70,6,0\nS,50,40,25,5", {"by": "area"}),
        ("area,0,1,2,>2\nN,800,70,6,0\nS,50,40,25,5\nTotal,850,110,31,5", {"by": "area"}),
    ],
)
def test_frequencies_laid_across(parse, text, options):
    frame = parse(text, **options)
    assert (figures(frame), frame.attrs["doubts"]) == ((996, 187, 3), [])
    assert ("censored" in frame) == ("area" in text)
    assert "censored" not in frame or frame["censored"].equals(frame["total"] == 3)


def test_doses_are_not_pooled_unasked(parse):
    with pytest.raises(InputError, match=r"exposure=.*by=.*layout='frequencies'"):
        parse(CELLS)
    assert parse(CELLS, exposure="dose")["exposure"].tolist() == [1] * 4 + [3] * 4


def test_numbered_columns_that_die_away_could_be_either(parse):
    text = "cohort,0,1,2,3\nA,800,70,6,0\nB,50,40,25,5"
    frame = parse(text, by="cohort")
    assert figures(frame) == (8, 996, 800)
    assert "layout='frequencies'" in frame.attrs["doubts"][0]
    assert not parse(text, by="cohort", layout="wide").attrs["doubts"]
    assert not parse("part,0,1,2,3\nA,8,17,6,12\nB,5,4,25,5", by="part").attrs["doubts"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,0,1,2-4\nx,5,3,1", {"layout": "frequencies", "by": "a"}, "'2-4' stands among the classes"),
        ("kicks,corps\n0,5\n1,3", {"layout": "frequencies"}, "run down a column"),
        ("a,b\n1,2", {"layout": "columns", "total": "a"}, "does not go with layout='columns'"),
        ("a,b\n1,2", {"layout": "columns", "wide": True}, "Drop one"),
        ("a,a\n1,2", {"layout": "columns"}, "Several columns are called 'a'"),
        ("a,b\n1,2", {"layout": "tall"}, "'long', 'wide', 'columns', 'frequencies'"),
        ("kicks,corps\n0,109\n1,65\n2,22\n3,3", {}, "total='kicks' and frequency='corps'"),
    ],
)
def test_a_layout_that_does_not_fit_is_explained(parse, text, options, message):
    with pytest.raises(InputError, match=message):
        parse(text, **options)


@pytest.mark.parametrize("names", ["bread,cake,tea", "A1,A2,A3", "1001,1002,1003"])
@pytest.mark.parametrize("sums", [False, True])
def test_a_column_for_each_series(parse, names, sums):
    rows = ["2024-01-01,7,,2", "2024-01-02,0,4,11", "2024-01-03,13,1,0", "2024-01-04,0,9,5"]
    ends = [",Shop", ",9", ",15", ",14", ",14"] if sums else [""] * 5
    text = "\n".join(map(str.__add__, [f"date,{names}", *rows], ends))
    frame = parse(text, layout="columns")
    series = frame.groupby("series")["total"].agg(list)
    assert series.to_dict() == dict(
        zip(names.split(","), [[7, 0, 13, 0], [4, 1, 9], [2, 11, 0, 5]], strict=True)
    )
    assert frame["period"].iloc[-1] == "2024-01-04"


@pytest.mark.parametrize("options", [{}, {"wide": True}])
@pytest.mark.parametrize("names", ["bread,cake,tea", "A1,A2,A3"])
def test_no_advice_makes_each_date_a_series(parse, names, options):
    text = f"date,{names}\n2024-01-01,1,0,2\n2024-01-02,0,0,1"
    with pytest.raises(InputError, match="layout='columns'") as error:
        parse(text, **options)
    assert "by=" not in str(error.value)
    assert any("layout='columns'" in doubt for doubt in parse(text, by="date", wide=True).attrs["doubts"])


def test_years_beside_a_total_are_a_header(parse):
    assert parse("part,2022,2023,Total\nA,1,2,3\nB,0,4,4", total=4)["total"].tolist() == [3, 4]


def test_dummies_do_not_make_a_long_table_wide(parse):
    text = "policy,year,premium,cover,claims,AC05,AC10,AC15\nP1,2021,900,50,0,0,1,0\nP1,2022,950,50,2,0,1,0"
    with pytest.raises(InputError, match=r"Which column.*total='claims'") as error:
        parse(text, by="policy")
    assert "layout" not in str(error.value)
    assert parse(text, by="policy", total="claims")["total"].tolist() == [0, 2]


RATE = "total,exposure,frequency\n0,1,0\n1,0.5,2\n0,1,0\n2,0.25,8\n1,0.3,3.33"
PIVOT = "part,Jan,Feb,Mar,Apr,May,Jun\nA,,,4,,,\nB,1,2,1,1,3,1"


@pytest.mark.parametrize(
    ("text", "options", "cause", "answer", "expected", "other"),
    [
        (
            "claims,total\n0,70\n1,22\n2,6\n3,1",
            {},
            "4 classes.*total='claims' and frequency='total'.*ignore='claims'",
            {"total": "claims", "frequency": "total"},
            (99, 37, 3),
            {"ignore": "claims"},
        ),
        (
            "units\n2\n\n\n1\n\n3",
            {},
            "3 empty rows.*blank='zero'",
            {"blank": "zero"},
            (6, 6, 3),
            {"blank": "drop"},
        ),
        (
            PIVOT,
            {"by": "part"},
            "5 blanks.*blank='all-zero'",
            {"blank": "all-zero"},
            (12, 13, 4),
            {"blank": "drop"},
        ),
        (
            "sold\n" + "\n".join(map(str, range(0, 36, 3))),
            {},
            "never fall in 12 rows.*cumulative='sold'",
            {"cumulative": "sold"},
            (11, 33, 3),
            {"total": "sold"},
        ),
    ],
)
def test_the_option_in_a_doubt_settles_it(parse, text, options, cause, answer, expected, other):
    (doubt,) = parse(text, **options).attrs["doubts"]
    assert pd.Series([doubt]).str.contains(cause).all()
    settled = parse(text, **options, **answer)
    assert (figures(settled), settled.attrs["doubts"]) == (expected, [])
    assert not parse(text, **options, **other).attrs["doubts"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("day,total\n0,70\n1,22\n2,6\n3,1", {}),
        ("units\n\n2\n\n0\n\n1\n\n3\n\n0\n", {}),
        (PIVOT.replace("B,1,2", "B,0,0"), {"by": "part"}),
        ("part,Jan,Feb,Mar,Apr\nA,,40,35,52\nB,61,70,44,", {"by": "part"}),
    ],
)
def test_lookalikes_raise_no_doubt(parse, text, options):
    assert parse(text, **options).attrs["doubts"] == []


def test_the_actuarys_frequency_is_no_count(parse):
    frame = parse(RATE)
    assert (figures(frame), list(frame), frame.attrs["doubts"]) == ((5, 4, 2), ["total", "exposure"], [])


@pytest.mark.parametrize("mark", ["[c]", "..", "*", "<5", "x", ":", "suppressed"])
def test_suppressed_counts_can_be_left_out_but_not_quietly(parse, mark):
    text = f"area,deaths\nNorth,7\nSouth,{mark}\nEast,9"
    with pytest.raises(InputError, match="blank='drop'"):
        parse(text)
    for rule in ("drop", "zero"):
        frame = parse(text, blank=rule)
        assert frame["total"].tolist() == [7, 9]
        assert "not missing at random" in frame.attrs["doubts"][0]


def test_a_suppressed_month_is_not_also_absent(parse):
    frame = parse("month,deaths\n2024-01,7\n2024-02,[c]\n2024-03,9\n2024-04,..\n2024-05,6", blank="drop")
    assert (frame["total"].tolist(), len(frame.attrs["doubts"])) == ([7, 9, 6], 1)


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "  ", " \u200b"])
def test_names_that_look_alike_are_one_series(parse, space):
    assert parse(f"shop,total\nNorth shop,3\nNorth{space}shop,1", by="shop")["shop"].nunique() == 1


def test_further_columns_are_kept_as_what_they_are():
    text = "Date;units;Promo;price;zip;town\n13.01.2024;3;1;1,5;01067;Ulm\n14.01.2024;0;0;;10115;"
    frame = read_keeping(["date", "promo", "price", "zip", "town", "absent"], io.StringIO(text))
    assert frame["total"].tolist() == [3, 0]
    assert frame["date"].tolist() == [pd.Timestamp("2024-01-13"), pd.Timestamp("2024-01-14")]
    assert (frame["promo"].tolist(), frame["zip"].tolist()) == ([1, 0], ["01067", "10115"])
    assert frame[["price", "town"]].iloc[0].tolist() == [1.5, "Ulm"]
    assert frame[["price", "town"]].iloc[1].isna().all()
