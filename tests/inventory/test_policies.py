"""Given and orderable policies against searches over the profit lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from reference import ACCOUNTINGS, wide_inputs

accountings = pytest.mark.parametrize("accounting", ACCOUNTINGS)


def best_at_quantity(inputs, Q, accounting):
    def earned(F):
        T = Q / (inputs["D"] * reference.sold(inputs, F, accounting))
        return reference.profit(inputs, F, T, accounting)

    return reference.peak(earned, np.maximum(inputs["F_min"], 1e-12) + 0 * Q, 1 + 0 * Q)[1]


def assert_same_profit(found, expected, inputs):
    assert np.max(np.abs(found - expected) / (inputs["P"] * inputs["D"] + np.abs(expected))) < 1e-9


@accountings
@pytest.mark.parametrize("gamma", [None, 0, 1])
def test_orderable_answers_match_trying_every_allowed_quantity(accounting, gamma):
    rng, inputs = np.random.default_rng(7), wide_inputs(500, seed=7)
    inputs |= {} if gamma is None else {"gamma": np.full(500, float(gamma))}
    free = ls.solve(**inputs, rework_return=accounting).order_quantity.values
    pack = np.where(free > 0, free, 10) * 10 ** rng.uniform(-1.2, 0.3, 500)
    least = pack * rng.uniform(0, 20, 500) * (rng.random(500) < 0.5)
    most = least + pack * rng.uniform(1, 20, 500)
    result = ls.solve(
        **inputs, rework_return=accounting, pack_size=pack, min_order=least, max_order=most
    )

    every = np.arange(1, 41)[:, None] * pack
    profits = np.where(
        (least <= every) & (every <= most), best_at_quantity(inputs, every, accounting), -np.inf
    )
    Q, F, T = (
        result[f"orderable_{name}"].values for name in ("quantity", "stock_fraction", "cycle_years")
    )
    assert_same_profit(result.orderable_profit.values, profits.max(axis=0), inputs)
    assert_same_profit(reference.profit(inputs, F, T, accounting), profits.max(axis=0), inputs)
    assert_allclose(reference.sold(inputs, F, accounting) * inputs["D"] * T, Q, rtol=1e-12)
    assert ((every == Q).any(axis=0) & (least <= Q) & (most >= Q) & (inputs["F_min"] <= F)).all()
    assert_array_equal(result.order_quantity, free)


def test_the_nearer_pack_is_not_always_the_better():
    # EOQ 145. 100 costs 105.125 + 50 a year, and 200 costs 52.5625 + 100.
    result = ls.solve(D=10512.5, O=1, h=1, pack_size=100)
    assert (result.order_quantity, result.orderable_quantity) == (145, 200)
    assert result.orderable_profit == pytest.approx(-152.5625)


@pytest.mark.parametrize(
    ("given", "quantity", "flags"),
    [
        ({"min_order": 0}, 100, 0),
        ({"min_order": 130}, 130, 0),
        ({"max_order": 70}, 70, 0),
        ({"pack_size": 0.1, "min_order": 0.3, "max_order": 0.3}, 0.3, 0),
        ({"pack_size": 30, "min_order": 100, "max_order": 110}, np.nan, 256),
        ({"min_order": 5, "max_order": 4}, np.nan, 256),
        ({"max_order": 0}, np.nan, 256),
        ({"h": 0, "max_order": 500, "pack_size": 144}, 432, 16),
        ({"h": 0, "pack_size": 144}, np.nan, 16),
        ({"O": 0, "pack_size": 12}, 12, 0),
        ({"O": 0, "max_order": 12}, 0, 0),
        ({"gamma": 0, "F_min": 0, "l": 1.5, "max_order": 10}, np.nan, 256),  # never ordering wins
    ],
)
def test_edges_of_the_order_limits(given, quantity, flags):
    result = ls.solve(**{"D": 100, "O": 50, "h": 1} | given)
    assert_array_equal([result.orderable_quantity, result.flags], [quantity, flags])
    assert result.orderable_profit.isnull() == np.isnan(quantity)


@accountings
@pytest.mark.parametrize("given", ["TF", "T", "QF", "Q"])
def test_a_given_policy(accounting, given):
    rng, inputs = np.random.default_rng(8), wide_inputs(3000, seed=8)
    F, T = rng.uniform(inputs["F_min"], 1), 10 ** rng.uniform(-3, 0.5, 3000)
    Q = reference.sold(inputs, F, accounting) * inputs["D"] * T
    parts = {"T": ("cycle_years", T), "F": ("stock_fraction", F), "Q": ("order_quantity", Q)}
    result = ls.evaluate(**inputs, rework_return=accounting, **dict(parts[part] for part in given))
    if given == "T":
        expected = reference.best_share(inputs, T, accounting)[1]
    elif given == "Q":
        expected = best_at_quantity(inputs, Q, accounting)
    else:
        expected = reference.profit(inputs, F, T, accounting)
    assert_same_profit(result.profit.values, expected, inputs)
    assert result.regret.min() >= 0
    best = ls.solve(**inputs, rework_return=accounting).profit
    assert_allclose(result.regret, best - result.profit, atol=1e-5)
    policy = result.stock_fraction.values, result.cycle_years.values
    for name, line in reference.lines(inputs, *policy, accounting).items():
        assert_allclose(result[name], line, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("part", ["cycle_years", "order_quantity"])
def test_regret_is_zero_at_the_optimum(part):
    inputs = wide_inputs(3000, seed=9) | {"gamma": np.linspace(0.01, 1, 3000)}
    regret = ls.evaluate(**inputs, **{part: ls.solve(**inputs)[part].values}).regret
    assert_array_equal(regret, 0)


def test_edges_of_a_given_policy():
    low = ls.evaluate(base="paper", F_min=0.95, cycle_years=0.1, stock_fraction=0.9, pack_size=1)
    assert (low.flags, low.regret.isnull(), low.orderable_regret.isnull()) == (512, True, True)
    assert low.profit == pytest.approx(reference.profit(reference.PAPER, 0.9, 0.1))
    free_holding = ls.evaluate(D=100, O=50, h=0, order_quantity=200)
    assert (free_holding.flags, free_holding.profit, free_holding.regret.isnull()) == (
        16,
        -25,
        True,
    )
    assert ls.evaluate(D=100, O=50, h=1, order_quantity=400, min_order=200).orderable_regret == 87.5
    assert_array_equal(ls.evaluate(base="paper", order_quantity=[np.nan, 0]).flags, [1, 2])
    for policy in ({}, {"cycle_years": 1, "order_quantity": 1}):
        with pytest.raises(ls.InputError, match="either order_quantity or cycle_years"):
            ls.evaluate(base="paper", **policy)
