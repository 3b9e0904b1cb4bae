"""`audit` passes right answers, and catches each way of being wrong."""

import json

import numpy as np
import pytest

import lotsweep as ls
from lotsweep.inventory.solution import ClosedForm
from lotsweep.model.parts import UNBOUNDED
from lotsweep.scenarios.inputs import solve_graph
from lotsweep.sources.computed import solve_variables
from solvers.families import MODELS

HOLDING = {"h": [4, 6]}
EDITS = {
    "none": {},
    "a cost": {"costs": {"carbon": "2 * average_stock"}},
    "a cap": {"cap": "average_stock <= 300"},
    "packs": {"parameters": {"pack_size": 700, "min_order": 4000}},
    "a largest order": {"parameters": {"max_order": 1234.5}},
    "a given cycle": {"policy": {"cycle_years": 0.1}},
    "a given order": {"policy": {"order_quantity": 900}},
    "a whole policy": {"policy": {"order_quantity": 900, "stock_fraction": 0.5}},
    "a price": {"parameters": {"D": "1e5 - 1000 * P"}, "optimize": {"P": (30, 90)}},
    "a supplier": {
        "axes": HOLDING | {"supplier": {"labels": ["a", "b"], "C_u": [25, 24.9], "O": [50, 900]}},
        "choose": "supplier",
    },
}


@pytest.mark.parametrize("edits", EDITS.values(), ids=EDITS)
def test_it_finds_the_closed_form_again(edits):
    rows = ls.audit(ls.Sweep(**{"base": "paper", "axes": HOLDING} | edits))
    assert rows.holding_cost.tolist() == [4, 6]
    assert rows.verdict.tolist() == ["ok", "ok"]
    assert rows.shortfall.abs().max() < 1e-11
    assert rows.audit_order_quantity.tolist() == pytest.approx(
        rows.get("orderable_quantity", rows.get("order_quantity")).tolist(), rel=1e-4
    )


@pytest.fixture
def broken_solver(monkeypatch):
    """Its orders cost a tenth more than the model says."""
    solve = ClosedForm.__init__

    def wrong(self, model, inputs, decided):
        solve(self, model, {**inputs, "order_cost": 1.1 * inputs["order_cost"]}, decided)

    solve_graph.cache_clear()
    monkeypatch.setattr(ClosedForm, "__init__", wrong)
    yield
    solve_graph.cache_clear()


@pytest.fixture
def eoq_file(tmp_path):
    path = tmp_path / "eoq.toml"
    path.write_text("[parameters]\nD = 1000\nO = 50\n[axes]\nh = [1, 4]\n")
    return path


def test_the_command_passes_a_sound_solver(cli, eoq_file):
    assert "Checked 2 scenarios: 2 ok." in cli("audit", eoq_file).output
    rows = json.loads(cli("audit", eoq_file, "--n", "1", "--format", "json").stdout)
    assert [row["verdict"] for row in rows] == ["ok"]


@pytest.mark.usefixtures("broken_solver")
def test_it_catches_a_broken_solver(cli, eoq_file):
    rows = ls.audit(eoq_file)
    assert rows.verdict.tolist() == ["beaten", "beaten"]
    assert rows.audit_profit.tolist() == pytest.approx([-(1e5**0.5), -(4e5**0.5)], rel=1e-12)
    # The solver reports √1.1 times the least cost, for a policy that costs 1.05 / √1.1 times it.
    assert rows.shortfall.tolist() == pytest.approx([(1.1 - 1.1**0.5) / 1.05] * 2, rel=1e-9)
    assert "2 beaten" in cli("audit", eoq_file, status=1).output


def lots(**more):
    """The best lot is 100, for a cost of 200."""
    costs = {"ordering": "A / Q", "holding": "Q"} | more.pop("costs", {})
    decisions = {"Q": {"low": 0}} | more.pop("decisions", {})
    return ls.Model(parameters={"A": 1e4}, decisions=decisions, costs=costs, **more)


@pytest.fixture
def answering(monkeypatch):
    """The audit of two like scenarios, for the first of which the solver gives this answer."""

    def run(model, answer):
        def solve(*arguments):
            found = solve_variables(*arguments)
            return found | {n: np.array([own, found[n][1]]) for n, own in answer.items()}

        monkeypatch.setattr("lotsweep.analysis.audit.solve_variables", solve)
        return ls.audit(ls.Sweep(model=model, axes={"item": {"labels": [1, 2], "A": [1e4, 1e4]}}))

    return run


