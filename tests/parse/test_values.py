import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lotsweep as ls


def inputs(**given):
    return ls.inputs(ls.solve(**{"base": "paper"} | given))


@pytest.mark.parametrize(
    ("given", "name", "expected"),
    [
        ({"beta": "7%"}, "defect_fraction", 0.07),
        ({"beta": " 7 % "}, "defect_fraction", 0.07),
        ({"t_T": "2/220"}, "transport_years", 2 / 220),
        ({"x": "inf"}, "screening_rate", np.inf),
        ({"D": "1e3"}, "demand", 1000),
        ({"D": "007"}, "demand", 7),
        ({"D": np.float32(8)}, "demand", 8),
        ({"M": 7, "m": 0.3}, "first_credit_days", 7),
        ({"h": "20% * C_u"}, "holding_cost", 5),
        ({"h": "rate * unit_cost", "rate": "40%"}, "holding_cost", 10),
        ({"h": "max(1, min(P, 9, 12), 2) + sqrt(16) - 2**3**0"}, "holding_cost", 11),
        ({"h": "-(1 - P) / 7"}, "holding_cost", 7),
        ({"h": "3²"}, "holding_cost", 9),
        ({"h": "yield * 2", "yield": 4}, "holding_cost", 8),
        ({"h": "+".join(["1"] * 400)}, "holding_cost", 400),
        ({"demand_factor": "120%"}, "demand", 60000),
        ({"h": "unit_cost / 5", "C_u_factor": 2, "h_factor": 3}, "holding_cost", 30),
    ],
)
def test_values_are_read_as_typed(given, name, expected):
    assert inputs(**given)[name] == expected


def test_the_plain_base_follows_what_is_given():
    found = inputs(base="plain", D=1, O=1, h=3, pi=[0, 2], I_c1=0.1, C_u=1, M=30)
    assert (found.repaired_holding_cost, found.second_interest) == (3, 0.1)
    assert found.second_credit_days == 30
    assert_array_equal(found.min_stock_fraction, [1, 0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"holding_cots": 5}, "Did you mean 'holding_cost'"),
        ({"demnd_factor": 2}, "Did you mean 'demand_factor'"),
        ({"d": 5}, "keep their case.*'D'"),
        ({"defect_fraction": 4}, 'range, 0 to 1.*"4%" or 0.04'),
        ({"I_e": 12}, '"12%" or 0.12'),
        ({"holding_cost": "20%"}, r'"20% \* unit_cost"'),
        ({"demand": 0}, "above 0"),
        ({"demand": np.nan}, "not a number"),
        ({"demand": "1/0"}, "outside its range"),
        ({"demand": 10**400}, "too large"),
        ({"demand": None}, "must be a number"),
        ({"demand": True}, "must be a number"),
        ({"demand": ""}, "no value"),
        ({"demand": "1,300"}, "thousands separator"),
        ({"demand_factor": "+10%"}, 'write "110%"'),
        ({"M": np.timedelta64(30, "D")}, "must be a number"),
        ({"h": "order_quantity", "order_quantity": 5}, "use evaluate"),
        ({"demand_factor": -1}, "0 or more"),
        ({"h": 5, "holding_cost": 5}, "given twice"),
        ({"h": "2 * pi", "pi": "h"}, "circle"),
        ({"h": "2 * h"}, "give holding_cost_factor"),
        ({"h": "0.2 * unit_cots"}, "Did you mean 'unit_cost'"),
        ({"h": "P ^ 2"}, r"Write \*\*"),
        ({"h": "sin(P)"}, "Unknown function 'sin'"),
        ({"h": "min(P)"}, "two values"),
        ({"h": "1+" * 6000 + "1"}, "limit of 10,000"),
        ({"h": "1+(" * 60 + "1" + ")" * 60}, "50 levels"),
        ({"base": "papre"}, "Did you mean 'paper'"),
        ({"base": "plain"}, "No value for demand, order_cost, holding_cost"),
        ({"rework_return": "stockout"}, "Did you mean 'at_stockout'"),
        ({"outputs": ["proft"]}, "Did you mean 'profit'"),
        ({"dtype": "int8"}, "float32"),
        ({"h": [1, 2], "O": [1, 2, 3]}, "do not broadcast"),
        ({"h": [[1, 2], [3]]}, "different lengths"),
        ({"h": [1j]}, "must hold numbers"),
        ({"h": xr.DataArray([1, 2], dims="case")}, "name of a result"),
        ({"h": xr.DataArray([1, 2], dims="a"), "O": [[1], [2]]}, "lines up"),
        ({"h": pd.Series([1, 2], ["a", "b"]), "O": pd.Series([1, 2], ["b", "a"])}, "other labels"),
        ({"h": np.ones((10**6, 1)), "O": np.ones(10**6)}, "TB of memory"),
    ],
)
def test_bad_input_names_its_cause_and_cure(given, message):
    with pytest.raises(ls.InputError, match=message):
        inputs(**given)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "P.real", "P[0]", "P if P else 1", "P in 1", "[P]", "lambda: 1", "'5'",
     "P # 1", "2 P", "10 % 3", "P // 2", "0x10", "5j", "1__0", "(", "2(3)", "max(*P)", "P\0"],
)  # fmt: skip
def test_only_arithmetic_is_a_formula(text):
    with pytest.raises(ls.InputError, match="Cannot read"):
        inputs(h=text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"M": 30}, "every interest rate is 0"),
        ({"I_e": 0.1}, "while price is 0"),
        ({"I_c1": 0.1}, "while unit_cost is 0"),
        ({"gamma": 0.9, "C_u": 5, "pi": 3}, "counts as a gain"),
        ({"gamma": 0.9}, "never runs out"),
        ({"m": 2}, "means 200%"),
        ({"m": [0.1, 3]}, "means 300%"),
        ({"pi": "0.2 * unit_cost"}, "0 until you give it"),
        ({"g": xr.DataArray([1, 2], coords={"demand": [1, 2]})}, "only labels"),
        ({"price_factor": 2}, "no effect"),
    ],
)
def test_useless_inputs_get_a_warning_at_the_callers_line(given, message):
    with pytest.warns(ls.InputWarning, match=message) as caught:
        ls.solve(D=100, O=5, h=1, **given)
    assert [warning.filename for warning in caught] == [__file__]


