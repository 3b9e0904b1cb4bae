import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lotsweep as ls


def test_everything_has_units_and_a_long_name(sweep):
    result = sweep.compute()
    for variable in result.variables.values():
        assert {"units", "long_name"} <= variable.attrs.keys()
    assert (result.best_case.dtype, result.flags.dtype) == (np.int8, np.uint16)
    meanings = result.flags.flag_meanings.split()
    assert dict(zip(meanings, result.flags.flag_masks, strict=True))["unbounded"] == 16


def test_only_what_is_asked_for_is_returned():
    result = ls.solve(base="paper", outputs=["holding", "profit"])
    assert list(result.variables) == ["holding", "profit", "best_case", "flags"]


@pytest.mark.parametrize(
    "cut",
    [
        lambda d: d,
        lambda d: d.sel(holding_cost=3.5, supplier="北京"),
        lambda d: d.isel(dict.fromkeys(d.dims, 1)),
        lambda d: d.isel(demand=("pick", [2, 0]), supplier=("pick", [2, 1])),
        lambda d: d.transpose(),
    ],
)
def test_inputs_of_any_slice_solve_to_that_slice(make_sweep, tmp_path, cut):
    sweep = make_sweep(parameters={"N": "M + 15", "O": "h * 20 + D / 1000", "pi_factor": 2})
    sweep.run(tmp_path / "s.zarr")
    for result in (sweep.compute(), xr.open_zarr(tmp_path / "s.zarr")):
        piece = cut(result)
        inputs = ls.inputs(piece)
        assert inputs.backorder_cost == 40
        assert (inputs.second_credit_days == piece.first_credit_days + 15).all()
        given = {n: v for n, v in inputs.variables.items() if n != "supplier"}
        again = ls.solve(**{name: xr.DataArray(v) for name, v in given.items()})
        assert_array_equal(again.profit.transpose(*piece.profit.dims), piece.profit)


def test_an_axis_under_a_factor():
    result = ls.Sweep(base="paper", axes={"h": [4, 5], "h_factor": [1, 3]}).compute()
    holding = ls.inputs(result).holding_cost
    assert holding.dims == ("input_holding_cost", "holding_cost_factor")
    assert_array_equal(holding, [[4, 12], [5, 15]])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.sel(demand=1e3, drop=True), "lost the coordinate demand"),
        (lambda d: d.mean("demand", keep_attrs=True), "lost the coordinate demand"),
        (lambda d: d.profit, "whole Dataset"),
        (lambda d: xr.concat([d, d], "run", data_vars="all"), "gained the dimension run"),
    ],
)
def test_inputs_are_refused_where_they_are_unknown(sweep, spoil, message):
    with pytest.raises(ls.InputError, match=message):
        ls.inputs(spoil(sweep.compute()))


def test_joined_results_with_different_constants_are_refused():
    def part(h, O):
        return ls.Sweep(base="paper", axes={"h": h}, parameters={"O": O}).compute()

    assert ls.inputs(xr.concat([part([4], 900), part([5], 900)], "holding_cost")).order_cost == 900
    with pytest.raises(ls.InputError, match="different constants"):
        ls.inputs(joined := xr.concat([part([4], 100), part([5], 900)], "holding_cost"))
    with pytest.warns(ls.InputWarning, match="only the inputs that are coordinates"):
        assert "order_cost" not in ls.top(joined)
