"""Profit as lines and profit as coefficients are one function, and it is that of docs/model.md."""

import functools
import operator

import pytest
import sympy as sp

import reference
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import literal, variable
from lotsweep.inventory.closed_form.coefficients import coefficients, with_rates
from lotsweep.inventory.lines import Point, drivers, profit_lines
from lotsweep.inventory.outputs import DRIVERS
from lotsweep.inventory.parameters import SYMBOLS

SYMBOL = {name: sp.Symbol(name, positive=True) for name in reference.PAPER}
F, T = sp.symbols("F T", positive=True)
POLICY = variable("F"), variable("T")
OPERATIONS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
}
# The graph's conditions are decided at one ordinary point in each case.
VALUES = reference.PAPER | {"days_per_year": 1, "M": 0.1, "N": 0.3, "F": 0.6, "rate": 2.0}
CYCLES = {1: 0.05, 2: 0.2, 3: 0.5}


def point(accounting):
    inputs = {SYMBOLS.get(symbol, symbol): variable(symbol) for symbol in reference.PAPER}
    option = literal(float(reference.ACCOUNTINGS.index(accounting)))
    return Point(inputs | {"days_per_year": literal(1.0), "rework_return": option})


def symbolic(root, case):
    """A graph as an exact formula, within one case."""

    @functools.cache
    def convert(expr):
        if expr.op == "variable":
            return sp.Symbol(expr.value, positive=True)
        if not expr.args:
            return sp.Rational(expr.value)
        if expr.op == "where":
            (holds,) = evaluate(expr.args[:1], VALUES | {"T": CYCLES[case]})
            return convert(expr.args[1 if holds else 2])
        return OPERATIONS[expr.op](*map(convert, expr.args))

    return convert(root)


def derived(accounting, case):
    """Profit from its lines, as {(power of F, power of T): coefficient}."""
    inputs = SYMBOL | {"days_per_year": 1}
    within = {SYMBOL["M"]: case == 1, SYMBOL["N"]: case <= 2}
    profit = reference.profit(
        inputs, F, T, accounting, lambda test, a, b: a if within[test.rhs] else b
    )
    return {(f, t - 1): term for (f, t), term in sp.Poly(sp.expand(profit * T), F, T).terms()}


def stated(accounting, case):
    D, O, h, P, C_u, x, C_s, beta, R, s_r, c_lm, m, A, c_t, t_T, *rest = SYMBOL.values()
    h_s, h_r, gamma, pi, l, _, w, u, g, I_e, I_c1, I_c2, M, N, _ = rest
    k, y = (1 - beta, pi * gamma) if accounting == "at_shortage" else (1, h_r)
    z = (P + l - C_u) * (1 - gamma)
    b1, b2, b3 = P * I_e * D / 2, C_u * I_c1 * D / 2, C_u * I_c2 * D / 2
    a2, c2 = (b2 - b1) * M**2, -2 * b2 * M
    return {
        "K": O + (1 + m) * (s_r + 2 * A),
        "B": pi * gamma * D / 2,
        "G": D * (P - C_u - z),
        "H": D
        * (
            h * ((1 - beta) ** 2 / 2 + beta * D / x)
            + (1 + m) * h_s * beta**2 * D / R
            + y * beta**2 / 2
        ),
        "V": D * (C_s + beta * (1 + m) * (c_lm + 2 * c_t + h_s * t_T) + (u + g) * w - z * k),
        "b": (b1, b2, b3)[case - 1],
        "a": (sp.S.Zero, a2, a2 + (b3 - b2) * N**2)[case - 1],
        "c": (-2 * b1 * M, c2, c2 - 2 * (b3 - b2) * N)[case - 1],
    }


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
@pytest.mark.parametrize("case", [1, 2, 3])
def test_the_coefficients_follow_from_the_lines(accounting, case):
    K, B, G, H, V, b, a, c = stated(accounting, case).values()
    expected = {
        (0, 0): G - c,
        (0, -1): -K - a,
        (0, 1): -B - b,
        (1, 1): 2 * B,
        (2, 1): -B - H,
        (1, 0): -V,
    }
    found = derived(accounting, case)
    assert found.keys() == expected.keys()
    assert [sp.expand(found[power] - expected[power]) for power in expected] == [0] * 6


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
@pytest.mark.parametrize("case", [1, 2, 3])
def test_the_model_works_out_those_coefficients(accounting, case):
    c = coefficients(point(accounting))
    K_a, b, own_c = c.cases[case - 1]
    found = {"K": c.K, "B": c.B, "G": c.G, "H": c.H, "V": c.V, "b": b, "a": K_a - c.K, "c": own_c}
    for name, formula in stated(accounting, case).items():
        assert sp.expand(symbolic(found[name], case) - formula) == 0, name


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
@pytest.mark.parametrize("case", [1, 2, 3])
def test_the_models_lines_add_up_to_its_coefficients(accounting, case):
    p = point(accounting)
    lines = {name: symbolic(line, case) for name, line in profit_lines(p, *POLICY).items()}
    total = sum(line if name in reference.INCOME else -line for name, line in lines.items())
    assert sp.expand(total - symbolic(coefficients(p).profit(*POLICY), case)) == 0


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
@pytest.mark.parametrize("driver", [None, *DRIVERS])
def test_a_rate_on_a_driver_costs_the_rate_times_the_driver(accounting, driver):
    p, rate = point(accounting), variable("rate")
    amounts = {None: 1, **drivers(p, *POLICY)}
    assert amounts.keys() == {None, *DRIVERS}
    before = coefficients(p)
    after = with_rates(before, p, {driver: rate})
    gap = before.profit(*POLICY) - after.profit(*POLICY) - rate * amounts[driver]
    assert sp.expand(symbolic(gap, case=3)) == 0