def test_arrays_broadcast_and_data_arrays_line_up_by_name():
    D, O = np.array([100.0, 400, 900]), np.array([2.0, 8])
    expected = np.sqrt(2 * D[:, None] * O)
    assert ls.solve(D=D[:, None], O=O, h=1).order_quantity.values == pytest.approx(expected)

    demand = xr.DataArray(D, coords={"item": ["a", "b", "c"]})
    holding = xr.DataArray(np.arange(1, 7).reshape(2, 3), dims=["site", "item"])
    result = ls.solve(D=demand, O=xr.DataArray(O, dims="site"), h=holding)
    assert result.order_quantity.dims == ("item", "site")
    assert result.order_quantity.values == pytest.approx(expected / np.sqrt(holding.values.T))
    assert list(result["item"].values) == ["a", "b", "c"]


def test_a_dimension_may_share_its_name_with_an_input_that_differs_from_it():
    labels = xr.DataArray([1.0, 2.0], coords={"demand": [1.0, 2.0]})
    assert list(inputs(demand=labels).demand.values) == [1, 2]
    assert list(inputs(demand=100 * labels).demand.values) == [100, 200]


def test_masked_and_empty_arrays():
    assert_array_equal(ls.solve(base="paper", h=np.ma.array([5, 5], mask=[0, 1])).flags, [0, 1])
    assert ls.solve(base="paper", h=[]).case_profit.shape == (0, 3)


def test_a_result_keeps_the_inputs_that_it_was_solved_for():
    h = np.array([4.0, 5.0])
    result = ls.solve(base="paper", h=h)
    h *= 2
    assert_array_equal(ls.inputs(result).holding_cost, [4, 5])


def test_a_misspelt_option_in_an_array_is_out_of_range():
    result = ls.solve(base="paper", rework_return=["at_shortage", "stockout", ""])
    assert_array_equal(result.flags, [0, 2, 1])
