"""A store is ordinary zarr, and a folder that is not a store is never touched."""

import subprocess
import sys

import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lotsweep as ls


def test_plain_xarray_opens_a_store_with_no_warning_and_no_lotsweep(tmp_path):
    axes = {"h": {"start": 2.5, "stop": 7.5, "num": 101}, "M": [0, 30]}
    ls.Sweep(base="paper", axes=axes).run(tmp_path / "s.zarr")
    code = (
        "import sys, xarray; grid = xarray.open_zarr('s.zarr');"
        "print(grid.sel(holding_cost=2.55, first_credit_days=30).profit.values);"
        # Older versions of xarray list every engine first, and that loads our package's top.
        "assert 'lotsweep.store' not in sys.modules"
    )
    output = subprocess.check_output([sys.executable, "-W", "error", "-c", code], cwd=tmp_path)
    assert float(output) == ls.solve(base="paper", h=2.55).profit


@pytest.mark.parametrize("consolidated", [True, False])
def test_plain_xarray_reads_the_same_values_and_types(sweep, store, consolidated):
    plain, computed = xr.open_zarr(store, consolidated=consolidated), sweep.compute()
    assert set(plain.coords) == set(computed.coords)
    for name, variable in computed.variables.items():
        assert_array_equal(plain[name], variable, strict=variable.dtype != object)
        assert plain[name].attrs == variable.attrs
    assert (computed.flags == 0).any()  # zeros, which a fill value could turn into NaN


def test_names_that_no_folder_can_have(tmp_path):
    axes = {"a/b c": {"h": [1, 2]}, "A_b_c": {"O": [1]}, "..": {"g": [1]}}
    sweep = ls.Sweep(base="paper", axes=axes)
    xr.testing.assert_identical(sweep.run(tmp_path / "s.zarr"), sweep.compute())
    assert xr.open_zarr(tmp_path / "s.zarr").profit.dims == ("a_b_c", "A_b_c_", "column")


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kind", ["notes", "zarr", "file", "store with notes"])
def test_run_touches_nothing_but_its_own_store(sweep, tmp_path, kind, overwrite):
    place = tmp_path / "place"
    if kind == "file":
        place.write_text("mine")
    elif kind == "zarr":
        xr.Dataset({"profit": 1.0}).to_zarr(place, consolidated=False)
    else:
        if kind == "store with notes":
            sweep.run(place)
        place.mkdir(exist_ok=True)
        (place / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(ls.InputError, match=r"left alone|is a file"):
        sweep.run(place, overwrite=overwrite)
    assert snapshot(tmp_path) == before


def test_overwrite_spares_a_file_deep_in_a_store(sweep, store):
    (store / "profit" / "notes.txt").write_text("mine")
    with pytest.raises(ls.InputError, match=r"profit/notes\.txt"):
        sweep.run(store, overwrite=True)
    xr.testing.assert_identical(ls.open_sweep(store), sweep.compute())


def test_opening_what_is_not_a_store(tmp_path):
    with pytest.raises(ls.StoreError, match="does not exist"):
        ls.open_sweep(tmp_path / "absent")
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ls.StoreError, match="not a lotsweep store"):
        ls.open_sweep(tmp_path)
