import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls

CLEAN = "sku,demand,order_cost,holding_cost,defect_fraction\nMüller,1250,8,0.5,0.04\n007,12000,1500.5,2,0.011\n"
VALUES = {
    "demand": [1250, 12000],
    "order_cost": [8, 1500.5],
    "holding_cost": [0.5, 2],
    "defect_fraction": [0.04, 0.011],
}
HEAD = "sku;demand;order_cost;holding_cost;defect_fraction\n"
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", ", ").replace("\n", " \n").replace("ller,", "ller,"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "german": HEAD + "Müller;1.250;8 €;0,5 €;4 %\n007;12.000;1.500,50 €;2,00 €;1,1 %",
    "french": HEAD + "Müller;1\u00a0250;8;0,5;4%\n007;12 000;1\u00a0500,5;2;1,1%",
    "swiss": HEAD + "Müller;1'250;CHF 8;0.5;4%\n007;12'000;CHF 1'500.50;2;1.1%",
    "american": HEAD.replace(";", ",")
    + 'Müller,"1,250",$8,$.50,4%\n007,"12,000","$1,500.50",$2,1.1%',
    "quoted commas": HEAD.replace(";", ",")
    + 'Müller,1.250,8,"0,5","0,04"\n007,12.000,"1500,5",2,"0,011"',
    "title": "Items, prices and demand\n\nExported:,2026\n" + CLEAN,
    "padded title": "Demand,,,,\n,,,,\n" + CLEAN,
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("04\n", "04,\n").replace("011\n", "011,\n"),
    "headings": "SKU,DEMAND (12 months),Order-Cost [$],HoldingCost ($/unit/year),Defect fraction (%)\n"
    "Müller,1250,8,0.5,4\n007,12000,1500.5,2,1.1%",
}


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "items.csv").write_bytes(text.encode(encoding))
        return tmp_path / "items.csv"

    return write


def assert_clean(result):
    assert result[result.profit.dims[0]].values.tolist() == ["Müller", "007"]
    assert {name: result[name].values.tolist() for name in VALUES} == VALUES
    D, O, h, beta = map(np.array, VALUES.values())
    assert_allclose(result.order_quantity, np.sqrt(2 * O * D / h) / (1 - beta), rtol=1e-14)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "ending"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("cp1252", "\r"),
    ],
)
def test_each_form_gives_the_clean_result(write, form, encoding, ending):
    assert_clean(ls.solve(write(FORMS[form].replace("\n", ending), encoding), index="sku"))


def test_frames_and_parquet(tmp_path):
    frame = pd.DataFrame({"sku": ["Müller", "007"], **VALUES})
    frame.set_index("sku").to_parquet(tmp_path / "items.parquet")
    assert_clean(ls.solve(frame, index="sku"))
    assert_clean(ls.solve(frame.set_index("sku")))
    assert_clean(ls.solve(frame.astype(str).astype({"sku": "category"}), index="sku"))
    assert_clean(ls.solve(tmp_path / "items.parquet", index="sku"))
    assert ls.solve(frame[1:]).row.values.tolist() == [1]
    assert_array_equal(ls.solve(frame.assign(demand=pd.array([1, None], "Int64"))).flags, [0, 1])


