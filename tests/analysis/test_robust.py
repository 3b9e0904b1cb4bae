"""No policy on a fine grid beats the robust one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lotsweep as ls
import reference

criteria = pytest.mark.parametrize("criterion", ["mean", "worst_regret"])


def scenarios(seed):
    """Twelve that have much in common, or nothing."""
    wide = reference.wide_inputs(12, seed) | {"F_min": np.linspace(0, 0.2 * (seed % 3), 12)}
    return wide if seed % 2 else {n: np.full(12, v) for n, v in reference.PAPER.items()} | {
        "M": np.linspace(2, 30, 12), "h": wide["h"], "F_min": wide["F_min"], "pi": wide["pi"],
    }  # fmt: skip


@criteria
@pytest.mark.parametrize("seed", range(8))
def test_no_policy_on_a_fine_grid_is_better(criterion, seed):
    inputs = scenarios(seed)
    found = ls.robust_policy(ls.Sweep(axes={"scenario": inputs}), criterion)
    F, T, best = found.stock_fraction.item(), found.cycle_years.item(), reference.search(inputs)[2]
    noise, floor = 1e-12 * np.max(inputs["P"] * inputs["D"]), inputs["F_min"].max()

    own = reference.profit(inputs, F, T)
    measured = [found.mean_profit, found.mean_regret, found.worst_regret]
    assert_allclose(
        measured, [own.mean(), (best - own).mean(), (best - own).max()], rtol=0, atol=noise
    )
    assert floor <= F <= 1
    near = np.linspace(-1e-3, 1e-3, 41)
    shares = np.r_[np.linspace(floor, 1, 101), np.clip(F + near, floor, 1)]
    cycles = np.r_[np.geomspace(1e-4, 100, 400), T * (1 + near)]
    others = reference.profit(inputs, shares[:, None, None], cycles[:, None])
    if criterion == "mean":
        assert others.mean(axis=-1).max() <= own.mean() + noise
    else:
        assert (best - others).max(axis=-1).min() >= (best - own).max() - noise


@criteria
def test_every_source_and_each_group(sweep, store, criterion):
    found, grid = ls.robust_policy(sweep, criterion, by="demand"), sweep.compute()
    for source in (store, grid):
        xr.testing.assert_allclose(
            ls.robust_policy(source, criterion, by="demand"), found, rtol=1e-9
        )
    alone = ls.robust_policy(grid.where(grid.demand == 1e4), criterion)
    xr.testing.assert_allclose(found.sel(demand=1e4, drop=True), alone, rtol=1e-9)
    assert found.cycle_years.isnull().values.tolist() == [False] * 4 + [True]


@criteria
def test_one_scenario_for_each_item_gives_its_own_optimum(criterion):
    items = pd.DataFrame({"demand": [100, 400, 100], "order_cost": [50, 50, 0]})
    sweep = ls.Sweep(axes={"item": items}, parameters={"h": 1})
    found = ls.robust_policy(sweep, criterion, by="item")
    assert_allclose(found.cycle_years, [1, 0.5, 0], rtol=1e-7)
    assert_allclose(found.worst_regret, 0, atol=1e-12)
    with pytest.raises(ls.InputError, match='by="item"'):
        ls.robust_policy(sweep, criterion)
