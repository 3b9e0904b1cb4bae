"""The formula language, and users' models with loops and lookups, on both back ends."""

import math
import re
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls

NAN = math.nan
A = np.array([-2.5, -1, 0, 0.5, 1, 3, 3, NAN, 2, NAN, 0, NAN, 1])
B = np.array([1.5, -1, 2, 0, 4, 3, -7, 1, NAN, NAN, NAN, 0, NAN])
GAP = np.where(np.isnan(A + B), NAN, 0)
# Where one side settles `and` or `or`, the other may be missing.
with np.errstate(all="ignore"):
    FORMULAS = {
        "abs(a)": np.abs(A),
        "floor(a)": np.floor(A),
        "ceil(a)": np.ceil(A),
        "min(a, b)": np.minimum(A, B),
        "max(b, a, 1)": np.maximum(np.maximum(A, B), 1),
        "a < b": (A < B) + GAP,
        "a <= b": (A <= B) + GAP,
        "a > b": (A > B) + GAP,
        "a >= b": (A >= B) + GAP,
        "a == b": (A == B) + GAP,
        "a != b": (A != B) + GAP,
        "not a < b": (A >= B) + GAP,
        "3 * (a < b) - (a > b)": 3.0 * (A < B) - (A > B) + GAP,
        "(a < b) == (b > 0)": ((A < B) == (B > 0)) + GAP,
        "0 < a <= 2": ((A > 0) & (A <= 2)) + 0 * A,
        "a > 0 and b > 0": np.where((A <= 0) | (B <= 0), 0, 1 + GAP),
        "a > 0 or b > 0": np.where((A > 0) | (B > 0), 1, GAP),
        "where(a > 0, b, 7)": np.where(A > 0, B, 7) + 0 * A,
        "where(a, 1, 2)": np.where(A != 0, 1, 2) + 0 * A,
        "where(a > 0, sqrt(a), 0)": np.sqrt(np.maximum(A, 0)),
        "0 * a": 0 * A,
        "a - a": A - A,
        "a ** 0": 1 + 0 * A,
        "1 ** a": 1 + 0 * A,
        "a ** floor(b)": A ** np.floor(B) + GAP,
    }


@pytest.fixture
def both(backend):
    def compare(call):
        with backend("numpy"):
            expected = call()
        with backend("kernel") as sources:
            found = call()
        assert not re.search(r"\b(rate|decay|lot|fee|up|down)\b", "".join(sources))
        for name, values in expected.data_vars.items():
            assert_array_equal(found[name], values, err_msg=name, strict=True)
            assert_array_equal(np.signbit(found[name].fillna(0)), np.signbit(values.fillna(0)))
        return expected

    return compare


def test_functions_and_comparisons_never_pass_over_a_missing_value(both):
    derived = {f"f{n}": text for n, text in enumerate(FORMULAS)}
    found = both(lambda: ls.solve(base="paper", a=A, b=B, derived=derived, outputs=[*derived]))
    for name, text in derived.items():
        assert_allclose(found[name], FORMULAS[text], rtol=1e-15, err_msg=text)


def test_formulas_read_flags_and_the_policy():
    derived = {
        "late": "repair_late",
        "sound": "not repair_late and not price_below_cost",
        "first": "best_case == 1",
        "symbols": "F + 10 * T + 100 * Q",
        "constant": "4",
    }
    inputs = {"t_T": np.array([0, 0.5, 0, 0]), "M": np.array([30, 30, 5, 99])}
    found = ls.solve(base="paper", derived=derived, **inputs)
    assert_array_equal(found.late, [0, 1, 0, NAN])
    assert_array_equal(found.sound, [1, 0, 1, NAN])
    assert_array_equal(found["first"], [1, 1, 0, NAN])
    assert_array_equal(found.constant, [4, 4, 4, NAN])
    expected = found.stock_fraction + 10 * found.cycle_years + 100 * found.order_quantity
    assert_array_equal(found.symbols, expected)


def ulps(found, exact):
    return float(abs(Decimal(found) - exact) / Decimal(math.ulp(float(exact))))


