"""The coefficients in docs/model.md follow from its profit lines, and the kernel has them."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from lotsweep.model.tile import INPUT_ROWS, ROWS

import reference
from lotsweep.model import coefficients
from lotsweep.model.parameters import SYMBOLS

SYMBOL = {name: sp.Symbol(name, positive=True) for name in reference.PAPER}
F, T = sp.symbols("F T", positive=True)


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
def test_the_kernel_works_out_those_coefficients(accounting, monkeypatch):
    monkeypatch.setattr(coefficients, "pick", lambda test, a, b: a if test else b)
    values = reference.PAPER | {"days_per_year": 1, "M": 0.1, "N": 0.3}
    rows = {row: np.zeros(1) for row in ROWS}
    rows["at_stockout"][0] = accounting == "at_stockout"
    for symbol, value in values.items():
        rows[INPUT_ROWS[SYMBOLS.get(symbol, symbol)]][0] = value
    for stage in coefficients.STAGES:
        stage.py_func(SimpleNamespace(**rows), 1)
    for case in (2, 3):
        for name, formula in stated(accounting, case).items():
            expected = float(formula.subs({SYMBOL[s]: value for s, value in values.items()}))
            assert rows[name if name.isupper() else f"{name}{case}"][0] == pytest.approx(
                expected, rel=1e-13
            )
