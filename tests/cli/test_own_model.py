"""A user's own model, order limits and notes, as the command line shows them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

EMISSIONS = "emissions=60 * orders_per_year + 2 * average_stock + 0.5 * units_repaired"
PAPER = ("--base", "paper", "--derive", EMISSIONS)
EOQ = ("D=100", "O=50", "h=1")
BREAKS = """
[parameters]
demand = 5000
order_cost = 49
holding_cost = "20% * unit_cost"
[axes.tier]
labels = ["0+", "1000+", "2000+"]
unit_cost = [5, 4.8, 4.75]
min_order = [0, 1000, 2000]
"""


@pytest.fixture
def data(cli):
    return lambda *arguments: json.loads(cli(*arguments, "--format", "json").stdout)


def amount(text, name):
    return float(re.search(rf"^ {name} +(\S+)$", text, re.MULTILINE)[1].replace(",", ""))


def test_a_cost_is_a_line_and_moves_the_policy(cli, data):
    taxed = ("solve", *PAPER, "--cost", "carbon=3 * emissions")
    assert data(*taxed)["profit"] == pytest.approx(1195781.400, abs=1e-3)
    text = cli(*taxed).stdout
    assert (amount(text, "emissions"), amount(text, "carbon")) == (2203, -6610)


def test_a_cap_tells_its_price_or_that_it_cannot_be_met(cli):
    assert "shadow price is 4.638" in cli("solve", *PAPER, "--cap", "emissions <= 2000").stdout
    assert "costs nothing" in cli("solve", *PAPER, "--cap", "emissions <= 9000").stdout
    text = cli("solve", *PAPER, "--cap", "emissions <= -1").stdout
    assert text.startswith("No order meets the cap emissions <= -1.")


def test_an_optimized_input_is_told(cli):
    text = cli("solve", "--base", "paper", "D=1e5 - 1000 * P", "--optimize", "P=30:90").stdout
    assert "The best price is 62.91." in text
    assert "Profit: 1,367,811" in text


def test_a_policy_is_evaluated(cli):
    assert "25 a year worse" in cli("solve", *EOQ, "--policy", "Q=200").stdout


def test_a_users_names_stay_theirs(data):
    found = data("solve", "D=100", "O=cost", "h=cap * shared", "cost=50", "cap=0.5", "shared=2")
    assert found["order_quantity"] == pytest.approx(100)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--optimize", "price=30"], "LOW:HIGH"),
        (["--cost", "3 * average_stock"], "NAME=VALUE"),
        (["--cap", "average_stock <= cap", "cap=3"], "Rename"),
        (["--shared"], "--table"),
    ],
)
def test_bad_flags_name_the_cure(cli, flags, words):
    assert words in cli("solve", *EOQ, *flags, status=2).stderr


def test_lines_describe_the_order_that_can_be_placed(cli, data):
    limited = ("solve", *EOQ, "min_order=200", "--outputs", "average_stock,max(Q, 1)")
    text = cli(*limited).stdout
    assert [amount(text, name) for name in ("ordering", "holding", "total")] == [-25, -100, -125]
    assert amount(text, "average_stock") == 100
    assert data(*limited)["orderable_holding"] == pytest.approx(100)


def test_a_table_counts_the_cases_of_its_orders(cli, data):
    Path("items.csv").write_text("sku,min_order\na,8000\nb,0\n")
    table = ("solve", "--table", "items.csv", "--base", "paper")
    assert [row["orderable_case"] for row in data(*table, "--outputs", "orderable_case")] == [3, 1]
    assert re.search(r"case 3: second interest tier +1 ", cli(*table, "--outputs", "profit").stdout)


@pytest.mark.parametrize(
    ("inputs", "notes"),
    [
        (EOQ, ""),
        (("--base", "paper", "beta=10%"), "free_defects"),
        (("D=1", "O=1", "h=50"), "under_one_unit"),
        (("D=1", "O=1", "h=50", "pack_size=1"), ""),
        ((*EOQ, "min_order=101"), "over_a_year"),
    ],
)
def test_an_answer_that_needs_care_says_so(cli, data, inputs, notes):
    assert data("solve", *inputs)["notes"] == notes
    assert (f"({notes})" if notes else "") in cli("solve", *inputs).stdout


def test_a_table_has_notes_and_no_tier_without_credit(cli, data):
    Path("items.csv").write_text("sku,demand,holding_cost\na,1000,1\nb,10,1\nc,1,400\n")
    table = ("solve", "--table", "items.csv", "O=50", "--derive", "half=Q / 2")
    text = cli(*table).stdout
    assert "case 3" not in text
    assert re.search(r"no supplier credit +3 ", text)
    assert "in 1 row, the order is less than one unit" in text
    assert re.search(r" b .* 15.81 +over_a_year", text)
    rows = data(*table, "--outputs", "stock_regime")
    assert [row["stock_regime"] for row in rows] == ["never_short"] * 3
    assert [row["notes"] for row in rows] == [
        "",
        "the order is more than a year's demand.",
        "the order is less than one unit.",
    ]


def test_top_ranks_the_orders_that_can_be_placed(cli):
    Path("breaks.toml").write_text(BREAKS)
    assert re.search(r"1000\+ +-24,725", cli("top", "breaks.toml", "-n", "1").stdout)
    assert re.search(r"1000\+ +-24,725", cli("query", "breaks.toml", "--top", "1").stdout)


def test_a_choice_shows_as_its_label(cli, data):
    Path("breaks.toml").write_text('choose = ["tier"]\n' + BREAKS + "[axes]\nprice = [0, 9]\n")
    assert "case 3" not in cli("run", "breaks.toml", "breaks.zarr").stdout
    assert "the best is chosen" in cli("info", "breaks.zarr").stdout
    for question in ("top", "query"):
        assert [row["best_tier"] for row in data(question, "breaks.zarr")] == ["1000+"] * 2


def test_sensitivities_take_formulas_and_own_outputs(cli, data):
    own = (*EOQ, "--derive", "square=Q * Q", "--vary", "D")
    (row,) = data("elasticities", *own, "--of", "square,max(Q, 1)")
    assert (row["square"], row["max(Q, 1)"]) == pytest.approx((1, 0.5))
    assert "+21%" in cli("tornado", *own, "--of", "square", "--changes", "21%").stdout


def test_break_even_allows_for_a_cost(data):
    # The least cost is sqrt(2·D·O·(h + 3)), which is 300 at h = 6.
    (row,) = data(
        *("break-even", "h", "--profit", "-300", "--between", "1:20", "D=100", "O=50"),
        *("--cost", "space=3 * average_stock"),
    )
    assert row["holding_cost"] == pytest.approx(6)


def test_a_table_shares_a_cap(cli, data):
    Path("items.csv").write_text("sku,demand\na,100\nb,400\n")
    table = ("solve", "--table", "items.csv", "O=50", "h=1", "--cap", "average_stock <= 75")
    assert [row["order_quantity"] for row in data(*table, "--shared")] == pytest.approx([50, 100])
    assert "shadow price is 3:" in cli(*table, "--shared").stdout


def test_a_table_keeps_each_groups_best_row(cli):
    Path("quotes.csv").write_text("SKU,Vendor,unit_cost\na,x,5\na,y,4\nb,x,2\nb,y,3\n")
    table = ("solve", "--table", "quotes.csv", *EOQ, "--best-per", "SKU")
    assert "advantage" in cli(*table).stdout
    cli(*table, "--output", "best.csv")
    best = pd.read_csv("best.csv")
    assert best[["SKU", "Vendor"]].values.tolist() == [["a", "y"], ["b", "x"]]
    assert best.advantage.tolist() == pytest.approx([100, 100])
