"""No policy on a fine grid beats the robust one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize_scalar

import lotsweep as ls
import reference

criteria = pytest.mark.parametrize("criterion", ["mean", "worst_regret"])
all_criteria = pytest.mark.parametrize("criterion", ["mean", "worst_regret", "cvar"])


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


@all_criteria
def test_one_scenario_for_each_item_gives_its_own_optimum(criterion):
    items = pd.DataFrame({"demand": [100, 400, 100], "order_cost": [50, 50, 0]})
    sweep = ls.Sweep(axes={"item": items}, parameters={"h": 1})
    found = ls.robust_policy(sweep, criterion, by="item")
    assert_allclose(found.cycle_years, [1, 0.5, 0], rtol=1e-7)
    assert_allclose(found.worst_regret, 0, atol=1e-12)
    with pytest.raises(ls.InputError, match='by="item"'):
        ls.robust_policy(sweep, criterion)


def tail_mean(profits, weights, tail):
    order = np.argsort(profits)
    taken = np.diff(np.minimum(np.cumsum(weights[order]) / weights.sum(), tail), prepend=0)
    return taken @ profits[order] / tail


@pytest.mark.parametrize(("seed", "tail"), [(0, 0.1), (1, 0.3), (4, 1)])
def test_scipy_finds_no_better_tail(seed, tail):
    inputs = scenarios(seed)
    sweep, weights = ls.Sweep(axes={"scenario": inputs}), inputs["h"]
    found = ls.robust_policy(sweep, "cvar", tail=tail, weights="h")
    own = reference.profit(inputs, found.stock_fraction.item(), found.cycle_years.item())
    noise = 1e-12 * np.max(inputs["P"] * inputs["D"])
    caps = [(0, w / weights.sum() / tail) for w in weights]
    worst = linprog(own, A_eq=np.ones((1, 12)), b_eq=[1], bounds=caps).fun
    assert_allclose(found.tail_mean, worst, rtol=0, atol=noise)
    assert_allclose(found.mean_profit, np.average(own, weights=weights), rtol=0, atol=noise)

    def least(loss, *bounds):
        return minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).fun

    def loss(log_T):
        def at(F):
            return -tail_mean(reference.profit(inputs, F, np.exp(log_T)), weights, tail)

        return least(at, inputs["F_min"].max(), 1)

    assert found.stock_fraction >= inputs["F_min"].max()
    assert -least(loss, -10, 5) <= worst + noise


@all_criteria
def test_a_weighted_group_is_like_its_scenarios_repeated(criterion):
    rows = pd.DataFrame(
        {"holding_cost": [1, 9, 4, 2, 7, 3], "first_credit_days": [5, 30, 12, 20, 8, 25]}
    )
    rows = rows.assign(site=list("ababac"), odds=[1, 2, 3, 1, 0, 2])
    sweep = ls.Sweep(base="paper", axes={"row": rows, "O": [50, 400]})
    found = ls.robust_policy(sweep, criterion, by=["site", "O"], where="h != 3", weights="odds")
    assert found["count"].values.tolist() == [[2, 2], [2, 2], [0, 0]]
    assert found.cycle_years.sel(site="c").isnull().all()
    for site, own in {"a": [0, 2, 2, 2], "b": [1, 1, 3]}.items():
        repeated = rows.iloc[own, :2].reset_index(drop=True)
        alone = ls.Sweep(base="paper", axes={"row": repeated, "O": [50, 400]})
        for name, values in ls.robust_policy(alone, criterion, by="O").drop_vars("count").items():
            assert_allclose(found[name].sel(site=site), values, rtol=1e-5)


def test_bins_and_the_value_of_perfect_information():
    sweep = ls.Sweep(parameters={"D": 100, "O": 50}, axes={"h": [1, 3, 6, 10]})
    found = ls.robust_policy(sweep, by={"h": [0, 5, 10]})
    h = np.array([[1, 3], [6, 10]])  # the classic cost is √(2·D·O·h)
    gain = 100 * (np.sqrt(h.mean(axis=1)) - np.sqrt(h).mean(axis=1))
    assert_allclose(found.value_of_perfect_information, gain, rtol=1e-9)
    assert_allclose(found.mean_order_quantity, 100 / np.sqrt(h.mean(axis=1)), rtol=1e-9)


@pytest.mark.parametrize(("criterion", "tail"), [("cvar", 0), ("cvar", 10), ("mean", 0.1)])
def test_a_tail_that_means_nothing_is_refused(sweep, criterion, tail):
    with pytest.raises(ls.InputError, match="tail"):
        ls.robust_policy(sweep, criterion, tail=tail)


def test_the_tail_over_ragged_blocks_and_points_with_no_answer(monkeypatch):
    monkeypatch.setattr("lotsweep.sources.source.BLOCK_POINTS", 17)
    h, M = np.linspace(1, 9, 7), np.array([5, 12, 20, 28, 500])
    grid = ls.Sweep(base="paper", axes={"D": [1e4, 5e4, 1e9], "h": h, "M": M}).compute()
    found = ls.robust_policy(grid, "cvar", tail=0.3, by="D")
    assert found["count"].values.tolist() == [28, 28, 0]
    assert found.tail_mean.isnull().values.tolist() == [False, False, True]
    for D in (1e4, 5e4):
        own, inputs = found.sel(demand=D), {"D": D, "h": h[:, None], "M": M[:-1]}
        F, T = own.stock_fraction.item(), own.cycle_years.item()
        profits = reference.profit(reference.PAPER | inputs, F, T).ravel()
        assert_allclose(own.tail_mean, tail_mean(profits, np.ones(28), 0.3), rtol=1e-12)
