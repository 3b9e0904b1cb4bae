"""A result can be changed without harm, and its inputs can be solved again."""

import pickle
import tracemalloc

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls

AXES = {
    "linked": {"beta": [0.01, 0.02], "h": [4, 5]},
    "table": {"table": pd.DataFrame({"defect_fraction": [0.01, 0.02]})},
    "sampled": {"sample": "random", "num": 2, "beta": [0.01, 0.02]},
    "large": {"sample": "random", "num": 70_000, "beta": [0.01, 0.02]},
}


def sweep_over(kind):
    return ls.Sweep(base="paper", axes={"row": AXES[kind]}, outputs=["profit"])


@pytest.mark.parametrize("kind", AXES)
def test_changing_a_coordinate_changes_only_its_own_result(kind):
    sweep = sweep_over(kind)
    earlier, expected = sweep.compute(), sweep_over(kind).compute().copy(deep=True).load()
    for result in (sweep.compute(), sweep.dataset(), sweep.dataset("auto").compute()):
        result["defect_fraction"] *= 100
        assert_array_equal(result.defect_fraction, 100 * expected.defect_fraction.values)
        assert_array_equal(result.profit, expected.profit)
    sweep.compute().defect_fraction.values[:] = 0
    sweep.dataset().isel(row=slice(1)).defect_fraction.values[:] = 0
    for result in (earlier, sweep.compute(), pickle.loads(pickle.dumps(sweep.compute()))):
        assert result.isel(row=[1, 0]).identical(expected.isel(row=[1, 0]))
        assert result.identical(expected)


@pytest.mark.parametrize(
    "ask",
    [
        lambda source: ls.summarize(source, by="row"),
        lambda source: ls.robust_policy(source, by="row"),
        lambda source: ls.tornado(source, vary="O"),
        lambda source: ls.elasticities(source, vary="O"),
        ls.inputs,
    ],
)
def test_changing_an_analysis_leaves_its_source(ask, tmp_path):
    sweep = sweep_over("linked")
    for source in (sweep.compute(), sweep.dataset(), sweep.run(tmp_path / "s.zarr")):
        answer = ask(source)
        answer["defect_fraction"] *= 100
        assert source.defect_fraction.values.tolist() == [0.01, 0.02]


def test_a_large_coordinate_is_copied_only_when_it_is_read():
    sweep = ls.Sweep(base="paper", axes={"row": AXES["large"] | {"h": [4, 5], "O": [9, 99]}})
    sweep.dataset()
    tracemalloc.start()
    sweep.dataset()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 8 * 70_000


@pytest.mark.parametrize(
    "axes",
    [
        {"M": [10, 30], "h": [4, 5, 6], "D": [4e4, 5e4]},
        {"row": AXES["linked"], "O": [50, 100, 150]},
        {"h": [4, 5], "h_factor": [1, 2, 3]},
        {"rework_return": ["at_shortage", "at_stockout"], "pack_size": [10, 700, 900]},
    ],
)
def test_the_inputs_of_a_grid_solve_to_that_grid(axes):
    grid = ls.Sweep(base="paper", axes=axes, parameters={"N": "first_credit_days + 15"}).compute()
    inputs = ls.inputs(grid)
    assert isinstance(inputs, xr.Dataset)
    assert_allclose(ls.solve(base="paper", **inputs).profit, grid.profit, rtol=1e-14)
    last = ls.solve(**inputs.isel(dict.fromkeys(inputs.dims, -1)))
    assert last.profit.item() == pytest.approx(grid.profit.values.flat[-1], rel=1e-14)
