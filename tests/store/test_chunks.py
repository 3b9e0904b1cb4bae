"""Encoding and decoding chunks, beside numcodecs and zarr."""

import numcodecs
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from lotsweep.store.location import folder_at
from lotsweep.store.store import Store


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_chunks_have_the_bytes_of_numcodecs(make_sweep, tmp_path, monkeypatch, dtype):
    expected = make_sweep(outputs=["profit"], dtype=dtype).run(tmp_path / "s")
    store = Store.open(folder_at(tmp_path / "s"))
    monkeypatch.setattr(numcodecs.blosc, "use_threads", False)
    blosc = numcodecs.Blosc("lz4", clevel=1, shuffle=1, blocksize=2**15)
    for name, values in expected.data_vars.items():
        for fetched in store.read_chunks(range(store.chunks.count), name, finished=True):
            for number, body in zip(*fetched, strict=True):
                part = values.values[store.chunks.region(number)]
                edges = [(0, n) for n in np.subtract(store.chunks.block_shape, part.shape)]
                assert bytes(body) == blosc.encode(np.pad(part, edges, "edge"))


@pytest.mark.usefixtures("each_format")
def test_any_box_reads_as_in_zarr(make_sweep, tmp_path):
    ours = make_sweep(outputs=["profit", "case_profit"]).run(tmp_path / "s")
    plain, random = xr.open_zarr(tmp_path / "s", chunks=None).load(), np.random.default_rng(0)
    for _ in range(40):
        ends = {dim: np.sort(random.integers(size, size=2)) for dim, size in ours.sizes.items()}
        box = {dim: slice(low, high + 1) for dim, (low, high) in ends.items()}
        for name, values in ours.isel(box).data_vars.items():
            assert_array_equal(values, plain.isel(box)[name], strict=True)
    for dim in ours.profit.dims:  # each makes another order of the axes in memory
        expected = plain.profit.mean(set(ours.profit.dims) - {dim})
        assert_allclose(ls.summarize(tmp_path / "s", by=dim)["mean"], expected, rtol=1e-12)


def test_a_chunk_of_another_size_than_it_should_be_is_refused(tmp_path):
    ls.Sweep(base="paper", axes={"h": np.linspace(2, 8, 1000)}).run(tmp_path / "s")
    array = Store.open(folder_at(tmp_path / "s")).manifest.arrays["profit"]
    body, target = numcodecs.Blosc().encode(np.arange(1000.0)), np.empty(1000)
    array.decode(body, out=target)
    assert_array_equal(target, np.arange(1000))
    for other in (body[:-1], body[:9], numcodecs.Blosc().encode(np.arange(999.0))):
        with pytest.raises(ls.StoreError, match="does not hold"):
            array.decode(other, out=target)


def test_a_store_along_one_axis(tmp_path, small_blocks):
    sweep = ls.Sweep(base="paper", axes={"h": np.linspace(2, 8, 1001)}, outputs=["profit"])
    stored = sweep.run(tmp_path / "s").profit
    assert_array_equal(stored[7:995], sweep.compute().profit[7:995])
