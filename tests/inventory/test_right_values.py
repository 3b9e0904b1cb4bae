"""Values that are known without this package."""

from math import sqrt

import pytest
from pytest import approx  # noqa: PT013

import lotsweep as ls

RIGHT = {
    "at_shortage": [
        ("0.64036134", "0.05172704", "2556.4602", "1203186.93298"),
        ("0.70193085", "0.08333333", "4125.8984", "1200241.69666"),
        ("0.73551920", "0.12500000", "6194.8935", "1193588.95551"),
    ],
    "at_stockout": [
        ("0.66675178", "0.05222799", "2585.2920", "1204198.86667"),
        ("0.71776087", "0.08333333", "4131.3868", "1201350.26472"),
        ("0.74631012", "0.12500000", "6202.4331", "1194759.33294"),
    ],
}
PLACES = {"stock_fraction": 8, "cycle_years": 8, "order_quantity": 4, "profit": 5}
D, O, h = 1300, 8, 0.225


@pytest.mark.parametrize("accounting", RIGHT)
def test_the_papers_example_to_the_last_digit(accounting):
    result = ls.solve(base="paper", rework_return=accounting)

    def digits(result, prefix):
        return tuple(f"{result[prefix + name].item():.{n}f}" for name, n in PLACES.items())

    assert [digits(result.sel(case=case), "case_") for case in (1, 2, 3)] == RIGHT[accounting]
    assert digits(result, "") == RIGHT[accounting][0]
    assert (result.best_case, result.flags) == (1, 0)


def test_economic_order_quantity():
    result = ls.solve(D=D, O=O, h=h)
    assert result.order_quantity.item() == approx(sqrt(2 * O * D / h), rel=1e-14)
    assert result.profit.item() == approx(-sqrt(2 * O * D * h), rel=1e-14)
    assert result.stock_fraction == 1


def test_planned_backorders():
    result, pi = ls.solve(D=D, O=O, h=h, pi=5), 5
    assert result.order_quantity.item() == approx(sqrt(2 * O * D * (h + pi) / (h * pi)), rel=1e-14)
    assert result.stock_fraction.item() == approx(pi / (h + pi), rel=1e-14)


def test_partial_backorders():
    pi, gamma, l = 0.6, 0.8, 0.1
    result = ls.solve(D=D, O=O, h=h, pi=pi, gamma=gamma, l=l)
    square = 2 * O * (h + gamma * pi) / (D * h * gamma * pi) - (l * (1 - gamma)) ** 2 / (
        h * gamma * pi
    )
    assert result.stock_fraction < 1
    assert result.cycle_years.item() == approx(sqrt(square), rel=1e-14)


def test_one_credit_period():
    cost, earned, charged, M = 3, 0.08, 0.15, 20 / 360
    result = ls.solve(D=D, O=O, h=h, P=cost, C_u=cost, I_e=earned, I_c1=charged, M=20)
    square = (2 * O + D * cost * M**2 * (charged - earned)) / (D * (h + cost * charged))
    assert result.cycle_years > M
    assert result.cycle_years.item() == approx(sqrt(square), rel=1e-14)
