"""Published data sets read as they are, and agree with a plain reading by pandas."""

import pandas as pd
import pytest

from bdd.files import read
from support import external

HEADERLESS = [f"authors/testdata_{name}.csv" for name in ("A1", "A2", "B1", "B2", "C")]
TOTALS = ["bundesliga_goal_diff", "cdnow_daily", "ibm_ticks_1min", "road_casualties_daily"]


@pytest.mark.parametrize(
    ("name", "options", "columns"),
    [
        *((name, {}, {"total": 0}) for name in HEADERLESS),
        *((f"real/{name}.csv", {}, {"total": "total"}) for name in TOTALS),
        ("authors/testdata_A3.csv", {"total": 1, "exposure": 2}, {"total": 0, "exposure": 1}),
        ("authors/plantpopulation.csv", {}, {"total": "x"}),
        ("real/boe_mutants.csv", {}, {"total": "total", "censored": "censored"}),
        ("real/singapore_auto.csv", {}, {"total": "total", "exposure": "exposure"}),
        ("real/gbp_eur_2014.csv", {}, {"total": "rate"}),
        (
            "real/dicentrics_freq.csv",
            {"exposure": "dose"},
            {"total": "total", "exposure": "dose", "frequency": "freq"},
        ),
    ],
)
def test_one_total_a_row_or_a_frequency_table(name, options, columns):
    path = external(name)
    expected = pd.read_csv(path, header=None if columns["total"] == 0 else 0)
    frame = read(path, **options)
    assert list(frame) == list(columns)
    for role, column in columns.items():
        assert frame[role].astype(float).tolist() == pytest.approx(expected[column].tolist(), rel=1e-12)


def test_car_parts():
    path = external("real/carparts_monthly.csv")
    expected = pd.read_csv(path, dtype={"part": str}, index_col="part")
    series = read(path, by="part").groupby("part")["total"]
    assert series.size().to_dict() == expected.count(axis=1).to_dict()
    assert series.sum().to_dict() == expected.sum(axis=1).to_dict()
