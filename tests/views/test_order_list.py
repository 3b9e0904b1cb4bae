"""The order list and the assumptions in a table's workbook."""

import math

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import lotsweep as ls
from lotsweep.cli.scenarios import evaluate, solve

TABLE = """SKU,Description,Vendor,Demand,Unit cost,Order quantity
007,=1+1,A & <B>,1200,5,100
008,Toaster,Acme,4800,2,900
009,Fan,Acme,,3,50
"""
INPUTS = ["order_cost=6", "holding_cost=1", "price=10"]
# Wilson's formula
BEST = [math.sqrt(2 * demand * 6) for demand in (1200, 4800)]


@pytest.fixture
def saved(tmp_path):
    def saved(command, *more, table=TABLE, **options):
        (tmp_path / "in.csv").write_text(table)
        files = ["--table", str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.xlsx")]
        result = CliRunner().invoke(command, [*files, *INPUTS, *more], catch_exceptions=False)
        assert result.exit_code == 0
        return openpyxl.load_workbook(tmp_path / "out.xlsx", **options)

    return saved


def listed(book):
    _, totals, headings, *rows = book["Order list"].values
    columns = dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))
    return columns, dict(zip(headings, totals, strict=True))


def test_the_workbook_opens_on_the_order_list(saved):
    book = saved(solve, "pack_size=25")
    page, (columns, totals) = book.active, listed(book)
    assert book.sheetnames == ["lotsweep", "Order list", "Assumptions", "A & <B>", "Acme"]
    assert [each.title for each in book if each.sheet_view.tabSelected] == [page.title]
    assert page["A3"].value == "Quantity to order"
    assert columns["Quantity to order"] == [125, 250, None]
    assert columns["SKU"] == ["007", "008", "009"]
    assert columns["Vendor"][0] == "A & <B>"
    assert (page["C4"].value, page["C4"].data_type) == ("=1+1", "s")
    assert "Demand" in columns["Notes"][2]
    assert page["A4"].number_format == "#,##0"
    assert page.auto_filter.ref == "A3:H6"
    assert totals["Value of the order"] == "=SUBTOTAL(109,F4:F6)"
    assert ("Cost of an order · order_cost", 6, "money/order") in book["Assumptions"].values


def test_a_row_has_room_for_text_that_wraps(saved):
    book = saved(solve, table=TABLE.replace("Toaster", "Toaster " * 13))
    heights = book["Order list"].row_dimensions
    assert (heights[4].height, heights[5].height) == (None, 3 * 15)


def test_totals_have_values_whichever_outputs_were_chosen(saved):
    columns, totals = listed(saved(solve, "--outputs", "holding", data_only=True))
    assert columns["Quantity to order"][:2] == pytest.approx(BEST)
    assert totals["Value of the order"] == pytest.approx(5 * BEST[0] + 2 * BEST[1])
    assert totals["Profit a year"] == pytest.approx(5 * 1200 + 8 * 4800 - sum(BEST))


def test_evaluate_lists_the_best_order_beside_todays(saved):
    columns, totals = listed(saved(evaluate, data_only=True))
    assert columns["Quantity to order"][:2] == pytest.approx(BEST)
    assert columns["Quantity today"][:2] == pytest.approx([100, 900])
    today = 6 * 1200 / 100 + 100 / 2 + 6 * 4800 / 900 + 900 / 2
    assert totals["Gain a year from the change"] == pytest.approx(today - sum(BEST))


def test_programs_still_read_the_first_sheet(saved, tmp_path):
    saved(solve)
    assert pd.read_excel(tmp_path / "out.xlsx")["order_quantity"][:2].tolist() == pytest.approx(
        BEST
    )
    again = ls.solve(tmp_path / "out.xlsx", order_cost=6, holding_cost=1, fill={"demand": 300})
    assert again.order_quantity.values == pytest.approx([*BEST, 60])
