"""Stores of every released format keep opening."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference

FIXTURES = Path(__file__).with_name("fixtures")


each_format = pytest.mark.parametrize("version", [1, 2])


@each_format
def test_a_store_opens_whole(version):
    stored = ls.open_sweep(FIXTURES / f"format{version}").load()
    assert ls.verify(FIXTURES / f"format{version}")
    assert stored.supplier.values.tolist() == ["=1+1", "Müller, 北京", "too slow"]
    assert (stored.title, ls.inputs(stored).second_credit_days) == (f"Format {version}", 45)
    assert_array_equal(stored.best_case, np.broadcast_to([1, 1, -1], (3, 2, 3)))
    assert_array_equal(stored.flags & 31, np.broadcast_to([0, 0, 8], (3, 2, 3)))
    inputs = reference.PAPER | {
        "h": np.c_[[4, 5, 6]],
        "C_u": np.r_[25, 20],
        "x": np.r_[175200, np.inf],
    }
    for accounting in reference.ACCOUNTINGS:
        part = stored.sel(rework_return=accounting).isel(supplier=[0, 1])
        F, T, profit = reference.search(inputs, accounting)
        assert_allclose(part.profit, profit, rtol=1e-13)
        assert_allclose(
            part.holding, reference.lines(inputs, F, T, accounting)["holding"], rtol=1e-6
        )
        quantity = reference.sold(inputs, F, accounting) * 50000 * T
        assert_allclose(part.case_order_quantity.sel(case=1), quantity, rtol=1e-6)
    for name, variable in xr.open_zarr(FIXTURES / f"format{version}").data_vars.items():
        assert_array_equal(variable, stored[name])


@each_format
def test_a_store_is_repaired_in_its_format_and_known_as_its_sweep(tmp_path, version):
    copy = shutil.copytree(FIXTURES / f"format{version}", tmp_path / "s.zarr")
    (copy / "profit/c/0/0/0").unlink()
    assert ls.verify(copy, repair=True).repaired
    again = ls.Sweep.from_file(FIXTURES / f"format{version}.toml").run(copy)
    xr.testing.assert_allclose(again, ls.open_sweep(FIXTURES / f"format{version}"), rtol=1e-13)
    (copy / "_lotsweep/manifest.json").unlink()
    ls.Sweep.from_file(FIXTURES / f"format{version}.toml").run(copy)
    assert ls.verify(copy)
    assert json.loads((copy / "_lotsweep/manifest.json").read_text())["format_version"] == version


def test_a_store_of_format_3_holds_its_model(tmp_path):
    copy = shutil.copytree(FIXTURES / "format3", tmp_path / "s.zarr")
    (copy / "Q/c/0").unlink()
    assert ls.verify(copy, repair=True).repaired
    stored = ls.open_sweep(copy).load()
    assert_array_equal(stored.Q, [100, 150, 200])  # the square root of 1000 S / 2
    assert_allclose(stored.q, [0.1, 0.15, 0.2], rtol=1e-15)
    assert_allclose(stored.total_cost, [400, 600, 800], rtol=1e-15)
    xr.testing.assert_equal(ls.Sweep.from_file(FIXTURES / "format3.toml").run(copy), stored)


def test_only_what_an_older_release_would_misread_has_format_3(tmp_path):
    def version(name, sweep):
        sweep.run(tmp_path / name)
        return xr.open_zarr(tmp_path / name).lotsweep_format

    assert version("own", ls.Sweep.from_file(FIXTURES / "format3.toml")) == 3
    assert version("one", ls.Sweep(base="paper", cap=["stock_value <= 9000"])) == 2
