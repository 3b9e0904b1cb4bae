import json
import shlex

import pandas as pd
import pytest


@pytest.fixture
def ask(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        "[parameters]\nO = 50\n[axes]\nD = [100, 400, 900]\nh = [1, 4]\n"
    )
    (tmp_path / "items.csv").write_text("sku,demand\n007,100\n008,400\n")

    def ask(command):
        assert cli(*shlex.split(command)).stdout.strip()
        cli(*shlex.split(command), "--output", "out.csv")
        rows = pd.DataFrame(json.loads(cli(*shlex.split(command), "--format", "json").stdout))
        assert list(pd.read_csv("out.csv")) == list(rows)
        return rows

    return ask


@pytest.mark.parametrize(
    ("command", "column", "expected"),
    [
        ("summarize s.toml order_quantity --by h", "mean", [200, 100]),
        ("summarize s.toml order_quantity --by h --quantiles 25%", "quantiles_0.25", [150, 75]),
        ("summarize s.toml --extremes", "min_at_demand", [900]),
        ("summarize s.toml order_quantity --by D=2", "mean", [112.5, 225]),
        ("summarize s.toml order_quantity --by D=0:200:1e3", "demand_high", [200, 1000]),
        ("summarize s.toml order_quantity --where 'h < 2' --weights D", "mean", [3600 / 14]),
        ("summarize s.toml --total D --by h", "mean", [-600, -1200]),
        ("top s.toml -n 2 --where 'D > 100'", "profit", [-200, -300]),
        ("top s.toml -n 1 --by h --where 'profit > -150'", "profit", [-100, float("nan")]),
        ("variance-shares s.toml order_quantity", "first_order", [9 / 16, 6 / 16]),
        (
            "variance-shares s.toml order_quantity --second-order",
            "second_order_holding_cost",
            [1 / 16, float("nan")],
        ),
        ("robust-policy s.toml --where 'h == 4' --by D", "mean_profit", [-200, -400, -600]),
        ("robust-policy s.toml --criterion cvar --tail 10%", "tail_mean", [-600]),
        ("summarize s.toml order_quantity profit --tails 10%", "tail_mean_0.1", [50, -600]),
        ("robust-policy s.toml --by D", "cycle_years", [0.4**0.5, 0.1**0.5, (0.4 / 9) ** 0.5]),
        ("tornado D=100 O=50 h=1 --vary D --changes -75%,3", "profit", [-50, -200]),
        (
            "tornado --table items.csv --index sku --item 008 O=50 h=1 --vary h --changes 3",
            "profit",
            [-400],
        ),
        ("elasticities D=100 O=50 h=1 --vary D,h", "cycle_years", [-0.5, -0.5]),
        (
            "break-even h --profit -200 --between 0.1:9 --table items.csv O=50",
            "holding_cost",
            [4, 1],
        ),
    ],
)
def test_each_question_as_a_command(ask, command, column, expected):
    assert ask(command)[column].tolist() == pytest.approx(expected, nan_ok=True)


def test_a_total_says_which_items_it_has(ask, cli, tmp_path):
    (tmp_path / "items.csv").write_text("sku,demand\na,100\nb,400\nc,\n")
    (tmp_path / "t.toml").write_text('[parameters]\nO=50\nh=1\n[axes.item]\ntable = "items.csv"\n')
    printed = cli("summarize", "t.toml", "--total", "item").stdout
    assert "cover 2 items, and leave out 1 with no answer" in printed
    assert "--notes" not in printed
    printed = cli("solve", "--table", "items.csv", "O=50", "h=1").stdout
    assert "Total profit: -300 a year over 2 items. It leaves out 1 row" in printed


@pytest.mark.parametrize(
    ("command", "words"),
    [("solve items.csv --table other.csv", "two tables"), ("summarize s.toml --by h=a", "bins")],
)
def test_a_slip_gets_its_cure(ask, cli, command, words):
    assert words in cli(*command.split(), status=2).stderr


def test_a_tornado_ranks_the_length_of_a_year_only_if_asked(cli):
    command = ("tornado", "D=100", "O=50", "h=1", "--of", "inventory_cost")
    assert "days_per_year" not in cli(*command).stdout
    assert "days_per_year" in cli(*command, "--vary", "days_per_year").stdout


def test_panels_in_the_papers_symbols(ask, cli, tmp_path):
    cli(*shlex.split("plot line s.toml --x D --col h --symbols --where 'D > 100' --output p.svg"))
    assert (tmp_path / "p.svg").read_text("utf-8").count('<g id="axes_') == 2


def test_sobol_as_a_command(ask):
    rows = ask("sobol D=100:400 'P=normal(mean=5, std=1)' O=50 h=1 --of order_quantity -n 4096")
    assert rows.total.tolist() == pytest.approx([1, 0], abs=0.01)


def test_no_break_even_is_said_and_fails(cli):
    result = cli("break-even", "h", "--profit", "5", "--between", "1:2", "D=1", "O=1", status=1)
    assert "No holding_cost between 1 and 2" in result.stderr


@pytest.mark.parametrize("command", ["query", "top", "summarize"])
def test_an_output_never_replaces_a_sweeps_table(ask, cli, tmp_path, command):
    (tmp_path / "t.toml").write_text('base = "paper"\n[axes.item]\ntable = "items.csv"\n')
    assert "would be lost" in cli(command, "t.toml", "--output", "items.csv", status=2).stderr
