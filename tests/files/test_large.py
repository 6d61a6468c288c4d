"""Large files go through pandas' parser, which must agree with the csv module that reads small ones."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bdd import InputError
from bdd.files import blocks, columns, delimited

ROWS = 12_000
TOTALS = np.random.default_rng(0).poisson(2, ROWS)
EXPOSURES = np.random.default_rng(1).integers(1, 2**20, ROWS) / 1024
LINES = [f"p{n},{t},{e}" for n, (t, e) in enumerate(zip(TOTALS, EXPOSURES, strict=True))]


def large(late_line=None):
    late = [] if late_line is None else [late_line]
    return "\n".join(["policy,total,exposure", *LINES[:-5], *late, *LINES[-5:]])


@pytest.mark.parametrize(
    "text",
    [
        large(),
        large(""),
        large("policy,total,exposure"),
        large("# checked"),
        large().replace(",", ";").replace(".", ","),
        large().replace("p11000,", '"p\n11000",'),
        large() + f"\nTotal,{TOTALS.sum()},",
        large() + f"\n,{TOTALS.sum()},",
        large() + "\nSource: the register",
    ],
    ids=["clean", "gap", "header", "comment", "european", "line break", "sum", "bare sum", "source"],
)
def test_a_large_file_is_read_by_pandas(parse, monkeypatch, text):
    monkeypatch.delattr(delimited, "tabulate")
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50_000)
    frame = parse(text)
    np.testing.assert_array_equal(frame["total"], TOTALS)
    np.testing.assert_allclose(frame["exposure"], EXPOSURES, rtol=1e-15)
    assert text.split("\n")[frame.index[-1] - 1].startswith(f"p{ROWS - 1}")


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("p,1,200,1", "has 4 cells"),
        ("p,1,2,,1", "has 5 cells"),
        ("p,1,soon", "is 'soon'"),
        ("p,1,inf", "is 'inf'"),
        ("p,1", "is blank"),
        ("p,,", "is blank"),
        ('"p,1,1', "opens a quote"),
    ],
)
def test_a_late_fault_is_named_by_its_line(parse, line, problem):
    with pytest.raises(InputError, match=f"ine {ROWS - 3} {problem}"):
        parse(large(line))


CELLS = ["", " ", "0", "3", " 4 ", "12", "0.5", "2.25", "1.200", '"1,5"', '"7"', "NA", "5+", "x", '"a\nb"']


@given(rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=8), sep=st.sampled_from(",;\t"))
def test_both_parsers_agree(parse, rows, sep):
    text = "\n".join(map(sep.join, [["total", "exposure", "remark"], ["1", "0.5", "a"], *rows]))

    def outcome(threshold, block=10**6):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(delimited, "LARGE", threshold)
            patch.setattr(blocks, "BLOCK_BYTES", block)
            try:
                return parse(text, blank="drop").reset_index().to_dict("list")
            except InputError as error:
                # In a large file the first rows settle the decimal mark; in a small one every cell has a say.
                assume(threshold == 0 or "Pass the decimal mark" not in str(error))
                return None

    assert outcome(0) == outcome(0, block=1) == outcome(10**9)


@given(
    totals=st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=5),
    style=st.sampled_from([(";", ",", "."), (";", ",", " "), ("\t", ".", ","), (",", ".", ",")]),
)
def test_numbers_survive_each_local_style(parse, totals, style):
    sep, mark, group = style
    rows = [f'"{total:_}"{sep}0{mark}5'.replace("_", group) for total in totals]
    assert parse("\n".join([f"total{sep}exposure", *rows]), footer=0)["total"].tolist() == totals


def test_labels_of_any_length_survive(parse, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 20_000)
    labels = [f"shop {n % 700}" for n in range(ROWS)]
    labels[5000:5004] = ["NA", "é" * 8, "shop 1 and its annex", "x" * 1000]
    text = "\n".join(["shop,total", *map("{},{}".format, labels, TOTALS)])
    assert parse(text, by="shop")["shop"].tolist() == labels


def test_subtotals_deep_in_a_large_file_keep_their_labels(parse):
    half = ROWS // 2
    sums = f"NORTH TOTAL,{TOTALS[:half].sum()},", f"South total,{TOTALS[half:].sum()},"
    text = "\n".join(["policy,total,exposure", *LINES[:half], sums[0], *LINES[half:], sums[1]])
    np.testing.assert_array_equal(parse(text)["total"], TOTALS)


def test_a_total_with_thousands_separators_leaves_the_columns_numeric(parse, monkeypatch):
    monkeypatch.setattr(columns, "_MANY", 1000)
    data = (large() + '\nTotal,"1,234,567","6,000.5"').encode()
    options = SimpleNamespace(sep=",", decimal=None)
    body = delimited.Delimited(data, options, []).body(2, 3, [1, 2], [])
    assert body.iloc[-1].tolist() == ["Total", 1234567, 6000.5]
    assert body[2].dtype == float
