"""Decisions across the rows of a table: a shared cap, and the best row of each group."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import lotsweep as ls
from lotsweep.sources.computed import solve_variables
from lotsweep.sources.results import scenarios_of
from lotsweep.sweep.arrays import answer

ITEMS = pd.DataFrame(
    {"demand": [1200, 500, 3000], "order_cost": [40, 90, 25], "unit_cost": [10, 30, 4]}
).assign(holding_cost=[2, 5, 1])
D, K, C, H = ITEMS.to_numpy(float).T
BUDGET = {"cap": "stock_value <= 2000", "shared": True}
QUOTES = pd.DataFrame(
    {
        "SKU": ["b", "a", "b ", "c", "a", "b", "d", "d", "a"],
        "demand": [100, 400, 100, 50, 400, 100, None, None, None],
        "order_cost": [50, 20, 8, 10, 20, 18, 5, 6, 1],
        "holding_cost": 1,
    }
)


def eoq_profit(quantity):
    return -(D * C + K * D / quantity + H * quantity / 2).sum()


@pytest.mark.parametrize("accounting", ["at_shortage", "at_stockout"])
def test_a_shared_cap_agrees_with_slsqp(accounting):
    given = {"base": "paper", "rework_return": accounting, "D": [5e4, 2e4, 8e4], "h": [5, 3, 8]}
    found = ls.solve(**given, cap="stock_value <= 20000", shared=True)

    def at(x):
        policy = {"stock_fraction": x[:3], "cycle_years": x[3:] / 10}
        return ls.evaluate(**given, **policy, outputs=["profit", "stock_value"]).sum()

    best = minimize(
        lambda x: (found.profit.sum() - at(x).profit).item() / 1e4,
        np.full(6, 0.5),
        method="SLSQP",
        bounds=[(0.01, 1)] * 3 + [(0.05, 3)] * 3,
        constraints={"type": "ineq", "fun": lambda x: 1 - at(x).stock_value.item() / 2e4},
        options={"ftol": 1e-9, "eps": 1e-6},
    )
    assert best.success
    assert best.fun == pytest.approx(0, abs=1e-6)
    assert_allclose(found.stock_fraction, best.x[:3], atol=1e-3)


def test_the_shared_price_is_the_multiplier_and_slices_keep_it():
    found = ls.solve(ITEMS, **BUDGET)
    assert (C * found.order_quantity / 2).sum() == pytest.approx(2000, rel=1e-12)
    assert_allclose(found.order_quantity, np.sqrt(2 * K * D / (H + found.shadow_price * C)))
    again = solve_variables(scenarios_of(found.isel(row=[2])), ["profit", "shadow_price"])
    assert all(again[name] == found[name].values[2] for name in again)
    assert not ls.solve(ITEMS, cap="stock_value <= 1e9", shared=True).shadow_price.any()


@pytest.mark.parametrize("budget", [1300, 2000, 2900])
def test_with_order_limits_the_plan_fits_and_is_within_its_gap(budget):
    found = ls.solve(ITEMS, pack_size=25, cap=f"stock_value <= {budget}", shared=True)
    plans = map(np.array, itertools.product(range(25, 425, 25), repeat=3))
    best = max(eoq_profit(plan) for plan in plans if C @ plan / 2 <= budget)
    quantity = found.orderable_quantity.values
    assert C @ quantity / 2 <= budget
    assert found.orderable_profit.sum() == pytest.approx(eoq_profit(quantity))
    assert best - found.cap_gap[0] - 1e-8 <= eoq_profit(quantity) <= best
    assert C @ found.order_quantity.values / 2 == pytest.approx(budget)


def test_a_row_with_no_answer_is_left_out_of_the_cap():
    given = {"D": [*D, np.nan], "O": [*K, 1], "C_u": [*C, 1], "h": [*H, 1]}
    with pytest.warns(UserWarning, match="leaves out 1 row"):
        found = ls.solve(**given, **BUDGET)
    assert_allclose(found.profit, [*ls.solve(ITEMS, **BUDGET).profit.values, np.nan])


def test_a_row_whose_stock_is_free_is_held_by_the_cap():
    found = ls.solve(ITEMS.assign(holding_cost=[0, 5, 1]), **BUDGET)
    assert C @ found.order_quantity.values / 2 == pytest.approx(2000)


def test_a_shared_cap_that_cannot_be_met():
    with pytest.warns(UserWarning, match="cannot be met: the nearest total is 4,400"):
        found = ls.solve(ITEMS, min_order=200, **BUDGET)
    assert found.orderable_profit.isnull().all()
    assert found["flags"].all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cap": "stock_value <= demand"}, "differs by row, from 500 to 3000"),
        ({"cap": "stock_value <= price", "optimize": {"price": (1, 2)}}, "depends on a decision"),
        ({"cap": None}, "needs a cap"),
        ({"best_per": "vendor"}, "vendor"),
        ({"best_per": 3}, "must name a column"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ls.InputError, match=words):
        ls.solve(ITEMS, **BUDGET | changes)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_best_per_keeps_each_groups_best_row():
    found = ls.solve(QUOTES, best_per="SKU")
    # The last quote for "a" has the demand of the others.
    assert found.row.values.tolist() == [2, 8, 3, 6]
    lead = 16000**0.5 - 800**0.5
    assert_allclose(found.advantage, [60 - 40, lead, np.nan, np.nan])
    assert ls.inputs(found).order_cost.values.tolist() == [8, 1, 10, 5]
    assert ls.top(found, "advantage", n=1).advantage.item() == pytest.approx(lead)
    only = ls.solve(QUOTES.assign(advantage="x"), best_per="SKU", outputs=["advantage"])
    assert_array_equal(only.advantage, found.advantage)

    shown = answer({"best_per": "SKU"}, {"table": QUOTES}, with_policy=False, carry=False).table
    assert np.array(dict(shown.own_columns())["order_cost"]).tolist() == [8, 1, 10, 5]
    assert list(shown.cells.notes) == [3]
    with pytest.raises(ls.InputError, match="in no group"):
        ls.solve(QUOTES.replace("c", None), best_per="SKU")


def test_best_per_compares_orders_that_can_be_placed():
    quotes = pd.DataFrame({"SKU": 7, "unit_cost": [10, 9.9], "min_order": [0, 2000]})
    found = ls.solve(quotes, D=100, O=50, h=1, best_per="SKU")
    assert found.advantage.item() == pytest.approx((990 + 2.5 + 1000) - (1000 + 100))


def test_only_the_best_rows_share_a_cap():
    quotes = pd.concat([ITEMS.assign(order_cost=900), ITEMS], ignore_index=True)
    found = ls.solve(quotes.assign(SKU=[*"abcabc"]), best_per="SKU", **BUDGET)
    assert_allclose(found.profit, ls.solve(ITEMS, **BUDGET).profit)


@pytest.mark.parametrize("name", ["shared", "cap", "costs", "derived", "best_per", "policy"])
def test_a_users_number_keeps_its_name(name):
    given = {"D": 100, "O": 50, "h": f"2 * {name}", name: 2.0}
    assert ls.solve(**given).order_quantity == pytest.approx(50)
    assert ls.evaluate(**given, order_quantity=100).regret == pytest.approx(50)


@pytest.mark.parametrize("name", ["average_stock", "policy", "cap", "shared"])
def test_a_users_column_keeps_its_name(name):
    table = pd.DataFrame({"demand": [100], name: [4.0]})
    assert ls.solve(table, O=50, h=name).order_quantity.item() == pytest.approx(50)
    assert ls.solve(table, O=50, h=1)[name].item() == 4


def test_a_cap_may_read_a_column_called_cap():
    found = ls.solve(ITEMS.assign(cap=2000), cap="stock_value <= cap", shared=True)
    assert_array_equal(found.profit, ls.solve(ITEMS, **BUDGET).profit)


def test_evaluate_takes_costs_and_derived():
    own = {"derived": {"trips": "orders_per_year"}, "costs": {"toll": "150 * trips"}}
    found = ls.evaluate(D=100, O=50, h=1, order_quantity=100, **own)
    assert [found.trips, found.toll, found.regret] == pytest.approx([1, 150, 250 - 200])


def test_the_command_line_prints_the_best_rows_beside_their_answers(cli):
    QUOTES[:6].to_csv("quotes.csv", index=False)
    cli("solve", "--table", "quotes.csv", "--best-per", "SKU", "--output", "best.csv")
    best = pd.read_csv("best.csv")
    assert best.order_cost.tolist() == [8, 20, 10]
    assert_allclose(best.order_quantity, np.sqrt(2 * best.order_cost * best.demand))
    assert_allclose(best.advantage, [20, 0, np.nan])
