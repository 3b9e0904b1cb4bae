"""Users' costs, policies and the quantities, against the reference model's numeric search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from lotsweep.inventory import checks, definition
from own_reference import EMISSIONS, Model, ordinary_inputs
from reference import ACCOUNTINGS, PAPER

both_accountings = pytest.mark.parametrize("accounting", ACCOUNTINGS)
DRIVERS = [
    *("orders_per_year", "units_sold", "units_lost", "units_screened", "units_repaired"),
    *("average_stock", "average_backlog"),
]
QUANTITIES = [*DRIVERS, "peak_stock", "stock_value", "order_value", "fill_rate"]
DECAY = "25 * demand * ((exp(0.4*F*T) - 1)/(0.4*T) - F)"
LIMITS = {"pack_size": 250, "min_order": 1000, "max_order": 5000}
ALLOWED = np.arange(1000.0, 5001, 250)[:, None]

# fmt: off
RIGHT_VALUES = {
    "as it is": ({}, {
        "stock_fraction": "0.640361", "cycle_years": "0.0517270", "profit": "1203186.933",
        "average_stock": "500.816", "average_backlog": "163.065", "units_repaired": "1280.723",
        "inventory_cost": "49607.02", "emissions": "2801.928"}),
    "tax": ({"costs": {"carbon": "3 * emissions"}}, {
        "stock_fraction": "0.476456", "cycle_years": "0.0507139", "profit": "1195781.400",
        "emissions": "2203.204"}),
    "cap": ({"cap": "emissions <= 2000"}, {
        "stock_fraction": "0.413400", "cycle_years": "0.0510969", "profit": "1201622.62",
        "shadow_price": "4.63796"}),
    "replace": ({"costs": {"repair": "20 * defect_fraction * units_sold"}}, {
        "stock_fraction": "1.000000", "cycle_years": "0.0192868", "profit": "1197968.239"}),
    "decay": ({"costs": {"decay": DECAY}}, {
        "stock_fraction": "0.429620", "cycle_years": "0.0431381", "profit": "1199941.580"}),
    "price": ({"optimize": {"price": (30, 90)}, "demand": "1e5 - 1000 * price"}, {
        "profit": "1367811.366", "best_price": "62.9119"}),
}
# fmt: on

# Each is a formula, the same in NumPy, and the method that it takes.
COSTS = {
    "linear": (
        "3 * emissions + (units_lost - units_screened / 10) * 2 + 0.1 * stock_value + 70"
        " + where(defect_fraction > 0.04, 4, 1) * average_backlog - -units_sold / 4",
        lambda q: (
            (3 * q.emissions + (q.units_lost - q.units_screened / 10) * 2 + 0.1 * q.stock_value)
            + (70 + np.where(q.beta > 0.04, 4, 1) * q.average_backlog + q.units_sold / 4)
        ),
        "exact",
    ),
    "smooth": (
        DECAY,
        lambda q: 25 * q.D * (np.expm1(0.4 * q.F * q.T) / (0.4 * q.T) - q.F),
        "search",
    ),
    "kink": (
        "40 * max(average_stock - 150, 0) + emissions",
        lambda q: 40 * np.maximum(q.average_stock - 150, 0) + q.emissions,
        "search",
    ),
}


@pytest.mark.parametrize("name", RIGHT_VALUES)
def test_right_values_to_their_digits(name):
    options, expected = RIGHT_VALUES[name]
    found = ls.solve(base="paper", derived={"emissions": EMISSIONS}, outputs=[*expected], **options)
    for output, text in expected.items():
        assert f"{float(found[output]):.{len(text.split('.')[1])}f}" == text, output


@both_accountings
@pytest.mark.parametrize("kind", COSTS)
@pytest.mark.slow
def test_costs_give_the_best_policy_in_each_case_and_within_limits(kind, accounting):
    formula, cost, method = COSTS[kind]
    inputs = ordinary_inputs(60, seed=len(kind))
    found = ls.solve(
        **inputs,
        **LIMITS,
        rework_return=accounting,
        derived={"emissions": EMISSIONS},
        costs={"own": formula},
    ).transpose("case", ...)
    assert found.attrs["method"] == method
    model, share = Model(inputs, accounting, cost), 1e-9 if method == "exact" else 1e-8
    shortest, longest = model.case_ends()
    by_case = model.best(shortest, longest, steps=40 if kind == "kink" else 26)

    model.assert_close(found.case_profit, by_case, share)
    model.assert_close(found.profit, by_case.max(axis=0), share)
    model.assert_close(found.orderable_profit, model.best_for_quantity(ALLOWED).max(axis=0), share)
    assert_array_equal(found.best_case, by_case.argmax(axis=0) + 1)
    assert set(found.best_case.values) == {1, 2, 3}
    assert ((shortest <= found.case_cycle_years) & (found.case_cycle_years <= longest)).all()
    assert np.isin(found.orderable_quantity, ALLOWED).all()
    for prefix in ("", "case_", "orderable_"):
        F, T = (found[prefix + name].values for name in ("stock_fraction", "cycle_years"))
        model.assert_close(found[prefix + "profit"], model.profit(F, T), 1e-12)
        quantity = "orderable_quantity" if prefix == "orderable_" else prefix + "order_quantity"
        assert_allclose(found[quantity], model.at(F, T).Q, rtol=1e-12)
        if prefix != "case_":
            assert_allclose(found[prefix + "own"], cost(model.at(F, T)), rtol=1e-9, atol=1e-6)


@both_accountings
def test_exact_costs_over_wide_inputs(accounting):
    inputs = reference.wide_inputs(200, seed=13)
    rng = np.random.default_rng(13)
    rates = {f"on_{name}": 10 ** rng.uniform(-2, 1, 200) for name in DRIVERS}
    formula = " + ".join(f"on_{name} * {name}" for name in DRIVERS)
    found = ls.solve(**inputs, **rates, rework_return=accounting, costs={"own": formula})
    model = Model(
        inputs, accounting, lambda q: sum(rates[f"on_{n}"] * getattr(q, n) for n in DRIVERS)
    )
    assert found.attrs["method"] == "exact"
    model.assert_close(found.profit, model.best(1e-7, 1e4, steps=34), 1e-9)


@both_accountings
@pytest.mark.parametrize(
    "line",
    sorted(reference.lines(PAPER, 1.0, 1.0).keys() - {*reference.INCOME, "interest_paid"}),
)
def test_a_cost_replaces_the_built_in_line_of_its_name(line, accounting):
    inputs = ordinary_inputs(20, seed=5)
    formula = "80 * orders_per_year + 3 * average_stock + 9 * average_backlog + 0.2 * units_sold"
    model = Model(
        inputs,
        accounting,
        lambda q: 80 / q.T + 3 * q.average_stock + 9 * q.average_backlog + 0.2 * q.units_sold,
        replaces=line,
    )
    names = list(reference.lines(PAPER, 1.0, 1.0))
    outputs = ["profit", "stock_fraction", "cycle_years", "inventory_cost", *names]
    found = ls.solve(**inputs, rework_return=accounting, costs={line: formula}, outputs=outputs)
    F, T = found.stock_fraction.values, found.cycle_years.values
    model.assert_close(found.profit, model.best(steps=24), 1e-9)
    lines = reference.lines(inputs, F, T, accounting) | {line: model.cost(model.at(F, T))}
    for name, expected in lines.items():
        assert_allclose(found[name], expected, rtol=1e-10, atol=1e-7, err_msg=name)
    spent = sum(v for name, v in lines.items() if name not in (*reference.INCOME, "purchasing"))
    assert_allclose(found.inventory_cost, spent, rtol=1e-10)


@both_accountings
def test_a_cost_may_read_a_line(accounting):
    inputs = ordinary_inputs(20, seed=6)
    costs = {"overhead": "0.5 * holding + ordering"}
    found = ls.solve(**inputs, rework_return=accounting, costs=costs)
    dearer = inputs | {"h": 1.5 * inputs["h"], "h_r": 1.5 * inputs["h_r"], "O": 2 * inputs["O"]}
    Model(inputs).assert_close(found.profit, reference.search(dearer, accounting)[2], 1e-9)


@both_accountings
def test_quantities_at_the_best_and_at_the_orderable_policy(accounting):
    inputs = ordinary_inputs(100, seed=7)
    names = ["stock_fraction", "cycle_years", "stock_regime", "emissions", "holding", *QUANTITIES]
    found = ls.solve(
        **inputs,
        **LIMITS,
        rework_return=accounting,
        derived={"emissions": EMISSIONS},
        outputs=[*names, *(f"orderable_{name}" for name in names), "orderable_case"],
    )
    for prefix in ("", "orderable_"):
        F, T = (found[prefix + name].values for name in names[:2])
        expected = Model(inputs, accounting).at(F, T)
        expected.holding = reference.lines(inputs, F, T, accounting)["holding"]
        for name in names[3:]:
            assert_allclose(
                found[prefix + name], getattr(expected, name), 1e-12, 1e-9, err_msg=name
            )
        regime = np.select([F == 1, inputs["F_min"] == F], [2, 0], 1)
        assert_array_equal(found[prefix + "stock_regime"], regime)
        assert set(regime) == {0, 1, 2}
    assert_array_equal(found.orderable_case, 1 + (inputs["M"] / 360 < T) + (inputs["N"] / 360 < T))
    assert (found.orderable_case != found.best_case).any()


@both_accountings
@pytest.mark.parametrize("kind", ["linear", "smooth"])
def test_a_policy_has_its_profit_and_regret(kind, accounting):
    formula, cost, _ = COSTS[kind]
    inputs = ordinary_inputs(20, seed=8)
    model = Model(inputs, accounting, cost)
    options = {"derived": {"emissions": EMISSIONS}, "costs": {"own": formula}}
    options |= inputs | {"rework_return": accounting}
    best = ls.solve(**options)
    F, T = best.stock_fraction.values, best.cycle_years.values
    lines = reference.lines(inputs, F, T, accounting)
    top = model.best(steps=26)
    spent = lines["revenue"] + lines["interest_income"] - lines["purchasing"] - top
    eoq = np.sqrt(2 * inputs["O"] * inputs["D"] / inputs["h"])
    for policy, expected in [
        (
            {"order_quantity": "sqrt(2 * order_cost * demand / holding_cost)"},
            model.best_for_quantity(eoq),
        ),
        ({"cycle_years": 0.1}, model.best_over_shares(lambda F: 0.1)),
        ({"T": "first_credit_days / 360", "F": 0.8}, model.profit(0.8, inputs["M"] / 360)),
        ({"Q": eoq, "F": 0.9}, model.profit(0.9, eoq / model.at(0.9, 1.0).Q)),
    ]:
        found = ls.solve(**options, policy=policy, outputs=["profit", "regret", "relative_regret"])
        model.assert_close(found.profit, expected, 1e-9)
        model.assert_close(found.regret, top - expected, 1e-9)
        assert_allclose(found.relative_regret, (top - expected) / spent, rtol=1e-6, atol=1e-7)


def test_a_policy_may_be_an_axis():
    sizes, h = np.array([500.0, 2500, 9000]), np.array([[3.0], [5]])
    axes = {"h": h.ravel(), "lot": sizes}
    found = ls.Sweep(base="paper", axes=axes, policy={"order_quantity": "lot"}).compute()
    model = Model(PAPER | {"h": h})
    best = reference.search(model.inputs)[2]
    model.assert_close(found.regret, best - model.best_for_quantity(sizes), 1e-9)


@pytest.mark.parametrize(
    ("formula", "odd", "reason"),
    [
        ("rate * average_stock", np.nan, checks.MISSING_INPUT),
        ("rate * average_stock", -100, checks.OUT_OF_RANGE),
        ("rate * average_stock", np.inf, definition.PAPER.no_answer),
        ("rate * average_backlog", -100, checks.OUT_OF_RANGE),
        ("rate * orders_per_year", -1e4, checks.OUT_OF_RANGE),
        ("rate * orders_per_year", np.inf, definition.PAPER.no_answer),
        ("rate * units_sold", np.inf, definition.PAPER.no_answer),
        ("rate * units_screened", np.inf, definition.PAPER.no_answer),
        ("rate * units_screened", -np.inf, definition.PAPER.no_answer),
        ("sqrt(rate) * units_sold", -1, checks.OUT_OF_RANGE),
        ("log(rate)", 0, definition.PAPER.no_answer),
        ("1 / rate", 0, definition.PAPER.no_answer),
        ("rate * Q**2 / 1000", np.nan, checks.MISSING_INPUT),
        ("rate * Q**2 / 1000", -1, checks.UNBOUNDED),
        ("rate * Q**2 / 1000", np.inf, definition.PAPER.no_answer),
        ("rate / T**2", -1, checks.UNBOUNDED),
        ("sqrt(rate * Q)", -1, definition.PAPER.no_answer),
        ("rate * exp(T)", -1, checks.UNBOUNDED),
    ],
)
def test_a_cost_without_a_value_or_a_bound_flags_its_own_points(formula, odd, reason):
    options = {"base": "paper", "costs": {"own": formula}}
    found = ls.solve(rate=np.array([2, odd, 3]), **options)
    (axis,) = found.profit.dims
    assert found.flags[1] & reason
    assert found.best_case[1] == -1
    others = ls.solve(rate=np.array([2.0, 3.0]), **options)
    assert np.isfinite(others.profit).all()
    for name in others.data_vars:
        assert_array_equal(found[name].isel({axis: [0, 2]}), others[name], err_msg=name)
        if found[name].dtype.kind == "f":
            assert found[name].isel({axis: 1}).isnull().all(), name


PRICE = {"price": (30, 90)}
BAD = [
    ({"derived": {"a": "b + 1", "b": "2 * a"}}, "circle: [ab] needs [ab] needs"),
    ({"derived": {"a": "orderable_a"}}, "circle"),
    ({"costs": {"a": "0.1 * inventory_cost"}}, "circle"),
    ({"costs": {"holding": "2 * holding"}}, "circle"),
    ({"costs": {"tax": "0.2 * profit"}}, "cannot read profit"),
    ({"costs": {"tax": "0.2 * margin"}, "derived": {"margin": "profit / D"}}, "cannot read profit"),
    ({"costs": {"fine": "100 * repair_late"}}, "cannot read repair_late"),
    ({"costs": {"a": "orderable_quantity"}}, "cannot read orderable_quantity"),
    ({"costs": {"interest_paid": "0"}}, "interest_paid is already an output"),
    ({"costs": {"a": "2 * avrage_stock"}}, "avrage_stock.*average_stock"),
    ({"parameters": {"h": "0.001 * profit"}}, "profit.*output"),
    ({"parameters": {"h": "0.01 * average_stock"}}, "average_stock.*output"),
    ({"parameters": {"h": "a"}, "derived": {"a": "Q / 100"}}, "output"),
    ({"choose": ["suplier"]}, "suplier.*supplier"),
    ({"choose": ["demand"]}, "demand"),
    ({"cap": "profit >= 100"}, "cannot read profit"),
    ({"cap": "average_stock"}, "one comparison"),
    ({"optimize": {"price": (90, 30)}}, "finite low to a finite high"),
    ({"optimize": PRICE | {"h": (1, "price")}}, "depends on price"),
]


@pytest.mark.parametrize(("options", "message"), BAD)
def test_a_bad_model_is_refused_before_any_work(options, message):
    axes = {"supplier": {"labels": ["near", "far"], "C_u": [26, 24]}}
    with pytest.raises(ls.InputError, match=message):
        ls.Sweep(base="paper", axes=axes, **options)


def test_a_policy_beside_choose_takes_the_best_option_for_it():
    axes = {"supplier": {"labels": ["near", "far"], "C_u": [25.2, 25], "O": [10, 400]}}
    given = {"base": "paper", "axes": axes, "policy": {"Q": 900}}
    each, best = ls.Sweep(**given).compute(), ls.Sweep(base="paper", axes=axes).compute()
    found = ls.Sweep(**given, choose=["supplier"]).compute()
    assert each.profit.values.argmax() != best.profit.values.argmax()
    assert_allclose(found.profit, each.profit.max(), rtol=1e-13)
    assert_allclose(found.regret, best.profit.max() - each.profit.max(), rtol=1e-9)


def test_a_policy_beside_optimize_takes_the_best_value_for_it():
    given = {"base": "paper", "demand": "1e5 - 1000 * price", "policy": {"Q": 900}}
    found = ls.solve(**given, optimize=PRICE)
    grid = ls.solve(**given, price=np.linspace(55, 70, 15001))
    assert_allclose(found.profit, grid.profit.max(), rtol=1e-9)


def test_a_policy_beside_a_cap_keeps_within_it():
    found = ls.solve(base="paper", policy={"Q": 900}, cap="average_stock <= 9")
    policy = {"Q": 900, "F": np.linspace(0, 0.3, 30001)}
    grid = ls.solve(base="paper", policy=policy, outputs=["profit", "average_stock"])
    best = grid.profit.where(grid.average_stock <= 9).max()
    assert grid.profit.max() > best + 10
    assert_allclose(found.profit, best, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "ends", "cost", "others"),
    [
        ("pack_size", (3000, 5000), "0", {}),
        ("pack_size", (100, 1000), "1e6 / pack_size + pack_size", {}),
        ("min_order", (100, 5000), "1e7 / min_order", {"pack_size": 700}),
        ("max_order", (100, 5000), "max_order", {"pack_size": 300}),
    ],
)
def test_an_order_limit_may_be_optimised(name, ends, cost, others):
    given = {"base": "paper", "costs": {"own": cost}, "outputs": ["orderable_profit"], **others}
    found = ls.solve(**given, optimize={name: ends})
    grid = ls.solve(**given, **{name: np.arange(10 * ends[0], 10 * ends[1] + 1) / 10})
    assert found.flags == 0
    assert_allclose(found.orderable_profit, grid.orderable_profit.max(), rtol=1e-9)
