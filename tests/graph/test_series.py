import itertools
import math
import random

import numpy as np
import pytest

from graph.exact import exact, graph, mp, random_formula
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.derivatives import derivative
from lotsweep.graph.expression import Op, literal, named, topological, variable
from lotsweep.graph.macros import expanded
from lotsweep.graph.rounding import error_bound
from lotsweep.graph.series import stabilized

VALUES = {"T": 0.7, "t": 0.2, "D": 900.0, "P": 2000.0, "h": 3.0, "c": 20.0, "K": 5.0, "b": 0.0}
DECAYS = [
    "(exp(th*T) - 1 - th*T) / th**2",
    "(exp(T*th) - (1 + th*T)) / th / th",
    "D/th**2 * (exp(th*T) - 1) - D*T/th",
    "(exp(th*T)/th - T)/th - 1/th**2",
    "(exp(th*(T - t)) - 1) / th",
    "(exp(th*T - t*th) - 1) / th",
    "(exp(th*T) * exp(-th*t) - 1) / th",
    "D/th**2 * (exp(th*(T - t)) - 1) - D*T/th + D*t/th",
    "(1 - exp(-th*T)) / th",
    "(1 - 1/exp(th*T)) / th",
    "(exp(th*T) - exp(th*t)) / th",
    "(exp(th*T) - exp(b*T)) / (th - b)",
    "(1 - exp(-th*T) - th*T*exp(-th*T)) / th**2",
    "(1 - (1 + th*T) * exp(-th*T)) / th**2",
    "T*exp(th*T)/th - (exp(th*T) - 1)/th**2",
    "(expm1(th*T) - th*T) / th**2",
    "(exp((th + b)*T) - th*T - b*T - 1) / (b + th)**2",
    "(exp(0.1*th*T) - 1 - th*T/10) / (0.01*th**2)",
    "(exp(th*T) - 1 - th*T - th**2*T**2/2) / th**3",
    "(2 - exp(-th*T) * (th**2*T**2 + 2*th*T + 2)) / th**3",
    "(h/th + c) * (exp(th*T) - 1 - th*T) / th",
    "(h + c*th) * D/th**2 * (exp(th*T) - 1) + K/T - (c*th + h) * D*T/th",
    "(D * (exp(th*T) - 1)/th - D*T) / th",
    "(exp(th*T) - 1) * (1 - exp(-th*t)) / th**2",
    "((exp(th*T) - 1) / th)**2",
    "log(1 + D/P * (exp(th*T) - 1)) / th",
    "log(1 - D/P + D/P * exp(th*T)) / th",
]
BACKLOGS = [
    "log(1 + th*T) / th",
    "(th*T - log(1 + th*T)) / th**2",
    "(T - t)/th - log1p(th*(T - t)) / th**2",
    "(log(th*T + 1) - th*T / (1 + th*T)) / th**2",
]
RATES = [0, 1e-200, 1e-15, 1e-9, 1e-4, 0.03, 0.17, 0.19, 0.6, 1.4, 1.45, 2.1]


def stable(text, **known):
    return stabilized([graph(text, **known)])[0]


def with_slopes(text, th):
    """The value and two derivatives, by differences in 400 digits. They step over th = 0."""
    step = mp.mpf(10) ** -40
    low, mid, high = (exact(text, **VALUES, th=th + step * at) for at in (-0.5, 0.5, 1.5))
    return [float(each) for each in (mid, (high - mid) / step, (high - 2 * mid + low) / step**2)]


@pytest.mark.parametrize("text", DECAYS + BACKLOGS)
def test_a_value_and_two_derivatives_are_right_at_any_rate(text):
    rates = [*RATES, *(-each for each in RATES[:9]), *([-30, 30] if text in DECAYS else [1e4])]
    value = stable(text)
    slope = derivative(value, variable("th"))
    roots = [value, slope, derivative(slope, variable("th"))]
    found = np.array(evaluate(roots, VALUES | {"th": np.array(rates)}))
    expected = np.array([with_slopes(text, th) for th in rates]).T
    for own, right, tolerance in zip(found, expected, (1e-14, 1e-12, 1e-10), strict=True):
        np.testing.assert_allclose(own, right, rtol=tolerance)


def test_every_order_of_the_terms():
    terms = ["+ D*exp(th*T)/th**2", "- D/th**2", "- D*T/th", "+ K/T"]
    for order in itertools.permutations(terms):
        (found,) = evaluate([stable(" ".join(order))], VALUES | {"th": 0})
        assert found == pytest.approx(900 * 0.7**2 / 2 + 5 / 0.7, rel=1e-15), order


@pytest.mark.parametrize("rate", ["0.2*exp(-0.01*xi)", "0.2*(1 - (1 - exp(-0.01*xi)))"])
def test_a_rate_that_is_a_formula(rate):
    text = "(3 + 20*th) * D * (exp(th*T) - 1 - th*T) / (th**2*T)"
    for xi in (0, 140, 2000, 9000):
        (found,) = evaluate([stable(text, th=graph(rate))], VALUES | {"xi": xi})
        assert found == pytest.approx(exact(text, **VALUES, th=exact(rate, xi=xi)), rel=1e-14)


