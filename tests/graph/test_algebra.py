import math
import random

import numpy as np
import pytest
import sympy

from graph.exact import graph, random_formula
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.algebra import ONE, Algebra, atoms_in, by_power, plus, raised, times, value_of
from lotsweep.graph.expression import Op, literal, named, number, variable
from lotsweep.graph.rewrite import variables

x, y, a = map(variable, "xya")
VALUES = {"x": 1.3, "y": 0.7, "a": 2.9, "b": 0.37}


def coefficients(terms, **values):
    return dict(zip(terms, evaluate(terms.values(), VALUES | values), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "a / x + b * x / 2",
        "(a + b * x**2 / 2) / x",
        "(x - a)**2 / (2 * x) - b * (y - 1) * (a - 3 * y)",
        "(x + y - b)**3 / (a * x * y)**2",
        "-(x * y) / -(a / x) + sqrt(x) * x**1.5",
    ],
)
def test_terms_are_those_that_sympy_finds(text):
    sx, sy = sympy.symbols("x y", positive=True)
    expanded = sympy.sympify(text, {"x": sx, "y": sy, "a": 2.9, "b": 0.37}, rational=True).expand()
    expected = {}
    for product, scale in expanded.as_coefficients_dict().items():
        powers = [product.as_coeff_exponent(each)[1] for each in (sx, sy)]
        expected[tuple((at, float(p)) for at, p in enumerate(powers) if p)] = float(scale)
    assert coefficients(Algebra([x, y]).terms(graph(text))) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("multiplies_out", [True, False])
def test_random_formulas_keep_their_values_and_no_coefficient_reads_an_unknown(multiplies_out):
    forms = ["{}+{}", "{}-{}", "{}*{}", "{}*{}", "{}/{}", "-{}", "{}**2", "{}**3", "{}**0.5"]
    forms += ["{}**1.5", "{}**-1", "exp(-abs({}))", "where(a>b,{},{})", "where(a<b,{},{})"]
    rng, compared = random.Random(1), 0
    for _ in range(400):
        text = random_formula(rng, 4, forms)
        algebra = Algebra([x, y], multiplies_out=multiplies_out)
        terms = algebra.terms(graph(text))
        assert not {"x", "y"} & {*variables(terms.values())}, text
        expected, *summands = evaluate([graph(text), *algebra.summands(terms)], VALUES)
        if np.isfinite([expected, *summands]).all():
            size = 1 + sum(map(abs, summands))
            assert sum(summands) == pytest.approx(expected, abs=1e-12 * size), text
            compared += 1
    assert compared > 300


@pytest.mark.parametrize(("text", "value"), [("(x - x)**3", 0), ("a / (x - x)", math.inf)])
def test_a_base_that_cancels_is_a_constant(text, value):
    algebra = Algebra([x])
    assert evaluate([algebra.expression(algebra.terms(graph(text)))], {"a": 1}) == [value]


def test_sums_stay_whole_unless_it_multiplies_out():
    algebra = Algebra([x], multiplies_out=False)
    terms = algebra.terms(graph("a * (x - 1e9)**2"))
    assert evaluate([algebra.expression(terms)], {"a": 3, "x": 1e9 + 1}) == [3]


def test_a_choice_by_a_parameter_goes_into_the_coefficients():
    terms = Algebra([x]).terms(graph("where(a > 1, b / x, 2 * x)"))
    assert coefficients(terms) == {(): 0, ((0, -1),): 0.37, ((0, 1),): 0}
    assert coefficients(terms, a=0) == {(): 0, ((0, -1),): 0, ((0, 1),): 2}
    assert math.isnan(coefficients(terms, a=math.nan)[()])


def test_a_guard_against_a_missing_value_hides_no_terms():
    terms = Algebra([x]).terms(graph("where(a > 1, 2, 3) * x + where(a > 1, exp(x), 2 * exp(x))"))
    assert coefficients(terms, a=0) == {(): 0, ((0, 1),): 3, ((1, 1),): 2}


@pytest.mark.parametrize("function", ["log", "sqrt"])
def test_the_side_not_chosen_may_be_undefined(function):
    algebra = Algebra([x])
    terms = algebra.terms(graph(f"where(a > 1, {function}(x), x)"))
    assert evaluate([algebra.expression(terms)], {"a": 0, "x": -4}) == [-4]


def test_a_comparison_of_an_unknown_counts_as_a_number():
    algebra = Algebra([x])
    assert evaluate([algebra.expression(algebra.terms(x > 1))], {"x": 2}) == [1]


def test_names_are_seen_through_and_atoms_can_be_replaced():
    algebra = Algebra([x, y])
    terms = algebra.terms(named("n", a * x) * y + y / x)
    assert atoms_in(terms) == {0, 1}
    assert by_power(terms, 0) == {1: {((1, 1),): a}, -1: {((1, 1),): ONE}}
    assert evaluate([algebra.expression(terms, {0: literal(2.0)})], {"a": 3, "y": 4}) == [26]
    assert coefficients(raised({((0, 2),): a}, -2), a=2) == {((0, -4),): 0.25}


def test_what_comes_of_a_users_number_is_no_literal():
    assert times(number(3), literal(2.0)) is number(6)
    assert plus(literal(3.0), -literal(2.0)) is ONE
    assert plus(a, times(-ONE, a)).op == Op.LITERAL
    assert value_of(-number(2)) == -2


def test_a_long_or_wide_formula_stays_small():
    deep = wide = x + y + a
    for step in range(1500):
        deep = -deep
        wide = wide * (x + y + step) if step < 40 else wide
    algebra = Algebra([x, y])
    assert len(algebra.terms(deep * a)) == 3
    assert len(algebra.terms(wide)) <= 200
    found, expected = evaluate([algebra.expression(algebra.terms(wide)), wide], VALUES)
    assert found == pytest.approx(expected, rel=1e-13)
