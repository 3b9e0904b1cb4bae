"""Tables as buyers name and fill them. Expected orders are sqrt(2 * O * D / h), by hand."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls

EOQ = (2 * 50 * 1200 / 2) ** 0.5
AT_A_QUARTER = (2 * 50 * 1200 / 25) ** 0.5


@pytest.fixture
def solve(tmp_path):
    def solve(text, function=ls.solve, **options):
        (tmp_path / "items.csv").write_text(text, "utf-8")
        return function(tmp_path / "items.csv", **options)

    return solve


@pytest.mark.parametrize(
    "text",
    [
        "item,Annual_Demand,Ordering_Cost,Holding_Cost\nnut,1200,50,2",
        "AnnualUsage,SetupCost,Carrying Cost/Unit/Yr\n1200,50,2",
        "demand_units,cost_per_order_usd,holding_cost_usd_per_month\n1200,$50,0.16666666666666666",
        "Monthly Demand,Order cost,Holding cost\n100,50,2",
        "Demand (per quarter),Order cost,Holding cost\n300,50,2",
        "Weekly usage,Annual usage,Annual usage value,Order cost,Holding cost\n23,1200,9,50,2",
        ",Monthly,Costs,\nSKU,Demand,Order cost,Holding cost\nnut,100,50,2",
        "SKU,Demand,Order cost,Holding cost\n-,units/month,$/order,$/unit/year\nnut,100,50,2",
        "Monthly report,,\nDemand,Order cost,Holding cost\n1200 EA,50 USD,2",
        "Demand,Order cost,Standard cost,Carrying cost\n1200,50,10,20%",
        "Demand,Order cost,Cost price,Holding cost (%)\n1200,50,10,20",
        "Demand,Order cost,Annual ordering cost,Holding cost rate ($),Demand std\n1200,50,7,2,3",
        "Demand,Setup cost,Carrying cost,Annual setup cost,Annual holding cost\n1200,50,2,9,9",
        "Demand,Setup cost,Order cost per unit,Holding cost,Unit price\n1200,50,1,2,9",
    ],
)
def test_usual_headings(solve, text):
    assert_allclose(solve(text).order_quantity, [EOQ], rtol=1e-14)


def test_a_unit_above_a_heading_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "Monthly"], ["SKU", "Demand"], ["nut", 100]):
        book.active.append(row)
    book.save(tmp_path / "items.xlsx")
    assert_allclose(ls.solve(tmp_path / "items.xlsx", O=50, h=2).order_quantity, [EOQ])


def test_units_as_suffixes(solve):
    result = solve(
        "annual_demand_units,unit_cost_usd,ordering_cost_usd,holding_cost_rate,moq\n"
        "1200,80,50,0.25,100"
    )
    assert_allclose([result.order_quantity, result.orderable_quantity], [[6000**0.5], [100]])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"columns": {"Monthly usage": "demand"}},
        {"columns": {"Monthly usage": "m_d"}, "demand": "12 * m_d"},
        {"demand": "12 * monthly_usage"},
        {"demand": 1200},
    ],
)
def test_a_month_counts_once_however_demand_is_given(solve, options):
    result = solve("Monthly usage,Order cost\n100,50", h=2, **options)
    assert_allclose(result.order_quantity, [EOQ])


def test_a_factor_that_converts_is_not_applied_on_top(solve):
    with pytest.warns(ls.InputWarning, match="demand_factor is taken"):
        result = solve("Sold/mo\n100", columns={"Sold/mo": "D"}, D_factor=12, O=50, h=2)
    assert_allclose(result.order_quantity, [EOQ])


@pytest.mark.parametrize("columns", [None, {"Avg daily usage": "demand"}])
def test_a_daily_column_needs_the_days_of_a_year(solve, columns):
    given = {"text": "Avg daily usage\n4", "columns": columns, "O": 50, "h": 2}
    with pytest.raises(ls.InputError, match="How many such days make a year"):
        solve(**given)
    assert_allclose(solve(**given, days_per_year=300).order_quantity, [EOQ])


@pytest.mark.parametrize("heading", ["Sales 3 months", "Q1 sales", "Sales YTD", "Sales in cases"])
def test_a_mapped_column_in_no_fixed_unit_is_refused(solve, heading):
    with pytest.raises(ls.InputError, match="is not in units/year"):
        solve(f"{heading}\n4", columns={heading: "demand"}, O=50, h=2)


@pytest.mark.parametrize(("heading", "cell"), [("Carrying Rate", 25), ("Carrying Cost %", 0.25)])
def test_a_rate_of_doubtful_scale(solve, heading, cell):
    text, given = f"Unit cost,{heading}\n100,{cell}", {"D": 1200, "O": 50}
    for columns in (None, {heading: "holding_cost"}):
        with pytest.warns(ls.InputWarning, match=f"{cell} is read as 25%"):
            assert_allclose(solve(text, columns=columns, **given).order_quantity, [AT_A_QUARTER])
    with pytest.warns(ls.InputWarning, match="scale of column"):
        solve(text, columns={heading: "i"}, h="i * unit_cost", **given)


def test_a_formula_may_scale_a_rate_itself(solve):
    result = solve("Unit cost,Carrying Rate\n100,25", D=1200, O=50, h="carrying_rate/100*C_u")
    assert_allclose(result.order_quantity, [AT_A_QUARTER])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Demand,Unit cost,Carrying rate\n1,1,25\n1,1,0.2", "25 looks like a percentage"),
        ("Demand,Carrying rate\n1,0.2", "share of unit_cost"),
        ("Holding cost,Demand std\n1,2", r"No value for demand(?!.*paper).*--column"),
    ],
)
def test_refusals(solve, text, message):
    with pytest.raises(ls.InputError, match=message):
        solve(text, O=50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Demand,Unit cost (JPY),Price (USD)\n1,2,3", "mixes JPY, USD"),
        ("Demand,Currency\n1,EUR\n1,USD", "mixes EUR, USD"),
        ("Demand,MOQ (cases)\n1,2", "carried along"),
        ("Demand,Standard cost,Purchase price\n1,2,3", "none is read"),
        ("Demand,max_order\n1,0", "allows no order"),
        ("Demand\n30 days", "a number of days is not in units"),
    ],
)
def test_warnings(solve, text, message):
    with pytest.warns(ls.InputWarning, match=message):
        solve(text, O=50, h=2)


def test_cells_from_an_erp(solve):
    text = "Demand,Max order,Terms\n1200 EA,0,Net 45\n0,,30 days"
    with pytest.warns(ls.InputWarning) as caught:
        result = solve(text, O=50, h=2, columns={"Terms": "first_credit_days"})
    said = " ".join(str(warning.message) for warning in caught)
    assert "no limit" in said
    assert "no demand" in said
    assert "no answer" not in said
    assert_allclose(result.orderable_quantity, [EOQ, np.nan])
    assert_array_equal(result.first_credit_days, [45, 30])


@pytest.mark.parametrize(
    ("text", "items"),
    [
        (
            "SKU,Vendor,Demand\nnut,Acme,1200\nbolt,Acme,800\n,Acme Total,2000\noil,Total,500\n"
            ",Total for Total,500\n,Overall Result,2500",
            [1, 1, 0, 1, 0, 0],
        ),
        ("Vendor,SKU,Demand\nAcme,nut,1\nTotal,oil,5\nAcme,pin,2\nTotal,,8", [1, 1, 1, 0]),
        ("Name,Demand\nnut,1\nbolt,2\nAcme Total,3\nPaste Total,7", [1, 1, 0, 1]),
    ],
)
def test_subtotals(solve, text, items):
    with pytest.warns(ls.InputWarning, match="totals"):
        result = solve(text, ls.evaluate, O=50, h=2, order_quantity=100)
    D = np.where(items, result.demand, np.nan)
    assert_array_equal(result.regret.notnull(), items)
    assert_allclose(result.regret, 50 * D / 100 + 100 - np.sqrt(200 * D))


def test_a_blank_limit_is_no_limit_through_a_formula(solve):
    given = {"O": 50, "h": 2, "min_order": "10 * low", "max_order": "space / size"}
    with pytest.warns(ls.InputWarning, match="'ask' is not a number"):
        result = solve(
            "Demand,Low,Space,Size\n1200,,,2\n1200,30,,2\n1200,,400,2\n1200,ask,,2\n1200,,400,",
            **given,
        )
    assert_allclose(result.orderable_quantity, [EOQ, 300, 200, np.nan, np.nan])
