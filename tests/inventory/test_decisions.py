"""`choose` against the full grid, `optimize` against fine grids, and caps against SLSQP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import lotsweep as ls
import reference
from lotsweep.inventory import checks, definition
from own_reference import EMISSIONS, Model, ordinary_inputs
from reference import ACCOUNTINGS, PAPER

both_accountings = pytest.mark.parametrize("accounting", ACCOUNTINGS)
# Nobody screens as fast as the last demand.
SCENARIOS = {"demand": [300, 5e3, 5e4, 1.5e5, 1e6], "holding_cost": [1, 5, 40]}


def suppliers(count, limits=False):
    """The first has no answer, and the last ties with the second."""
    rng = np.random.default_rng(count)
    columns = {
        "C_u": rng.uniform(24.8, 25.2, count),
        "O": 10 ** rng.uniform(1, 3.5, count),
        "beta": rng.uniform(0, 0.08, count),
        "x": rng.choice([1e5, 2e5], count),
    }
    if limits:
        columns["min_order"] = rng.choice([0.0, 2000, 9000], count)
    columns["x"][0], columns["C_u"][:2], columns["O"][1] = 1, (1, 24.7), 3000
    for values in columns.values():
        values[-1] = values[1]
    return {"labels": [f"s{n}" for n in range(count)], **columns}


def assert_is_the_best_of_the_grid(chosen, worth="profit", outputs=None, **options):
    of_choice = outputs and [*outputs, "advantage", *(f"best_{axis}" for axis in chosen)]
    full, found = (
        ls.Sweep(base="paper", **options, **own)
        .compute()
        .transpose("case", ..., missing_dims="ignore")
        for own in ({"outputs": outputs}, {"choose": chosen, "outputs": of_choice})
    )
    full = full.transpose(..., *chosen)
    sizes = [full.sizes[axis] for axis in chosen]

    def by_option(name):
        return full[name].values.reshape(*full[name].shape[: -len(chosen)], -1)

    worths = np.nan_to_num(by_option(worth), nan=-np.inf)
    winner, ranked = worths.argmax(axis=-1), np.sort(worths)
    has_answer = np.isfinite(ranked[..., -1])
    assert 0 < has_answer.mean() < 1
    assert len(np.unique(winner[has_answer])) > 1
    for axis, place in zip(chosen, np.unravel_index(winner, sizes), strict=True):
        assert_array_equal(found[f"best_{axis}"], np.where(has_answer, place, -1))
        assert_array_equal(found[axis], full[axis])
    with np.errstate(invalid="ignore"):
        lead = np.where(np.isfinite(ranked[..., -2]), ranked[..., -1] - ranked[..., -2], np.nan)
    assert_allclose(found.advantage, lead, rtol=0, atol=1e-8)
    for name in full.data_vars:
        values = by_option(name)
        places = np.broadcast_to(winner, values.shape[:-1])[..., None]
        expected = np.take_along_axis(values, places, -1)[..., has_answer, 0]
        assert_array_equal(found[name].values[..., has_answer], expected, err_msg=name)
    assert found[worth].isnull().values[~has_answer].all()
    assert (found.flags.values[~has_answer] != 0).all()
    return found


@both_accountings
@pytest.mark.parametrize("count", [5, 60])
@pytest.mark.parametrize("limits", [False, True])
def test_choose_is_the_best_of_the_full_grid(count, limits, accounting, small_blocks):
    found = assert_is_the_best_of_the_grid(
        ["supplier"],
        "orderable_profit" if limits else "profit",
        axes={"demand": SCENARIOS["demand"], "supplier": suppliers(count, limits), "h": [1, 5, 40]},
        parameters={"rework_return": accounting},
    )
    is_tie = (found.best_supplier == 1).values
    assert (found.advantage.values[is_tie] == 0).all()
    assert is_tie.any() or count > 5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"costs": {"space": "0.002 * peak_stock**2"}},
        {"cap": "average_stock <= 200"},
        {"optimize": {"M": (0, 45)}, "costs": {"fee": "0.004 * D * M"}},
    ],
    ids=["plain", "searched", "capped", "optimized"],
)
def test_choose_along_two_axes(options):
    mode = {"labels": ["road", "air", "sea"], "A": [200, 20, 900], "c_t": [2, 9, 0.1]}
    axes = {"mode": mode, "demand": SCENARIOS["demand"], "supplier": suppliers(5)}
    outputs = ["profit", "order_quantity"]
    assert_is_the_best_of_the_grid(["supplier", "mode"], axes=axes, outputs=outputs, **options)


def test_choose_where_a_formula_ties_options_to_scenarios():
    axes = {**SCENARIOS, "supplier": suppliers(5) | {"M": [5, "D / 4000", 45, "h", 20]}}
    assert_is_the_best_of_the_grid(["supplier"], axes=axes)


def test_a_lone_answer_has_no_advantage():
    axes = {"x": [10, 175200, 20]}
    found = ls.Sweep(base="paper", axes=axes, choose=["x"]).compute()
    assert found.best_screening_rate == 1
    assert np.isnan(found.advantage)


def zoomed(worth, low, high, points, rounds):
    """The best of a grid, which is laid again around its best point."""
    ends = low, high = np.array(low, float), np.array(high, float)
    for _ in range(rounds):
        grid = np.meshgrid(*map(np.linspace, low, high, [points] * len(low)))
        heights = worth(*grid)
        best = np.array([each.flat[np.nanargmax(heights)] for each in grid])
        step = 2 * (high - low) / (points - 1)
        low, high = np.clip(best - step, *ends), np.clip(best + step, *ends)
    return best, np.nanmax(heights)


@both_accountings
def test_optimize_finds_the_highest_of_several_peaks(accounting):
    def worth(P, bump):
        D = 6e4 * np.exp(-(((P - 40) / 6) ** 2)) + bump * np.exp(-(((P - 75) / 3) ** 2)) + 500
        return reference.search(PAPER | {"P": P, "D": D}, accounting)[2]

    bumps = [1e4, 3e4]
    found = ls.solve(
        base="paper",
        rework_return=accounting,
        bump=np.array(bumps),
        demand="6e4 * exp(-((P - 40) / 6)**2) + bump * exp(-((P - 75) / 3)**2) + 500",
        optimize={"price": (30, 90)},
    )
    assert found.attrs["method"] == "search"
    assert found.best_price[0] < 50 < found.best_price[1]
    for at, bump in enumerate(bumps):
        (price,), profit = zoomed(lambda P, bump=bump: worth(P, bump), [30], [90], 101, 4)
        assert_allclose(found.best_price[at], price, atol=1e-3)
        assert_allclose(found.profit[at], profit, rtol=1e-8)


def test_optimize_two_inputs():
    def worth(P, O):
        inputs = PAPER | {"P": P, "O": O, "D": 1e5 - 1000 * P}
        return reference.search(inputs)[2] - 400 * np.log(100 / O)

    found = ls.solve(
        base="paper",
        demand="1e5 - 1000 * price",
        costs={"investment": "400 * log(100 / O)"},
        optimize={"price": (30, 90), "O": (1, 100)},
    )
    best, profit = zoomed(worth, [30, 1], [90, 100], 15, 9)
    assert 1 < best[1] < 100
    assert_allclose([found.best_price, found.best_order_cost], best, rtol=1e-3)
    assert_allclose(found.profit, profit, rtol=1e-8)


def test_optimize_at_ends_beside_gaps_and_without_an_interval():
    found = ls.solve(
        base="paper",
        demand="1e5 - 1000 * price",
        least=np.array([30, 70, 30, 55, 80, 110, np.nan]),
        most=np.array([50, 90, 200, 55, 70, 120, 90]),
        optimize={"price": ("least", "most")},
    )
    prices = np.array([50, 70, 62.9119, 55])
    assert_allclose(found.best_price, [*prices, np.nan, np.nan, np.nan], atol=5e-5)
    expected = reference.search(PAPER | {"P": prices, "D": 1e5 - 1000 * prices})[2]
    assert_allclose(found.profit, [*expected, np.nan, np.nan, np.nan], rtol=1e-9)
    assert (found.flags[4:] & definition.PAPER.no_answer).all()


def test_optimize_compares_orders_that_can_be_placed():
    def worth(P):
        return Model(PAPER | {"P": P, "D": 1e5 - 1000 * P}).best_for_quantity(3e4)

    options = {"demand": "1e5 - 1000 * price", "optimize": {"price": (30, 90)}}
    found = ls.solve(base="paper", min_order=3e4, **options)
    (price,), profit = zoomed(worth, [30], [90], 101, 4)
    assert_allclose(found.best_price, price, atol=1e-3)
    assert_allclose(found.orderable_profit, profit, rtol=1e-9)


def slsqp(model, slack, shortest=1e-3, longest=10):
    """The best profit at which `slack(quantities)` is not negative, or NaN."""

    def policy(x):
        return x[0], np.exp(x[1])

    bounds = [(model.inputs["F_min"], 1), (np.log(shortest), np.log(longest))]
    base = model.profit(0.5, 0.05)
    for start in (0.5, 0.9, 0.1):
        found = minimize(
            lambda x: (base - model.profit(*policy(x))) / 1e4,
            [low + start * (high - low) for low, high in bounds],
            method="SLSQP",
            jac="3-point",
            bounds=bounds,
            constraints={"type": "ineq", "fun": lambda x: slack(model.at(*policy(x)))},
            options={"ftol": 1e-11, "maxiter": 40},
        )
        if found.status in (0, 8) and slack(model.at(*policy(found.x))) > -1e-8:
            return model.profit(*policy(found.x))
    return np.nan


def row(inputs, at):
    return {name: values[at] for name, values in inputs.items()}


@both_accountings
@pytest.mark.parametrize(
    ("usage", "sign", "low", "high"),
    [
        ("emissions", "<=", 1500, 4000),
        ("stock_value", "<=", 1000, 2e4),
        ("orders_per_year", "<=", 3, 25),
        ("average_backlog", "<=", 5, 300),
        ("fill_rate", ">=", 0.5, 0.9),
        ("orders_per_year", ">=", 8, 40),
    ],
)
def test_a_cap_agrees_with_slsqp(usage, sign, low, high, accounting):
    inputs, limits = ordinary_inputs(8, seed=3), np.linspace(low, high, 8)
    inputs["F_min"] = np.minimum(inputs["F_min"], 0.3)
    options = inputs | {"rework_return": accounting, "derived": {"emissions": EMISSIONS}}
    # The limits come three times: as they are, and a little higher and lower.
    found = ls.solve(
        **options | {name: np.tile(values, 3) for name, values in inputs.items()},
        allowed=np.outer([1, 1 + 1e-5, 1 - 1e-5], limits).ravel(),
        cap=f"{usage} {sign} allowed",
        outputs=["profit", "stock_fraction", "cycle_years", "shadow_price"],
    )
    _, more, less = found.profit.values.reshape(3, -1)
    found = found.head(len(limits))
    assert found.attrs["method"] == "exact"
    side, whole = 1 if sign == "<=" else -1, Model(inputs, accounting)
    expected = [
        slsqp(
            Model(row(inputs, at), accounting),
            lambda q, limit=limit: side * (1 - getattr(q, usage) / limit),
        )
        for at, limit in enumerate(limits)
    ]
    whole.assert_close(found.profit, expected, 1e-9)
    used = getattr(whole.at(found.stock_fraction.values, found.cycle_years.values), usage)
    binds = found.shadow_price.values > 0
    assert binds.any()
    assert (side * (used / limits - 1) < 1e-12).all()
    assert_allclose(used[binds], limits[binds], rtol=1e-9)
    assert_allclose(found.shadow_price, side * (more - less) / (2e-5 * limits), rtol=1e-4)


@both_accountings
@pytest.mark.parametrize(
    ("cap", "slack"),
    [
        ("emissions <= 2000", lambda q: 1 - q.emissions / 2000),
        ("orders_per_year <= 10", lambda q: 1 - q.orders_per_year / 10),
        ("orders_per_year >= 10", lambda q: q.orders_per_year / 10 - 1),
    ],
)
def test_a_cap_holds_in_each_case(cap, slack, accounting):
    options = {"base": "paper", "rework_return": accounting, "derived": {"emissions": EMISSIONS}}
    found = ls.solve(**options, cap=cap)
    ends = [1e-3, 30 / 360, 45 / 360, 10]
    expected = [slsqp(Model(PAPER, accounting), slack, *ends[n : n + 2]) for n in range(3)]
    assert_allclose(found.case_profit, expected, rtol=1e-9)
    assert_allclose(found.profit, np.nanmax(expected), rtol=1e-9)
    assert found.best_case == np.nanargmax(expected) + 1


@pytest.mark.parametrize(
    ("changes", "usage", "limit"),
    [
        ({"h": 0, "h_s": 0, "pi": 0, "gamma": 0.5}, "units_repaired", 500),
        ({"gamma": 0, "I_e": 0, "I_c1": 0, "I_c2": 0, "F_min": 0.2}, "units_sold", 30000),
    ],
)
def test_a_cap_is_used_up_where_profit_is_flat(changes, usage, limit):
    outputs = ["profit", usage, "order_quantity", "orderable_quantity"]
    outputs += ["stock_fraction", "cycle_years"]
    found = ls.solve(base="paper", **changes, cap=f"{usage} <= {limit}", outputs=outputs)
    model = Model(PAPER | changes)
    model.assert_close(found.profit, slsqp(model, lambda q: 1 - getattr(q, usage) / limit), 1e-9)
    assert_allclose(found[usage], limit, rtol=1e-9)
    Q = model.at(float(found.stock_fraction), float(found.cycle_years)).Q
    assert_allclose([found.order_quantity, found.orderable_quantity], Q, rtol=1e-12)


def test_a_cap_beside_a_searched_cost():
    costs = {"crowding": "0.004 * average_stock**2"}
    found = ls.solve(base="paper", costs=costs, cap="units_repaired <= 800", outputs=["profit"])
    model = Model(PAPER, cost=lambda q: 0.004 * q.average_stock**2)
    model.assert_close(found.profit, slsqp(model, lambda q: 1 - q.units_repaired / 800), 1e-8)


@pytest.mark.parametrize("limits", [{}, {"pack_size": 100}])
@pytest.mark.parametrize(
    ("cap", "values"),
    [("fill_rate >= limit", [0.9, 0.99]), ("average_stock <= limit", [100, -1])],
)
def test_a_cap_that_cannot_be_met_gives_no_answer(cap, values, limits):
    found = ls.solve(base="paper", cap=cap, limit=np.array([*values, np.nan]), **limits)
    assert_array_equal(found.best_case > 0, [True, False, False])
    assert found.flags[1] & checks.NO_ORDERABLE_QUANTITY
    assert found.flags[2] & checks.MISSING_INPUT
    for name, output in found.data_vars.items():
        if output.dtype.kind == "f" and "case" not in output.dims:
            assert_array_equal(np.isnan(output), [False, True, True], err_msg=name)


@both_accountings
def test_a_cap_with_order_limits_is_within_its_gap_of_the_best(accounting):
    limits = np.linspace(1300, 3000, 35)
    found = ls.solve(
        base="paper",
        rework_return=accounting,
        derived={"emissions": EMISSIONS},
        cap="emissions <= allowed",
        allowed=limits,
        pack_size=1000,
        max_order=6000,
    )
    model, Q = Model(PAPER, accounting), np.arange(1000.0, 6001, 1000)[:, None, None]

    # Emissions rise with F at a fixed Q, so the cap is a ceiling on F.
    def at(F):
        return F, Q / model.at(F, 1.0).Q

    low, high = np.zeros((6, 1, 35)), np.ones((6, 1, 35))
    for _ in range(55):
        fits = model.at(*at(middle := (low + high) / 2)).emissions <= limits
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    _, profits = reference.peak(lambda F: model.profit(*at(F)), 0 * low, low)
    best = np.where(model.at(*at(low)).emissions <= limits, profits, -np.inf).max(axis=(0, 1))

    F, T = found.orderable_stock_fraction.values, found.orderable_cycle_years.values
    assert (model.at(F, T).emissions <= limits * (1 + 1e-12)).all()
    assert np.isin(found.orderable_quantity, Q).all()
    model.assert_close(found.orderable_profit, model.profit(F, T), 1e-12)
    assert (found.orderable_profit <= best + 1e-6).all()
    assert (found.orderable_profit + found.cap_gap >= best - 1e-6).all()


def test_a_choice_has_no_derivative():
    with pytest.raises(ls.InputError, match="derivative of advantage"):
        ls.Sweep(base="paper", axes={"h": [4, 5]}, choose="h", outputs=["derivative(advantage, h)"])


def test_an_order_of_whole_packs_grows_with_the_pack():
    found = ls.elasticities(D=100, O=50, h=1, min_order=300, pack_size=7, vary="pack_size")
    assert found.orderable_quantity.item() == pytest.approx(1)
