import math
import random

import numpy as np
import pytest

from graph.exact import exact, graph, mp, random_formula
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import is_literal, variable
from lotsweep.graph.implicit import differentiable
from lotsweep.graph.macros import frozen
from lotsweep.graph.rounding import error_bound
from lotsweep.graph.series import stabilized

DECAY = "(exp(th*T) - 1 - th*T) / th**2"


def with_bound(value, **values):
    return evaluate([value, error_bound(value)], values)


@pytest.mark.parametrize("is_stabilized", [False, True])
def test_it_bounds_the_error_of_random_formulas(is_stabilized):
    forms = ["{}+{}", "{}-{}", "{}-{}", "{}*{}", "{}/{}", "-{}", "{}**2", "{}**3", "abs({})**{}"]
    forms += ["sqrt(abs({}))", "exp({})", "log(abs({}))", "exp({})-1", "log(1+abs({}))", "erf({})"]
    forms += ["expm1({0})-{0}", "where(x<y,{},{})", "min({},{})"]
    rng, compared = random.Random(3), 0
    for _ in range(500):
        text = random_formula(rng, 3, forms)
        values = {name: 10 ** rng.uniform(-5, 0.5) for name in "xyab"}
        value = stabilized([graph(text)])[0] if is_stabilized else graph(text)
        found, bound = with_bound(value, **values)
        if 1e-100 < abs(found) < 1e100 and bound < abs(found) / 100:
            assert abs(found - exact(text, **values)) <= bound * 1.05 + mp.mpf(1e-300), text
            compared += 1
    assert compared > 400


@pytest.mark.parametrize(
    ("text", "is_stabilized"),
    [
        ("K/T + h*D*T/2", False),
        ("(P - 0.25) * D * P**-1.5 - K/T", False),
        ("sqrt(2*K*D/h) + D*(T - P)**2/T", False),
        (DECAY, False),
        (DECAY, True),
        ("K/T + h*D*(1 - exp(-th*T))/th", True),
    ],
)
def test_it_is_near_the_error_of_usual_formulas(text, is_stabilized):
    rng, shares = random.Random(4), []
    value = stabilized([graph(text)])[0] if is_stabilized else graph(text)
    for _ in range(50):
        values = {name: rng.uniform(0.5, 2) for name in "KThDP"} | {"th": 10 ** rng.uniform(-5, 0)}
        found, bound = with_bound(value, **values)
        shares.append(abs(found - exact(text, **values)) / bound)
    assert 0.01 < max(shares) <= 1


def test_noise_is_seen_even_where_it_comes_out_as_zero():
    found, bound = with_bound(graph("((exp(th*T) - 1) / th)**2"), th=1e-20, T=0.5)
    assert found == 0
    assert bound > 0.25


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("1 + 2 / (1 + exp(x - 3))", 1000),
        ("1 + exp(-3 * x)", math.inf),
        ("1 + sqrt(max(x - 3*x, 0))", 1),
        ("1 + (3 * x)**(x + 0.5)", 0),
        ("(3*x - 4)**(x + 1)", 1),
        ("where(x > 0, log(3*x + 1) / x, 1)", 0),
        ("ceil(x / 3) + 0.1", 1),
    ],
)
def test_a_sound_value_at_an_extreme_has_a_small_bound(text, x):
    assert with_bound(graph(text), x=x)[1] < 1e-14


def test_a_value_that_is_not_a_number_has_no_bound():
    assert with_bound(graph("3 * x - 1"), x=math.nan)[1] == math.inf


def test_inputs_and_what_a_search_found_are_exact():
    noisy, x = graph(DECAY), variable("x")
    (optimum,) = differentiable([noisy], [x], (x - noisy) * x, [])
    assert all(is_literal(error_bound(each), 0) for each in (x, frozen(noisy), optimum))


def test_an_integral_counts_its_rule_and_the_noise_of_its_integrand():
    # No series mends the root's cancellation, and no formula integrates it.
    value = graph("integral((sqrt(1 + th*t) - 1) / th, t, 0, T)")
    rates = np.array([0.1, 1e-5])
    by_hand = "(2 * ((1 + th*T)**1.5 - 1) / (3*th) - T) / th"
    expected = np.array([float(exact(by_hand, th=th, T=0.5)) for th in rates])
    found, bound = with_bound(value, th=rates, T=0.5)
    assert (abs(found - expected) < bound).all()
    np.testing.assert_allclose(bound[0], 1e-11 * expected[0], rtol=0.05)
    assert bound[1] > 1e-10 * expected[1]


def test_an_integral_of_decay_keeps_its_digits():
    value = graph("integral((exp(th*(T - t)) - 1) / th, t, 0, T)")
    rates = np.array([0.1, 1e-10])
    expected = np.array([float(exact(DECAY, th=th, T=0.5)) for th in rates])
    found, bound = with_bound(value, th=rates, T=0.5)
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert (bound < 1e-13 * expected).all()
