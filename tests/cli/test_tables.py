import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lotsweep as ls

LABELS = ["=1+1", "007", "Müller, 北京", "[bold]@x", "-5", "#N/A"]


@pytest.fixture
def items(cli):
    rows = {"label": LABELS, "Demand": [100, 400, 900, "oops", 100, 100], "Order quantity": 200}
    pd.DataFrame(rows).to_csv("items.csv", index=False)
    return ["--table", "items.csv", "O=50", "h=1"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_the_output_is_the_buyers_rows_and_can_be_read_again(cli, items, suffix):
    result = cli("solve", *items, "--output", f"out.{suffix}")
    assert "Row 5, column 'Demand': 'oops'" in result.stderr
    assert "missing_input" in result.stdout
    with pytest.warns(ls.InputWarning):
        again = ls.solve(f"out.{suffix}", O=50, h=1)
    assert again.label.values.tolist() == LABELS
    assert again.order_quantity.values[:3].tolist() == [100, 200, 300]
    assert again.input_flags.values.tolist() == ["", "", "", "missing_input", "", ""]


def test_text_stays_text_in_a_spreadsheet(cli, items):
    for name in ("out.xlsx", "out.csv"):
        cli("solve", *items, "--output", name)
    cells = openpyxl.load_workbook("out.xlsx").worksheets[0]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in LABELS]
    assert Path("out.csv").read_bytes().startswith(b'\xef\xbb\xbf"label"')
    written = pd.read_csv("out.csv", dtype=str, keep_default_na=False).label
    assert written.tolist() == ["'=1+1", *LABELS[1:]]
    assert all(label in cli("solve", *items).stdout for label in LABELS)


def test_what_each_item_loses_today_and_the_total(cli, items):
    result = cli("evaluate", *items, "--format", "json")
    rows = json.loads(result.stdout)
    assert [row["regret"] for row in rows] == pytest.approx([25, 0, 25, None, 25, 25])
    assert (rows[0]["input_order_quantity"], rows[3]["Demand"]) == (200, "oops")
    assert "'oops' is not a number" in rows[3]["notes"]
    assert "Total regret: 100 a year over 5 items" in result.stderr


def test_one_policy(cli):
    text = cli(
        "evaluate", "D=100", "O=50", "h=1", "order_quantity=200", "--output", "one.json"
    ).stdout
    assert "25 a year worse than the best policy" in text
    assert json.loads(Path("one.json").read_text())[0]["regret"] == 25


@pytest.mark.parametrize("output", ["items.csv", "out.pdf", "items.csv/out.csv"])
def test_a_bad_output_loses_nothing(cli, items, output):
    before = Path("items.csv").read_bytes()
    cli("solve", *items, "--output", output, status=2)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_the_template_is_a_table_that_solves(cli, name):
    cli("parameters", "--template", name)
    assert ls.solve(name).profit.item() == pytest.approx(1203186.93298, abs=1e-5)
    assert "exists" in cli("parameters", "--template", name, status=2).stderr


def test_choosing_the_outputs(cli, items):
    rows = json.loads(
        cli("solve", *items, "--outputs", "holding,cycle_years", "--format", "json").stdout
    )
    assert (rows[0]["holding"], rows[0]["cycle_days"], "profit" in rows[0]) == (50, 360, False)
    assert "holding" in cli("solve", *items, "--outputs", "holding").stdout.splitlines()[0]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_evaluate_reads_what_solve_wrote(cli, suffix):
    Path("items.csv").write_text("Monthly demand,MOQ,Order quantity\n75,600,100\n")
    summary = cli("solve", "--table", "items.csv", "O=50", "h=1", "--output", f"out.{suffix}")
    assert "demand = column × 12" in summary.stdout
    again = ["evaluate", "--table", f"out.{suffix}", "O=50", "h=1", "--format", "json"]
    assert "policy is taken from column 'order_quantity'" in " ".join(cli(*again).stderr.split())
    for choice, regret in {
        (): 0,
        ("--column", "orderable_quantity=order_quantity"): 75 + 300 - 300,
        ("--column", "input_order_quantity=order_quantity"): 450 + 50 - 300,
        ("cycle_years=1",): 50 + 450 - 300,
    }.items():
        assert json.loads(cli(*again, *choice).stdout)[0]["regret"] == pytest.approx(regret)


def test_evaluate_reads_what_query_wrote(cli):
    Path("s.toml").write_text('base = "paper"\n[axes]\nD = [4e4, 5e4]\nD_factor = [1, 1.5]\n')
    cli("query", "s.toml", "--output", "rows.csv")
    result = cli("evaluate", "--table", "rows.csv", "--base", "paper", "--format", "json")
    for row in json.loads(result.stdout):
        assert row["profit"] == pytest.approx(float(row["input_profit"]), rel=1e-12)
