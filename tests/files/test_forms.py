"""A file as people save it gives the same table as a clean one."""

import gzip
import io
import json

import pytest

from bdd import InputError
from bdd.data.observations import observe
from bdd.files import read

CLEAN = "shop,total,exposure\nCafé,3,0.5\n007,0,1.25\nNord,1200,2\nNord,-2,1.5\n"
TABLE = {"shop": ["Café", "007", "Nord", "Nord"], "total": [3, 0, 1200, -2], "exposure": [0.5, 1.25, 2, 1.5]}
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "separate accent": CLEAN.replace("é", "e\u0301"),
    **{
        f"line end {end!r}": CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n \n", "\n,,\n")
    },
    **{f"separator {sep!r}": CLEAN.replace(",", sep) for sep in (";", "\t", "|", " ", "   ", " , ")},
    "declared separator": "sep=;\n" + EUROPEAN,
    "decimal comma": EUROPEAN,
    "thousands point": EUROPEAN.replace("1200", "1.200"),
    "thousands space": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands comma": CLEAN.replace("1200", '"1,200"'),
    "thousands apostrophe": CLEAN.replace("1200", "1'200"),
    "currency": CLEAN.replace("1200", '"$1,200.00"'),
    "exponent": CLEAN.replace("1200", "1.200E+03"),
    "full width": CLEAN.replace("1.25", "\uff11\uff0e\uff12\uff15"),
    **{f"minus {form}": CLEAN.replace("-2", form) for form in ("\u22122", "(2)", "2-")},
    "title": "Sales, by shop\n\n" + CLEAN,
    "details": "Year,2024\nSource,tills\n" + CLEAN,
    "two-row header": ",Total,\n" + CLEAN,
    "header case": CLEAN.replace(HEADER, " SHOP ,Total ,Exposure (days)"),
    "numpy header": "# " + CLEAN,
    "units": "\n".join([HEADER, ",pieces,days", *ROWS]),
    "joined files": "\n".join([HEADER, *ROWS[:2], "\ufeff" + HEADER, *ROWS[2:]]),
    "comment": "\n".join([HEADER, *ROWS[:2], "# checked", *ROWS[2:]]),
    "R csv": "\n".join(['"","shop","total","exposure"', *(f'"{n}",{row}' for n, row in enumerate(ROWS, 1))]),
    "R table": "\n".join(['"shop","total","exposure"', *(f'"r{n}",{row}' for n, row in enumerate(ROWS))]),
    "sum": CLEAN + "Total,1201,5.25\n",
    "sum, mean and source": CLEAN + "\nGrand Total,1201,\nAverage,300.25,\n\nSource: tills,,\n",
    "unlabelled sum": CLEAN + ",1201,5.25\n",
    "subtotals": "\n".join(
        [HEADER, *ROWS[:2], "West total,3,", *ROWS[2:], "Nord total,1198,", "Total,1201,"]
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(parse, form):
    frame = parse(FORMS[form], by="shop")
    assert frame.to_dict("list") == TABLE
    assert frame["total"].dtype == "int64"


@pytest.mark.parametrize(
    "text",
    [
        "3\n0\n1200",
        '"x"\n3\n0\n1200\n',
        '"","x"\n"1",3\n"2",0\n"3",1200\n',
        '"x"\n"1" 3\n"2" 0\n"3" 1200\n',
        ",0\n0,3\n1,0\n2,1200\n",
        "Claims in 2024\n\nclaims\n3\n0\n1200\n",
        'Yearly report\n""\n3\n0\n1200\n',
        "Total claims\n3\n0\n1 200\n",
        'total\n3\n0\n"1,200"\n',
        "total\n3.0\n0.0\n1.200E+03\n",
        "total\n3,0\n0,0\n1200,0\n",
        "date,claims\n2024-01-01,3\n2024-01-02,0\n2024-01-03,1200\n",
        "Frequency,daily\ndate,claims\n2024-01-01,3\n2024-01-02,0\n2024-01-03,1200\n",
        "id,total\n1,3\n2,0\n3,1200\nAll,1203\n",
        "total,remark\n3\n0\n1200,checked\n",
        "total,sizes\n3,1;1;1\n0,\n1200,600;600\n",
    ],
)
def test_one_column_of_totals_needs_no_option(parse, text):
    assert parse(text).to_dict("list") == {"total": [3, 0, 1200]}


def test_rows_are_labelled_with_their_lines_in_later_errors(parse):
    frame = parse('Title\n\ntotal,remark\n1,"two\nlines"\n\n2.5,\n')
    assert frame.index.tolist() == [4, 7]
    with pytest.raises(InputError, match=r"line 7 .* is 2\.5"):
        observe(frame)


def test_attrs_record_what_was_decided(tmp_path):
    path = tmp_path / "claims 2024.txt"
    path.write_text("Report\nId;Claims;Exposure\n1;3;0,5\n2;0;1\nTotal;3;1,5\n")
    attrs = read(path, total="claims").attrs
    assert json.loads(json.dumps(attrs)) == attrs
    assert attrs["source"] == "claims 2024.txt"
    assert attrs["columns"] == {"total": "Claims", "exposure": "Exposure"}
    for part, note in zip(["line 1", "'Exposure'", "'Id'", "line 5"], attrs["notes"], strict=True):
        assert part in note


def test_standard_input_and_text_files(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("1\n2\n".encode("utf-16"))))
    frame = read("-")
    assert (frame["total"].tolist(), frame.attrs["source"]) == ([1, 2], "standard input")
    assert read(io.StringIO("\ufefftotal\r\n4\r\n"))["total"].tolist() == [4]