def test_exp_and_log_are_within_two_units_in_the_last_place(both):
    rng = np.random.default_rng(1)
    halves = (np.arange(-1000, 1000, 4) + 0.5) * math.log(2)
    powers = [*rng.uniform(-745, 709, 997), *rng.normal(0, 1, 1000), *halves, 709.78, -745.1, 1e-20]
    numbers = [
        *10 ** rng.uniform(-323, 308, 997),
        *rng.uniform(0.5, 2, 1000),
        *1 + rng.normal(0, 1, 500) * 10 ** rng.uniform(-15, -2, 500),
        *(5e-324, np.finfo(float).max, np.finfo(float).tiny),
    ]
    a = np.array([*powers, 0, -0.0, 709.79, 1e300, np.inf, -746, -1e300, -np.inf, NAN])
    b = np.array([*numbers, 1, 0, -0.0, -1, -5e-324, np.inf, -np.inf, NAN, NAN])
    derived = {"up": "exp(a)", "down": "log(b)"}
    found = both(lambda: ls.solve(base="paper", a=a, b=b, derived=derived, outputs=[*derived]))
    up, down, inf = found.up.values, found.down.values, np.inf
    with localcontext(prec=40):
        assert max(ulps(y, Decimal(x).exp()) for x, y in zip(powers, up, strict=False)) <= 2
        assert max(ulps(y, Decimal(x).ln()) for x, y in zip(numbers, down, strict=False)) <= 2
    assert_array_equal(up[-9:], [1, 1, inf, inf, inf, 0, 0, 0, NAN])
    assert_array_equal(down[-9:], [0, -inf, -inf, NAN, NAN, inf, NAN, NAN, NAN])


MODELS = {
    "search": {"costs": {"decay": "sqrt(rate) * D * (exp(F * T) - 1) + log(1 + Q)"}},
    "cap": {"cap": "average_stock <= 100 * rate", "parameters": {"pack_size": 50}},
    "options and an interval": {
        "choose": ["lot"],
        "optimize": {"price": (30, 90)},
        "parameters": {"demand": "2e5 * exp(-price / 30)", "C_u": "25 + rate / lot"},
        "costs": {"fee": "10 * lot * orders_per_year"},
    },
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_loops_and_lookups_give_the_same_bits(name, both):
    axes = {"lot": np.arange(1.0, 14), "M": [5, 30, 60], "rate": [-50, -1, 0, 0.3, 1, 2, 9]}
    if "choose" not in MODELS[name]:
        axes["h"] = axes.pop("lot")
    outputs = ["profit", "stock_fraction", "cycle_years"]
    outputs += {"cap": ["orderable_profit"], "search": []}.get(name, ["best_lot", "best_price"])
    found = both(ls.Sweep(base="paper", axes=axes, outputs=outputs, **MODELS[name]).compute)
    assert 0.3 < np.isfinite(found.profit).mean() < 1


def test_a_kernel_holds_no_text_or_number_of_the_users():
    def source(tag, n):
        return ls.Sweep(
            base="paper",
            axes={f"{tag}_axis": {"labels": [f"{tag}1", f"{tag}2"], f"{tag}_rate": [n, n + 1]}},
            parameters={"demand": f"{n}00 - {n / 7} * price"},
            derived={f"{tag}_use": f"{n} * orders_per_year + where(F > 0.{n}, exp(T), {n + 2})"},
            costs={f"{tag}_cost": f"{tag}_rate * {tag}_use ** 1.{n}"},
            optimize={"price": (30, f"90.{n}")},
            choose=[f"{tag}_axis"],
            outputs=["profit", f"{tag}_use", f"profit / {n + 3}"],
        ).explain()

    # The comments of explain() are a legend for people, and are not compiled.
    text, other = (re.sub("#.*", "", source(*own)) for own in [("zebra", 7351), ("zebu", 8462)])
    assert text == other
    assert "def " in text
    assert not re.search(r"zebra|\b735[1-5]|1050\.1", text)


def test_a_function_of_constants_can_be_negated():
    formulas = ["not log(0 * h) > 1", "not log(0 * h) < 1", "not exp(log(0 * h)) != 0"]
    found = ls.solve(base="paper", outputs=formulas)
    assert [found[text].item() for text in formulas] == [1, 0, 1]
