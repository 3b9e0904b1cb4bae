"""The closed form against a numeric search over the profit lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from reference import ACCOUNTINGS, INCOME, MONEY, PAPER, wide_inputs

LINES = list(reference.lines(PAPER, 1.0, 1.0))


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
def test_no_search_finds_a_better_policy(accounting):
    inputs = wide_inputs(4000, seed=1)
    result = ls.solve(**inputs, rework_return=accounting)
    F, T, found = (result[name].values for name in ("stock_fraction", "cycle_years", "profit"))
    _, searched_T, searched = reference.search(inputs, accounting)
    revenue = inputs["P"] * inputs["D"]

    assert np.max(np.abs(found - searched) / revenue) < 1e-9
    assert np.max(np.abs(reference.profit(inputs, F, T, accounting) - searched) / revenue) < 1e-9
    assert_allclose(T, searched_T, rtol=1e-5)
    quantity = reference.sold(inputs, F, accounting) * inputs["D"] * T
    assert_allclose(result.order_quantity, quantity, rtol=1e-13)

    days = T * inputs["days_per_year"]
    assert_array_equal(result.best_case, 1 + (days > inputs["M"]) + (days > inputs["N"]))
    for case in (1, 2, 3):
        shares = F[result.best_case == case]
        floors = inputs["F_min"][result.best_case == case]
        reached = (
            shares == 1,
            shares == 0,
            (shares == floors) & (floors > 0),
            (shares > floors) & (shares < 1),
        )
        assert min(map(np.sum, reached)) >= 10


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
@pytest.mark.parametrize("case", [1, 2, 3])
def test_each_case_has_its_own_optimum(accounting, case):
    inputs = wide_inputs(1000, seed=2)
    own = ls.solve(**inputs, rework_return=accounting).sel(case=case)
    ends = [1e-7, *(inputs[days] / inputs["days_per_year"] for days in "MN"), 1e4]
    _, T, searched = reference.search(inputs, accounting, *ends[case - 1 : case + 1])
    F, revenue = own.case_stock_fraction.values, inputs["P"] * inputs["D"]
    at_policy = reference.profit(inputs, F, own.case_cycle_years.values, accounting)

    assert np.max(np.abs(own.case_profit.values - searched) / revenue) < 1e-9
    assert np.max(np.abs(at_policy - searched) / revenue) < 1e-9
    assert_allclose(own.case_cycle_years, T, rtol=1e-5)
    quantity = reference.sold(inputs, F, accounting) * inputs["D"] * own.case_cycle_years
    assert_allclose(own.case_order_quantity, quantity, rtol=1e-13)


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
def test_the_lines_are_right_and_add_up(accounting):
    inputs = wide_inputs(4000, seed=3)
    outputs = ["profit", "stock_fraction", "cycle_years", *LINES]
    result = ls.solve(**inputs, rework_return=accounting, outputs=outputs)
    F, T = result.stock_fraction.values, result.cycle_years.values
    expected = reference.lines(inputs, F, T, accounting)
    turnover = sum(np.abs(line) for line in expected.values())
    for name in LINES:
        assert np.max(np.abs(result[name].values - expected[name]) / turnover) < 1e-13, name
    total = sum(result[name] * (1 if name in INCOME else -1) for name in LINES)
    assert np.max(np.abs((total - result.profit).values) / turnover) < 1e-13


@pytest.mark.parametrize("rate", [1e-6, 0.37, 1e9])
def test_the_unit_of_money_changes_no_policy(rate):
    inputs = wide_inputs(4000, seed=4)
    before = ls.solve(**inputs)
    after = ls.solve(**inputs | {name: inputs[name] * rate for name in MONEY})
    for name in ("cycle_years", "order_quantity", "stock_fraction"):
        assert_allclose(after[name], before[name], rtol=1e-9)
    assert_array_equal(after.best_case, before.best_case)
    assert_array_equal(after.flags, before.flags)


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
def test_cautions_follow_their_definitions(accounting):
    p = wide_inputs(4000, seed=5)
    result = ls.solve(**p, rework_return=accounting)
    F, T, beta, D = result.stock_fraction.values, result.cycle_years.values, p["beta"], p["D"]
    away = F * T * D / p["x"] + p["t_T"] + beta * F * T * D / p["R"]
    allowed = F * T * (1 if accounting == "at_shortage" else 1 - beta)
    conditions = {
        32: p["P"] < p["C_u"],
        64: p["x"] * (1 - beta) < D,
        128: (beta * F > 0) & (away > allowed),
    }
    assert all(0 < held.sum() < len(held) for held in conditions.values())
    assert_array_equal(result.flags, sum(bit * held for bit, held in conditions.items()))
