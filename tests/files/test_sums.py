"""Sums and statistics are found by their arithmetic, and observations that happen to add up stay."""

import numpy as np
import pandas as pd
import pytest

from bdd import InputError

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
VALUES = [0, 2, 2, 1, 0, 1, 2, 1, 2, 2, 4, 1, 2, 2, 2, 1, 0, 2, 2, 3, 2, 5, 5, 2]
ROWS = [(f"{MONTHS[k % 12]} {2023 + k // 12}", value) for k, value in enumerate(VALUES)]
YEARS = [ROWS[:12], ROWS[12:]]
QUARTERS = [ROWS[k : k + 3] for k in range(0, 24, 3)]


def text(rows, header="month,deaths"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def summed(groups, label, leading=False):
    rows = []
    for k, group in enumerate(groups):
        total = [(label.format(k=k + 1, year=2023 + k), sum(value for _, value in group))]
        rows += total + group if leading else group + total
    return rows


def nested(quarter, year, leading=False):
    rows = []
    for k in range(2):
        inner, total = summed(QUARTERS[4 * k : 4 * k + 4], quarter, leading), summed([YEARS[k]], year)[-1:]
        rows += total + inner if leading else inner + total
    return rows


SUMMED = {
    "words before": summed(YEARS, "Total {year}"),
    "words after": summed(YEARS, "{year} Summe"),
    "unknown words": summed(YEARS, "Jahreswert"),
    "years": summed(YEARS, "{year}"),
    "blanks": summed(QUARTERS, ""),
    "leading": summed(YEARS, "Year {year}", leading=True),
    "leading, and a closing sum": [*summed(YEARS, "FY{year}", leading=True), ("Alles", 46)],
    "opening sum": [("Whole period", 46), *ROWS],
    "sum in the middle": [*YEARS[0], ("Both years", 46), *YEARS[1]],
    "nested": [*nested("Q{k}", "{year}"), ("Grand total", 46)],
    "nested and leading": [("All", 46), *nested("Q{k}", "Year", leading=True)],
    "last group open": [*summed(YEARS[:1], "Total {year}"), *YEARS[1]],
    "one sum is off": [*summed(QUARTERS[:7], "Subtotal"), *QUARTERS[7], ("Subtotal", 13)],
    "statistics": [*ROWS, ("Median", 2), ("Max", 5)],
    "sum and statistics": [*ROWS, ("Total", 46), ("Mean", 2), ("Max", 5), ("StDev", 1)],
    "statistics first": [*ROWS, ("Mean", 1.9), ("Total", 46)],
    "unknown statistics": [*ROWS, ("Yht.", 46), ("Keskiarvo", 1.92), ("Suurin", 5)],
    "unknown mean": [*ROWS, ("Keskiarvo", 1.917), ("Suurin", 5)],
    "opening statistics": [("Mean", 1.92), ("Max", 5), *ROWS],
    "means of groups": [*YEARS[0], ("Mean", 1.5), *YEARS[1], ("Mean", 2.33)],
    "sums and means": [*summed(YEARS[:1], "Sum"), ("Avg", 1.5), *summed(YEARS[1:], "Sum"), ("Avg", 2.3)],
}


@pytest.mark.parametrize("form", SUMMED)
def test_sums_are_left_out_whatever_their_place_and_label(parse, form):
    frame = parse(text(SUMMED[form]), total="deaths")
    assert frame["total"].tolist() == VALUES
    assert not [doubt for doubt in frame.attrs["doubts"] if "sums=" in doubt]
    assert len(parse(text(SUMMED[form]), total="deaths", sums="keep")) == len(SUMMED[form])


@pytest.mark.parametrize("leading", [False, True])
@pytest.mark.parametrize("cuts", [[40], [7, 14, 21, 28, 35, 40], [3, 11, 15, 26, 32, 40]])
@pytest.mark.parametrize("grand", [False, True])
def test_sums_need_no_label(parse, cuts, leading, grand):
    values = np.random.default_rng(1).poisson(30, 40).tolist()
    groups = [[("", value) for value in values[a:b]] for a, b in zip([0, *cuts], cuts, strict=False)]
    rows = summed(groups, "", leading) + [("", sum(values))] * (grand and len(cuts) > 1)
    assert parse(text([row[1:] for row in rows], "units"))["total"].tolist() == values


def test_regular_sums_are_found_among_zeros(parse):
    weeks = np.random.default_rng(2).poisson(0.25, (40, 7))
    rows = np.column_stack([weeks, weeks.sum(axis=1)]).reshape(-1, 1)
    assert (weeks.sum(axis=1) == 0).any()
    assert parse(text(rows, "units"))["total"].tolist() == weeks.ravel().tolist()


@pytest.mark.parametrize("name", ["Total", "Germany"])
@pytest.mark.parametrize("order", [["region", "month"], ["month", "region"]])
def test_a_long_table_may_hold_the_sum_of_its_series(parse, name, order):
    wide = pd.DataFrame(np.random.default_rng(3).poisson(9, (6, 3)), columns=["Berlin", "Hesse", "Saxony"])
    wide[name] = wide.sum(axis=1)
    long = wide.set_axis([f"2024-0{k}" for k in range(1, 7)]).rename_axis("month").reset_index()
    long = long.melt("month", var_name="region", value_name="cases").sort_values(order)
    frame = parse(long.to_csv(index=False), by="region")
    assert frame.groupby("region")["total"].sum().to_dict() == wide.iloc[:, :3].sum().to_dict()


def test_sums_of_interleaved_series(parse):
    rows = [(month, shop, value + k) for month, value in ROWS[:4] for k, shop in enumerate("AB")]
    frame = parse(text([*rows, ("Total", "A", 5), ("Total", "B", 9)], "month,shop,units"), by="shop")
    assert frame["total"].tolist() == [row[2] for row in rows]


def test_rounded_amounts_nearly_add_up(parse):
    rows = [("a", 10.33), ("b", 20.33), ("c", 30.33), ("North total", 61.0), ("d", 1.5), ("e", 2.25)]
    assert len(parse(text([*rows, ("South total", 3.75)]))) == 5


@pytest.mark.parametrize(
    "header", ["Jan,Feb,Mar,Q1,Apr,May,Jun,Q2", "1,2,3,first,4,5,6,second", "Jan,Feb,Mar,Sum,Apr,May,Jun,Sum"]
)
@pytest.mark.parametrize("ends", [("", "", ""), (",H1", ",8", ",6"), (",Total,Max", ",8,4", ",6,3")])
def test_columns_that_are_sums_are_no_periods(parse, header, ends):
    table = "sku,{}{}\nA,1,0,2,3,0,4,1,5{}\nB,0,3,1,4,2,0,0,2{}".format(header, *ends)
    frame = parse(table, by="sku")
    assert frame["total"].tolist() == [1, 0, 2, 0, 4, 1, 0, 3, 1, 2, 0, 0]
    assert not frame.attrs["doubts"]


def test_a_wide_table_with_sums_on_every_side(parse):
    table = "land,Whole,Jan,Feb,Mar\nGermany,27,8,9,10\nBerlin,7,1,4,2\nHesse,11,4,0,7\nSaxony,9,3,5,1"
    assert parse(table, by="land")["total"].tolist() == [1, 4, 2, 4, 0, 7, 3, 5, 1]


@pytest.mark.parametrize(
    "values", [[1, 2, 3], [1, 0, 2, 3], [0, 0, 4, 0, 0, 4], [1, 1, 2, 0, 1, 1, 2, 0, 2], [3, 1, 2], [0] * 30]
)
@pytest.mark.parametrize("dated", [False, True])
def test_a_few_totals_add_up_by_chance(parse, values, dated):
    rows = [(f"2024-01-{day:02}", value)[not dated :] for day, value in enumerate(values, 1)]
    frame = parse(text(rows, "date,units" if dated else "units"))
    assert (frame["total"].tolist(), frame.attrs["doubts"]) == (values, [])


def test_a_row_with_a_date_of_its_own_is_doubted_and_never_dropped(parse):
    table = text([*ROWS, ("Jan 2025", 46)])
    frame = parse(table)
    (doubt,) = frame.attrs["doubts"]
    assert len(frame) == 25
    assert all(part in doubt for part in ("1 line", ": 26.", "sums='drop'", "sums='keep'"))
    for rule, rows in (("drop", 24), ("keep", 25)):
        settled = parse(table, sums=rule)
        assert (len(settled), settled.attrs["doubts"]) == (rows, [])


def test_sums_with_hidden_terms_are_doubted(parse):
    rows = [*YEARS[0], ("Total 2023", 20), *YEARS[1], ("Total 2024", 31)]
    assert "sums='drop'" in parse(text(rows)).attrs["doubts"][0]
    assert parse(text(rows), sums="drop")["total"].tolist() == VALUES


@pytest.mark.parametrize("seed", range(8))
def test_sorted_totals_hold_no_sums(parse, seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.poisson(0.05, 365) * rng.choice([1, 6, 12], 365))[:: (-1) ** seed]
    frame = parse(text(values[:, None], "units"))
    assert (len(frame), frame.attrs["doubts"]) == (365, [])


@pytest.mark.parametrize("cycle", [[1, 2, 3], [0, 1, 2, 3], [2, 0, 1, 1], [0, 1, 1], [5, 0, 9, 14, 1, 1, 2]])
def test_totals_that_go_round_hold_no_sums(parse, cycle):
    frame = parse(text(np.resize(cycle, (1500, 1)), "units"))
    assert (len(frame), frame.attrs["doubts"]) == (1500, [])


def test_rows_below_a_subtotal_are_no_statistics_for_being_small(parse):
    rows = [("a", 4), ("b", 0), ("c", 7), ("North total", 11), ("d", 0), ("e", 0), ("f", 4)]
    assert parse(text(rows))["total"].tolist() == [4, 0, 7, 0, 0, 4]
    footer = [*rows[:3], ("d", 2), ("e", 1), ("Total", 14), ("Keskiarvo", 2.8), ("Suurin", 7)]
    assert parse(text(footer))["total"].tolist() == [4, 0, 7, 2, 1]


def test_a_grade_called_average_is_data(parse):
    grades = np.random.default_rng(4).choice(["Good", "Average", "Poor", "Total"], 200)
    frame = parse(text(zip(grades, np.random.default_rng(5).poisson(0.3, 200), strict=True), "grade,claims"))
    assert (len(frame), frame.attrs["doubts"]) == (200, [])


def test_in_a_frequency_table_it_is_the_counts_that_add_up(parse):
    assert len(parse("total,frequency\n0,100\n1,60\n2,30\n3,10")) == 4
    assert len(parse("total,frequency\n0,100\n1,60\n2,30\n3,10\n,200")) == 4


def test_an_unknown_rule_is_refused(parse):
    with pytest.raises(InputError, match="sums='all' is not allowed"):
        parse("1", sums="all")


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("North,9 Apple,4 Pear,3 Plum,2 South,12 Apple,5 Pear,0 Plum,7 Total,21", [4, 3, 2, 5, 0, 7]),
        ("Mon,1 Tue,0 Wed,2 Thu,3 Week,6 Mon,0 Tue,1 Wed,2 Thu,4 Week,7", [1, 0, 2, 3, 0, 1, 2, 4]),
        ("m1,1 m2,0 m3,2 q1,3 m4,0 m5,4 m6,1 q2,5", [1, 0, 2, 0, 4, 1]),
        ("Jan,1 Feb,0 Mar,2 Apr,0 May,4 Jun,1 Q1,3 Q2,5 H1,8", [1, 0, 2, 0, 4, 1]),
        ("1,0 2,3 3,1 4,2 5,7 Total,13 Mean,2.6 SE,1.21 CV,1.04", [0, 3, 1, 2, 7]),
    ],
)
def test_sums_in_small_tables(parse, rows, totals):
    frame = parse("\n".join(["label,units", *rows.split()]), total="units")
    assert (frame["total"].tolist(), frame.attrs["doubts"]) == (totals, [])


@pytest.mark.parametrize("rows", ["Germany,28 A,12 B,3 C,7 D,4 E,0 F,2", "A,12 B,3 C,7 Germany,22"])
def test_a_named_row_that_equals_a_few_others_is_doubted(parse, rows):
    assert "sums='drop'" in parse("\n".join(["state,deaths", *rows.split()])).attrs["doubts"][0]