@pytest.mark.parametrize("u", [50, 800, 1e6, 1e30])
@pytest.mark.parametrize(
    "text",
    [
        "(1 - exp(-u)) / u",
        "1 - exp(-u) - u*exp(-u)",
        "exp(-u) - 1 + u",
        "exp(-t) - exp(-u)",
        "exp(-u) - exp(-t)",
        "1 - p + p*exp(-u)",
    ],
)
def test_a_fast_decay_is_no_worse(text, u):
    values = {"u": u, "t": 0.2, "p": 1}
    (found,) = evaluate([stable(text)], values)
    assert found == pytest.approx(float(exact(text, **values)), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "text",
    ["K/T + h*D*T/2 - T*K/T", "D*exp(-th*T)/T + h", "2*exp(th) - 1", "log(T) - 1", "log(2 + T)"],
)
def test_a_formula_in_which_nothing_cancels_stays(text):
    assert stable(text) is graph(text)


def test_choices_and_guards_survive_and_no_comparison_is_new():
    text = "where(T > t, min((exp(th*T) - 1)/th, K), max(b, T**h))"
    old, new = graph(text), stable(text)
    for op in (Op.LESS, Op.LESS_EQUAL, Op.EQUAL):
        # A test for an endless horizon cuts no policies apart.
        tests = ([e for e in topological([root]) if e.op == op] for root in (old, new))
        counts = {sum(literal(math.inf) not in {*e.args} for e in own) for own in tests}
        assert len(counts) == 1
    assert evaluate([new], VALUES | {"th": 0}) == [0.7]
    for name in ("th", "t", "K"):
        assert math.isnan(evaluate([new], VALUES | {"th": 0.1, name: math.nan})[0])


def test_a_derivative_still_moves_a_named_node():
    th = named("th", graph("0.2 * exp(-xi)"))
    worth = named("worth", graph("(1 - exp(-r*t)) / r"))
    value = stable("worth * (exp(th*T) - 1) / th", th=th, worth=worth)
    slopes = [derivative(value, each) for each in (th, worth, variable("r"))]
    found = evaluate([value, *slopes], VALUES | {"xi": 700, "r": 0})
    assert found == pytest.approx([0.2 * 0.7, 0.2 * 0.7**2 / 2, 0.7, -0.7 * 0.2**2 / 2], rel=1e-14)


def test_a_long_chain_of_names():
    total, square, expected = graph("K"), graph("exp(b*T)"), 5.0
    for step in range(1, 501):
        total = graph(f"total + (exp(th*(T + {step % 3})) - 1) / th", total=total)
        square, expected = square * square, expected + 0.7 + step % 3
    found = evaluate(stabilized([total, square]), VALUES | {"th": 0})
    assert found == pytest.approx([expected, 1], rel=1e-13)


def test_two_derivatives_share_one_series():
    value = stable(DECAYS[0])
    slope = derivative(value, variable("th"))
    order = topological(expanded([value, slope, derivative(slope, variable("th"))]))
    last_but_one = literal(1 / math.factorial(17))
    assert sum(arg is last_but_one for each in order for arg in each.args) == 1
    assert sum(each.op == Op.EXP for each in order) == 1


def test_random_formulas_keep_their_values():
    forms = ["{}+{}", "{}-{}", "{}-{}", "{}*{}", "{}/{}", "-{}", "{}**2", "exp({})", "log(1+{})"]
    forms += ["exp({0})-1", "(exp({0})-1-{0})/{0}", "exp({})-exp({})", "1-exp(-{})", "log({})"]
    rng, changed = random.Random(2), 0
    for _ in range(500):
        text = random_formula(rng, 3, forms)
        values = {name: rng.uniform(0.1, 1.5) for name in "xyab"}
        old, new = graph(text), stable(text)
        expected, found, bound = evaluate([old, new, error_bound(old)], values)
        if math.isfinite(expected) and bound < 1e-9:
            assert found == pytest.approx(expected, abs=10 * bound), text
            changed += new is not old
    assert changed > 150


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(1 - exp(-r*H)) / r", 10),
        ("(1 - exp(-r*inf)) / r", 10),
        ("r / (1 - exp(-r*H))", 0.1),
        ("r * ((1 - exp(-r*H)) / r + 3)", 1.3),
        ("7 * (exp(-r*2) - exp(-r*H)) / r", 70 * math.exp(-0.2)),
        ("log(1 + r*H) / r", math.inf),
        ("integral(t * exp(-r*t), t, 0, H)", 100),
        ("integral(exp(-r*t), t, 0, min(H, 2))", 10 - 10 * math.exp(-0.2)),
    ],
)
def test_a_horizon_may_be_endless(text, expected):
    (found,) = evaluate(stabilized([graph(text)]), {"r": 0.1, "H": math.inf})
    assert found == pytest.approx(expected, rel=1e-14)
