import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from reference import PAPER

LINES = list(reference.lines(PAPER, 1.0, 1.0))
POLICY = ["profit", "cycle_years", "stock_fraction", "order_quantity"]
EVERYTHING = [*POLICY, *(f"case_{name}" for name in POLICY), *LINES]
NO_INTEREST = {"I_e": 0, "I_c1": 0, "I_c2": 0}


def paper(**changes):
    return ls.solve(base="paper", outputs=EVERYTHING, **changes)


@pytest.mark.parametrize(
    ("changes", "bit"),
    [
        ({"h": [np.nan]}, 1),
        ({"h": [-1]}, 2),
        ({"h": [np.inf]}, 2),
        ({"D": [0]}, 2),
        ({"I_e": [12]}, 2),
        ({"h": "5 - price"}, 2),
        ({"h": "sqrt(-price)"}, 1),
        ({"h": [np.nan], "O": [-1]}, 3),
        ({"N": 20}, 4),
        ({"x": 50000}, 8),
        ({"h": 0, "beta": 0, "C_s": 0, **NO_INTEREST}, 16),  # holding is free
        ({"gamma": 0, "P": 25.1, **NO_INTEREST}, 16),  # never ordering wins
        ({"P": 1e306}, 16),
    ],
)
def test_points_without_an_optimum_are_blank_and_flagged(changes, bit):
    result = paper(**changes)
    assert result.flags.item() & 31 == bit
    assert result.best_case.item() == -1
    assert all(result[name].isnull().all() for name in EVERYTHING)


@pytest.mark.parametrize("pi", [0.3, 3, 7, 49, 1e-3])
def test_free_holding_is_unbounded_whatever_the_rounding(pi):
    assert ls.solve(D=1234, O=8, h=0, pi=pi).flags == 16


def test_a_bad_element_spoils_only_its_own_point():
    h = np.full(1000, 5.0)
    h[[3, 500]], h[999] = np.nan, -1
    result = ls.solve(base="paper", h=h, O=np.array([[100], [-5], [100]]))
    expected = np.isnan(h) + 2 * ((h < 0) | np.array([[False], [True], [False]]))
    assert_array_equal(result.flags, expected)
    assert_allclose(result.profit.values[expected == 0], 1203186.93298, rtol=1e-11)


@pytest.mark.parametrize("M", [0, 30])
def test_no_fixed_cost_gives_the_limit_of_ever_smaller_orders(M):
    result = paper(O=0, s_r=0, A=0, M=M)
    assert (result.cycle_years, result.order_quantity, result.best_case) == (0, 0, 1)
    assert all(result[name].notnull().all() for name in EVERYTHING)
    inputs = PAPER | {"O": 0, "s_r": 0, "A": 0, "M": M}
    _, limit = reference.best_share(inputs, 1e-14, "at_shortage")
    assert result.profit.item() == pytest.approx(limit, rel=1e-12)


def test_with_no_credit_every_order_is_in_case_3():
    result = paper(M=0, N=0)
    assert result.best_case == 3
    for name in POLICY:
        assert_array_equal(result[f"case_{name}"], [np.nan, np.nan, result[name]])


def test_single_tier_credit_makes_case_2_a_point():
    assert paper(M=10, N=10).case_cycle_years.sel(case=2) == 10 / 360


def test_full_stock_is_chosen_where_it_makes_no_difference():
    result = ls.solve(D=100, O=8, h=0, F_min=0, C_u=10, I_c1=0.1)
    assert result.stock_fraction == 1
    assert result.cycle_years.item() == pytest.approx(0.4)  # sqrt(2·8 / (100·10·0.1))


def test_a_cost_only_problem_is_not_priced_below_cost():
    assert ls.solve(D=100, O=8, h=1, C_u=10).flags == 0


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
def test_every_corner_of_zeros_and_ones(accounting):
    corners = {
        "h": [0, 5], "pi": [0, 20], "gamma": [0, 0.97, 1], "beta": [0, 0.04, 1], "F_min": [0, 1],
        "I_e": [0, 0.12], "I_c1": [0, 0.13], "I_c2": [0, 0.2], "M": [0, 30], "C_s": [0, 30],
    }  # fmt: skip
    inputs = PAPER | dict(
        zip(corners, np.array([*itertools.product(*corners.values())]).T, strict=True)
    )
    result = ls.solve(**inputs, rework_return=accounting)
    _, T, searched = reference.search(inputs, accounting)
    solved = result.best_case.values > 0
    assert_array_equal(solved, T < 9e3)
    assert_array_equal(result.flags.values[~solved] & 31, 16)
    assert np.max(np.abs(result.profit.values - searched)[solved]) < 1e-9 * 50 * 50000


def test_flags_do_not_depend_on_the_outputs():
    inputs = reference.wide_inputs(2000, seed=6) | {"I_c2": 0}
    flags = [ls.solve(**inputs, outputs=asked).flags for asked in (["flags"], ["holding"], None)]
    assert (flags[0] & 16).any()
    xr.testing.assert_identical(flags[0], flags[1])
    xr.testing.assert_identical(flags[0], flags[2])
