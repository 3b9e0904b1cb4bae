"""The walk through a block: no layout may change an answer, and the loops must be vectorised."""

import math
import os
import platform
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from lotsweep.model.walk import walk
from numpy.testing import assert_array_equal

import lotsweep as ls
from reference import PAPER, wide_inputs


@pytest.mark.parametrize("name", PAPER)
def test_a_change_in_any_one_input_reaches_the_answer(name):
    """Coefficients are kept from tile to tile, and must not go stale."""
    values = np.array([0.8, 1, 0.01, 1]) * (PAPER[name] or 0.9)
    inner = "h" if name != "h" else "O"
    common = {"base": "paper", "rework_return": "at_stockout", inner: np.linspace(1, 90, 300)}
    together = ls.solve(**common, **{name: values[:, None]})
    for row, value in enumerate(values):
        alone = ls.solve(**common, **{name: value})
        for variable in alone.data_vars:
            assert_array_equal(together[variable][row], alone[variable])


@pytest.mark.parametrize("seed", range(40))
def test_any_broadcast_equals_the_same_points_in_a_row(seed):
    rng = np.random.default_rng(seed)
    shape = []
    while math.prod(shape) < 700:
        shape.append(int(rng.choice([1, 2, 3, 5, 17, 65, 129, 300])))
    inputs = {}
    for name in rng.choice(list(PAPER), 7, replace=False).tolist():
        own = [size if rng.random() < 0.4 else 1 for size in shape]
        values = PAPER[name] * rng.uniform(0.5, 1.05, own)
        inputs[name] = np.where(rng.random(own) < 0.01, np.nan, values)
    broadcast = ls.solve(base="paper", **inputs)
    columns = (array.ravel() for array in np.broadcast_arrays(*inputs.values()))
    in_a_row = ls.solve(base="paper", **dict(zip(inputs, columns, strict=True)))
    alone = ls.solve(base="paper", outputs=["profit"], **inputs)  # which takes another route
    for variable in alone.data_vars:
        assert_array_equal(alone[variable], broadcast[variable])
    for variable in broadcast.data_vars:
        assert_array_equal(broadcast[variable].values.ravel(), in_a_row[variable].values.ravel())


def test_threads_do_not_disturb_each_other():
    batches = [wide_inputs(20_000, seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as threads:
        results = list(threads.map(lambda inputs: ls.solve(**inputs), batches))
    for inputs, result in zip(batches, results, strict=True):
        xr.testing.assert_identical(result, ls.solve(**inputs))
    assert walk.targetoptions["nogil"]


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_loops_are_vectorised_and_right_with_avx2_alone(root):
    features = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    command = [sys.executable, "-m", "benchmarks.assembly"]
    output = subprocess.check_output(command, cwd=root, env=os.environ | features, text=True)
    stages = re.findall(r"^(\w+) +(\d+) +(\d+)$", output, re.MULTILINE)
    assert len(stages) >= 20
    assert [name for name, _, packed in stages if int(packed) == 0] == []
    assert "profit 1203186.93298" in output
    assert "zmm" not in output


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(ls.__file__).parent,
        tmp_path / "lotsweep",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file in the way stops even root from making the folders.
    (package / "model" / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "blocked"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | nowhere
    command = [sys.executable, "-m", "lotsweep", "solve", "--base", "paper"]
    assert "2,556" in subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)


def test_the_cache_notices_an_edit_in_another_file(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from inner import value\nfrom lotsweep.model.jit import kernel\n"
        "@kernel\ndef outer():\n    return value()\n"
    )
    for number in (1, 22):
        (tmp_path / "inner.py").write_text(
            f"from lotsweep.model.jit import stage\n@stage\ndef value():\n    return {number}\n"
        )
        command = [sys.executable, "-c", "import outer; print(outer.outer())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == number


def test_the_registry_and_the_errors_load_no_heavy_library():
    code = (
        "import sys, lotsweep, lotsweep.cli.main, lotsweep.model.outputs;"
        "print(*{'numba', 'numpy', 'xarray', 'dask'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
