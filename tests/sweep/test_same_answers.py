"""solve, dataset, compute and a store are one model."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from xarray.testing import assert_equal, assert_identical

import lotsweep as ls
from conftest import AXES
from lotsweep.scenarios.blocks import Blocks
from lotsweep.sources import source
from lotsweep.sweep import running


@pytest.fixture
def expected():
    """The test sweep from one call with plain arrays."""
    h, D, M, supplier = np.ix_(
        np.arange(2.5, 8, 0.5), AXES["demand"], np.arange(0, 61, 10), range(3)
    )
    C_u, beta = np.array([26, 24, 25])[supplier], np.array([0, 0.06, 0.2])[supplier]
    return ls.solve(base="paper", h=h, D=D, M=M, C_u=C_u, beta=beta)


def assert_same_values(result, expected):
    assert set(result.data_vars) == set(expected.data_vars)
    for name in expected.data_vars:
        assert_array_equal(result[name], expected[name], strict=True)


@pytest.mark.parametrize(("points", "workers"), [(37, 3), (100, 1), (400, 2), (10**6, None)])
def test_whatever_the_blocks_and_workers(sweep, expected, tmp_path, monkeypatch, points, workers):
    monkeypatch.setattr(source, "BLOCK_POINTS", points)
    monkeypatch.setattr(running, "BLOCK_POINTS", points)
    computed = sweep.compute(workers=workers)
    assert set(np.unique(computed.best_case)) == {-1, 1, 2, 3}
    assert_same_values(computed, expected)
    assert_identical(sweep.dataset(), computed)
    assert_identical(sweep.run(tmp_path / "s.zarr", workers=workers), computed)


def test_whatever_the_order_of_axes(make_sweep, expected):
    for order in itertools.permutations(AXES):
        result = make_sweep(axes={name: AXES[name] for name in order}).compute()
        assert result.case_profit.dims == (*order, "case")
        assert_same_values(result.transpose(*AXES, ...), expected)


@pytest.mark.parametrize("chunks", ["auto", {"holding_cost": 4, "demand": 2}])
def test_on_dask(sweep, store, chunks):
    for lazy in (sweep.dataset(chunks=chunks), ls.open_sweep(store, chunks=chunks)):
        assert lazy.profit.chunks is not None
        assert_identical(lazy.compute(), sweep.compute())


POINTS = {
    dim: xr.DataArray(at, dims="pick")
    for dim, at in {"demand": [2, 0, 2], "supplier": [-1, 0, 1]}.items()
}


@pytest.mark.parametrize(
    "cut",
    [
        lambda d: d.sel(holding_cost=3.5, supplier="北京"),
        lambda d: d.isel(holding_cost=slice(None, None, -3), case=1),
        lambda d: d.isel(holding_cost=[9, 0, 9, 4], demand=[-1, 1], case=[2, 0]),
        lambda d: d.isel(holding_cost=slice(3, 3)),
        lambda d: d.isel(dict.fromkeys(d.dims, 1)),
        lambda d: d.isel(POINTS),
        lambda d: d.transpose().isel(demand=2),
    ],
)
def test_any_slice_of_a_lazy_dataset(sweep, store, cut):
    for lazy in (sweep.dataset(), ls.open_sweep(store)):
        assert_identical(cut(lazy).load(), cut(sweep.compute()))


def test_float32_rounds_on_output_only(make_sweep, tmp_path):
    narrow, wide = make_sweep(dtype="float32"), make_sweep().compute()
    for result in (narrow.compute(), narrow.dataset(), narrow.run(tmp_path / "s.zarr")):
        assert_array_equal(result.case_profit, wide.case_profit.astype("float32"), strict=True)


def test_a_sweep_of_one_point(tmp_path):
    sweep = ls.Sweep(base="paper")
    for result in (sweep.compute(), sweep.dataset(), sweep.run(tmp_path / "s.zarr")):
        assert_identical(result, ls.solve(base="paper"))
    assert_equal(xr.open_zarr(tmp_path / "s.zarr"), ls.solve(base="paper"))


def test_rework_return_as_an_axis():
    result = ls.Sweep(
        base="paper", axes={"rework_return": ["at_stockout", "at_shortage"]}
    ).compute()
    assert result.profit.values == pytest.approx([1204198.86667, 1203186.93298], abs=1e-5)


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_a_quadrillion_points_open_lazily(chunks):
    values = np.arange(1.0, 1001)
    sweep = ls.Sweep(base="paper", axes=dict.fromkeys(["h", "O", "pi", "A", "g"], values))
    assert sweep.size == 10**15
    lazy = sweep.dataset(chunks=chunks)
    assert "profit" in repr(lazy)
    piece = lazy.profit.sel(backorder_cost=20, trip_cost=200, goodwill_cost=15)[:100, :100]
    assert_array_equal(piece, ls.solve(base="paper", h=values[:100, None], O=values[:100]).profit)
    with pytest.raises(ls.InputError, match="PB of memory"):
        sweep.compute()
    with pytest.raises(ls.InputError, match="smaller slice"):
        sweep.dataset().profit.load()


def test_single_points_of_a_huge_sweep_are_solved_alone():
    names, values = ["h", "O", "pi", "A", "g"], np.arange(1.0, 1001)
    lazy = ls.Sweep(base="paper", axes=dict.fromkeys(names, values)).dataset()
    at = np.random.default_rng(0).integers(1000, size=(5, 2000))
    picked = lazy.profit.isel({d: ("pick", i) for d, i in zip(lazy.profit.dims, at, strict=True)})
    alone = ls.solve(base="paper", **dict(zip(names, values[at], strict=True)))
    assert_array_equal(picked, alone.profit)


@pytest.mark.parametrize("cut", [Blocks.contiguous, Blocks.cubes])
@pytest.mark.parametrize("shape", [(), (1,), (7, 1, 13), (100, 3), (2,) * 8])
def test_blocks_cover_a_grid_once(cut, shape):
    blocks, seen = cut(shape, 12), np.zeros(shape)
    for number in range(blocks.count):
        seen[blocks.region(number)] += 1
        assert seen[blocks.region(number)].size <= 12
    assert (seen == 1).all()
