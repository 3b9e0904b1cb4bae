"""A catalogue's totals, and its table of items in headless Chromium."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import lotsweep as ls
from lotsweep.execution.executor import Executor
from lotsweep.inventory.report import items as items_of
from lotsweep.inventory.report import survey
from lotsweep.inventory.report.edition import InventoryEdition
from lotsweep.sweep.any_source import source_of

NASTY = "</script><b>Café & co"
COSTS = {"order_cost": 50, "holding_cost": 2, "price": 30}
PACKED = {"pack_size": 24, "unit_cost": 9}
COUNT_IN_PRINT = """addEventListener("beforeprint", () => {
    window.printed = document.querySelectorAll("#catalogue-items tbody tr").length
})"""


def sections(source, **asked):
    return InventoryEdition().sections(source_of(source), Executor(workers=1), **asked)[:2]


def data_of(section):
    return json.loads(re.search('application/json">(.*?)</script>', section)[1])


def rows_of(section):
    return data_of(section)["rows"]


def quotes(axes=(), **more):
    table = pd.DataFrame({"demand": [200, 800, 5000], "qa": [11, 12, 13], "qb": [10, 11, np.nan]})
    supplier = {"labels": ["A", "B"], "unit_cost": ["qa", "qb"]}
    return ls.Sweep(
        axes={"item": table, "supplier": supplier, **dict(axes)}, parameters=COSTS, **more
    )


def many(**axes):
    names = [NASTY, *(f"Part {n}" for n in range(1, 200))]
    table = pd.DataFrame({"Description": names, "demand": 1000.0 + 37 * (np.arange(200) * 7 % 200)})
    return ls.Sweep(axes={"item": table, **axes}, parameters=COSTS | PACKED)


def test_a_plain_grid_has_no_sections():
    assert sections(ls.Sweep(base="paper", axes={"h": [4, 5]})) == ("", "")


# The margins, less Wilson's costs of 200, 400 and 1000.
BEST = [20 * 200 - 200, 19 * 800 - 400, 17 * 5000 - 1000]


@pytest.mark.parametrize("choose", [None, "supplier"])
def test_the_total_is_at_each_items_best_supplier(choose):
    totals, items = sections(quotes(choose=choose))
    assert f'profit a year</dt><dd class="amount">{sum(BEST):,}<' in totals
    expected = [["B", 2, 100, 10], ["B", 2, 200, 11], ["A", 1, 500, 13]]
    assert [row[3:7] for row in rows_of(items)] == expected
    data = data_of(items)
    assert data["remarks"][data["rows"][2][1]] == "Left out: B: unit cost is missing."


def test_a_sheet_with_a_row_for_each_quote_buys_each_item_once(tmp_path):
    rows = ["SKU,Supplier,Demand,Unit cost,Order cost,Holding cost,Pack size", "a,X,200,11,50,2,20"]
    rows += ["a,Y,200,10,50,2,20", "b,X,800,11,50,2,25", "b,Y,800,0,50,2,25", "Total,,2000,,,,"]
    (path := tmp_path / "quotes.csv").write_text("\n".join(rows))
    with pytest.warns(ls.InputWarning):
        page = ls.report(path).html
    assert f'cost a year</dt><dd class="amount">{2000 + 200 + 8800 + 400:,}<' in page
    items = page[page.index('<section id="catalogue-items">') :]
    assert [row[3:9] for row in rows_of(items)] == [
        ["a", "Y", 2, 100, 5, 10],
        ["b", "X", 1, 200, 8, 11],
    ]
    assert "Cost a year" in items
    assert "<li>quotes.csv: column &#39;Unit cost&#39; is 0 in row 5" in page
    assert str(tmp_path) not in page


@pytest.mark.parametrize("total", [None, "item"])
def test_totals_obey_where_and_weights(total):
    sweep = quotes({"price_factor": [1, 2, 3]}, choose="supplier")
    asked = {"where": "price_factor < 3", "weights": "price_factor", "total": total}
    mean = sum(BEST) + 30 * 6000 * 2 // 3
    assert f'profit a year</dt><dd class="amount">{mean:,}<' in sections(sweep, **asked)[0]
    totals, items = sections(quotes(choose="supplier"), where="demand < 900", total=total)
    assert f'profit a year</dt><dd class="amount">{sum(BEST[:2]):,}<' in totals
    assert len(rows_of(items)) == 2


@pytest.mark.parametrize("choose", [None, "supplier"])
def test_what_if_opens_on_the_best_supplier_and_marks_those_with_no_quote(browser, choose):
    page = browser.new_page(offline=True)
    page.set_content(ls.report(quotes(choose=choose)).html)
    menu = page.get_by_label("Supplier", exact=True)
    assert (menu.input_value(), page.inner_text("#wi-profit")) == ("1", f"{BEST[0]:,}")
    page.get_by_label("Item", exact=True).select_option("2")
    assert (menu.input_value(), page.inner_text("#wi-profit")) == ("0", f"{BEST[2]:,}")
    assert [text[-10:] == "(no quote)" for text in menu.locator("option").all_inner_texts()] == [
        0,
        1,
    ]
    page.close()


def test_quantities_are_those_of_the_named_scenario():
    sweep = many(demand_factor=[3, 0.5, 1.5])
    items = sections(sweep)[1]
    assert "factor on demand 1.5." in items
    expected = sweep.compute().orderable_quantity.sel(demand_factor=1.5).values
    assert [row[4] for row in rows_of(items)] == expected.tolist()
    assert not (expected % 24).any()


def test_what_is_cut_is_said(monkeypatch):
    monkeypatch.setattr(items_of, "MOST_BYTES", 2000)
    monkeypatch.setattr(survey, "MOST_SCENARIOS", 3)
    totals, items = sections(many(demand_factor=np.linspace(1, 2, 9)))
    kept = {row[0][0] for row in rows_of(items)}
    assert kept == set(np.argsort(np.arange(200) * 7 % 200)[-len(kept) :])
    assert f"leaves out {200 - len(kept)} others" in html.unescape(items)
    assert "over 200 items" in totals
    assert "3 scenarios stand for all 9" in totals


def test_the_orders_have_a_total_of_their_own():
    total = 20 * 200 + 19 * 800 + 17 * 5000 - 1600
    assert f"a profit of {total:,} a year, over 3 items" in sections(quotes())[1]


@pytest.mark.filterwarnings("ignore:.*no demand")
@pytest.mark.parametrize("choose", [None, "supplier"])
def test_an_item_with_no_answer_names_the_input(choose):
    table = pd.DataFrame({"demand": [200, 0, np.nan, 300], "qa": [11, 11, 11, np.nan]})
    axes = {"item": table, "supplier": {"labels": ["A", "B"], "unit_cost": ["qa", "qa + 1"]}}
    parameters = COSTS | {"holding_cost": "0.2 * unit_cost"}
    data = data_of(sections(ls.Sweep(axes=axes, parameters=parameters, choose=choose))[1])
    assert [data["remarks"][row[1]] for row in data["rows"]] == [
        "",
        "Demand is outside its range (above 0).",
        "Demand is missing.",
        "Unit cost is missing.",
    ]


@pytest.mark.parametrize("choose", [None, ["supplier", "price_factor"]])
def test_an_item_opens_under_what_if_with_the_answer_of_its_row(browser, monkeypatch, choose):
    monkeypatch.setattr(survey, "MOST_SCENARIOS", 24)
    draws = {"sample": "lhs", "num": 16, "demand_factor": (0.5, 2), "holding_cost_factor": (1, 3)}
    more = {"draw": draws, "price_factor": np.linspace(1, 2, 9)}
    page = browser.new_page(offline=True)
    page.set_content(ls.report(quotes(more, choose=choose)).html)
    for row in page.locator("#catalogue-items tbody tr:not(.remark)").all():
        page.get_by_label("Demand (units/year)", exact=True).fill("99")
        row.get_by_role("button").click()
        _, supplier, *_, quantity, _price, _days, _value, profit = row.locator(
            "td"
        ).all_inner_texts()
        assert page.inner_text("#wi-order") == f"{quantity} units"
        assert page.inner_text("#wi-profit") == profit
        assert page.get_by_label("Supplier", exact=True).input_value() == str("AB".index(supplier))
        expect(page.locator("#wi-order")).to_be_in_viewport()
    page.close()


def test_the_table_is_searched_sorted_and_printed_by_keyboard(browser):
    trouble = []
    panel = "<script>window.lotsweepWhatIf = {open: given => window.picked = given}</script>"
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 800})
    page.on("pageerror", trouble.append)
    page.set_content("".join([*sections(many()), panel]))
    rows = page.locator("#catalogue-items tbody tr")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="Profit a year").press("Enter")
    assert "Part 57" in rows.first.inner_text()  # 57 × 7 leaves 199
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.evaluate("picked") == [["item", 57]]
    page.evaluate(COUNT_IN_PRINT)
    page.pdf(format="A4")
    assert (page.evaluate("printed"), rows.count()) == (200, 25)
    page.get_by_label("Find an item").press_sequentially("CO cafe")
    assert rows.locator("td:nth-child(2)").all_text_contents() == [NASTY]
    assert page.locator("b").count() == 0
    assert trouble == []
