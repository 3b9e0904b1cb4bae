import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lotsweep as ls

EOQ = {"O": 50, "h": 1}  # the best order is 10 √D


@pytest.mark.parametrize(
    ("name", "condition", "between", "expected"),
    [
        ("M", "best_case == 1", (1, 45), 18.62173594),
        ("M", "best_case == 1", (1, 1e9), 18.62173594),  # no answer past the second period
        ("gamma", "stock_fraction == 1", (0.5, 1), 0.95177780),
        ("beta", "F == 0", (0, 0.2), 0.07800362),
    ],
)
def test_the_papers_boundaries(name, condition, between, expected):
    found = ls.boundary(name, condition, between=between, base="paper")
    assert found.item() == pytest.approx(expected, abs=5e-9)


def test_the_first_case_begins_where_the_cycle_equals_the_credit_period():
    demand = np.array([2e4, 5e4, 9e4])
    days = ls.boundary("M", "best_case == 1", between=(1, 45), base="paper", D=demand).values
    there = ls.solve(base="paper", D=demand, M=days)
    assert (there.best_case == 1).all()
    assert_allclose(there.cycle_years * ls.inputs(there).days_per_year, days, rtol=1e-13)


@pytest.mark.parametrize("between", [(0, 1), (-1e300, 1e300), (1e-200, 1e200)])
@pytest.mark.parametrize("edge", [0.1, 1e-100])
def test_the_last_digit_is_on_the_side_that_holds(between, edge):
    for sign, expected in [("<=", edge), (">", np.nextafter(edge, 1)), (">=", edge)]:
        assert ls.boundary("z", f"z {sign} {edge}", between=between, D="5 + 0*z", **EOQ) == expected


def test_a_table_with_rows_that_have_no_boundary():
    table = pd.DataFrame({"item": ["a", "b", "c"], "order_cost": [50, 200, 1e-3]})
    with pytest.warns(ls.InputWarning, match="1 of 3 points.*never holds. Widen"):
        found = ls.boundary("D", "Q > 200", table, between=(1, 1e4), h=1)
    assert_allclose(found.sel(item=["a", "b", "c"]), [400, 100, np.nan], rtol=1e-14)


@pytest.mark.parametrize(
    ("condition", "model", "expected"),
    [
        ("Q > 200", {"costs": {"rent": "3 * average_stock"}}, 1600),
        ("half > 100", {"derived": {"half": "Q / 2"}}, 400),
        ("shadow_price > 0", {"cap": "average_stock <= 100"}, 400),
        ("profit < -150", {"policy": {"order_quantity": 200}}, 200),
    ],
)
def test_an_own_model(condition, model, expected):
    found = ls.boundary("D", condition, between=(1, 1e4), **EOQ, **model)
    assert found.item() == pytest.approx(expected, rel=1e-9)


def test_several_turns_and_gaps():
    with pytest.warns(ls.InputWarning, match="several values"):
        assert ls.boundary("z", "Q > 20", between=(-5, 5), D="z*z + 3", **EOQ) == pytest.approx(-1)
    gap = {"D": "z*z - 1", **EOQ}
    with pytest.warns(ls.InputWarning, match="only across values with no answer"):
        assert ls.boundary("z", "z > 0", between=(-5, 5), **gap).isnull()
    beside = ls.boundary("z", "z > 0 and Q > 0.1", between=(-5, 5), **gap)
    assert beside.item() == pytest.approx(1.0001**0.5, rel=1e-14)


@pytest.mark.parametrize(("condition", "message"), [("proft > 1", "profit"), (True, "is text")])
def test_bad_conditions(condition, message):
    with pytest.raises(ls.InputError, match=message):
        ls.boundary("M", condition, between=(1, 45), base="paper")


def test_break_even_looks_past_a_jump():
    demand = "where(z < 1, 100, 1000 - 100 * z)"
    assert ls.break_even("z", profit=-200, between=(0, 9), D=demand, **EOQ) == pytest.approx(6)


def test_a_choice_between_suppliers():
    # √(2·50·D) = √(2·200·D) − D/4 at D = 1600
    quotes = pd.DataFrame({"supplier": ["a", "b"], "order_cost": [50, 200], "unit_cost": [0.25, 0]})
    found = ls.boundary(
        "D", "supplier == 'b'", quotes, between=(1, 1e4), h=1, index="supplier", choose="supplier"
    )
    assert found.item() == pytest.approx(1600, rel=1e-12)
