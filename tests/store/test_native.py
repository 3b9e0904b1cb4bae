"""The compiled loops that pack and unpack chunks, beside numcodecs and zarr."""

import sys
from unittest import mock

import numba  # noqa: F401  (they run only once it is loaded)
import numcodecs
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from conftest import chunk_files
from lotsweep.store.chunks import Fetched
from lotsweep.store.formats import decode as unpacking
from lotsweep.store.formats import encode as packing
from lotsweep.store.formats import native

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Blosc is not exported there.")


@pytest.fixture
def calls(monkeypatch):
    monkeypatch.setattr(packing, "FROM_POINTS", 0)
    monkeypatch.setattr(unpacking, "FROM_POINTS", 0)
    monkeypatch.setattr(native, "call", mock.Mock(side_effect=native.call))
    return native.call


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_they_write_the_bytes_of_numcodecs(make_sweep, tmp_path, calls, monkeypatch, dtype):
    sweep = make_sweep(outputs=["profit", "case_profit"], dtype=dtype)
    sweep.run(tmp_path / "compiled")
    assert calls.called
    assert ls.verify(tmp_path / "compiled")
    monkeypatch.setattr(native, "is_available", lambda: False)
    sweep.run(tmp_path / "plain")
    assert chunk_files(tmp_path / "compiled") == chunk_files(tmp_path / "plain") != {}


@pytest.mark.usefixtures("each_format")
def test_they_read_any_box_as_zarr_does(make_sweep, tmp_path, calls):
    ours = make_sweep(outputs=["profit", "case_profit"]).run(tmp_path / "s")
    plain, random = xr.open_zarr(tmp_path / "s", chunks=None).load(), np.random.default_rng(0)
    calls.reset_mock()
    for _ in range(40):
        ends = {dim: np.sort(random.integers(size, size=2)) for dim, size in ours.sizes.items()}
        box = {dim: slice(low, high + 1) for dim, (low, high) in ends.items()}
        for name, values in ours.isel(box).data_vars.items():
            assert_array_equal(values, plain.isel(box)[name], strict=True)
    assert calls.called
    for dim in ours.profit.dims:  # each makes another order of the axes in memory
        expected = plain.profit.mean(set(ours.profit.dims) - {dim})
        assert_allclose(ls.summarize(tmp_path / "s", by=dim)["mean"], expected, rtol=1e-12)


def test_a_chunk_shorter_than_its_header_says_is_refused():
    body = np.frombuffer(numcodecs.Blosc().encode(np.arange(1000.0)), np.uint8)
    boxes, target = np.array([[[0, 0, 1000]]]), np.empty(1000)
    unpacking.unpack(Fetched([0], body, [(0, len(body))]), (1000,), boxes, target)
    assert_array_equal(target, np.arange(1000))
    with pytest.raises(ls.StoreError, match="does not hold"):
        unpacking.unpack(Fetched([0], body, [(0, len(body) - 1)]), (1000,), boxes, target)


def test_a_store_along_one_axis(tmp_path, calls, small_blocks):
    sweep = ls.Sweep(base="paper", axes={"h": np.linspace(2, 8, 1001)}, outputs=["profit"])
    stored = sweep.run(tmp_path / "s").profit
    calls.reset_mock()
    assert_array_equal(stored[7:995], sweep.compute().profit[7:995])
    assert calls.called
