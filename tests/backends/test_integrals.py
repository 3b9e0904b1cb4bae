"""Integrals in formulas, against values by hand and by mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input
from lotsweep.backends.javascript import to_javascript
from lotsweep.backends.program import Program
from lotsweep.graph.derivatives import derivative
from lotsweep.graph.expression import Op, topological, variable
from lotsweep.graph.macros import expanded
from lotsweep.graph.parsing import parse
from lotsweep.graph.rounding import error_bound

P, e = variable("p"), mp.exp
DENSITY = "normal_pdf((t - 5000) / 30) / 30"


def graph(text):
    formula = parse(text)
    return formula.expression({name: variable(name) for name in formula.names})


def value(text, **values):
    return evaluate([graph(text)], values)[0]


def with_slopes(text):
    first = derivative(graph(text), P)
    return [graph(text), first, derivative(first, P)]


def loops(roots):
    return sum(each.op == Op.LOOP for each in topological(expanded(roots)))


def loss(z):
    return mp.npdf(z) - z * mp.ncdf(-z)


# Each with its value as a function of p, and a p.
EXACT = [
    ("3, t, 1, p", lambda p: 3 * (p - 1), 2.5),
    ("(t - 1e6)**2 * p, t, 1e6, 1e6 + p", lambda p: p**4 / 3, 2),
    ("t**3 - t, t, p, 0", lambda p: p**2 / 2 - p**4 / 4, 2),
    ("max(p - t, 0), t, 0, 5", lambda p: p**2 / 2, 2),
    ("max(p - t, 0), t, 5, 0", lambda p: -(p**2) / 2, 2),
    ("max(p - t, 0), t, 0, 5", lambda p: 5 * p - 12.5, 7),
    ("max(p - t, 0), t, 0, 5", lambda p: 0 * p, -1),
    ("abs(p * t + 1), t, 0, 3", lambda p: -1 / p - 4.5 * p - 3, -2),
    ("abs(p * t + 1), t, 0, 3", lambda p: 4.5 * p + 3, 0),
    ("where(t < p, 1, where(t < 2 * p, t, 0)), t, 0, 9", lambda p: p + 1.5 * p**2, 2),
    ("min(max(t, 1), p), t, 0, 4", lambda p: 0.5 + 4 * p - p**2 / 2, 3),
    ("integral(s * t, s, 0, t), t, 0, p", lambda p: p**4 / 8, 2),
    ("integral(max(s - t, 0), s, 0, p), t, 0, p", lambda p: p**3 / 6, 2),
    ("t**2 * exp(1 - p * t), t, 0, inf", lambda p: 2 * mp.e / p**3, 0.01),
    ("exp(t) * exp(-p * t), t, 0, inf", lambda p: 1 / (p - 1), 1.5),
    ("exp(p * t), t, -inf, 1", lambda p: e(p) / p, 2),
    ("max(t - p, 0) * exp(-t / 50), t, 0, inf", lambda p: 2500 * e(-p / 50), 70),
    *(
        (f"{text}, t, {a}, {b}", lambda p, f=f, a=a, b=b: mp.quad(lambda t: f(p, t), [a, b]), p)
        for p in (0, 1e-12, 1e-4, 0.7, -9)
        for text, f, a, b in [
            ("(1 + t**3) * exp(p * t - 1)", lambda p, t: (1 + t**3) * e(p * t - 1), 1, 2),
            (
                "(exp(p * (2 - t)) - 1) / p",
                lambda p, t: mp.expm1(p * (2 - t)) / p if p else 2 - t,
                0,
                2,
            ),
            (
                "t * (1 - exp(-p * t)) / p + t",
                lambda p, t: t * (-mp.expm1(-p * t) / p if p else t) + t,
                1,
                2,
            ),
        ]
    ),
]
BY_RULE = [
    ("1 / (1 + p * t), t, 0, 2", lambda p: mp.log(1 + 2 * p) / p, 30),
    ("exp(-t**2), t, p, 0", lambda p: -mp.erf(p) * mp.sqrt(mp.pi) / 2, 1.5),
    ("t**(p - 1), t, 0, 2", lambda p: 2**p / p, 0.1),
    ("t**(p - 1) * exp(-t**p), t, 0, 2", lambda p: (1 - e(-(2**p))) / p, 0.6),
    ("1 / sqrt(p - t), t, 0, p", lambda p: 2 * mp.sqrt(p), 3),
    ("t**(p - 1) * (1 - t)**-0.7, t, 0, 1", lambda p: mp.beta(p, 0.3), 0.4),
    ("log(t), t, 0, p", lambda p: p * mp.log(p) - p, 2),
    ("t**-p, t, 1, inf", lambda p: 1 / (p - 1), 1.2),
    ("t**(p - 1) * exp(-t / 900), t, 0, inf", lambda p: mp.gamma(p) * 900**p, 8.5),
    ("1 / (p + t**2), t, -inf, inf", lambda p: mp.pi / mp.sqrt(p), 4),
    ("sqrt(t) * exp(-p * t), t, 0, 1e8", lambda p: mp.gamma(1.5) / p**1.5, 2),
    ("exp(p * t) / (1 + 0 * t**2), t, -1e8, 0", lambda p: 1 / p, 2),
    (f"max(t - p, 0) * {DENSITY}, t, 0, inf", lambda p: 30 * loss((p - 5000) / 30), 5020),
    (f"min(t, p) * {DENSITY}, t, -inf, inf", lambda p: 5000 - 30 * loss((p - 5000) / 30), 4900),
    ("t**2 * normal_pdf((t - 7) / p) / p, t, -inf, inf", lambda p: 49 + p**2, 0.5),
    ("t**2 * normal_pdf((p - t) / 0.01) / 0.01, t, 0, 1e9", lambda p: p**2 + 1e-4, 5),
    (f"t**2 * ({DENSITY} + normal_pdf(t - p)), t, 0, inf", lambda p: 25000901 + p**2, 90),
    ("1 - normal_cdf((t - 5000) / 30), t, p, inf", lambda p: 30 * loss((p - 5000) / 30), 4990),
    ("exp(-(t - 5000)**2 / (2 * p**2)), t, 0, inf", lambda p: p * mp.sqrt(2 * mp.pi), 3),
    ("normal_pdf((log(t) - p) / 0.01) / 0.01, t, 0, inf", lambda p: e(p + 0.00005), 8),
    ("max(exp(-t) - p, 0), t, 0, 4", lambda p: 1 - p + p * mp.log(p), 0.3),
    ("max(exp(-t) - p, 0), t, 0, inf", lambda p: 1 - p + p * mp.log(p), 0.3),
    ("floor(t) * p**2, t, 0, 2.5", lambda p: 2 * p**2, 3),
    ("t**2 < p, t, 0, 4", mp.sqrt, 3),
    ("where(t > p, (t - p)**1.5, 0), t, 0, 4", lambda p: 0 * p, 5),
    (
        "integral(1 / (1 + s + t), s, 0, p), t, 0, 1",
        lambda p: mp.quad(lambda t: mp.log1p(p / (1 + t)), [0, 1]),
        2,
    ),
    (
        "exp(-t) * (exp(p * t) - 1) / p, t, 0, 1",
        lambda p: ((e(p - 1) - 1) / (p - 1) + e(-1) - 1) / p,
        1e-12,
    ),
]


@pytest.mark.parametrize("case", EXACT + BY_RULE, ids=lambda case: f"{case[0]} at {case[2]}")
def test_values_and_slopes(case):
    text, truth, p = case
    with mp.workdps(40):
        expected = [float(each) for each in mp.diffs(truth, mp.mpf(p), 2)]
    roots = with_slopes(f"integral({text})")
    found = evaluate(roots, {"p": p})
    assert_allclose(found[0], expected[0], rtol=1e-13 if case in EXACT else 1e-11)
    assert_allclose(found[1:], expected[1:], rtol=1e-8, atol=1e-13 * abs(expected[0]))
    assert case not in EXACT or not loops(roots)


@pytest.mark.parametrize(
    "text",
    [
        "1 / t, t, 0, p",
        "1 / (t - 0.7), t, 0, p",
        "1 / (t - 1), t, 0, p",
        "1 / t, t, p, inf",
        "p, t, 0, inf",
        "exp(p * t), t, 0, inf",
        "log(t - 0.5), t, 0, p",
        "floor(1000 * t), t, 0, p",
        "max(t - gap, 0), t, 0, p",
        "t < gap, t, 0, p",
        "max(t - 1, 0), t, 0, gap",
        "max(1 - t, 0), t, gap, 5",
        "normal_pdf(t - gap), t, 0, inf",
        "normal_pdf(t), t, gap, inf",
        "normal_pdf(t), t, 0, gap",
    ],
)
def test_what_is_not_resolved_is_nan(text):
    assert np.isnan(value(f"integral({text})", p=2.0, gap=math.nan))


@pytest.mark.parametrize("p", [2, 3.001, 4.5])
def test_steps_that_cannot_be_solved_for_have_a_value_and_no_slope(p):
    found = evaluate(with_slopes("integral(floor(t), t, 0, p)"), {"p": p})
    assert_allclose(found[0], sum(p - k for k in range(1, math.ceil(p))), rtol=1e-11)
    assert np.isnan(found[1:]).all()


def test_a_slope_that_the_panels_do_not_resolve_is_nan():
    found = evaluate(with_slopes("integral(exp(p / (1e-4 + t)), t, 0, 1)"), {"p": 0})
    assert_allclose(found[:2], [1, math.nan])


def test_limits_that_are_equal_or_turn_out_infinite():
    assert value("integral(t**-0.5, t, 0, p)", p=0) == 0
    assert_allclose(value(f"integral({DENSITY}, t, -p, p)", p=math.inf), 1, rtol=1e-12)


def test_a_value_and_its_slopes_share_a_loop_and_keep_their_bits():
    roots = with_slopes("integral(1 / (1 + p * t**2), t, 0, p)")
    assert loops(roots) == 1
    assert evaluate(roots, {"p": 9}) == [evaluate([each], {"p": 9})[0] for each in roots]


def test_a_solver_sees_only_real_kinks():
    def comparisons(text):
        return [each for each in topological([graph(text)]) if each.op in (Op.LESS, Op.ABS)]

    assert not comparisons("integral(t * normal_pdf((t - p) / s), t, 0, inf)")
    assert len(comparisons("integral(max(t - p, 0) + max(p - t, 0), t, a, b)")) == 2


MIXED = "integral(max(t**2 - p, 0) * normal_pdf(t - 1) + t**p, t, 0, 3)"
POINTS = np.array([*np.linspace(0.1, 12, 15), math.nan])


def test_a_kernel_has_the_same_bits(backend):
    roots = with_slopes(MIXED)
    wanted, inputs = dict(zip("abc", roots, strict=True)), [Input("p", (0,), "float64")]
    with backend("kernel"):
        found = Program(wanted, {}, inputs, (16,), 1).run({"p": POINTS}, (16,))
    assert_array_equal(list(found.values()), evaluate(roots, {"p": POINTS}))
    assert_array_equal(found["b"][3], evaluate(roots, {"p": POINTS[3]})[1])


def test_javascript(browser):
    script = to_javascript([graph(f"integral(max(t - p, 0) * {DENSITY}, t, 0, inf)")])
    run = f"""() => {{
      const s = new Float64Array({script.size});
      for (const [slot, value] of Object.entries({script.numbers})) s[slot] = value;
      s[{script.variables["p"][0]}] = 5000;
      ({script.code})(s, -1, {{}});
      return s[{script.roots[0]}];
    }}"""
    with browser.new_page() as page:
        assert_allclose(
            page.evaluate(run.replace(": inf", ": Infinity")),
            30 / math.sqrt(2 * math.pi),
            rtol=1e-12,
        )


@pytest.mark.parametrize("text", ["log(t + 0.3) - p * t", f"max(t - p, 0) * {DENSITY}"])
def test_the_bound_on_rounding_is_small(text):
    own = graph(f"integral({text}, t, 0, 6000)")
    found, bound = evaluate([own, error_bound(own)], {"p": 1e-3})
    assert 0.99e-11 < bound / abs(found) < 1e-10
