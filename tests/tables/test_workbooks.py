import bz2
import datetime
import gzip
import lzma
import re
import subprocess
import sys
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

import lotsweep as ls
from lotsweep.tables.writers.export import save

HEADINGS = ["SKU", "Demand", "Order cost", "Holding cost"]
NUT = ["nut", 1200, 50, 2]
EOQ = pytest.approx((2 * 1200 * 50 / 2) ** 0.5)
pytestmark = pytest.mark.filterwarnings("ignore:.*row . repeats")  # as merged names do


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def xlsx(*rows, merged=(), edits=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w") as edited:
        for name in plain.namelist():
            text = plain.read(name).decode()
            for pattern, replacement in edits:
                text = re.sub(pattern, replacement, text)
            edited.writestr(name, text)
    return "t.xlsx"


def ods(*rows):
    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        plain = f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
        return value if value.startswith("<") else plain

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    body += (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    with zipfile.ZipFile("t.ods", "w") as file:
        file.writestr("content.xml", f"<d {spaces}><table:table>{body}</table:table></d>")
    return "t.ods"


@pytest.mark.parametrize("saved", ["", "<v/>", "<v>0</v>"])
def test_a_formula_that_was_never_calculated_gives_no_answer(saved):
    file = xlsx([*HEADINGS, "Min order"], [*NUT, "=B2/2"], edits=[("<v ?/>|<v></v>", saved)])
    with pytest.warns(ls.InputWarning, match="Row 2.*=B2/2"):
        assert np.isnan(ls.solve(file).orderable_quantity).all()


@pytest.mark.parametrize(("saved", "order"), [(0, EOQ), (600, 600)])
def test_a_calculated_formula_gives_its_result(saved, order):
    edits = [("<v ?/>|<v></v>", f"<v>{saved}</v>"), ('fullCalcOnLoad="1"', "")]
    file = xlsx([*HEADINGS, "Min order"], [*NUT, "=B2/2"], edits=edits)
    assert ls.solve(file).orderable_quantity.item() == order


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([[*HEADINGS, "Min order"], [*NUT, 500], NUT], ["E2:E3"]),
        (
            [[None, "Inputs", None, None, "Min order"], HEADINGS, *[[*NUT, 500]] * 2],
            ["B1:D1", "E1:E2"],
        ),
        (
            [[*HEADINGS, "Min"], [None] * 4 + ["order"], *[[*NUT, 500]] * 2],
            [f"{c}1:{c}2" for c in "ABCD"],
        ),
        ([["Ours"], [*HEADINGS, "Max order", "Min order"], [*NUT, 500], NUT], ["A1:F1", "E3:F4"]),
    ],
)
def test_a_merged_cell_counts_wherever_it_lies(rows, merged):
    assert ls.solve(xlsx(*rows, merged=merged)).orderable_quantity.values.tolist() == [500, 500]


@pytest.mark.parametrize(
    "edit",
    [
        ("</sheetData>", '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'),
        ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="D2:XFD1048576"/></mergeCells>'),
        ("</fills>", "<fill/></fills>"),
        (r' r="[A-Z]*\d+"', ""),
    ],
)
def test_flaws_that_do_not_touch_the_table(edit):
    assert ls.solve(xlsx(HEADINGS, NUT, edits=[edit])).order_quantity.item() == EOQ


@pytest.mark.filterwarnings("ignore::lotsweep.InputWarning")
def test_a_far_value_adds_one_row():
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    orders = ls.solve(xlsx(HEADINGS, NUT, edits=[("</sheetData>", far)])).order_quantity.values
    assert (len(orders), orders[0], np.isnan(orders[1])) == (2, EOQ, True)


def test_a_tall_label_does_not_make_an_item_part_of_the_header():
    file = xlsx(["Plant", *HEADINGS], [None, *map(str, NUT)], [None, *NUT], merged=["A1:A2"])
    assert ls.solve(file).order_quantity.values.tolist() == [EOQ, EOQ]


def test_xls():
    page = (book := xlwt.Workbook()).add_sheet("Items")
    for at, heading in enumerate([*HEADINGS, "Defect fraction (%)", "Since", "Min order"]):
        page.write(0, at, heading)
    values = [7, 1200, 50, 2, 0.04, datetime.date(2020, 1, 2)]
    for row in (1, 2):
        for at, style in enumerate(["000", "0", "0", "0", "0%", "yyyy-mm-dd"]):
            page.write(row, at, values[at], xlwt.easyxf(num_format_str=style))
    page.write_merge(1, 2, 6, 6, 500)
    book.save("t.xls")
    last = ls.solve("t.xls", base="paper").isel(row=1)
    assert (last.SKU, last.Since, last.demand) == ("007", "2020-01-02", 1200)
    assert (last.defect_fraction, last.min_order) == (0.04, 500)


