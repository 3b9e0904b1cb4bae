"""Each recipe in sweeps/ against another method: a textbook formula, or a search of the lines."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import lotsweep as ls
import reference
from reference import PAPER

ROOT = Path(__file__).parents[1]
BREAKS, PRICES = np.array([0, 400, 800]), np.array([0.75, 0.72, 0.68])


def solved(name):
    return ls.Sweep.from_file(ROOT / "sweeps" / f"{name}.toml").compute()


def searched(profit):
    """The best (F, T, profit) of any function with one peak, element by element."""

    def best_share(log_T):
        zero = np.zeros_like(profit(1.0, np.exp(log_T)))
        return reference.peak(lambda F: profit(F, np.exp(log_T)), zero, zero + 1, steps=45)

    log_T, best = reference.peak(lambda log_T: best_share(log_T)[1], -8.0, 1.0, steps=45)
    return best_share(log_T)[0], np.exp(log_T), best


def emissions(F, T):
    stock = reference.lines(PAPER | {"h": 1}, F, T)["holding"]
    return 60 / T + 2 * stock + 0.5 * PAPER["beta"] * F * PAPER["D"]


def test_carbon_tax():
    found = solved("carbon_tax")
    tax = found.carbon_price.values
    F, T, best = searched(lambda F, T: reference.profit(PAPER, F, T) - tax * emissions(F, T))
    assert found.attrs["method"] == "exact"
    assert_allclose(found.profit, best, rtol=1e-11)
    assert_allclose(found.emissions, emissions(F, T), rtol=1e-5)
    assert float(found.profit.sel(carbon_price=3)) == pytest.approx(1195781.400, abs=5e-4)


def test_carbon_cap():
    found = solved("carbon_cap")
    for allowance in found.allowance.values:
        best = optimize.minimize(
            lambda x: -reference.profit(PAPER, x[0], x[1] / 10) / 1e4,
            [0.3, 0.5],
            method="SLSQP",
            bounds=[(0, 1), (0.01, 10)],
            constraints={
                "type": "ineq",
                "fun": lambda x, most=allowance: 1 - emissions(x[0], x[1] / 10) / most,
            },
            tol=1e-12,
        )
        assert_allclose(found.profit.sel(allowance=allowance), -1e4 * best.fun, rtol=1e-9)
    assert float(found.shadow_price.sel(allowance=2000)) == pytest.approx(4.63796, abs=5e-6)
    assert found.shadow_price.sel(allowance=3000) == 0


def test_repair_or_replace():
    found = solved("repair_or_replace")

    def replacing(F, T):
        bought = PAPER["beta"] * PAPER["D"] * reference.sold(PAPER, F, "at_shortage")
        without_shop = reference.profit(PAPER, F, T) + reference.lines(PAPER, F, T)["repair"]
        return without_shop - found.quote.values * bought

    repair, replace = reference.search(PAPER)[2], searched(replacing)[2]
    assert replace[2] == pytest.approx(1197968.239, abs=5e-4)
    assert found.best_remedy.values.tolist() == [1, 1, 0, 0]
    assert_allclose(found.profit, np.maximum(repair, replace), rtol=1e-11)
    assert_allclose(found.advantage, abs(repair - replace), atol=1e-4)


def test_production_runs():
    found = solved("production/runs")
    rate = 3 * (1 - 1200 / found.P) * found.b / (3 + found.b)  # the textbook's EPQ with backorders
    assert found.attrs["method"] == "exact"
    assert_allclose(found.Q, np.sqrt(2 * 50 * 1200 / rate), rtol=1e-12)
    assert_allclose(found.total_cost, np.sqrt(2 * 50 * 1200 * rate), rtol=1e-12)


def test_decay():
    found = solved("decay")
    rate = found.decay_rate.values

    def profit(F, T):
        # Ghare and Schrader (1963): the stock that lasts for a time t is D(exp(rate t) - 1)/rate.
        spoilt = PAPER["D"] * (np.expm1(rate * F * T) / rate - F * T)
        return reference.profit(PAPER, F, T) - PAPER["C_u"] * spoilt / T

    assert found.attrs["method"] == "search"
    assert_allclose(found.profit, searched(profit)[2], rtol=1e-10)
    assert float(found.profit.sel(decay_rate=0.4)) == pytest.approx(1199941.580, abs=5e-4)


def test_random_defects_give_the_best_mean_over_a_uniform_share():
    found = solved("random_defects")
    half_width = np.sqrt(3) * found.defect_std.values
    nodes, weights = np.polynomial.legendre.leggauss(3)

    def mean_profit(F, T):
        shares = (PAPER["beta"] + node * half_width for node in nodes)
        return weights @ [reference.profit(PAPER | {"beta": beta}, F, T) for beta in shares] / 2

    assert found.attrs["method"] == "exact"
    assert_allclose(found.profit, searched(mean_profit)[2], rtol=1e-11)


def all_units_bill(Q):
    return Q * PRICES[np.searchsorted(BREAKS, Q, side="right") - 1]


def incremental_bill(Q):
    return np.clip(Q[:, None] - BREAKS, 0, np.diff(BREAKS, append=np.inf)) @ PRICES


# The quantities and costs at a demand of 1,300 are those in the tests of stockpyl (L. V. Snyder).
@pytest.mark.parametrize(
    ("name", "bill", "quantity", "cost"),
    [
        ("all_units", all_units_bill, 800, 978.60),
        ("incremental", incremental_bill, 304.04678, 1043.41053),
    ],
)
def test_price_breaks(name, bill, quantity, cost):
    found = solved(name)
    known = found.sel(demand=1300)
    assert_allclose([known.orderable_quantity, -known.orderable_profit], [quantity, cost], 0, 5e-6)
    Q = np.arange(1, 400_000) / 100
    costs = (8 + bill(Q)) * found.demand.values[:, None] / Q + 0.3 * bill(Q) / 2
    assert_allclose(found.orderable_quantity, Q[costs.argmin(axis=1)], atol=0.01)
    assert_allclose(-found.orderable_profit, costs.min(axis=1), rtol=1e-8)


def test_early_payment():
    found = solved("early_payment")
    rate, D = found.interest_earned.values, 50_000
    # Teng (2002), for a cycle within the credit period: interest is earned on the selling price.
    assert (found.cycle_years < 10 / 360).all()
    stocking = np.sqrt(2 * 100 * D * (5 + 50 * rate))
    early, late = (
        (50 - cost) * D + 50 * rate * D * days / 360 - stocking
        for cost, days in ((24.5, 10), (25, 30))
    )
    assert_allclose(found.profit, np.maximum(early, late), rtol=1e-12)
    assert_allclose(found.advantage, abs(early - late), rtol=1e-9)
    assert_allclose(found.best_terms, rate > 0.02 * 25 / 50 * 360 / 20)


def test_credit_threshold():
    found = solved("credit_threshold")
    least = found.threshold.values

    def cycle(F):
        return least / (PAPER["D"] * reference.sold(PAPER, F, "at_shortage"))

    F, T, free = reference.search(PAPER)
    _, forced = reference.peak(lambda F: reference.profit(PAPER, F, cycle(F)), 0.0, 1.0)
    credit = np.where(T >= cycle(F), free, forced)
    cash = reference.search(PAPER | {"M": 0, "N": 0})[2]
    assert_allclose(found.orderable_profit, np.maximum(cash, credit), rtol=1e-11)
    assert found.best_terms.values.tolist() == (credit > cash).tolist() == [1, 1, 0, 0]


def test_best_price():
    found = solved("best_price")

    def profit(price):
        inputs = {"P": price, "D": 1e5 - 1000 * price, "C_u": found.unit_cost.values}
        return reference.search(PAPER | inputs)[2]

    price, best = reference.peak(profit, 30.0, 90.0, steps=32)
    assert_allclose(found.best_price, price, atol=1e-4)
    assert_allclose(found.profit, best, rtol=1e-11)
    assert float(found.profit.sel(unit_cost=25)) == pytest.approx(1367811.366, abs=5e-4)


def test_stock_budget():
    found = solved("stock_budget")
    Q = np.minimum(np.sqrt(2 * 180 * 12_000 / 3.5), 2 * found.budget.values / 17.5)
    assert_allclose(found.order_quantity, Q, rtol=1e-12)
    # Lagrange's condition: Q is the EOQ at a holding cost raised by the multiplier times the cost.
    assert_allclose(found.shadow_price, (2 * 180 * 12_000 / Q**2 - 3.5) / 17.5, atol=1e-10)


def test_reorder_point():
    found = solved("reorder_point")
    D, h, pi = 12_000, 3.5, 34
    deepest_backlog = np.sqrt(2 * 180 * D * h / (pi * (h + pi)))
    assert_allclose(found.reorder_point, D * found.lead_days / 360 - deepest_backlog, rtol=1e-12)


def test_eoq_gap():
    found = solved("eoq_gap")
    assert found.regret.size == int((found.regret > 0).sum()) == 100_000
    some = found.isel(instance=slice(None, None, 200))
    names = {
        "D": "demand",
        "O": "order_cost",
        "h": "holding_cost",
        "beta": "defect_fraction",
        "M": "first_credit_days",
    }
    p = PAPER | {symbol: some[name].values for symbol, name in names.items()}
    F, T, best = reference.search(p)
    cycle = np.sqrt(2 * p["O"] * p["D"] / p["h"]) / (p["D"] * reference.sold(p, 1, "at_shortage"))
    regret = best - reference.profit(p, 1, cycle)
    lines = reference.lines(p, F, T)
    cost = sum(v for name, v in lines.items() if name not in (*reference.INCOME, "purchasing"))
    assert_allclose(some.regret, regret, atol=1e-6)
    assert_allclose(some.relative_regret, regret / cost, rtol=1e-5)


def test_the_page_and_the_tests_cover_the_same_files():
    page = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
    files = {path.stem for path in (ROOT / "sweeps").glob("*.toml")}
    recipes = files - {"catalogue", "demo", "table4"}
    assert set(re.findall(r"\(\.\./sweeps/(\w+)\.toml\)", page)) == recipes
    assert all(f'"{name}"' in Path(__file__).read_text(encoding="utf-8") for name in recipes)
