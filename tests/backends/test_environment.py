"""What lotsweep needs of the process around it, and what it leaves alone."""

import ast
import os
import subprocess
import sys

import numpy as np
import pytest

import lotsweep as ls
import reference

AS_IF_LARGE = """
import numpy as np, lotsweep as ls
from lotsweep.backends import program
program.COMPILE_FROM_POINTS = 0
axes = {"O": np.arange(90, 110), "h": np.arange(1, 51)}
sweep = ls.Sweep(base="paper", axes=axes, outputs=["profit"])
print(sweep.compute().profit.sel(order_cost=100, holding_cost=5).item())
"""
BEST_PROFIT = pytest.approx(float(reference.search(reference.PAPER)[2]), rel=1e-12)


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_it_runs_with_the_jit_disabled(tmp_path):
    code = AS_IF_LARGE + (
        "median = ls.summarize(sweep, quantiles=[0.5]).quantiles.item()\n"
        "print(median / np.median(sweep.compute().profit))"
    )
    ran = python("-c", code, NUMBA_DISABLE_JIT="1", LOTSWEEP_CACHE_DIR=str(tmp_path))
    assert list(map(float, ran.stdout.split())) == [BEST_PROFIT, pytest.approx(1, rel=1e-10)]
    assert list(tmp_path.iterdir()) == []


def test_it_runs_where_no_cache_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "blocked").touch()  # a file in the way stops even root from making the folders
    monkeypatch.delenv("LOTSWEEP_CACHE_DIR")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "blocked"))
    assert "2,556" in python("-m", "lotsweep", "solve", "--base", "paper", **nowhere).stdout
    ran = python("-c", AS_IF_LARGE + "import sys; assert 'numba' in sys.modules", **nowhere)
    assert (float(ran.stdout), ran.stderr) == (BEST_PROFIT, "")


def test_solving_one_scenario_does_not_import_numba():
    ran = python("-X", "importtime", "-m", "lotsweep", "solve", "--base", "paper")
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "2,556" in ran.stdout
    assert "numpy" in imported
    assert not {"numba", "llvmlite"} & imported


def test_blosc_keeps_its_settings(tmp_path):
    # zarr makes a setting of its own when it is imported.
    code = """
import sys, zarr
from numcodecs import blosc
blosc.use_threads = True
blosc.set_nthreads(3)
import lotsweep as ls
for name in ls.__all__:
    getattr(ls, name)
print(blosc.use_threads, blosc.get_nthreads())
ls.Sweep(base="paper", axes={"h": [4, 5]}).run(sys.argv[1]).load()
print(blosc.use_threads, blosc.get_nthreads())
"""
    assert python("-c", code, tmp_path / "s.zarr").stdout.splitlines() == ["True 3"] * 2


def personal_sweep():
    return ls.Sweep(
        base="paper",
        title="zebra title",
        parameters={
            "zebra_rate": 0.271828,
            "h": "zebra_rate * C_u + 3.14159",
            "O": 98765,
            "D": "54321 * zebra_scale",
        },
        axes={
            "zebra_axis": {"labels": ["zebra\nlabel", "b"], "C_u": [24.680, "0.4321 * P"]},
            "zebra_scale": np.linspace(1.2345, 2, 300),
        },
    )


def test_explain_shows_the_source_that_runs(backend):
    sweep = personal_sweep()
    with backend("kernel") as sources:
        sweep.compute()
        explained = sweep.explain()
    assert explained.endswith(sources[0])
    assert "zebra_scale" in explained
    assert "not compiled" not in explained
    assert "not compiled" in sweep.explain()


def test_the_source_holds_none_of_the_users_text_or_numbers():
    source = ast.unparse(ast.parse(personal_sweep().explain()))  # without the legend's comments
    assert source.startswith("def kernel(")
    for typed in ("zebra", "271828", "14159", "98765", "24.68", "4321", "2345"):
        assert typed not in source
