"""What the commands print for a model that is not the paper's."""

import io
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w

import newsvendor
from lotsweep.inventory import definition
from newsvendor import AXES, KEYS, best, cost

PAPERS_WORDS = re.compile("profit|credit|case|cycle|demand|a year|supplier", re.IGNORECASE)


@pytest.fixture
def run(cli):
    Path("kiosk.toml").write_text(tomli_w.dumps(KEYS))
    Path("kiosks.csv").write_text("kiosk,waste\n[bold]x[/] :smile:,0.3\n=1+1,0.5\nshut,-1\n")

    def run(line):
        result = cli(*line.split(), "--model", "kiosk.toml")
        assert not PAPERS_WORDS.search(result.output)
        return " ".join(result.stdout.split())

    return run


def test_one_scenario(run):
    copies, least = best()
    shown = run("solve")
    assert f"The best policy has a total cost of {least:g}." in shown
    assert f"copies {copies:g}" in shown
    assert f"overage {cost(copies, miss=0):.2f}" in shown
    assert json.loads(run("solve --format json"))["copies"] == copies


def test_a_given_policy_and_its_regret(run):
    shown = run("evaluate copies=70")
    assert f"This policy has a total cost of {cost(70):g}." in shown
    assert f"regret {cost(70) - best()[1]:g}" in shown


def test_a_scenario_with_no_answer_says_why(run):
    assert "These inputs give no total cost. Note: no policy is allowed" in run("solve most=10")


def test_a_table(run):
    shown = run("solve --table kiosks.csv --output out.xlsx")
    total = best(waste=np.array([0.3, 0.5]))[1].sum()
    assert f"Total total_cost: {total:.4g} over 2 items. It leaves out 1 row" in shown
    assert "solved 2 66.7% no optimum 1 33.3%" in shown
    (page,) = openpyxl.load_workbook("out.xlsx")
    assert (page["A3"].value, page["A3"].data_type) == ("=1+1", "s")
    assert "[bold]x[/] :smile: 11.25 95" in run("solve --table kiosks.csv")


def test_its_parameters_fill_a_template(run):
    assert "most copies 0 or more 120" in run("parameters")
    run("parameters --template items.csv")
    assert f"{best()[1]:g}" in run("solve --table items.csv")


def test_a_tornado_is_about_its_cost(run):
    assert "Changes in total_cost, from 11.25." in run("tornado --changes 10%")


def test_a_store_brings_its_model(cli):
    newsvendor.sweep().run("kiosks.zarr")
    for line in ("info", "summarize", "query", "top", "variance-shares"):
        assert not PAPERS_WORDS.search(cli(line, "kiosks.zarr").output)
    rows = pd.read_csv(io.StringIO(cli("top", "kiosks.zarr", "--format", "csv").stdout))
    lowest = {name: min(values) for name, values in AXES.items()}
    assert rows.total_cost[0] == pytest.approx(best(**lowest)[1])


def test_the_general_views_tell_of_cases_and_notes(cli, monkeypatch):
    monkeypatch.setattr(definition, "is_paper", lambda model: False)
    shown = cli("solve", "--base", "paper").stdout
    assert "a profit of 1,203,187 a year.\nIt is in case 1: within free credit." in shown
    Path("items.csv").write_text("sku,demand\na,1\nb,50000\n")
    shown = " ".join(cli("solve", "--base", "paper", "--table", "items.csv").stdout.split())
    assert "case 1: within free credit 1 50%" in shown
    assert "Note: in 1 row, the order is more than a year's demand" in shown
