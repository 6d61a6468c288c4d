"""Where a file is ambiguous or broken, the message names the cause, and the option that settles it works."""

import gzip

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bdd import InputError
from bdd.files import read


@pytest.mark.parametrize(
    ("text", "question", "answer", "totals"),
    [
        ("a,b\n1,2\n3,4", "Which column.*total='a'", {"total": "B"}, [2, 4]),
        ("6,1.5\n0,2.5", "total=1, with exposure=2", {"total": 1, "exposure": 2}, [6, 0]),
        ("6,1\n0,2", "decimal=','", {"decimal": ","}, [6.1, 0.2]),
        ("total,Total\n1,2", "total=1", {"total": 2}, [2]),
        ("year,claims\n2023,\n2024,", "Which column", {"total": "claims", "blank": "zero"}, [0, 0]),
        ("total\n3\n1.200", r"line 3 is '1.200'. Is that 1.2 or 1200\?", {"decimal": ","}, [3, 1200]),
        ("a;total\nx;3\ny;1,200", r"Is that 1200 or 1.2\?", {"decimal": "."}, [3, 1200]),
        ("a,total\nx,1\ny,\nz,2", "line 3 is blank.*blank='zero'", {"blank": "zero"}, [1, 0, 2]),
        ("total\n1\nNA\n2", "line 3 is 'NA'.*blank='drop'", {"blank": "drop"}, [1, 2]),
        ('total\n1\n""\n2', "line 3 is blank", {"blank": "zero"}, [1, 0, 2]),
        ("NA\n1\n2", "line 1 is 'NA'", {"blank": "drop"}, [1, 2]),
        ("total,exposure\n1,\n2,1", "'exposure' on line 2", {"blank": "drop"}, [2]),
        ("2024\n1\n0\n2", "names or data.*header=1", {"header": 1}, [1, 0, 2]),
        ("2024\n1\n0\n2", "header=0", {"header": 0}, [2024, 1, 0, 2]),
        ("1\n2\n1\n3\n1\n8", "line 6.*footer=1", {"footer": 1}, [1, 2, 1, 3, 1]),
        ("1\n2\n1\n3\n1\n8", "footer=0", {"footer": 0}, [1, 2, 1, 3, 1, 8]),
        ("total\n1\n2\nend", "line 4 is 'end'.*footer=", {"footer": 1}, [1, 2]),
        ("total,frequency\n0,0\n5,1\n0,0", "ignore='frequency'", {"ignore": "frequency"}, [0, 5, 0]),
        ("total,freq\n0,7\n1,2\n0,5", "frequency='freq'", {"frequency": "freq"}, [0, 1, 0]),
        ("total,frequency\n0,0.9\n1,0.1", "not a whole number", {"ignore": 2}, [0, 1]),
        ("total,count\n0,9\n1,4\n3,1", "frequency='count'", {"frequency": "count"}, [0, 1, 3]),
        ("total,plots\n0,9\n1,4\n2,1\n3,1", "frequency='plots'", {"frequency": 2}, [0, 1, 2, 3]),
        ("kicks,total\n0,9\n1,4\n2+,1", "total='kicks'", {"total": 1, "frequency": 2}, [0, 1, 2]),
        ("cumulative\n1\n4\n4", "cumulative='cumulative'", {"cumulative": 1}, [3, 0]),
        ("total,exposure_days\n1,2", "exposure='exposure_days'", {"exposure": 2}, [1]),
        ("total,is_censored\n1,no", "ignore='is_censored'", {"ignore": 2}, [1]),
        ("total,exposure\n1,high", "ignore=", {"ignore": 2}, [1]),
        ("0 3 1", "wide=True and header=0", {"wide": True, "header": 0}, [0, 3, 1]),
        ("a:total\nx:1\ny:2", "sep=", {"sep": ":"}, [1, 2]),
    ],
)
def test_the_option_in_the_question_settles_it(parse, text, question, answer, totals):
    with pytest.raises(InputError, match=question):
        parse(text)
    assert parse(text, **answer)["total"].tolist() == totals


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("total,exposure\n", {}, "no rows"),
        ("exposure\n1\n2", {}, "No column of numbers is left"),
        ("total\n1\n#DIV/0!\n2\nx\n3", {}, r"line 3 is '#DIV/0!' \(and 1 more cell\)"),
        ("claims\nabout 3\n4", {}, "line 2 is 'about 3'"),
        ("1O\n4\n2", {}, "line 1 is '1O'"),
        ("total\n1\n1e999", {}, "line 3.*not a finite number"),
        ("total\n1\n²", {}, "line 3"),
        ("total,freq\n0,5\n1,3\n2-4,1", {}, "A class must be one total"),
        ("total,exposure\n1,2+", {}, r"'exposure' on line 2 is '2\+'"),
        ("total,exposure\n1,1\n1,-1", {}, "line 3.*negative"),
        ("total,w\n1,0.5", {"frequency": "w"}, "must be whole"),
        ("total,censored\n1,0\n1,2", {}, "line 3.*true or false"),
        ("total;exposure\n1;0.5\n1;0,5", {}, "line 2.*line 3.*same decimal mark"),
        ("total\n0.5", {"decimal": ","}, "not a number under decimal=','"),
        ("total,exposure\n3,1\n1,200,1\n4,1", {}, "Line 3 has 3 cells"),
        ("total,exposure\n1,0,5\n2,1,5", {}, "Line 2 has 3 cells"),
        ('total,remark\n3,"open\n4,\n5,', {}, "Line 2 opens a quote"),
        ("a,b\n1,2", {"total": "c"}, "total='c' matches no column. Pass one of 'a', 'b'"),
        ("a,b\n1,2", {"total": 0}, "position from 1 to 2"),
        ("a,b\n1,2", {"total": "a", "exposure": 1}, "same column"),
        ("a,b\n1,2", {"total": 1.5}, "takes a name"),
        ("a,b\n1,2", {"unit": "1D"}, "cumulative="),
        ("1", {"blank": "skip"}, "blank='skip' is not allowed"),
        ("1", {"header": -1}, "header=-1 is not allowed"),
        ("1", {"header": 5}, "header=5"),
        ("1", {"footer": 3}, "No rows of data are left"),
        ("1", {"sheet": 1}, "no sheets"),
        ("1", {"encoding": "latin-99"}, "not a text encoding"),
        (b"caf\xe9\n1", {"encoding": "utf-8"}, "not in utf-8"),
        (gzip.compress(b"1\n2\n", mtime=0)[:-6], {}, "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "damaged workbook"),
        (bytes(range(256)), {}, "not a text file"),
        ('{"total": [1, 2]}', {}, "JSON"),
    ],
)
def test_bad_input_is_explained(parse, content, options, message):
    with pytest.raises(InputError, match=message):
        parse(content, **options)


