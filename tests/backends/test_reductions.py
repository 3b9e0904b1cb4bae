"""Reductions that are folded into a kernel agree with NumPy's own, from every kind of source."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from lotsweep.backends.aggregates import Moments, Sum
from lotsweep.graph.expression import variable
from lotsweep.sources import source
from lotsweep.sweep import running

# No answer at a demand of 2e5, or with more than 45 days of credit. No length fills its vectors.
AXES = {
    "demand": [1e3, 5e4, 2e5, 1.7e5, 2e4],
    "holding_cost": np.linspace(0.5, 12, 37),
    "first_credit_days": np.linspace(0, 50, 131),
}


@pytest.fixture(scope="module")
def grid():
    return ls.Sweep(base="paper", axes=AXES, outputs=["profit"])


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_POINTS", 3000)
    monkeypatch.setattr(running, "BLOCK_POINTS", 8000)


def test_aggregates_are_equal_if_they_reduce_the_same_nodes():
    x, y = variable("x"), variable("y")
    assert Moments(x + 1, weight=y) == Moments(x + 1, weight=y)
    others = [Moments(x + 1, weight=y), Moments(x + 1), Moments(y), Sum(y), Sum(y, x > 0)]
    assert [each == others[0] for each in others] == [True, False, False, False, False]
    assert len(set(others)) == 5


def assert_summarises(summary, result, by):
    order, groups = (*by, ...), summary["count"].size
    profits = result.profit.transpose(*order).values.reshape(groups, -1)
    cases = result.best_case.transpose(*order).values.reshape(groups, -1)
    found = {name: v.values.reshape(groups, -1) for name, v in summary.data_vars.items()}
    for group, (values, case) in enumerate(zip(profits, cases, strict=True)):
        known, own = ~np.isnan(values), {name: rows[group] for name, rows in found.items()}
        assert own.pop("count") == own.pop("weight") == known.sum()
        if not known.any():
            assert all(np.isnan(value).all() for value in own.values())
            continue
        values = values[known]
        assert (own["min"], own["max"]) == (values.min(), values.max())
        assert_allclose(own["mean"], values.mean(), rtol=1e-13)
        assert_allclose(own["std"], values.astype(np.longdouble).std(), rtol=1e-11)
        assert_array_equal(own["case_share"], [np.mean(case[known] == c) for c in (1, 2, 3)])


@pytest.mark.parametrize("by", [[], ["demand"], ["first_credit_days", "demand"]], ids=len)
@pytest.mark.parametrize("kind", ["sweep", "store", "dataset"])
def test_a_summary(backend, grid, tmp_path, kind, by):
    with backend("numpy"):
        result = grid.run(tmp_path / "s.zarr").load() if kind == "store" else grid.compute()
    given = {"sweep": grid, "store": tmp_path / "s.zarr", "dataset": result}[kind]
    with backend("kernel"):
        alone, together = (ls.summarize(given, by=by, workers=workers) for workers in (1, 3))
    assert_summarises(alone, result, by)
    xr.testing.assert_identical(alone, together)
    with backend("numpy"):
        assert ls.summarize(given, by=by).attrs == alone.attrs


def test_a_masked_dataset_of_float32(backend, grid):
    result = grid.compute()
    result["profit"] = result.profit.astype("float32")
    masked = result.where(np.random.default_rng(0).random(result.profit.shape) < 0.7)
    with backend("kernel"):
        summary = ls.summarize(masked, by="demand")
    assert_summarises(summary, masked.astype("float64"), ["demand"])


def test_a_small_spread_of_a_large_profit_survives(backend):
    axes = {"O": 100 + np.arange(9) * 1e-7, "h": 5 + np.arange(301) * 1e-9}
    sweep = ls.Sweep(base="paper", axes=axes)
    with backend("kernel"):
        summary = ls.summarize(sweep)
    profits = sweep.compute().profit.values
    assert summary["std"].item() == pytest.approx((profits - profits[0, 0]).std(), rel=1e-11)


def test_extremes_quantiles_and_the_top(backend, grid):
    profit = grid.compute().profit
    with backend("kernel"):
        summary = ls.summarize(grid, quantiles=[0.05, 0.5], extremes=True)
        best = ls.top(grid, n=7, where="best_case == 2 and holding_cost > 3")
    assert_allclose(summary.quantiles, np.nanquantile(profit, [0.05, 0.5]), rtol=1e-10)
    for end in ("min", "max"):
        there = profit.sel({axis: summary[f"{end}_at_{axis}"].item() for axis in AXES})
        assert there.item() == getattr(profit, end)().item()
    chosen = profit.where((grid.compute().best_case == 2) & (profit.holding_cost > 3)).values
    assert_array_equal(best.profit, np.sort(chosen[~np.isnan(chosen)])[::-1][:7])
