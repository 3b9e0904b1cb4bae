import io
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls

BEFORE = ls.Sweep(base="paper", axes={"M": [5, 20, 30, 60], "h": [4, 5, 6]})
AFTER = ls.Sweep(base="paper", parameters={"O": 300}, axes={"h": [7, 6, 4], "M": [60, 20, 5]})
M, H = xr.DataArray([5, 20, 60], dims="m"), xr.DataArray([4, 6], dims="h_")


@pytest.mark.parametrize("kind", ["sweep", "store", "result"])
def test_changes_equal_a_subtraction(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("lotsweep.sources.source.BLOCK_POINTS", 4)
    given = [BEFORE, AFTER]
    if kind != "sweep":
        given = [tmp_path / "a.zarr", tmp_path / "b.zarr"]
        BEFORE.run(given[0]), AFTER.run(given[1])
    if kind == "result":
        given = [ls.open_sweep(path).load() for path in given]
    change = ls.compare(*given)
    old, new = ls.solve(base="paper", M=M, h=H), ls.solve(base="paper", M=M, h=H, O=300)
    expected = (new.profit - old.profit).values
    assert np.isnan(expected).any()
    assert_allclose(change.profit_change, expected, rtol=1e-9)
    assert_allclose(change.case_profit_2_change, (new - old).case_profit.sel(case=2), rtol=1e-9)
    assert_array_equal(change.case_changed, new.best_case != old.best_case)
    words = {"changed_inputs": ["order_cost"], "before": ["100"], "after": ["300"]}
    assert change.attrs == {"solved_with": ANY, **words}
    summary = ls.summarize(change, "profit_change", by="h")
    assert_allclose(summary["mean"], np.nanmean(expected, axis=0), rtol=1e-9)
    share = ls.summarize(change, "case_changed")["mean"]
    assert 0 < share == pytest.approx((new.best_case != old.best_case).mean().item())
    assert ls.top(change, "profit_change", 1).profit_change.item() == pytest.approx(
        np.nanmax(expected)
    )


def test_nothing_is_solved_until_it_is_used():
    axes = {name: np.linspace(1, 4, 2000) for name in ("D", "h", "z", "y")}
    old, new = (ls.Sweep(parameters={"O": f"{k} * z * y"}, axes=axes) for k in (2, 8))
    change = ls.compare(old, new).order_quantity_change
    assert change[0, 0, 0, -1].item() == pytest.approx(4)
    diagonal = dict.fromkeys(change.dims, xr.DataArray(np.arange(0, 2000, 40), dims="k"))
    assert_allclose(change.isel(diagonal), 2 * axes["z"][::40])
    with pytest.raises(ls.InputError, match="smaller slice"):
        change.load()


def test_a_baseline_limits_and_a_model():
    after = ls.Sweep(
        parameters={"D": 100, "O": 50, "h": 1},
        axes={"min_order": [0, 200]},
        derived={"half": "Q / 2"},
    )
    change = ls.compare(ls.solve(D=100, O=50, h=1), after)
    assert_allclose(change.orderable_profit_change, [0, -25], atol=1e-9)
    assert {"min_order", "derived"} <= set(change.attrs["changed_inputs"])
    assert ls.compare(ls.solve(D=1, O=2, h=1), ls.solve(D=4, O=2, h=1)).profit_change == -2


def test_items_are_paired_by_label():
    old = pd.DataFrame({"item": ["a", "b", "c"], "demand": [100, 400, 900]})
    new = pd.DataFrame({"item": ["c", "a"], "demand": [1600, 100]})
    with pytest.warns(ls.InputWarning, match="paired by position.*item"):
        ls.compare(ls.solve(old, O=50, h=1), ls.solve(new, O=50, h=1))
    change = ls.compare(*(ls.solve(table, index="item", O=50, h=1) for table in (old, new)))
    assert change.order_quantity_change.to_series().to_dict() == pytest.approx({"a": 0, "c": 100})
    assert change.attrs["changed_inputs"] == ["demand"]
    assert change.demand_after.values.tolist() == [100, 1600]


def test_rounding_does_not_part_two_values():
    old, new = (ls.Sweep(base="paper", axes={"h": h}) for h in ([0.1 + 0.2, 1], [2, 0.3]))
    assert ls.compare(old, new).sizes["holding_cost"] == 1


@pytest.mark.parametrize("axes", [{"h": [1, 2]}, {"D": [1e4, 2e4]}])
def test_no_common_points(axes):
    with pytest.raises(ls.InputError, match=r"no points in common.*holding_cost"):
        ls.compare(ls.Sweep(base="paper", axes={"h": [4, 5]}), ls.Sweep(base="paper", axes=axes))


def test_the_commands(cli, tmp_path):
    for name, cost in [("a", 50), ("b", 200)]:
        text = f"[parameters]\nO = {cost}\nh = 1\n[axes]\nD = [100, 400]\n"
        (tmp_path / f"{name}.toml").write_text(text)

    def rows(*arguments):
        result = cli(*arguments, "--format", "csv")
        assert "Warning" not in result.stderr
        return pd.read_csv(io.StringIO(result.stdout))

    summary = rows("compare", "a.toml", "b.toml").set_index("output")
    assert summary["mean"]["order_quantity_change"] == pytest.approx(150)
    points = rows("compare", "a.toml", "b.toml", "--where", "profit_change < -150")
    assert points.demand.tolist() == [400]
    search = ("boundary", "D", "Q > 200", "O=50", "h=1", "--between")
    assert rows(*search, "1:1e6").demand.item() == pytest.approx(400)
    assert "never holds" in cli(*search, "1:2", status=1).stderr
