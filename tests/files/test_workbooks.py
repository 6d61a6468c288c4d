from datetime import date

import pytest

from bdd import InputError

SALES = [["total", "exposure"], [3, 1.234], [0, 2]]


def test_a_table_anywhere_on_the_sheet(parse, xlsx):
    rows = [["Sales"], [], *([None, *row] for row in SALES), ["Total", 3, 3.234], [], ["Source: tills"]]
    frame = parse(xlsx(data=rows))
    assert frame.reset_index().to_dict("list") == {"line": [4, 5], "total": [3, 0], "exposure": [1.234, 2]}


def test_numbers_stored_as_text_mix_with_true_numbers(parse, xlsx):
    frame = parse(xlsx(data=[*SALES, ["1.200", "0,5"], ["7+", 1]]))
    assert frame["total"].tolist() == [3, 0, 1200, 7]
    assert frame["exposure"].tolist() == [1.234, 2, 0.5, 1]


def test_the_sheet_is_found_or_asked_for(parse, xlsx):
    frame = parse(xlsx(notes=[["Year", 2024], ["Total", 3]], data=SALES))
    assert frame["total"].tolist() == [3, 0]
    assert "'data'" in frame.attrs["notes"][0]
    both = xlsx(North=SALES, South=[["total"], [9]])
    with pytest.raises(InputError, match=r"'North', 'South'.*sheet='North'"):
        parse(both)
    assert parse(both, sheet="south")["total"].tolist() == parse(both, sheet=2)["total"].tolist() == [9]


def test_dates_as_times_and_as_headers(parse, xlsx):
    days = [date(2024, 1, 2), date(2024, 2, 1), date(2024, 2, 3)]
    running = parse(xlsx(data=[["day", "sold"], *zip(days, [1, 4, 4], strict=True)]), cumulative="sold")
    assert running.to_dict("list") == {"total": [3, 0], "exposure": [30, 2]}
    wide = parse(xlsx(data=[["part", *days], ["A", 1, 0, 2]]), by="part")
    assert wide["period"].tolist() == ["2024-01-02", "2024-02-01", "2024-02-03"]


def test_codes_keep_the_zeros_that_their_format_shows(parse, xlsx):
    def pad(book):
        book["data"]["A2"].number_format = "000"

    assert parse(xlsx(pad, data=[["id", "total"], [7, 1], [8, 2]]), by="id")["id"].tolist() == ["007", "8"]


def test_a_formula_without_its_result_is_no_blank(parse, xlsx):
    with pytest.raises(InputError, match=r"line 3 is '=A2\+1'.*formula"):
        parse(xlsx(data=[["total"], [1], ["=A2+1"], [2]]), blank="zero")


def test_a_damaged_workbook_is_explained(parse, xlsx):
    with pytest.raises(InputError, match="damaged workbook"):
        parse(xlsx(data=SALES)[:900])
