"""Summaries, shares and rankings against xarray and pandas on the whole result."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from conftest import AXES

SOLVABLE = AXES | {"demand": [1e3, 1e4, 5e4], "first_credit_days": [0, 10, 20, 30, 40]}


@pytest.fixture(params=["sweep", "store", "dataset", "opened"])
def source_for(request, tmp_path):
    def make(sweep):
        if request.param in ("store", "opened"):
            opened = sweep.run(tmp_path / "s.zarr")
            return opened if request.param == "opened" else tmp_path / "s.zarr"
        return sweep if request.param == "sweep" else sweep.compute()

    return make


@pytest.mark.filterwarnings("ignore:All-NaN slice", "ignore:Degrees of freedom")
@pytest.mark.parametrize("by", [[], ["demand"], ["supplier", "first_credit_days"], list(AXES)])
def test_summaries_equal_xarrays(sweep, source_for, by):
    shares, grid = [0, 0.05, 0.5, 0.9, 1], sweep.compute()
    found = ls.summarize(source_for(sweep), by=by, quantiles=shares, extremes=True)
    pooled, profit = [dim for dim in AXES if dim not in by], grid.profit
    assert (found["mean"].dims, found.pooled) == (tuple(by), pooled)
    for name in ("count", "mean", "std", "min", "max"):
        assert_allclose(found[name], getattr(profit, name)(pooled).transpose(*by), rtol=1e-9)
    for case in (1, 2, 3):
        share = (grid.best_case == case).where(profit.notnull()).mean(pooled)
        assert_allclose(found.case_share.sel(case=case), share.transpose(*by), rtol=1e-12)
    if pooled:
        expected = profit.quantile(shares, pooled).transpose(*by, ...)
        assert_allclose(found.quantiles, expected, rtol=1e-10)
        assert not (abs(found.quantiles - expected) > found.quantile_error + 1e-9).any()
        for end, fill in (("min", np.inf), ("max", -np.inf)):
            for dim, at in getattr(profit.fillna(fill), f"arg{end}")(pooled).items():
                labels = grid[dim][at].transpose(*by).values
                answered = found["count"].values > 0
                assert_array_equal(found[f"{end}_at_{dim}"].values[answered], labels[answered])
                assert found[f"{end}_at_{dim}"].isnull().values[~answered].all()
    assert found.left_out_points == profit.isnull().sum()
    assert found.left_out_screening_too_slow == (grid.flags & 8 > 0).sum()


def test_a_small_spread_on_a_large_mean_and_long_rows():
    sweep = ls.Sweep(base="paper", axes={"w": np.linspace(0, 1e-9, 9001), "N": [20, 45, 50]})
    found, profit = ls.summarize(sweep, quantiles=[0.3]), sweep.compute().profit
    assert found["std"] == pytest.approx(profit.std().item(), rel=1e-9)
    assert found["std"] < 1e-9 * found["mean"]
    assert abs(found.quantiles - profit.quantile(0.3).item()) <= found.quantile_error + 1e-9


def test_the_workers_change_no_bit(sweep):
    one, three = (ls.summarize(sweep, by="demand", workers=n) for n in (1, 3))
    xr.testing.assert_identical(one, three)


def test_a_dataset_answers_from_the_values_that_it_holds(sweep):
    grid = sweep.compute().sel(demand=1e4, drop=True)
    masked = grid.where(grid.order_quantity < 1500).assign(twice=lambda d: 2 * d.profit)
    for source in (masked, masked.chunk(holding_cost=3), masked[["twice"]]):
        found = ls.summarize(source, "twice")
        assert found["mean"] == pytest.approx(2 * masked.profit.mean().item(), rel=1e-12)
    assert found.case_share.isnull().all()
    assert found.left_out_masked_or_undefined > 0
    with pytest.warns(ls.InputWarning, match="lost the coordinate demand"):
        assert ls.top(masked, n=1, where="h > 7").holding_cost[0] == 7.5
    with pytest.warns(ls.InputWarning, match="lost the coordinate demand"):
        assert ls.top(masked, n=1).profit[0] == masked.profit.max()
    assert ls.summarize(grid, "case_profit_3")["max"] == grid.case_profit.sel(case=3).max()


def test_refusals(sweep, store):
    assert ls.summarize(sweep, "holding")["count"] > 0
    for ask, message in [
        (lambda: ls.summarize(sweep, "proft"), "Did you mean 'profit'"),
        (lambda: ls.summarize(sweep, by="suplier"), "Did you mean 'supplier'"),
        (lambda: ls.summarize(store, "holding"), "hold no holding"),
        (lambda: ls.summarize(sweep, "case_profit"), "case_profit_1"),
        (lambda: ls.summarize(sweep, quantiles=[50]), "between 0 and 1"),
        (lambda: ls.summarize(sweep.compute().profit), "not DataArray"),
        (lambda: ls.top(sweep, where="proft > 1"), "Did you mean 'profit'"),
        (lambda: ls.top(sweep, where="supplier == 'Far'"), "Did you mean 'far'"),
        (lambda: ls.summarize(sweep, by=3), "must be text"),
        (lambda: ls.top(sweep, where="profit"), "A condition compares"),
        (lambda: ls.top(sweep, where="open('x') > 1"), "Unknown function"),
        (lambda: ls.top(sweep, where="supplier == 1"), "mixes text and numbers"),
        (
            lambda: ls.variance_shares(sweep),
            r"495 of 1,155 points.*credit_periods_reversed.*\+ gap",
        ),
    ]:
        with pytest.raises(ls.InputError, match=message):
            ask()


@pytest.mark.parametrize("output", ["profit", "order_quantity"])
@pytest.mark.slow
def test_shares_equal_a_direct_analysis_of_variance(make_sweep, source_for, output):
    sweep = make_sweep(axes=SOLVABLE | {"O": [100], "pi": np.linspace(5, 40, 61)})
    found, y = ls.variance_shares(source_for(sweep), output), sweep.compute()[output]
    first = [y.mean([d for d in y.dims if d != dim]).var() / y.var() for dim in y.dims]
    total = [y.var(dim).mean() / y.var() for dim in y.dims]
    assert found.axis.values.tolist() == list(y.dims)
    assert_allclose(found.first_order, first, rtol=1e-9, atol=1e-20)
    assert_allclose(found.total, total, rtol=1e-9, atol=1e-20)


def test_a_constant_output_has_no_shares():
    sweep = ls.Sweep(axes={"D": [1, 2], "h": [1, 2]}, parameters={"O": 1})
    with pytest.warns(ls.InputWarning, match="stock_fraction is 1 at every point"):
        assert ls.variance_shares(sweep, "stock_fraction").total.isnull().all()


@pytest.mark.parametrize(
    ("where", "query"),
    [
        (None, "profit == profit"),
        (
            "1000 < order_quantity <= 3000 & h != 2.5",
            "1000 < order_quantity <= 3000 and holding_cost != 2.5",
        ),
        ("supplier = '北京' or not C_u > 50% * price", "supplier != 'near'"),
        ("best_case == 2 and rework_return == 'at_shortage'", "best_case == 2"),
    ],
)
def test_top_equals_a_stable_sort(sweep, source_for, where, query):
    source = source_for(sweep)
    rows = (
        sweep.compute()
        .drop_dims("case")
        .to_dataframe(list(AXES))
        .reset_index()
        .dropna()
        .query(query)
    )
    for output, lowest in itertools.product(("profit", "stock_fraction"), (False, True)):
        found = ls.top(source, output, 7, where=where, lowest=lowest)
        expected = rows.sort_values(output, ascending=lowest, kind="stable")[:7]
        assert_array_equal(found[[*AXES, output]], expected[[*AXES, output]])
    assert (found.order_cost == 100).all()
    assert (
        found.unit_cost.tolist() == found.supplier.map({"near": 26, "far": 24, "北京": 25}).tolist()
    )


def test_top_within_groups_lists_those_with_no_answer(sweep, source_for):
    found = ls.top(source_for(sweep), n=1, by="D")
    assert found.demand.tolist() == AXES["demand"]
    assert_array_equal(found.profit, sweep.compute().profit.max(list(AXES.keys() - {"demand"})))
    assert found.attrs["groups_without_answer"] == 1
    with pytest.warns(ls.InputWarning, match="No point meets"):
        assert ls.top(sweep, where="profit < -1e99").empty
