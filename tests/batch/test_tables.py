"""How `fit_many` reads its table. Nothing is sampled here but for one small run."""

import io

import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.batch.series import split
from bdd.data.tables.panels import Rules

MONTHS = [f"2024-{month:02}" for month in range(1, 13)]
WIDE = pd.DataFrame(np.random.default_rng(0).poisson(3, (3, 12)), pd.Index(list("abc"), name="part"), MONTHS)
SERIES = {part: row.tolist() for part, row in WIDE.iterrows()}


def read(frame, by=None, total="total", **rules):
    panel = split(frame, by, total, None, Rules(**rules), exposure=None, frequency=None, censored=None)
    keys = panel.keys.iloc[:, -1].tolist()
    totals = {key: rows["total"].tolist() for key, (rows, _) in zip(keys, panel, strict=True)}
    return totals, {key: " ".join(said) for key, said in zip(keys, panel.doubts, strict=True) if said}, panel


def test_every_layout_and_library_gives_the_same_series():
    polars = pytest.importorskip("polars")
    long = WIDE.stack().rename_axis(["part", "month"]).rename("Total").reset_index()
    for frame, options in [
        (long, {"by": "part"}),
        (polars.DataFrame(long.to_dict("list")), {"by": "part"}),
        (long.set_index(["part", "month"])["Total"].to_xarray(), {"by": "part"}),
        (WIDE, {"layout": "wide"}),
        (WIDE.reset_index(), {"by": "part", "layout": "wide"}),
        (WIDE.T, {"layout": "columns"}),
        (WIDE.T.rename_axis(index="month", columns=None).reset_index(), {"by": "sku", "layout": "columns"}),
    ]:
        assert read(frame, **options)[:2] == (SERIES, {})


def test_frequencies_laid_across():
    cells = pd.DataFrame({"dose": [1, 3], "N": [876, 120], "C0": [800, 50], "C1": [70, 40], "C2+": [6, 30]})
    totals, doubts, panel = read(cells, "dose", layout="frequencies")
    assert (totals, doubts) == ({1: [0, 1, 2], 3: [0, 1, 2]}, {})
    assert panel.rows["frequency"].tolist() == [800, 70, 6, 50, 40, 30]
    assert panel.rows["censored"].tolist() == [False, False, True] * 2
    assert "layout='frequencies'" in read(cells, "dose", ["C0", "C1", "C2+"])[1][1]
    assert not read(cells, "dose", ["C0", "C1", "C2+"], layout="wide")[1]


def test_the_blanks_of_a_pivot_are_doubted_until_explained():
    pivot = WIDE.where(WIDE > 0, 1).astype(float)
    pivot.loc["b"] = [np.nan] * 5 + [4] + [np.nan] * 6
    totals, doubts, _ = read(pivot, "part", MONTHS)
    assert (totals["b"], list(doubts)) == ([4], ["b"])
    assert "11 blanks" in doubts["b"]
    assert "blank='all-zero'" in doubts["b"]
    for rule, expected in [("all-zero", [0] * 5 + [4] + [0] * 6), ("zero", [4]), ("drop", [4])]:
        totals, doubts, _ = read(pivot, "part", MONTHS, blank=rule)
        assert (totals["b"], doubts) == (expected, {})


@pytest.mark.parametrize("layout", ["wide", "columns", "long"])
def test_margins_are_no_periods_though_a_sum_of_series_is_a_series(layout):
    table = WIDE.assign(All=WIDE.sum(axis=1))
    table.loc["All"] = table.sum()
    long = table.stack().rename_axis(["part", "month"]).rename("total").reset_index()
    frame = {"wide": table, "columns": table.T, "long": long}[layout]
    totals, doubts, _ = read(frame, "part", layout=layout)
    assert totals == SERIES | {"All": WIDE.sum().tolist()}
    assert all("sums='drop'" in doubts[part] for part in totals)
    assert read(frame, "part", layout=layout, sums="drop")[:2] == (totals, {})
    assert len(read(frame, "part", layout=layout, sums="keep")[0]["a"]) == 13


def test_names_and_parts_are_judged_as_in_a_file():
    frame = pd.DataFrame({"shop": ["A b", "A\xa0b", "C", "C"], "total": [1, 0, 2, 0], "Exposure": 0.5})
    totals, doubts, panel = read(frame, "shop")
    assert (totals, doubts, len(panel.notes)) == ({"A b": [1, 0], "C": [2, 0]}, {}, 2)
    assert panel.rows["exposure"].tolist() == [0.5] * 4
    assert (
        "exposure='exposure_days'"
        in read(frame.rename(columns={"Exposure": "exposure_days"}), "shop")[1]["C"]
    )


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        ([1, 2], {"by": "a"}, "takes a table"),
        (WIDE, {"layout": "tall"}, "layout='tall' is not allowed"),
        (WIDE, {"layout": "frequencies"}, "rising totals"),
        (WIDE, {"layout": "wide", "total": "2024-01"}, "list of columns"),
        (WIDE, {}, "tell series apart"),
        (WIDE, {"by": "part"}, "layout='wide'"),
    ],
)
def test_a_table_that_does_not_fit_is_explained(frame, options, message):
    with pytest.raises(bdd.InputError, match=message):
        read(frame, **options)


@pytest.mark.slow
def test_a_files_doubt_reaches_the_status_of_its_series_and_one_warning():
    frame = bdd.read(io.StringIO("part,Jan,Feb,Mar,Apr\nA,,2,,\nB,1,2,1,1"), by="part")
    with pytest.warns(bdd.FitWarning, match="Of 2 series, 1 may be misread.*blank='all-zero'") as caught:
        table = bdd.fit_many(frame, "part", seed=1, progressbar=False)
    status = table.groupby("part")["status"].first()
    assert (len(caught), "all-zero" in status["A"], "all-zero" in status["B"]) == (1, True, False)
