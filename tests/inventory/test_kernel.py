"""No layout and no thread may change an answer."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lotsweep as ls
from lotsweep.backends import compiler
from reference import PAPER, wide_inputs


@pytest.mark.parametrize("name", PAPER)
def test_a_change_in_any_one_input_reaches_the_answer(name):
    """What is worked out once for a row must not go stale."""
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


def test_a_change_in_any_one_input_reaches_a_kernels_answer(backend):
    """Row i changes input i, so nothing that a kernel keeps from row to row may go stale."""
    rows = np.where(np.eye(len(PAPER)), 0.8, 1)
    inputs = {name: (PAPER[name] or 0.9) * rows[:, [i]] for i, name in enumerate(PAPER)}
    common = {"rework_return": "at_stockout", "holding_cost_factor": np.linspace(0.2, 18, 300)}
    with backend("kernel"):
        together = ls.solve(**inputs, **common)
    for row in range(len(rows)):
        alone = ls.solve(**{name: values[row, 0] for name, values in inputs.items()}, **common)
        for variable in alone.data_vars:
            assert_array_equal(together[variable][row], alone[variable])


def test_threads_do_not_disturb_each_other(backend):
    batches = [wide_inputs(20_000, seed) for seed in range(6)]
    with backend("kernel") as sources, ThreadPoolExecutor(6) as threads:
        results = list(threads.map(lambda inputs: ls.solve(**inputs), batches))
    for inputs, result in zip(batches, results, strict=True):
        xr.testing.assert_identical(result, ls.solve(**inputs))
    assert compiler.compiled(sources[0]).targetoptions["nogil"]


def test_the_registry_and_the_errors_load_no_heavy_library():
    code = (
        "import sys, lotsweep, lotsweep.cli.main, lotsweep.inventory.outputs;"
        "print(*{'numba', 'numpy', 'xarray', 'dask'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