def test_ods():
    tall = '<table:table-cell office:value-type="float" office:value="500" '
    tall += 'table:number-rows-spanned="2"/>'
    formula = '<table:table-cell table:formula="of:=[.B2]"/>'
    file = ods(
        [*HEADINGS, "Min order"],
        [*NUT, tall],
        ['a<text:s text:c="2"/>b', *NUT[1:]],
        [*NUT, formula],
    )
    with pytest.warns(ls.InputWarning, match=r"Row 4.*=\[.B2\]"):
        result = ls.solve(file)
    np.testing.assert_array_equal(result.orderable_quantity, [500, 500, np.nan])
    assert result.SKU[1] == "a  b"


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_table(packer, tmp_path):
    data = packer.compress(b"demand,order_cost,holding_cost\n1200,50,2\n")
    (tmp_path / "t").write_bytes(data)
    assert ls.solve("t").order_quantity.item() == EOQ
    (tmp_path / "t").write_bytes(data[:-9])
    with pytest.raises(ls.InputError, match="compressed file is damaged"):
        ls.solve("t")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["é", "€", "Größe – ½", "\x1b[32mtea"])
@pytest.mark.parametrize("rows_above", [0, 30_000])
def test_a_name_keeps_its_letters(name, encoding, rows_above, tmp_path):
    rows = ["name,demand,order_cost,holding_cost", *["a,1,1,1"] * rows_above, f"{name},1200,50,2\n"]
    (tmp_path / "t.csv").write_bytes("\n".join(rows).encode(encoding))
    assert ls.solve("t.csv")["name"][-1] == name


@pytest.mark.parametrize("data", [b"demand\n1\x002\n", b"demand,name\n1,\x81\x8d\n", bytes(99)])
def test_what_is_not_text_is_refused(data, tmp_path):
    (tmp_path / "t.csv").write_bytes(data)
    with pytest.raises(ls.InputError, match="Save it again as UTF-8"):
        ls.solve("t.csv")


def test_a_zip_is_called_a_zip():
    with zipfile.ZipFile("t.zip", "w") as file:
        file.writestr("t.csv", "demand\n1")
    with pytest.raises(ls.InputError, match="Unpack it"):
        ls.solve("t.zip")


@pytest.mark.parametrize(
    ("heading", "texts", "cells"),
    [
        ("Stock", ["12", "-3", "12.50", "n/a", ""], [12, -3, 12.5, "n/a", None]),
        ("Weight", ["0,5", "1,250"], [0.5, 1.25]),
        ("Weight", ["1.250", "3"], None),
        ("Bin", ["007", "12"], None),
        ("Bin", ["1234567890123456", "12"], None),
        ("Part no.", ["1001", "1002"], None),
    ],
)
def test_carried_numbers_are_written_as_numbers(heading, texts, cells, tmp_path):
    save([pa.table({heading: texts, "n": range(len(texts))})], tmp_path / "out.xlsx")
    written = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [cell.value for cell in written] == (cells or texts)


def test_escapes_are_written_and_read(tmp_path):
    texts = ["a\r\nb", "_x000D_", "\x07", "_x0041\r"]
    save([pa.table({"note": texts, "demand": [1] * 4})], tmp_path / "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as file:
        assert b"a_x000D_\nb" in b"".join(map(file.read, file.namelist()))
    assert ls.solve("out.xlsx", O=1, h=1).note.values.tolist() == texts


def test_text_is_not_cut_in_silence(tmp_path):
    with pytest.warns(ls.InputWarning, match="'note' was cut"):
        save([pa.table({"note": ["a" * 40_000]})], tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (pd.Series(["a", pd.NA], dtype=object), ["a", ""]),
        (pd.Series([pd.NaT, "a"], dtype=object), ["", "a"]),
        (pd.PeriodIndex(["2026-01", None], freq="M"), ["2026-01", ""]),
        (pd.Categorical(pd.period_range("2026", periods=2, freq="Y")), ["2026", "2027"]),
        (pd.cut([1, 3], [0, 2, 4]), ["(0, 2]", "(2, 4]"]),
        (pd.Categorical(["a", 1]), ["a", "1"]),
        (pd.arrays.SparseArray([0, 3]), [0, 3]),
        (pd.arrays.ArrowExtensionArray(pa.array(["a", None], pa.string_view())), ["a", ""]),
        ([uuid.UUID(int=1), None], ["00000000-0000-0000-0000-000000000001", ""]),
        (np.array([1, 2], np.float16), [1, 2]),
        (np.array([1, 2], np.longdouble), [1, 2]),
        ([np.arange(2), np.arange(3)], ["[0, 1]", "[0, 1, 2]"]),
    ],
)
def test_a_column_of_any_type_is_carried(cells, labels):
    result = ls.solve(pd.DataFrame({"demand": [1200, 1200], "tag": cells}), O=50, h=2)
    assert result.tag.values.tolist() == labels


def test_a_period_in_parquet_is_no_number_in_a_fresh_process():
    pd.DataFrame({"demand": [1], "month": [pd.Period("2026-01")]}).to_parquet("t.parquet")
    code = "import lotsweep as ls; print(ls.solve('t.parquet', O=1, h=1).month.item())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "2026-01\n"
