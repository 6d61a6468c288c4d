"""Every format and packing gives the same table, or says that it is damaged."""

import bz2
import csv
import gzip
import io
import lzma
import random
import sys
import tarfile
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from bdd import InputError
from bdd.files import limits
from bdd.files.parquet import Parquet

ROWS = [["shop", "total", "exposure"], *([f"s{n % 3}", n % 5, (n + 1) / 8] for n in range(40))]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
TEXT = FRAME.to_csv(index=False).encode()
RAISED = InlineFont(vertAlign="superscript")
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def xls(rows, edit=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    if edit:
        edit(book, sheet)
    return saved(book.save)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def tar(content):
    def write(file):
        with tarfile.open(fileobj=file, mode="w") as archive:
            member = tarfile.TarInfo("t.csv")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))

    return saved(write)


@pytest.fixture(scope="module")
def files(xlsx, zipped, rewrite):
    book, table = xlsx(data=ROWS), saved(lambda file: FRAME.to_parquet(file, write_page_checksum=True))
    return {
        "xlsx": book,
        "strict": rewrite(
            book,
            (MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main"),
            ("schemas.openxmlformats.org/officeDocument/2006/rel", "purl.oclc.org/ooxml/officeDocument/rel"),
        ),
        "xls": xls(ROWS),
        "ods": saved(lambda file: FRAME.to_excel(file, engine="odf", index=False)),
        "parquet": table,
        "gzip": gzip.compress(TEXT),
        "bzip2": bz2.compress(TEXT),
        "xz": lzma.compress(TEXT),
        "zip": zipped({"t.csv": TEXT}),
        "two bzip2 streams": bz2.compress(TEXT[:99]) + bz2.compress(TEXT[99:]),
        "padded xz streams": lzma.compress(TEXT[:99]) + bytes(4) + lzma.compress(TEXT[99:]) + bytes(8),
        "tar.gz": gzip.compress(tar(TEXT)),
        "zip from a Mac": zipped({"a/": "", "a/t.csv": TEXT, "a/.DS_Store": "x", "__MACOSX/a/._t.csv": "x"}),
        "workbook in zip": zipped({"t.xlsx": book}),
        "parquet in xz": lzma.compress(table),
    }


@pytest.fixture(scope="module")
def ods(files, rewrite):
    """An OpenDocument workbook with these rows of XML added below the table."""
    style = (
        '<office:automatic-styles><style:style style:name="up" style:family="text">'
        '<style:text-properties style:text-position="super 58%"/></style:style></office:automatic-styles>'
    )
    return lambda rows: rewrite(
        files["ods"], ("</table:table>", f"{rows}</table:table>"), ("<office:body>", f"{style}<office:body>")
    )


def ods_row(*cells, repeated=1):
    """Each cell is its attributes and its text."""
    inner = "".join(
        f"<table:table-cell {attributes}>{text and f'<text:p>{text}</text:p>'}</table:table-cell>"
        for attributes, text in cells
    )
    return f'<table:table-row table:number-rows-repeated="{repeated}">{inner}</table:table-row>'


STRING, ONE = 'office:value-type="string"', ('office:value-type="float" office:value="1"', "1")


def test_every_format_gives_the_same_table(parse, files):
    expected = parse(TEXT, by="shop")
    assert expected["total"].tolist() == FRAME["total"].tolist()
    for name, content in files.items():
        pd.testing.assert_frame_equal(parse(content, by="shop"), expected, obj=name, check_index_type=False)


@pytest.mark.parametrize("name", ["xlsx", "xls", "ods", "parquet", "gzip", "bzip2", "xz", "zip"])
def test_a_file_cut_short_is_never_read_in_part(parse, files, name):
    content = files[name]
    # An xls file ends in an index and padding that hold no cells.
    for end in np.linspace(12, len(content) - (600 if name == "xls" else 1), 12).astype(int):
        with pytest.raises(InputError, match="damaged"):
            parse(content[:end])


@pytest.mark.parametrize("name", ["xlsx", "ods", "gzip", "two bzip2 streams", "padded xz streams", "zip"])
def test_a_changed_byte_is_noticed_or_harmless(parse, files, name):
    rng = random.Random(0)
    for _ in range(20):
        content = bytearray(files[name])
        content[rng.randrange(12, len(content))] ^= 1 << rng.randrange(8)
        try:
            frame = parse(bytes(content))
        except InputError:
            continue
        assert frame["total"].tolist() == FRAME["total"].tolist()


def test_an_archive_must_hold_one_file(parse, zipped):
    with pytest.raises(InputError, match=r"2 files: 'a\.csv', 'b\.csv'"):
        parse(zipped({"a.csv": TEXT, "b.csv": TEXT}))
    with pytest.raises(InputError, match="empty"):
        parse(zipped({}))


def test_an_error_cell_is_no_blank_and_no_zero(parse, xlsx, ods):
    failed = 'table:formula="of:=1/0" office:value-type="float" office:value="0"'
    for content in (
        xlsx(data=[*ROWS, ["s0", "#DIV/0!", 1]]),
        xls([*ROWS, ["s0", "", 1]], lambda _, sheet: sheet.row(41).set_cell_error(1, "#DIV/0!")),
        ods(ods_row((STRING, "s0"), (failed, "#DIV/0!"), ONE)),
    ):
        with pytest.raises(InputError, match="line 42 is '#DIV/0!'"):
            parse(content, blank="zero")
    with pytest.raises(InputError, match="formula without its result"):
        parse(ods(ods_row((STRING, "s0"), ('table:formula="of:=1+1"', ""), ONE)), blank="zero")


def test_a_footnote_mark_is_not_a_digit(parse, xlsx, ods, rewrite):
    def raise_mark(_, sheet):
        sheet.write_rich_text(41, 1, ["12", ("3", xlwt.easyfont("escapement superscript"))])

    runs = '<r><t>12</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>3</t></r>'
    shared = rewrite(
        xlsx(data=[*ROWS, ["s0", 777, 1]]),
        ('t="n"><v>777', 't="s"><v>1'),
        add={"xl/sharedStrings.xml": f'<sst xmlns="{MAIN}"><si><t>x</t></si><si>{runs}</si></sst>'},
    )
    for content in (
        xlsx(data=[*ROWS, ["s0", CellRichText("12", TextBlock(RAISED, "3")), 1]]),
        xlsx(data=[*ROWS, ["s0", CellRichText(TextBlock(RAISED, "a)"), "12"), 1]]),
        shared,
        xls([*ROWS, ["s0", "", 1]], raise_mark),
        ods(ods_row((STRING, "s0"), (STRING, '12<text:span text:style-name="up">3</text:span>'), ONE)),
        TEXT + "s0,12³,1".encode(),
    ):
        frame = parse(content)
        assert frame["total"].iloc[-1] == 12
        assert any("footnote" in note and "line 42" in note for note in frame.attrs["notes"])
    for cell in (CellRichText(TextBlock(RAISED, "3")), CellRichText("2x10", TextBlock(RAISED, "3"))):
        with pytest.raises(InputError, match="line 42"):
            parse(xlsx(data=[*ROWS, ["s0", cell, 1]]))


def test_a_footnote_below_the_table_is_skipped_and_powers_of_ten_are_doubted(parse, xlsx):
    assert len(parse(xlsx(data=[*ROWS, [CellRichText(TextBlock(RAISED, "3"), " Provisional")]]))) == 40
    assert not parse("total\n1\n10²\n4ᵃ").attrs["doubts"]
    assert "powers" in parse("total\n1\n10²\n10³").attrs["doubts"][0]
    with pytest.raises(InputError, match="line 3"):
        parse("total\n1\n10⁻³")


def test_an_old_workbook_keeps_codes_dates_and_hidden_sheets(parse):
    def edit(book, sheet):
        sheet.write(1, 0, 7, xlwt.easyxf(num_format_str="000"))
        for column in (1, 2, 3):
            sheet.write(0, column, date(2024, column, 1), xlwt.easyxf(num_format_str="mmm yy"))
        hidden = book.add_sheet("old")
        hidden.visibility = 1
        hidden.write(0, 0, "part"), hidden.write(1, 0, 5)

    frame = parse(xls([["part"], ["", 1, 0, 2]], edit), by="part")
    assert frame["part"].tolist() == ["007"] * 3
    assert frame["period"].tolist() == ["2024-01-01", "2024-02-01", "2024-03-01"]


def test_repeated_rows_are_written_out_and_empty_ones_are_not(parse, ods):
    code = ('office:value-type="float" office:value="7"', "007")
    filler = ods_row(('table:number-columns-repeated="16384"', ""), repeated=1_048_000)
    frame = parse(ods(ods_row(code, ONE, ONE, repeated=3) + filler), by="shop")
    assert frame["shop"].tolist()[-4:] == ["s0", "007", "007", "007"]


def test_empty_cells_far_away_cost_nothing(parse, xlsx, rewrite):
    far = rewrite(xlsx(data=ROWS), ("</sheetData>", '<row r="1048576"><c r="XFD1048576"/></row></sheetData>'))
    assert len(parse(far)) == 40


def test_a_long_cell_is_read_and_the_csv_module_is_left_alone(parse):
    before = csv.field_size_limit()
    assert parse(f'total,remark\n1,"{"x" * 140_000}"\n0,ok')["total"].tolist() == [1, 0]
    assert csv.field_size_limit() == before


def test_what_would_exhaust_the_memory_is_refused(parse, xlsx, ods, rewrite):
    corner = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    copies = '<row><c t="s"><v>0</v></c></row>' * 5000 + "</sheetData>"
    strings = {"xl/sharedStrings.xml": f'<sst xmlns="{MAIN}"><si><t>{"x" * 32_000}</t></si></sst>'}
    across = (f'{ONE[0]} table:number-columns-repeated="1000"', "1")
    for content, problem in [
        (rewrite(xlsx(data=ROWS), ("</sheetData>", corner)), "row 1,048,576 and column 16,384"),
        (rewrite(xlsx(data=ROWS), ("</sheetData>", copies), add=strings), "unpacks to more"),
        (ods(ods_row(across, repeated=10**6)), "limit"),
        (ods(ods_row((STRING, "x" * 10**4), repeated=10**6)), "unpacks to more"),
        ("0," * 50_000 + "0", "50,001 columns"),
        ("total\n1\n" + "1" * (limits.MAX_LINE_BYTES + 1), "Line 3 is longer"),
        ("total" + "," * 1000 + "\n1" * 40_000, "holds little"),
    ]:
        with pytest.raises(InputError, match=problem):
            parse(content, sep=",")


def test_a_sheet_past_the_limit_does_not_stop_another(parse, xlsx):
    book = xlsx(lambda book: book["scratch"].cell(1_000_000, 16_000, 1), scratch=[[1]], data=ROWS)
    assert len(parse(book)) == 40


def test_unpacking_stops_at_the_limit(parse, xlsx, zipped, rewrite, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED_BYTES", 1 << 20)
    zeros = b"0\n" * 1_000_000
    for content in (
        *(pack(zeros) for pack in (gzip.compress, lzma.compress)),
        bz2.compress(bytes(len(zeros))),
        zipped({"t.csv": zeros}),
        rewrite(xlsx(data=ROWS), ("<sheetData>", "<sheetData>" + " " * 5_000_000)),
        parquet(total=np.zeros(1_000_000, int)),
    ):
        with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
            parse(content)


def test_parquet_keeps_its_types(parse):
    frame = parse(
        parquet(
            id=pa.array([2**60 + 1, 2**60 + 2, 2**60 + 1]),
            kind=pa.array(["a", "b", "a"]).dictionary_encode(),
            total=pa.array([1, None, 3], pa.uint8()),
            exposure=[Decimal("0.100"), Decimal("1.200"), Decimal("2.000")],
            censored=[False, False, True],
            tags=[["x"], [], None],
            nothing=[None] * 3,
        ),
        by=["id", "kind"],
        blank="all-zero",
    )
    assert frame.to_dict("list") == {
        "id": [str(2**60 + n) for n in (1, 2, 1)],
        "kind": ["a", "b", "a"],
        "total": [1, 0, 3],
        "exposure": [0.1, 1.2, 2],
        "censored": [False, False, True],
    }


@pytest.mark.parametrize(
    ("index", "days"),
    [
        (pd.date_range("2024-03-30", periods=3, tz="Europe/Berlin"), [1, 23 / 24]),
        (pd.period_range("2024-01", periods=3, freq="M"), [31, 29]),
        (pd.Index([date(2024, 1, 2), date(2024, 2, 1), date(2024, 2, 3)]), [30, 2]),
        (pd.RangeIndex(2000, 2006, 2), [2, 2]),
    ],
    ids=["zone", "periods", "dates", "range"],
)
def test_a_stored_index_is_a_column(parse, index, days):
    content = saved(pd.DataFrame({"sold": [1, 4, 4]}, index.rename("when")).to_parquet)
    frame = parse(content, cumulative="sold", time="when")
    assert frame["total"].tolist() == [3, 0]
    np.testing.assert_allclose(frame["exposure"], days)


def test_parquet_names_are_the_header_even_if_they_are_numbers(parse):
    frame = parse(parquet(**{"part": ["A"], "2021": [1], "2022": [0], "2023": [2]}), by="part")
    assert frame["total"].tolist() == [1, 0, 2]


def test_a_large_parquet_file_keeps_the_labels_of_its_sums():
    labels = [f"p{n}" for n in range(20_000)]
    labels[9_000], labels[9_001] = "North total", None
    body = Parquet(parquet(id=labels, at=np.arange(20_000).astype("M8[s]"), n=range(20_000))).body(
        2, 3, [2], []
    )
    assert body[0].iloc[[0, 8_999, 9_000, 9_001, -1]].tolist() == ["p0", "...", "North total", "", "p19999"]
    assert body[1].iloc[[1, 9_000]].tolist() == ["1970-01-01 00:00:01", "..."]


def test_parquet_without_pyarrow_names_the_extra(parse, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"bdd-decompound\[parquet\]"):
        parse(files["parquet"])