def test_a_column_name_reveals_the_code_page(parse):
    frame = parse(("Город;Сумма\n" + "Ялта;3").encode("cp1251"), total="сумма", by="город")
    assert frame.to_dict("list") == {"город": ["Ялта"], "total": [3]}


@pytest.mark.parametrize(("label", "page"), [("Тверь", "cp1251"), ("北京", "gbk"), ("サイタマ", "cp932")])
def test_other_scripts_need_their_encoding_only_where_names_matter(parse, label, page):
    content = f"city,total\n{label},3\n".encode(page)
    assert parse(content)["total"].tolist() == [3]
    with pytest.raises(InputError, match="encoding="):
        parse(content, by="city")
    assert parse(content, by="city", encoding=page)["city"].tolist() == [label]


def test_a_stray_byte_leaves_the_rest_as_utf8(parse):
    content = "shop,total\nCafé,1\n".encode() + b"Caf\xe9,2\n"
    assert parse(content, by="shop")["shop"].tolist() == ["Café", "Café"]


@pytest.mark.parametrize("last", ["2+", "2 +", ">=2", "\u2265 2", ">1", "2 or more"])
def test_an_open_class_is_censored(parse, last):
    frame = parse(f"total;freq\n0;1.274\n1;71\n{last};5\nTotal;1.350\n")
    assert frame.to_dict("list") == {
        "total": [0, 1, 2],
        "frequency": [1274, 71, 5],
        "censored": [False, False, True],
    }
    assert observe(frame).n == 1350


@pytest.mark.parametrize(("no", "yes"), [("0", "1"), ("FALSE", "TRUE"), ("no", "Yes"), ("", "x")])
def test_censored_flags(parse, no, yes):
    assert parse(f"total,censored\n1,{no}\n9,{yes}\n")["censored"].tolist() == [False, True]


def test_real_valued_totals_stay_exact(parse):
    frame = parse("date,rate\n2014-01-02,0.8282\n2014-01-03,-1\n")
    assert frame["total"].tolist() == [0.8282, -1]
    assert any("not whole" in note for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    "text",
    [
        "kind,total\ntheft,1\nfire,2\nTotal loss,4\n",
        "rating,total\nGood,1\nPoor,2\nAverage,4\n",
        "scope,total\nTotal,1\nTotal,2\nTotal,4\n",
    ],
)
def test_labels_that_only_resemble_a_summary_are_data(parse, text):
    assert parse(text)["total"].tolist() == [1, 2, 4]
