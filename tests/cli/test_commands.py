import csv
import io
import json
import os
import re
import sys
from pathlib import Path

import pytest

import lotsweep as ls
from lotsweep.cli.main import lotsweep

SWEEP = 'title = "[red]$5\\u001b[2J"\nbase = "paper"\n[axes]\nM = [5, 15, 30, 50]\n'


def test_solve_speaks_to_a_buyer(cli):
    text = cli("solve", "--base", "paper").stdout
    assert "Order 2,556 units every 18.6 days" in text
    assert "within the 30 days of free credit" in text
    assert re.search(r"purchasing +-1,235,553", text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("base=paper M=10", "Credit case 2: the cycle outlasts free credit, so you pay 13%"),
        ("base=paper M=5 N=8", "then 20% a year from day 8"),
        ("base=paper N=1", "second_credit_days is less than first_credit_days"),
        ("D=1300 O=8 h=0.225", "Cost: 68.41 a year"),
        ("D=1300 O=0 h=0.225", "as often as you can"),
        ("base=paper beta_factor=30", "defect_fraction = 1.2 is outside its range"),
        ("base=paper min_order=3000 pack_size=144", "Order 3,024 units"),
        ("base=paper min_order=30 max_order=20", "Nothing can be ordered"),
        ("base=paper gamma=0 P=25", "Do not stock"),
    ],
)
def test_solve_in_other_situations(cli, arguments, words):
    assert words in cli("solve", *arguments.split()).stdout


def test_solve_for_programs(cli):
    arguments = ["solve", "D=1300", "O=8", "h=0.225", "M=0", "--format"]
    record = json.loads(cli(*arguments, "json").stdout)
    assert record["order_quantity"] == pytest.approx((2 * 8 * 1300 / 0.225) ** 0.5)
    assert record["case_profit_1"] is None
    (row,) = csv.DictReader(io.StringIO(cli(*arguments, "csv").stdout))
    assert (float(row["profit"]), row["case_profit_1"]) == (record["profit"], "")


@pytest.mark.parametrize(
    "arguments",
    [
        "solve",
        "solve --base paper defect_fraction=4",
        "solve --base paper holding_cost=20%",
        "solve --base paper h=1 h=2",
        "solve --base paper base=plain",
        "solve --base paper outputs=profit",
        "solve --base paper demand",
        "run absent.toml out.zarr",
        "run . out.zarr",
        "info absent.zarr",
    ],
)
def test_a_mistake_is_one_line_and_status_2(cli, arguments):
    result = cli(*arguments.split(), status=2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert not list(Path().iterdir())


def test_warnings_go_to_standard_error(cli):
    result = cli("solve", "D=1", "O=1", "h=1", "M=30", "--format", "json")
    assert result.stderr.startswith("Warning: first_credit_days")
    assert json.loads(result.stdout)["best_case"] == 3


def test_parameters(cli):
    assert re.search(r"demand +D +units/year +above 0 +50000 +required", cli("parameters").stdout)


def test_run_and_info(cli):
    Path("sweep.toml").write_text(SWEEP)
    for text in (cli("run", "sweep.toml", "s.zarr").stdout, cli("info", "s.zarr").stdout):
        assert re.search(r"case 2: first interest tier +2 +50%", text)
        assert re.search(r"credit_periods_reversed +1 ", text)
    assert text.startswith("[red]$5\\x1b[2J\n")
    assert re.search(r"first_credit_days +4 +5, 15, 30, 50", text)
    assert json.loads(cli("info", "s.zarr", "--format", "json").stdout)["points"] == 4


@pytest.mark.parametrize("command", lotsweep.commands)
def test_help_explains_each_option_and_its_examples_use_only_those(cli, command):
    options = [each for each in lotsweep.commands[command].params if each.opts[0].startswith("-")]
    assert [each.name for each in options if not (each.help or each.hidden)] == []
    flags = {flag for each in options for flag in (*each.opts, *each.secondary_opts)}
    examples = re.findall(rf"^ +lotsweep {command} (.*)", cli(command, "--help").stdout, re.M)
    assert {*re.findall(r"(?<!\S)--[a-z-]+", " ".join(examples))} <= flags


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr("lotsweep.execution.progress._QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        sweep.run(tmp_path / "s.zarr")
        shown = b""
        while b"left" not in shown:
            stream.write("left\n")
            stream.flush()
            shown += os.read(screen, 65536)
    os.close(screen)
    assert re.search(rb"Solving.*%.*points/s, [\d.]+ s left", shown)


def test_every_example_sweep_solves(root):
    files = list((root / "sweeps").glob("*.toml"))
    assert files
    for file in files:
        assert (ls.Sweep.from_file(file).compute().best_case > 0).mean() > 0.8, file
