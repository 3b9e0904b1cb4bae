import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import morris
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import morris as morris_sample
from SALib.sample import sobol as sobol_sample
from scipy import stats

import lotsweep as ls
import reference
from lotsweep.inventory.parameters import SYMBOLS
from reference import PAPER

EOQ = {"demand": 1300, "order_cost": 8, "holding_cost": 0.225}


def test_tornado_against_a_numeric_search():
    found = ls.tornado(base="paper")
    assert found.case_profit.dims == ("parameter", "change", "case")
    usual = reference.search(PAPER)[2]
    for symbol in ("h", "D", "I_e", "M"):
        own, values = (
            found.sel(parameter=SYMBOLS[symbol]),
            PAPER[symbol] * (1 + found.change.values),
        )
        expected = reference.search(PAPER | {symbol: values})[2]
        assert_allclose(own.value, values)
        assert_allclose(own.profit, expected, rtol=1e-12)
        assert_allclose(own.profit_change, expected / usual - 1, atol=1e-12)
    waiting = found.sel(parameter="backorder_fraction")
    assert_array_equal(waiting.flags & 2, [0, 0, 2, 2])
    assert_array_equal(waiting.profit.isnull(), [0, 0, 1, 1])
    assert found.parameter[~found.varied].values.tolist() == ["min_stock_fraction"]


def test_formulas_and_factors_follow_a_change():
    given = {"D": 50, "D_factor": 2, "O": 50, "C_u": 5, "rate": 0.2, "h": "rate * unit_cost"}
    found = ls.tornado(**given, changes=[3], vary=["C_u", "rate", "demand", "x"])
    assert_allclose(found.order_quantity[:, 0], [50, 50, 200, 100])
    assert_array_equal(found.varied, [True, True, True, False])
    assert found.profit_change.sel(parameter="demand") == pytest.approx(
        -1600 / 600
    )  # cost 600 → 2200


def test_around_an_item():
    items = pd.DataFrame({"demand": [100, 400], "order_cost": 50, "holding_cost": 1.0}, ["a", "b"])
    alone = ls.tornado(D=400, O=50, h=1).order_quantity
    for around in (items.loc["b"], ls.solve(items).sel(row="b")):
        assert_array_equal(ls.tornado(around).order_quantity, alone)
    assert_array_equal(ls.tornado(items).order_quantity.sel(row="b"), alone)


def test_elasticities_of_the_economic_order_quantity():
    found = ls.elasticities(**EOQ).order_quantity
    assert_allclose(found.sel(parameter=list(EOQ)), [0.5, 0.5, -0.5], atol=1e-9)
    assert found.sel(parameter="price") == 0


@pytest.mark.parametrize("changes", [{}, {"M": 10}, {"M": 5, "N": 8}, {"gamma": 1}, {"N": 30}])
def test_elasticities_of_profit_obey_the_envelope_theorem(changes):
    """At the optimum, a small change of policy is worth nothing: hold the policy still."""
    inputs, found = PAPER | changes, ls.elasticities(base="paper", **changes).profit
    F, T, best = reference.search(inputs)
    for symbol, value in inputs.items():
        up, down = (
            reference.profit(inputs | {symbol: value * (1 + s)}, F, T) for s in (1e-5, -1e-5)
        )
        own = found.sel(parameter=SYMBOLS.get(symbol, symbol))
        assert own == pytest.approx((up - down) / 2e-5 / best, abs=1e-7), symbol


def within_bounds(found, name, expected):
    return ((found[f"{name}_low"] <= expected) & (expected <= found[f"{name}_high"])).all()