@pytest.fixture
def book(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the catalogue"])
    page = book.create_sheet("Items")
    for row in (
        ["Our items"],
        [],
        [None, "SKU", "Demand", "Order cost", "Holding cost", "Defect fraction (%)", "Since"],
        [None, "Müller", 1250, "$8.00", 0.5, 0.04, datetime.date(2020, 1, 2)],
        [None, 7, 12000, 1500.5, 2, 1.1],
    ):
        page.append(row)
    page["F4"].number_format, page["B5"].number_format = "0.0%", "000"
    book.path_for_test = tmp_path / "items.xlsx"
    return book


def saved(book):
    book.save(book.path_for_test)
    return book.path_for_test


def test_a_workbook(book):
    assert_clean(result := ls.solve(saved(book), index="SKU"))
    assert result.Since.values.tolist() == ["2020-01-02", ""]
    book.copy_worksheet(book["Items"])["C4"] = 1
    with pytest.warns(ls.InputWarning, match="--sheet"):
        assert_clean(ls.solve(saved(book), index="SKU"))
    assert ls.solve(saved(book), sheet="items copy").demand[0] == 1
    with pytest.raises(ls.InputError, match="Did you mean 'Items'"):
        ls.solve(saved(book), sheet="Item")


@pytest.mark.parametrize("cell", ["=C5*2", "#DIV/0!", datetime.date(2026, 3, 1), True])
def test_a_workbook_cell_that_is_no_number_is_not_filled(book, cell):
    book["Items"]["C4"] = cell
    with pytest.warns(ls.InputWarning, match="Row 4, column 'Demand'"):
        assert_array_equal(ls.solve(saved(book), fill={"demand": 1}).flags, [1, 0])


@pytest.mark.parametrize(("separator", "cell"), [(",", '"1,250"'), (";", "1,250"), (";", "1.250")])
def test_a_number_that_could_be_either(write, separator, cell):
    file = write(f"sku{separator}demand\na{separator}{cell}\n")
    with pytest.raises(ls.InputError, match=r"Row 2, column 'demand'.*--decimal"):
        ls.solve(file, O=1, h=1)
    for mark in ".,":
        assert ls.solve(file, O=1, h=1, decimal=mark).demand == (1.25 if mark in cell else 1250)


def test_any_column_may_settle_the_number_format(write):
    with pytest.warns(ls.InputWarning, match="Only column 'weight' shows the"):
        assert ls.solve(write("demand;weight\n1.250;0,5"), O=1, h=1).demand == 1250
    with pytest.raises(ls.InputError, match="--decimal"):
        ls.solve(write("demand;sku\n1.250;10.01"), O=1, h=1, index="sku")
    assert ls.solve(write("demand,weight\n1.250,5"), O=1, h=1).demand == 1.25
    assert ls.solve(write("demand\n1,5\n"), O=1, h=1).demand == 1.5


@pytest.mark.parametrize(
    ("row", "message", "flag"),
    [
        ("b,abc,8,1.5,0", "column 'demand': 'abc' is not a number", 1),
        ("b,30/60,8,1.5,0", "'30/60' is not a number", 1),
        ("b,1.2.3,8,1.5,0", "'1.2.3' is not a number", 1),
        ('b,"1,5",8,1.5,0', "'1,5' is not a number", 1),
        ("b,100,8,20%,0", "column 'holding_cost': a percentage", 1),
        ("b,100,(8),1,0", "order_cost = -8 is outside", 2),
        ("b,100,8,1,4", '"4%" or 0.04', 2),
        ("b,1,250,8,1.5,0", "6 cells under 5 headings", 1),
        ("b,100,50¢,1,0", "'50¢' is not a number", 1),
        ("b,8,1.5,0", "wrong headings", 1),
    ],
)
def test_a_bad_cell_spoils_its_own_row_only(write, row, message, flag):
    file = write(CLEAN.replace("\n007", f"\n\n{row}\n007"))
    with pytest.warns(ls.InputWarning, match=f"Row 4, .*{message}"):
        result = ls.solve(file, index="sku")
    assert_array_equal(result.flags & 31, [0, flag, 0])
    assert_clean(result.drop_sel(sku="b"))


def test_a_row_of_totals_is_not_an_item(write):
    with pytest.warns(ls.InputWarning, match="totals"):
        assert_array_equal(
            ls.solve(write(CLEAN + "Total:,13250,1508,2,0\nby me\n")).best_case, [3, 3, -1, -1]
        )


@pytest.mark.parametrize("empty", ["", "N/A", "-", " ", "#N/A"])
def test_empty_cells(write, empty):
    file = write(
        f"demand,Order cost,min_order,max_order,pack_size\n100,{empty},{empty},{empty},{empty}\n"
    )
    assert ls.solve(file, h=1).flags == 1
    assert ls.solve(file, h=1, fill={"Order cost": "50"}).orderable_quantity == 100


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "Demand (per hour)\n1",
            {},
            r"--column 'Demand \(per hour\)=hourly' demand='24\*days_per_year\*hourly'",
        ),
        ("demand,First credit days (weeks)\n1,2", {}, r"weeks\*days_per_year/\(52\)"),
        ("demand,price (per day)\n1,2", {}, "is not in money/unit"),
        ("Demand (half-year)\n1", {}, "is not in units/year"),
        ("Demand (3 months)\n1", {}, r"given\*…"),
        ("demand,Min order (cartons)\n1,2", {}, "is not in units"),
        ("Demand (thousands)\n1", {}, "is not in units/year"),
        ("demand,Backorder cost (%)\n1,20", {}, r"rate\*unit_cost"),
        ("demand,backorder_cost\n1,20%", {}, r"rate\*unit_cost"),
        ("demand,order_cost\n1,2", {}, "order_cost is given twice"),
        ("demand,Demand\n1,2", {}, "demand is given twice"),
        ("demand,sku\n1,a\n2,a", {"index": "sku"}, "rows 2 and 3 both have 'a'"),
        ("demand,sku\n1,a", {"index": "skus"}, "Did you mean 'sku'"),
        ("demand,Cost\n1,2", {"columns": {"Cost": "unit_cots"}}, "Did you mean 'unit_cost'"),
        ("demand\n1", {"fill": {"demnd": 1}}, "Did you mean 'demand'"),
        ("demand\n1", {"sheet": "a"}, "Only a workbook"),
        ('demand,sku\n1,"a\n2,b\n', {}, "unclosed"),
        ("D,w\n1,2", {}, "none of its headings"),
        ("demand\n", {}, "no rows"),
        ("\n", {}, "empty"),
        ("PK\x03\x04junk", {}, "not a readable XLSX"),
    ],
)
def test_refusals(write, text, options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.solve(write(text), O=1, h=1, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand,Unit cots\n1,2", "If it is unit_cost"),
        ("demand,Min qty\n1,2", "If it is min_order"),
        ('sku,name,demand\na,"pot,1\nb,lid,2\nc,12",3', "holds whole rows"),
        ("demand,C,note\n1,250,8,\n1000,8,x", "Row 2, as a whole"),
        ("demand,Sales price\n1,2", "If it is price"),
        ("demand,price\n1,2", "a price and no unit_cost"),
        ("demand,unit_cost\n1,$2\n1,€2", "mixes"),
    ],
)
def test_warnings(write, text, message):
    with pytest.warns(ls.InputWarning, match=message):
        ls.solve(write(text), O=1, h=1)