def test_what_is_no_file_is_explained(tmp_path):
    for source, message in [
        (tmp_path / "gone.csv", "No such file"),
        (tmp_path, "Cannot read"),
        ([1], "a path"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


def test_empty_lines_in_a_lone_column_are_skipped_aloud_or_read_as_zeros(parse):
    frame = parse("total\n\n1\n\n2\n\n")
    assert frame["total"].tolist() == [1, 2]
    assert "lines 2, 4" in frame.attrs["notes"][0]
    assert parse("total\n\n1\n\n2\n\n", blank="zero")["total"].tolist() == [0, 1, 0, 2]


CELLS = [
    "",
    " ",
    "0",
    "3",
    "-1",
    "1.5",
    "1,5",
    "1.200",
    "7+",
    "NA",
    "x",
    "total",
    "Total",
    "freq",
    "exposure",
]
CELLS += ['"', '""', "2024-01", "2024-01-02", "01/02/2024", "# a", "mean", "censored", "1e999", "\u200b"]
OPTIONS = {"total": 1, "by": 2, "exposure": 3, "blank": "zero", "wide": True, "cumulative": 1, "header": 1}


@settings(max_examples=400)
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6),
    sep=st.sampled_from(",;\t "),
    names=st.sets(st.sampled_from(list(OPTIONS)), max_size=3),
)
@example(rows=[["total"], ["9" * 400]], sep=",", names=set())
def test_any_text_gives_a_table_or_an_input_error(parse, rows, sep, names):
    try:
        frame = parse("\n".join(map(sep.join, rows)), **{name: OPTIONS[name] for name in names})
    except InputError:
        return
    assert 1 <= frame.index.min() <= frame.index.max() <= len(rows)
    assert "by" in names or frame["total"].notna().all()
