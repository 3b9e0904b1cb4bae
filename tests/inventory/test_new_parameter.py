"""A parameter and its cost line take an entry each, and stores from before it stay right."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lotsweep as ls
import reference

FIXTURES = Path(__file__).parents[1] / "release" / "fixtures" / "0.1.0"
PARAMETER = """
    _number("handling_fee", "", _EACH, NOT_NEGATIVE, 0, 0, "fee for each unit inspected", {}),
"""
LINE = 'Line("handling", "handling_fee * units_screened"),'
SCRIPT = """
import json
import lotsweep as ls
from click.testing import CliRunner
from lotsweep.cli.main import lotsweep

def printed(command):
    return CliRunner().invoke(lotsweep, command.split(), catch_exceptions=False).output

def values(result):
    return {name: variable.values.tolist() for name, variable in result.data_vars.items()}

outputs = ["profit", "stock_fraction", "handling"]
found = {
    "solved": values(ls.solve(base="paper", handling_fee=[0, 0.1, 0.3], outputs=outputs)),
    "evaluated": values(ls.evaluate(base="paper", handling_fee=0.3, cycle_years=0.1)),
    "parameters": printed("parameters"),
    "report": printed("evaluate --base paper handling_fee=0.3 cycle_years=0.1"),
    "repaired": ls.verify("damaged", repair=True).repaired,
    "fee": ls.inputs(ls.open_sweep("damaged")).handling_fee.item(),
    "finished": json.loads(printed("run sweep.toml finished --format json")),
}
ls.Sweep.from_file("sweep.toml").run("unfinished")
text = open("sweep.toml", encoding="utf-8").read()
with open("fee.toml", "w", encoding="utf-8") as file:
    file.write(text.replace("[parameters]", "[parameters]\\nhandling_fee = 0.3"))
found["with a fee"] = printed("run fee.toml finished")
print(json.dumps(found))
"""


def run_with_the_entry(folder, neutral, *arguments):
    """Run a copy of the package that has one more entry, beside copies of the old stores."""
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(ls.__file__).parent, folder / "lotsweep", ignore=ignore)
    for file, start, entry in (
        ("parameters.py", "\nMODEL = (", PARAMETER.format(neutral)),
        ("outputs.py", '    Line("interest_paid"),', LINE),
    ):
        path = package / "inventory" / file
        path.write_text(path.read_text("utf-8").replace(start, start + entry), "utf-8")
    shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)
    shutil.copytree(folder / "finished", folder / "damaged")
    (folder / "damaged/profit/c/0/1/0").write_bytes(b"damaged")
    environment = os.environ | {"PYTHONPATH": str(folder), "COLUMNS": "200"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("later")


@pytest.fixture(scope="module")
def later(folder):
    ran = run_with_the_entry(folder, "neutral=0,", "-c", SCRIPT)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def test_the_cost_moves_the_optimum_and_has_its_own_line(later):
    # A fee on each unit screened is a dearer screening, which the reference can search.
    fees, solved = np.array([0, 0.1, 0.3]), later["solved"]
    F, _, profit = reference.search(reference.PAPER | {"C_s": 0.5 + fees})
    assert_allclose(solved["profit"], profit, rtol=1e-12)
    assert_allclose(solved["stock_fraction"], F, atol=1e-6)
    assert_allclose(solved["handling"], fees * F * 50000, rtol=1e-6)


def test_the_lines_still_add_up_to_profit(later):
    found = later["evaluated"]
    lines = [*reference.lines(reference.PAPER, 1.0, 1.0), "handling"]
    total = sum(found[name] * (1 if name in reference.INCOME else -1) for name in lines)
    assert found["handling"] > 1000
    assert total == pytest.approx(found["profit"], rel=1e-13)
    assert f"{found['handling']:,.0f}"[:-1] in later["report"]


def test_the_reference_lists_it(later):
    (row,) = (line for line in later["parameters"].splitlines() if "handling_fee" in line)
    assert "fee for each unit inspected" in row


@pytest.mark.parametrize("store", ["damaged", "unfinished"])
def test_an_old_store_is_repaired_and_resumed_at_the_neutral_value(later, folder, store):
    assert (later["repaired"], later["fee"]) == (True, 0)
    assert ls.verify(folder / store)
    found, released = ls.open_sweep(folder / store), ls.open_sweep(FIXTURES / "finished")
    xr.testing.assert_allclose(found, released, rtol=1e-12, atol=0)
    assert found.attrs == released.attrs


def test_an_old_store_is_the_same_sweep_until_the_parameter_is_used(later):
    assert later["finished"]["solved_points"] == 0
    assert "another sweep" in later["with a fee"]


def test_without_a_neutral_value_a_repair_is_refused(tmp_path):
    ran = run_with_the_entry(tmp_path, "", "-m", "lotsweep", "verify", "damaged", "--repair")
    assert ran.returncode != 0
    assert "no value for handling_fee" in ran.stderr
    assert "Traceback" not in ran.stderr
    assert (tmp_path / "damaged/profit/c/0/1/0").read_bytes() == b"damaged"


@pytest.mark.parametrize("name", ["order_cost", "rework_return", "days_per_year", "max_order"])
def test_any_other_absent_input_is_an_error(name):
    result = ls.solve(base="paper", pack_size=12)
    recipe = json.loads(result.attrs["lotsweep_inputs"])
    del recipe["fixed"][name]
    with pytest.raises(ls.InputError, match=f"no value for {name}"):
        ls.inputs(result.assign_attrs(lotsweep_inputs=json.dumps(recipe)))
