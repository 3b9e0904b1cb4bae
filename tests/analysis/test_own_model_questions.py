import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lotsweep as ls

EOQ = {"D": 100, "O": 50}
FEE = {"costs": {"fee": "rate * average_stock"}}
SITES = {"h": xr.DataArray([4, 1.0], dims="site"), "choose": "site"}
PRICING = {"O": 50, "h": 1, "demand": "1000 - 10 * price", "optimize": {"price": (10, 90)}}
SEARCHED = [
    {"cap": "average_stock <= 100"},
    {"optimize": {"price": (30, 90)}},
    {"costs": {"decay": "exp(F * T)"}},
]


@pytest.mark.parametrize(
    "given",
    [
        {"M": [10, 30], "N": "M + 15"},
        {"rework_return": "at_stockout", "M": 5, "N": 8},
        {"min_order": 8000, "rate": 2, **FEE},
        {"policy": {"Q": "sqrt(2 * O * D / h)"}},
        SITES,
    ],
)
def test_elasticities_agree_with_differences(given):
    outputs = ["profit", "cycle_years", "orderable_profit", "case_profit", "profit / revenue"]
    found = ls.elasticities(base="paper", outputs=outputs, **given)
    swings = ls.tornado(base="paper", outputs=outputs, changes=[-1e-6, 1e-6], **given)
    for name in outputs:
        slope = swings[name].diff("change").squeeze("change") / 2e-6 / swings[f"{name}_base"]
        assert_allclose(found[name], slope, atol=1e-6, err_msg=name)


def test_the_slope_of_profit_by_a_rate_is_its_driver():
    best = ls.solve(base="paper", rate=2, **FEE, outputs=["profit", "average_stock"])
    found = ls.elasticities(best).profit
    for name, value in {"rate": 2, "holding_cost": 5}.items():
        expected = -value * best.average_stock / best.profit
        assert_allclose(found.sel(parameter=name), expected, rtol=1e-11)


@pytest.mark.parametrize("model", SEARCHED)
def test_elasticities_behind_a_search_agree_with_differences(model):
    given = {"base": "paper", "vary": ["D", "O", "h"], **model}
    found, swings = ls.elasticities(**given), ls.tornado(**given, changes=[-1e-4, 1e-4])
    assert ("shadow_price" in found) == ("cap" in model)
    for name in found.drop_vars("varied"):
        slope = swings[name].diff("change").squeeze("change") / 2e-4 / swings[f"{name}_base"]
        assert_allclose(found[name], slope, atol=1e-6, equal_nan=False, err_msg=name)


@pytest.mark.parametrize("model", SEARCHED)
def test_a_robust_policy_is_refused_after_a_search(model):
    with pytest.raises(ls.InputError, match="A robust policy"):
        ls.robust_policy(ls.Sweep(base="paper", axes={"h": [3, 5]}, **model))


def test_a_tornado_decides_anew():
    found = ls.tornado(**PRICING, changes=[3])
    assert "price" not in found.parameter
    dearer = ls.solve(**PRICING | {"O": 200})
    assert_allclose(found.profit.sel(parameter="order_cost"), dearer.profit)
    own = found.sel(parameter="demand")
    assert_allclose(own.value, 4 * (1000 - 10 * own.best_price))
    with pytest.raises(ls.InputError, match="being optimised"):
        ls.tornado(**PRICING, vary="P")
    chosen = ls.tornado(**EOQ, **SITES, vary="h", changes=[3])
    assert chosen.profit.item() == pytest.approx(-200)
    assert "best_site_change" not in chosen
    assert "best_site" not in ls.elasticities(**EOQ, **SITES)


def test_a_name_that_a_formula_reads_stays_the_users():
    found = ls.elasticities(**EOQ, h="costs * cap", costs=2.0, cap=0.5)
    assert_allclose(found.order_quantity.sel(parameter=["costs", "cap"]), -0.5)
    assert_allclose(ls.salib_model({"names": ["D"]}, O=50, h="policy", policy=1)([[100]]), -100)


@pytest.mark.parametrize(
    ("model", "demand"),
    [
        ({"h": 1, "rate": 3, **FEE}, 100),
        (SITES, 400),
        ({"h": 1, "policy": {"T": 1}}, 300),
        ({"h": 1, "cap": "average_stock <= 50"}, 300),
    ],
)
def test_break_even_in_an_own_model(model, demand):
    found = ls.break_even("D", profit=-200, between=(1, 1000), O=50, **model)
    assert float(found) == pytest.approx(demand)


def test_samples_take_formulas_own_outputs_and_order_limits():
    def at_h(output=None, **more):
        return ls.salib_model({"names": ["h"]}, output, **EOQ, **more)([[1], [4]])

    assert_allclose(at_h(min_order=200), [-125, -425])
    assert_allclose(at_h("Q * h"), [100, 200])
    assert_allclose(at_h("regret", policy={"Q": 100}), [0, 50])
    assert_allclose(at_h("fee", rate="3 * h", **FEE), [75, 150])
    found = ls.sobol({"M": (1, 40), "u": (1, 2)}, "best_case == 1", n=512, base="paper")
    assert_allclose(found.total, [1, 0], atol=0.03)
    assert ls.sobol({"h": (1, 9)}, n=16, **EOQ, min_order=200).output == "orderable_profit"


@pytest.mark.parametrize("criterion", ["mean", "worst_regret"])
def test_a_robust_policy_counts_exact_costs(criterion):
    def robust(**given):
        sweep = ls.Sweep(base="paper", axes={"rate": [0, 2, 9], "M": [5, 30]}, **given)
        return ls.robust_policy(sweep, criterion).to_dataarray()

    expected = robust(parameters={"h": "5 + rate"})
    assert_allclose(robust(**FEE), expected, rtol=1e-6)
    assert_allclose(robust(**FEE, policy={"Q": 900}), expected, rtol=1e-6)
    assert np.isfinite(expected).all()
