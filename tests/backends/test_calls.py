"""Formulas that call a user's functions, and the variables of integrals."""

import pytest

import lotsweep as ls
from lotsweep.errors import InputError
from lotsweep.graph.expression import variable
from lotsweep.graph.parsing import parse, renamed

X = variable("x")


def test_a_call_is_the_same_node_as_its_formula():
    formula = parse("f(x, 2) + sqrt(x)")
    assert (formula.names, formula.functions) == (("x",), ("f",))
    called = formula.expression({"x": X, "f": lambda a, b: a * b})
    assert called is parse("x * 2 + sqrt(x)").expression({"x": X})


@pytest.mark.parametrize("values", [{"x": X}, {"x": X, "sqr": X}])
def test_a_call_of_no_function_is_refused(values):
    with pytest.raises(InputError, match=r"Unknown function 'sqr'\. Did you mean 'sqrt'"):
        parse("sqr(x)").expression(values)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ls.solve(base="paper", h="sqr(4)"),
        lambda: ls.solve(base="paper", h="sqr(D)"),
        lambda: ls.solve(base="paper", derived={"x": "sqr(Q)"}),
        lambda: ls.solve(base="paper", costs={"x": "sqr(Q)"}),
        lambda: ls.solve(base="paper", cap="sqr(Q) <= 9"),
        lambda: ls.solve(base="paper", outputs=["sqr(Q)"]),
        lambda: ls.top(ls.Sweep(base="paper", axes={"h": [4, 5]}), where="sqr(Q) > 1"),
    ],
)
def test_every_reader_of_formulas_refuses_it(ask):
    with pytest.raises(InputError, match="Unknown function 'sqr'"):
        ask()


def test_the_variable_of_an_integral_is_no_name():
    text = "integral(integral(s * t * a, s, 0, t), t, 0, b) + integral(a > t or t, t, 0, t)"
    assert parse(text).names == ("a", "b", "t")
    assert renamed(text, str.upper) == (
        "integral(integral(s * t * A, s, 0, t), t, 0, B) + integral(A > t or t, t, 0, T)"
    )


def test_a_new_name_is_not_captured():
    assert renamed("integral(a * t, t, 0, 1)", lambda _: "t") == "integral(t * t_, t_, 0, 1)"


def test_the_name_of_the_variable_does_not_matter():
    first, second = (parse(f"integral(log(x + {t}), {t}, 0, 1)") for t in "st")
    assert first.expression({"x": X}) is second.expression({"x": X})


def test_the_variable_must_be_a_name():
    with pytest.raises(InputError, match="name of its variable"):
        parse("integral(x, 2, 0, 1)")


def test_signs_pasted_from_a_paper():
    assert parse("2 × x – 3·x").text == "2 * x - 3*x"