def test_sobol_indices_of_the_economic_order_quantity():
    ranges, powers = {"D": (500, 2000), "O": (5, 10), "h": (0.1, 0.6)}, np.array([0.5, 0.5, -0.5])
    low, high = np.array(list(ranges.values())).T
    mean = (high ** (powers + 1) - low ** (powers + 1)) / (powers + 1) / (high - low)
    square = np.where(powers > 0, (low + high) / 2, np.log(high / low) / (high - low))
    variance = square.prod() - mean.prod() ** 2
    first = (square - mean**2) * mean.prod() ** 2 / mean**2 / variance
    total = (square - mean**2) * square.prod() / square / variance

    found = ls.sobol(ranges, "order_quantity", n=40_000, seed=0)
    assert within_bounds(found, "first_order", first)
    assert within_bounds(found, "total", total)
    assert_allclose([found.first_order, found.total], [first, total], atol=1e-3)
    assert (found.total_high - found.total_low).max() < 0.03
    xr.testing.assert_identical(
        found, ls.sobol(ranges, "order_quantity", n=40_000, seed=0, workers=1)
    )
    assert not found.equals(ls.sobol(ranges, "order_quantity", n=40_000, seed=1))


def test_sobol_indices_agree_with_scipys():
    laws = {
        "h": stats.uniform(2.5, 5),
        "M": stats.uniform(5, 35),
        "beta": stats.triang(0.4, 0, 0.1),
    }

    def profit(x):
        return reference.search(PAPER | dict(zip(laws, x, strict=True)))[2]

    expected = stats.sobol_indices(func=profit, n=2048, dists=list(laws.values()), rng=0)
    triangle = {"distribution": "triangular", "low": 0, "mode": "4%", "high": 0.1}
    found = ls.sobol({"h": (2.5, 7.5), "M": (5, 40), "beta": triangle}, base="paper", n=2048)
    assert within_bounds(found, "first_order", expected.first_order)
    assert within_bounds(found, "total", expected.total_order)


def test_sobol_refuses_points_without_an_answer_and_explains_a_constant():
    with pytest.raises(
        ls.InputError, match=r"of 192 points have no profit.*first_credit_days \+ gap"
    ):
        ls.sobol({"M": (10, 60)}, base="paper", n=64)
    assert ls.sobol({"M": (10, 60), "gap": (0, 9)}, base="paper", N="M + gap", n=64).total[0] > 0.9
    with pytest.warns(ls.InputWarning, match="no variance"):
        assert ls.sobol({"h_r": (1, 9)}, base="paper", n=64).total.isnull().all()


def test_salib_methods_run_on_the_kernel():
    problem = {"num_vars": 3, "names": ["D", "O", "price"], "bounds": [[100, 900], [5, 6], [1, 2]]}
    samples = morris_sample.sample(problem, 20, seed=1)
    values = ls.salib_model(problem, "order_quantity", h=2)(samples)
    assert_allclose(values, np.sqrt(samples[:, 0] * samples[:, 1]))
    effects = morris.analyze(problem, samples, values, seed=1)["mu_star"]
    assert effects[0] > effects[1] > effects[2] == 0
    with pytest.raises(ls.InputError, match="out_of_range"):
        ls.salib_model(problem, h=2)(-samples)


def test_break_even_for_arrays():
    costs = xr.DataArray([100.0, 200, 300], coords={"budget": ["a", "b", "c"]})
    found = ls.break_even(
        "D", profit=-costs, between=(1, 1e4), O=50, h=xr.DataArray([1, 4], dims="h_")
    )
    assert_allclose(
        found.transpose("budget", ...), costs.values[:, None] ** 2 / [100, 400], rtol=1e-13
    )
    assert ls.break_even("D", profit=-100, between=(100, 200), O=50, h=1) == 100


@pytest.mark.parametrize("days", [38, 44.99])
def test_break_even_up_to_the_edge_of_what_is_possible(days):
    target = reference.search(PAPER | {"M": days})[2]
    found = ls.break_even("first_credit_days", profit=target, between=(1, 90), base="paper")
    assert found == pytest.approx(days, rel=1e-9)