def test_other_columns_are_carried_as_typed_and_formulas_may_use_them(write):
    file = write(
        "Demand (per month),Part no./code,h,Profit,row,Order quantity,Rate %\n10,00123,7,1.50,x,3,50\n"
    )
    given = {
        "columns": {"Demand (per month)": "monthly"},
        "demand": "12*monthly",
        "O": "order_quantity",
    }
    result = ls.solve(file, **given, holding_cost="2 * rate")
    carried = {
        name: result[name].item() for name in ("Part no./code", "h", "input_profit", "input_row")
    }
    assert list(carried.values()) == ["00123", "7", "1.50", "x"]
    assert result.order_quantity == pytest.approx((2 * 3 * 120 / 1) ** 0.5)
    with pytest.warns(ls.InputWarning, match="h is the table's column"):
        assert ls.inputs(ls.solve(file, **given, holding_cost="h / 2")).holding_cost == 3.5


def test_options_as_columns(write):
    result = ls.solve(write("base,Rework return\npaper,At stockout\npaper,at_shortage"))
    assert_allclose(result.profit, [1204198.86667, 1203186.93298], rtol=1e-11)


def test_items_by_suppliers(write, tmp_path, monkeypatch):
    write("SKU,demand,Quote A,Quote B\nx,100,8,2\ny,400,8,\n")
    (tmp_path / "s.toml").write_text(
        '[parameters]\nO = 50\nh = "unit_cost / 8"\n[axes.item]\ntable = "items.csv"\nindex = "SKU"\n'
        '[axes.supplier]\nlabels = ["a", "b"]\nunit_cost = ["quote_a", "quote_b"]\n'
    )
    monkeypatch.chdir("/")
    result = ls.Sweep.from_file(tmp_path / "s.toml").run(tmp_path / "s.zarr")
    assert result.profit.dims == ("item", "supplier")
    assert_array_equal(result.order_quantity, [[100, 200], [200, np.nan]])
    assert_array_equal(result.flags, [[0, 0], [0, 1]])


def test_an_index_of_periods_labels_the_rows():
    months = pd.period_range("2026-01", periods=2, freq="M")
    result = ls.solve(pd.DataFrame({"demand": [100, 400]}, index=months), O=50, h=1)
    assert result.row.values.tolist() == ["2026-01", "2026-02"]


def test_what_cannot_be_read_is_never_passed_over(tmp_path):
    with pytest.warns(ls.InputWarning, match="'MOQ' looks like min_order, but '500 CS'"):
        ls.solve(pd.DataFrame({"demand": [1200], "MOQ": ["500 CS"]}), O=50, h=2)
    with pytest.raises(ls.InputError, match="not in units/year"):
        ls.solve(pd.DataFrame({"Demand 90d": [300]}), columns={"Demand 90d": "demand"}, O=50, h=2)
    (tmp_path / "rows.json").write_text('[{"demand": 1200}]')
    with pytest.raises(ls.InputError, match="JSON"):
        ls.solve(tmp_path / "rows.json", O=50, h=2)
