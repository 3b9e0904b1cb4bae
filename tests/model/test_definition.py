"""What a model file may say, and how each mistake in one is told."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from lotsweep.parse.model_file import read_model

LOTS = {
    "parameters": {"D": 1000, "S": {"value": 20, "low": 0}, "h": 4},
    "decisions": {"Q": {"low": 1, "high": 400, "integer": True}},
    "derived": {"T": "Q / D"},
    "costs": {"ordering": "S / T", "holding": "h * Q / 2"},
}
FILE = """\
[parameters]
D = 1000
S = { value = 20, low = 0 }
h = 4

[decisions]
Q = { low = 1, high = 400, integer = true }

[derived]
T = "Q / D"

[costs]
ordering = "S / T"
holding = "h * Q / 2"
"""


def lots(**more):
    merged = {key: LOTS.get(key, {}) | own for key, own in more.items() if isinstance(own, dict)}
    return ls.Model(**LOTS | more | merged)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "lots.toml").write_text(FILE)
    return tmp_path / "lots.toml"


def many(count, value):
    return {f"k{at}": value for at in range(count)}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"title": 3}, "title: Give text"),
        ({"parameters": {"a": {"vaule": 1}}}, "parameters.a: Unknown key 'vaule'.*'value'"),
        ({"parameters": {"a": [1, 2]}}, "parameters.a: Give one number"),
        ({"parameters": {"a": math.nan}}, "parameters.a: Give one number"),
        ({"parameters": {"a": True}}, "parameters.a: Give a number"),
        ({"parameters": {"a": {"low": 2, "high": 1}}}, "parameters.a: low, 2.*Swap"),
        ({"parameters": {"a": {"value": -1, "low": 0}}}, "parameters.a: .*outside.*0 or more"),
        ({"parameters": {"a": "b", "b": "a"}}, "parameters: .*circle"),
        ({"parameters": {"a": "2 * Q"}}, "parameters.a: It reads the decision Q"),
        ({"parameters": {"unit cost": 1}}, "'unit cost' is no name"),
        ({"parameters": {"inf": 1}}, "inf has a meaning"),
        ({"parameters": {"Q": 1}}, "decisions.Q: Q is also parameters.Q"),
        *(
            ({"parameters": {name: 1}}, f"parameters.{name}: {name} is a keyword")
            for name in ("base", "index", "cap", "table", "fill", "model", "seed")
        ),
        ({"decisions": {"P": 3}}, "decisions.P: Give it a table"),
        ({"decisions": {"P": {"low": 0}}}, "decisions.P: No income, cost or condition reads it"),
        ({"decisions": {"P": {}}, "derived": {"z": "P"}}, "decisions.P: No income"),
        ({"decisions": {"P": {"high": "Q"}}}, "decisions.P.high: It reads the decision Q"),
        ({"decisions": {"P": {"high": "T"}}}, "decisions.P.high: It reads T"),
        ({"decisions": {"P": {"high": "Z"}}}, "decisions.P.high: Unknown parameter 'Z'"),
        ({"decisions": {"Q": {"low": 1, "integer": True}}}, "integer needs both"),
        ({"decisions": {"Q": {"low": 1.2, "high": 1.8, "integer": True}}}, "No integer is in"),
        ({"decisions": {"Q": {"low": 0, "high": 1e6, "integer": True}}}, "1,000,001 combinations"),
        ({"decisions": many(13, {})}, "decisions: 13 real decisions are over the limit of 12"),
        ({"cases": many(33, {})}, "33 cases"),
        ({"constraints": many(33, "Q <= 9")}, "33 constraints"),
        ({"derived": many(2000, 1)}, "derived: 2,003 derived"),
        ({"derived": {"flags": 1}}, "derived.flags: flags is the name of an output"),
        ({"derived": {"total_cost": 1}}, "name of an output"),
        ({"derived": {"case_Q": 1}, "cases": {"a": {}}}, "case_Q is the name of an output"),
        ({"derived": {"shadow_price_a": 1}, "constraints": {"a": "Q <= 9"}}, "name of an output"),
        ({"derived": {"T": "ordering"}}, "circle"),
        ({"derived": {"T": "total_cost"}}, "circle"),
        ({"derived": {"T": "f(Q)", "f(x)": "x * T"}}, "circle"),
        ({"derived": {"T(x)": "x"}}, "T is also derived.T"),
        ({"derived": {"exp(x)": "x"}}, "exp is a function already"),
        ({"derived": {"f(x, x)": "x"}}, "arguments have one name"),
        ({"derived": {"f(x)": "x", "z": "f(1, 2)"}}, "derived.z: f takes 1 argument, not 2"),
        ({"derived": {"f(x)": "x", "z": "f + 1"}}, "derived.z: f is a function"),
        ({"derived": {"f(x)": "x", "z": "x"}}, "derived.z: Unknown name 'x'"),
        ({"costs": {"c": "S * q"}}, "costs.c: Unknown name 'q'. Did you mean 'Q'"),
        ({"costs": {"c": "h(Q + 1)"}}, "costs.c: .*Unknown function 'h'"),
        ({"costs": {"c": "__import__('os').getcwd()"}}, "costs.c: Cannot read"),
        ({"costs": {"c": "1 + " * 3000 + "1"}}, "costs.c: .*limit of 10,000"),
        ({"constraints": {"a": "Q == 9"}}, "constraints.a: A constraint is one comparison"),
        ({"constraints": {"a": "1 <= Q <= 9"}}, "one comparison"),
        ({"constraints": {"a": "Q < 9"}}, "with <= or >="),
        ({"constraints": {"a": "Q <= W"}}, "constraints.a: Unknown name 'W'"),
        ({"constraints": {"cap": "Q <= 9"}}, "constraints.cap"),
        ({"cases": {"a": {"when": "Q"}}}, "cases.a.when: .*as a condition"),
        ({"cases": {"a": {}}}, "cases.a: It has no condition"),
        ({"cases": {"a": {"if": "Q > 1"}}}, "cases.a: Unknown key 'if'"),
        ({"cases": {"a": {"income": {"holding": 1}}}}, "holding is also costs.holding"),
        ({"cases": {"a": {"derived": {"T": "ordering"}}}}, "cases.a: .*circle"),
        (
            {"costs": {"c": "z"}, "cases": {"a": {"derived": {"z": 1}}, "b": {}}},
            "costs.c: It reads z, which case b lacks",
        ),
    ],
)
def test_a_mistake_is_told_with_its_key(more, message):
    with pytest.raises(ls.InputError, match=message):
        lots(**more)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE + 'c = "z"', "costs.c: Unknown name"),
        (FILE + "[constraint]", "Unknown key 'constraint'. Did you mean 'constraints'"),
        (FILE + "c = S / Q", "This is not valid TOML.*in quotes"),
        ("[axes]\nh = [1, 2]", "This is a sweep file"),
        ("", "decisions: There are none"),
    ],
)
def test_a_mistake_in_a_file_names_the_file(file, text, message):
    file.write_text(text)
    with pytest.raises(ls.InputError, match=f"lots.toml: {message}"):
        ls.solve(model=file)


def test_a_file_and_its_keys_are_one_model(file):
    assert read_model(file) is read_model(str(file)) is read_model(lots())
    assert read_model(pickle.loads(pickle.dumps(lots()))) is read_model(file)
    assert "decisions: Q (integer, 1 to 400)\n  parameters: D = 1000, S = 20" in repr(lots())
    found = ls.solve(model=str(file), S=[20, 45])
    assert list(found.data_vars) == ["total_cost", "Q", "T", "flags"]
    assert_array_equal(found.Q, [100, 150])
    assert_allclose(ls.evaluate(model=file, policy={"Q": 200}).regret, 100)
    assert ls.objective(model=file)(200) == 500


def test_defaults_may_be_formulas_or_missing():
    model = lots(parameters={"h": "20% * c", "c": {"low": 0}})
    assert ls.solve(model=model, c=5).Q == 200
    with pytest.raises(ls.InputError, match="No value for c"):
        ls.solve(model=model)


def test_totals_and_the_names_behind_an_output_follow_functions():
    derived = {"f(x)": "2 * x", "g(x)": "f(x) * D", "lot": "f(Q)", "flow": "g(Q)"}
    model = read_model(lots(derived=derived))
    assert [model.outputs[n].is_additive for n in ("Q", "lot", "flow")] == [False, False, True]
    assert sorted(model.names_behind(["flow"])) == ["D", "Q", "flow"]
    summed = lots(derived=derived, decisions={"Q": {"additive": True}})
    assert read_model(summed).outputs["lot"].is_additive


def test_an_input_called_model_stays_an_input(tmp_path):
    plain = {"demand": 100, "order_cost": 50}
    assert ls.solve(**plain, model=2.0, h="model / 2").order_quantity == pytest.approx(100)
    assert ls.solve(**plain, model="k", k=2, h="model / 2").order_quantity == pytest.approx(100)
    table = pd.DataFrame({"Model": [2, 8], **plain})
    assert_allclose(ls.solve(table, h="model / 2").order_quantity, [100, 50])
    table = pd.DataFrame({"Model": ["a.toml", "b"], "S": [20, 45]})
    assert ls.solve(table, model=lots()).Model.values.tolist() == ["a.toml", "b"]
    with pytest.raises(ls.InputError, match=r"ends in \.toml, .* not 'lots'"):
        ls.solve(model="lots")


@pytest.mark.parametrize(
    "keywords", [{"base": "plain"}, {"rework_return": "at_shortage"}, {"order_quantity": 9}]
)
def test_the_built_in_models_keywords_are_refused(keywords):
    with pytest.raises(ls.InputError, match="built-in model"):
        ls.evaluate(model=lots(), Q=5, **keywords)


def test_an_edit_never_replaces_an_output_of_the_model():
    with pytest.raises(ls.InputError, match="best_h"):
        ls.solve(model=lots(derived={"best_h": "Q"}), optimize={"h": (1, 2)})
    with pytest.raises(ls.InputError, match="f is a function of the model"):
        ls.solve(model=lots(derived={"f(x)": "x"}), derived={"f": 1})
    with pytest.raises(ls.InputError, match="sales is already an output"):
        ls.solve(model=lots(income={"sales": "D"}), costs={"sales": 1})
    with pytest.raises(ls.InputError, match="works out T itself"):
        ls.solve(model=lots(), T=4, h="T")


def test_a_cost_replaces_its_line_in_every_case():
    model = lots(cases={"only": {"when": "Q >= 1", "costs": {"holding": "9 * Q"}}})
    assert ls.solve(model=model, costs={"holding": "2 * Q"}).Q == 100


def test_headings_that_are_symbols_keep_their_case(cli, file):
    Path("items.csv").write_text("S,s,H,T\n45,1,1,old\n")
    cli("solve", "--model", file, "--table", "items.csv", "--output", "out.csv")
    row = pd.read_csv("out.csv").iloc[0]
    assert (row.Q, row.s, row.H, row.input_T, row["T"]) == (150, 1, 1, "old", 0.15)


def test_a_sweep_keeps_its_model_without_the_file(file, tmp_path):
    (tmp_path / "sweep.toml").write_text('model = "lots.toml"\naxes.S = [20, 45]')
    sweep = ls.Sweep.from_file(tmp_path / "sweep.toml")
    file.unlink()
    result = sweep.run(tmp_path / "s.zarr").load()
    sweep.to_file(tmp_path / "again" / "sweep.toml")
    for again in (
        ls.Sweep.from_store(tmp_path / "s.zarr"),
        ls.Sweep.from_result(result),
        ls.Sweep.from_file(tmp_path / "again" / "sweep.toml"),
    ):
        xr.testing.assert_equal(again.compute(), result)
    other = sweep.replace(model=lots(parameters={"h": 1}))
    assert_array_equal(other.compute().Q, [200, 300])


def test_a_sweep_of_the_built_in_model_may_change_its_model():
    sweep = ls.Sweep(base="paper", axes={"demand": [1000, 4000]})
    model = lots(parameters={"demand": 1, "D": "demand"})
    assert_array_equal(sweep.replace(model=model).compute().Q, [100, 200])


def test_names_that_are_also_options_work(cli, file):
    file.write_text(
        FILE.replace("S", "x").replace("D", "n").replace("h = 4\n", "h = 4\nitem = 1\n")
    )
    assert '"Q": 150' in cli("solve", "--model", file, "x=45", "--format", "json").stdout
    cli("tornado", "--model", file, "item=2", "x=45")
    cli("plot", "lines", "--model", file, "x=45", "--output", "lines.png")
    cli("sobol", "--model", file, "n=900:1100", "x=20:45", "-n", 16)
    assert "number of draws" in cli("sobol", "--model", file, "n=9", "x=2:4", status=2).output
    with pytest.warns(ls.InputWarning, match="number of draws"):
        ls.sobol({"x": (20, 45)}, model=file, n=16)


def test_a_long_chain_of_derived_names_needs_no_recursion():
    chain = {"d0": "Q", **{f"d{at}": f"d{at - 1} + 1" for at in range(1, 1500)}}
    assert read_model(lots(derived=chain)).names_behind(["d1499"])[-1] == "Q"
    found = ls.solve(D=100, O=50, h=1, derived=chain, outputs=["d1499"])
    assert found.d1499 == pytest.approx(100 + 1499)


@pytest.mark.filterwarnings("error")
def test_a_symbol_that_is_set_and_read_is_explained():
    with pytest.warns(ls.InputWarning, match="You set A and read it.*it is trip_cost"):
        ls.solve(D=100, h=1, n=8, A=25, O="A + 400 / n")
    assert np.isfinite(ls.solve(D=100, h=1, trip_cost=25, O="A + 50").profit)


@pytest.mark.parametrize(
    ("unit", "heading", "value"),
    [
        ("units/year", "k (per month)", 60),
        ("units/month", "k (units/month)", 5),
        ("money/unit", "k ($/unit)", 5),
        ("1", "k (%)", 0.05),
        ("%", "k", 5),
        ("units/day", "k (per month)", ls.InputError),
        ("year", "k (months)", ls.InputError),
        ("units", "k (thousands)", ls.InputError),
        ("%", "k (%)", ls.InputError),
        ("kg", "k (g)", ls.InputWarning),
        ("kg", "Crate weight", ls.InputWarning),
    ],
)
def test_a_column_in_another_unit_is_never_read_in_silence(unit, heading, value):
    own = {"value": 1, "unit": unit, "about": "crate weight"}
    model = lots(parameters={"k": own}, derived={"read": "k"})
    table = pd.DataFrame({heading: [5], "S": [20]})
    if isinstance(value, type):
        with pytest.raises(value, match="Column"):
            ls.solve(table, model=model)
    else:
        assert ls.solve(table, model=model).read == pytest.approx(value)


def test_the_edits_combine():
    model = ls.Model(
        parameters={"a": 0, "b": 0, "c": 0},
        decisions={"x": {}, "y": {}},
        costs={"far": "(x - 4)**2 + (y - 5)**2 + (a - 1)**2 + (b - 2)**2 + (c - x)**2"},
    )
    capped = ls.solve(model=model, c=4, cap=["x <= 3", "y <= x + 1"])
    assert_allclose([capped.x, capped.y], [3, 4], rtol=1e-7)
    assert_allclose([capped.shadow_price_cap_1, capped.shadow_price_cap_2], [6, 2], rtol=1e-6)
    free = dict.fromkeys("abc", (0, 9))
    given = ls.evaluate(model=model, policy={"x": 3}, optimize=free, cap="y <= 4")
    assert_allclose([given.best_a, given.best_b, given.best_c, given.y], [1, 2, 3, 4], rtol=1e-6)
    assert given.total_cost == pytest.approx(2)
    assert given.regret == pytest.approx(1)
    with pytest.raises(ls.InputError, match="Rows can share one cap"):
        ls.solve(model=model, c=[1, 2], cap=["x <= 3", "y <= 3"], shared=True)
