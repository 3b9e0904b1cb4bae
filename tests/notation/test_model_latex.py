import math
import re

import pytest

import lotsweep as ls
from lotsweep.parse.library import LIBRARY

FRACTION = re.compile(r"\\frac\{([^{}]*)\}\{([^{}]*)\}")


def as_python(tex):
    """A reader of LaTeX that shares nothing with the printer."""
    tex = re.sub(r"\\text\{(\w+)\}", r"\1", tex)
    tex = re.sub(r"_\{\\?(\w+)\}", r"_\1", tex)
    tex = re.sub(r"\\Big[lr]", "", tex).replace(r"\,", "*").replace(r"\cdot", "*")
    while "{" in tex:
        before, tex = tex, FRACTION.sub(r"((\1)/(\2))", re.sub(r"\^\{([^{}]*)\}", r"**(\1)", tex))
        tex = re.sub(r"\\sqrt\{([^{}]*)\}", r"sqrt(\1)", tex)
        assert tex != before, tex
    return tex.replace("\\", "")


def printed_optimum(model, case, known):
    """Each starred decision, worked out from the page."""
    text = model.to_latex().partition("Optimum")[2]
    text = text.split("In case ")[case] if case else text
    lines = dict(re.findall(r"displaystyle (\S+) = (.*)\$", text))
    names, found = {"sqrt": math.sqrt, **known}, {}
    for name in sorted(lines, key=lambda name: name.endswith("*")):
        names[key := as_python(name.removesuffix("^*"))] = eval(as_python(lines[name]), names)
        found |= {key: names[key]} if name.endswith("*") else {}
    return found


CLOSED = [(n, {}) for n in LIBRARY if ls.solve(model=n).attrs["method"] == "exact"]
CLOSED += [("goyal-1985", {"M": 0.2}), ("huang-2003", {"N": 0.095}), ("huang-2003", {"M": 0.07})]
CLOSED += [("ahmed-2021", {"M": 10}), ("ahmed-2021", {"M": 5, "N": 10})]


@pytest.mark.parametrize(("name", "given"), CLOSED, ids=str)
def test_a_printed_closed_form_gives_the_kernels_answer(name, given):
    model, best = ls.Model.from_file(name), ls.solve(model=name, **given)
    inner = model._model
    reals = [n for n, each in inner.decisions.items() if each.kind == "real"]
    known = {n: float(v) for n, v in ls.inputs(best).items()}
    known |= {n: float(v) for n, v in best.items() if not v.ndim and n not in reals}
    known |= {as_python(p.tex): known[n] for n, p in inner.parameters.items() if p.tex}
    found = printed_optimum(model, int(best.get("best_case", 0)), known)
    assert found == pytest.approx({n: float(best[n]) for n in reals}, rel=1e-11)


def test_most_of_the_library_has_a_closed_form():
    assert len({name for name, _ in CLOSED}) == 13


def test_goyals_cycles_are_the_familiar_square_roots():
    text = ls.Model.from_file("goyal-1985").to_latex()
    assert r"T^* = \sqrt{\frac{2\,S}{D\,(h + c\,I_e)}}" in text
    assert r"T^* = \sqrt{\frac{2\,S + D\,c\,M^{2}\,(I_c - I_e)}{D\,(h + c\,I_c)}}" in text


def one_line(formula, **more):
    values = dict.fromkeys(["a", "b", "c"], 2)
    model = ls.Model(parameters=values, decisions={"x": {}}, costs={"z": formula}, **more)
    return re.search(r"displaystyle z = (.*)\$", model.to_latex())[1]


@pytest.mark.parametrize(
    "formula",
    [
        "a - (b - x)",
        "a / (b / x) / c",
        "-(a + x) / b * -c",
        "(-a)**2 - x**-2 + (a**b)**x - -x",
        "(a / b)**2 * 2 * 3e-7 * x",
        "a - b * (-x + c) / (a * (b + c))",
        "-" + "(a + b + c + x) * " * 9 + "x / b",
    ],
)
def test_a_printed_formula_has_the_same_value(formula):
    values = {"a": 1.3, "b": 0.7, "c": 2.9, "x": 1.1}
    assert eval(as_python(one_line(formula)), values) == pytest.approx(eval(formula, values))


def test_each_piece_has_its_own_formula():
    costs = {"all": "where(Q >= 500, a, b) * Q + S / Q"}
    model = ls.Model(parameters={"a": 1, "b": 2, "S": 9}, decisions={"Q": {"low": 0}}, costs=costs)
    lines = re.findall(r"displaystyle (.*)\$", model.to_latex().partition("Optimum")[2])
    assert lines == [
        r"\text{if } Q < 500",
        r"Q^* = \sqrt{\frac{S}{b}}",
        r"\text{if } Q \ge 500",
        r"Q^* = \sqrt{\frac{S}{a}}",
    ]


def test_a_search_is_not_passed_off_as_a_formula():
    assert "no closed form" in ls.Model.from_file("newsvendor").to_latex()


def test_a_notebook_shows_the_same_and_text_stays_text():
    model = ls.Model.from_file("goyal-1985").updated(title="<b>5% *off* $")
    shown = model._repr_markdown_()
    assert r"T^* = \sqrt{\frac{2\,S}{D\,(h + c\,I_e)}}$" in shown
    assert shown.startswith(r"**\<b\>5% \*off\* \$**")


@pytest.mark.parametrize("tex", [r"\input{x}", r"\text{\input{x}}", "a$ b $c", "^^5cinput"])
def test_a_symbol_is_never_a_command(tex):
    model = ls.Model.from_file("goyal-1985").updated(parameters={"S": {"value": 1, "tex": tex}})
    with pytest.raises(ls.InputError, match="the tex of S"):
        model.to_latex()