WRONG = {
    "the nearer peak": (
        {"costs": {"fee": "where(Q >= 400, 0, 300)"}},
        {"Q": 100, "total_cost": 500},
        ("beaten", 75 / 500),
    ),
    "too low a cost": ({}, {"total_cost": 199}, ("misvalued", 1 / 200)),
    "the wrong side of a jump": (
        {"costs": {"fee": "where(Q >= 400, 0, 300)"}},
        {"Q": np.nextafter(400, 0)},
        ("misvalued", 300 / 725),
    ),
    "past a limit": (
        {"constraints": {"room": "Q <= 50"}},
        {"Q": 100, "total_cost": 200},
        ("not allowed", np.inf),
    ),
    "past a bound": (
        {"decisions": {"Q": {"low": 125}}},
        {"Q": 100, "total_cost": 200},
        ("not allowed", np.inf),
    ),
    "in no case": (
        {"cases": {"large": {"when": "Q >= 125", "costs": {"fee": "0"}}}},
        {"Q": 100, "total_cost": 200},
        ("not allowed", np.inf),
    ),
    "not whole": (
        {"decisions": {"Q": {"low": 1, "high": 200, "integer": True}}},
        {"Q": 62.5, "total_cost": 222.5},
        ("not allowed", np.inf),
    ),
    "given up": ({}, {"total_cost": np.nan, "flags": UNBOUNDED.bit}, ("missed", np.inf)),
}


@pytest.mark.parametrize(("parts", "answer", "expected"), WRONG.values(), ids=WRONG)
def test_it_catches_a_wrong_answer(parts, answer, expected, answering):
    rows = answering(lots(**parts), answer)
    assert rows.verdict.tolist() == [expected[0], "ok"]
    assert rows.shortfall.tolist() == pytest.approx([expected[1], 0], abs=1e-10)


def test_the_noise_of_a_formula_is_no_shortfall(answering):
    """The fee is 500 for any large lot, but as written it rounds to 0 past about 450."""
    model = lots(costs={"fee": "1000 * (sqrt(1 + Q**-6) - 1) * Q**6"})
    rows = answering(model, {"Q": 100, "total_cost": 700})
    assert rows.verdict[0] == "ok"
    assert rows.audit_Q[0] < 200


def test_a_given_decision_stays_as_it_is():
    found = ls.evaluate(model=MODELS / "perishable.toml", policy={"T": 0.1, "n": 2})
    (row,) = ls.audit(found).itertuples()
    assert (row.audit_T, row.audit_n, row.verdict) == (0.1, 2, "ok")
    assert abs(row.shortfall) < 1e-10


def test_a_store_gives_the_same_rows_as_its_sweep(sweep, store):
    rows = ls.audit(store, n=12, seed=1)
    assert rows.equals(ls.audit(sweep, n=12, seed=1))
    assert not rows.demand.equals(ls.audit(sweep, n=12, seed=2).demand)
    is_bad = (rows.demand > 175200) | (rows.first_credit_days > 45)
    assert rows.verdict.tolist() == np.where(is_bad, "bad input", "ok").tolist()
    assert rows.shortfall.isna().equals(is_bad)
    assert set(rows.verdict) == {"bad input", "ok"}


def test_it_says_what_it_cannot_check():
    inputs = {"base": "paper", "h": [4, 5, 6]}
    with pytest.warns(ls.InputWarning, match="rounded to float32"):
        assert set(ls.audit(ls.solve(**inputs, dtype="float32")).verdict) == {"ok"}
    found = ls.solve(**inputs)
    with pytest.warns(ls.InputWarning, match="leaves out 1 scenario"):
        assert ls.audit(found.where(found.holding_cost != 5)).holding_cost.tolist() == [4, 6]
    with pytest.raises(ls.InputError, match="shared cap ties them"):
        ls.audit(ls.solve(**inputs, cap="average_stock <= 500", shared=True))
    with pytest.raises(ls.InputError, match="inputs"):
        ls.audit(found.drop_attrs())
    with pytest.raises(ls.InputError, match="n must be a whole number"):
        ls.audit(found, n=0)


def test_a_users_name_stays_beside_the_audits():
    rows = ls.audit(ls.solve(D=100, O=50, h="shortfall", shortfall=[1, 4]))
    assert rows.input_shortfall.tolist() == [1, 4]
    assert rows.shortfall.max() < 1e-12