def test_break_even_says_when_there_is_no_value_or_several():
    with pytest.warns(ls.InputWarning, match="1 of 2 points.*runs from -100 to -10"):
        found = ls.break_even("D", profit=[-50, -500], between=(1, 100), O=50, h=1)
    assert_allclose(found, [25, np.nan])
    with pytest.warns(ls.InputWarning, match="several values"):
        lowest = ls.break_even("z", profit=-20, between=(-5, 5.1), D="z*z + 3", O=50, h=1)
    assert lowest == pytest.approx(-1)


def test_break_even_obeys_order_limits():
    # At least 200 at a time costs 100 + D/4 a year, for D up to 400.
    found = ls.break_even("D", profit=-150, between=(1, 400), O=50, h=1, min_order=200)
    assert found == pytest.approx(200)


def test_a_centre_with_no_answer_is_explained():
    with pytest.warns(ls.InputWarning, match="second_credit_days is less than"):
        ls.elasticities(base="paper", M=60)


def test_second_order_against_salib():
    bounds = {"demand": (10, 2000), "order_cost": (1, 90), "holding_cost": (0.2, 9)}
    problem = {"num_vars": 3, "names": list(bounds), "bounds": list(bounds.values())}
    x = sobol_sample.sample(problem, 2**13, seed=1)
    y = np.sqrt(2 * x[:, 0] * x[:, 1] / x[:, 2])
    expected = sobol_analysis.analyze(problem, y, num_resamples=2, seed=1)["S2"]
    found = ls.sobol(bounds, "order_quantity", n=2**16, confidence=0.999, second_order=True)
    pairs = np.triu_indices(3, 1)
    assert found.second_order.dims == ("parameter", "other")
    assert_array_equal(found.second_order, found.second_order.values.T)
    assert_allclose(found.second_order.values[pairs], expected[pairs], atol=0.005)
    # The bounds are tighter than SALib's error, so they are held to the exact shares of a product.
    low, high = np.array(problem["bounds"]).T

    def mean(power):
        with np.errstate(divide="ignore", invalid="ignore"):
            whole = (high ** (power + 1) - low ** (power + 1)) / (power + 1)
        return np.where(power == -1, np.log(high / low), whole) / (high - low)

    powers = np.array([0.5, 0.5, -0.5])
    spreads = mean(2 * powers) / mean(powers) ** 2 - 1
    exact = np.outer(spreads, spreads)[pairs] / (np.prod(1 + spreads) - 1)
    assert (found.second_order_low.values[pairs] < exact).all()
    assert (found.second_order_high.values[pairs] > exact).all()
    alone = ls.sobol(bounds, "order_quantity", n=2**16, confidence=0.999)
    assert found.drop_dims("other").identical(alone)


def test_sobol_takes_scipy_distributions_but_no_correlation():
    laws = {"h": {"distribution": "beta", "a": 2, "b": 2, "low": 1, "high": 7}, "O": stats.gamma(9)}
    found = ls.sobol(laws, "holding_cost + order_cost", n=4096, D=100)
    assert_allclose(found.first_order, np.array([1.8, 9]) / 10.8, atol=0.005)
    rows = {"correlation": [["h", "O", 0.5]]}
    for given, keywords in ((laws | rows, {}), (laws, rows)):
        with pytest.raises(ls.InputError, match="independent inputs"):
            ls.sobol(given, D=100, **keywords)


def test_the_default_tornado_ranks_inventory_cost_and_not_the_calendar():
    def bars(result):
        ax = ls.plot.tornado(result, "inventory_cost", ax=Figure().add_subplot())
        return [text.get_text() for text in ax.get_yticklabels()]

    found = ls.tornado(**EOQ, outputs=["inventory_cost"])
    assert_allclose(found.inventory_cost_base, np.sqrt(2 * 1300 * 8 * 0.225))
    assert "days_per_year" in found.parameter
    assert "days_per_year" not in bars(found)
    assert "days_per_year" in bars(
        ls.tornado(**EOQ, vary=["D", "days_per_year"], outputs=["inventory_cost"])
    )
