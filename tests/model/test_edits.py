"""A model is a value, its edits give new ones, and solvers say which they accept."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import newsvendor
from lotsweep.inventory.definition import PAPER
from lotsweep.inventory.solution import ClosedForm
from lotsweep.model.additivity import is_additive
from lotsweep.model.edits import edited
from lotsweep.model.model import Edits
from lotsweep.parse.model_file import read_model
from lotsweep.sweep.sweep import job_of

EDITS = Edits(
    derived=(("service", "fill_rate"),),
    costs=(("freight", "50 * orders_per_year"),),
    cap=("stock_value", "<=", "1000"),
    optimize=(("price", "30", "90"),),
    choose=("supplier",),
)


def test_each_edit_changes_its_own_part_and_leaves_the_original():
    model = edited(PAPER, EDITS, ["pack_size"])
    assert model.lines.keys() - PAPER.lines.keys() == {"freight"}
    assert model.outputs["service"].formula == "fill_rate"
    assert list(model.decisions) == ["stock_fraction", "cycle_years", "price", "supplier"]
    assert list(map(str, model.constraints.values())) == ["stock_value <= 1000"]
    assert (model.answer(), model.answer("freight")) == ("orderable_profit", "orderable_freight")
    assert (PAPER.answer(), PAPER.constraints, len(PAPER.decisions)) == ("profit", {}, 2)


@pytest.mark.parametrize("model", [PAPER, edited(PAPER, EDITS), read_model(newsvendor.MODEL)])
def test_a_model_travels_as_the_call_that_makes_it(model):
    assert pickle.loads(pickle.dumps(model)) is model
    assert len(pickle.dumps(model)) < 1500


@pytest.mark.parametrize(("cost", "accepted"), [("3 * units_sold", True), ("Q ** 1.5", False)])
def test_the_closed_form_accepts_costs_that_are_linear_in_the_drivers(cost, accepted):
    scenarios = job_of(ls.Sweep(base="paper", costs={"own": cost})).scenarios
    assert ClosedForm.accepts(scenarios.model, scenarios.inputs) is accepted


@pytest.mark.parametrize(
    ("formula", "adds_up"),
    [
        ("fill_rate", False),
        ("100 * service", False),
        ("1 - min(fill_rate, stock_fraction)", False),
        ("365 * T", False),
        ("price - unit_cost", False),
        ("profit / revenue", False),
        ("units_sold / demand", False),
        ("order_quantity / demand", False),
        ("profit / demand", False),
        ("elasticity(profit, price)", False),
        ("demand * service", True),
        ("1 / cycle_years", True),
        ("demand / order_quantity", True),
        ("units_sold / orders_per_year", True),
        ("order_quantity / pack_size", True),
        ("60 * orders_per_year + 2 * average_stock", True),
        ("fill_rate > 0.9", True),
        ("my_own_column", True),
    ],
)
def test_a_formula_adds_up_unless_it_is_a_rate_a_share_or_a_time(formula, adds_up):
    assert is_additive(edited(PAPER, EDITS), formula) is adds_up


def test_a_second_model_is_solved_swept_and_evaluated():
    grid = newsvendor.sweep().compute()
    waste, miss, most = np.ix_(*newsvendor.AXES.values())
    copies, cost = newsvendor.best(waste=waste, miss=miss, most=most)
    assert list(grid.data_vars) == ["total_cost", "copies", "unsold", "missed", "flags"]
    assert_allclose(grid.total_cost, cost, rtol=1e-13)
    assert_allclose(newsvendor.cost(grid.copies.values, 20, most, waste, miss), cost, rtol=1e-13)
    assert (abs(grid.copies - copies) <= 1).all()  # two quantities may tie
    assert_array_equal(ls.inputs(grid).waste, newsvendor.AXES["waste"])

    given = ls.evaluate(model=newsvendor.MODEL, copies=[50, 95])
    assert_allclose(given.regret, [newsvendor.cost(50) - newsvendor.best()[1], 0], atol=1e-12)
    assert ls.objective(model=newsvendor.MODEL)(50) == pytest.approx(newsvendor.cost(50))


def test_a_second_model_has_its_own_flags_and_names():
    found = ls.solve(model=newsvendor.MODEL, waste=[np.nan, -1, 0.3], most=[120, 120, 10])
    assert found.flags.values.tolist() == [1, 2, 256]
    assert found.total_cost.isnull().all()
    with pytest.raises(ls.InputError, match=r"'demand' is not a parameter.*fewest, most"):
        ls.solve(model=newsvendor.MODEL, demand=5)


def test_a_second_model_takes_edits_and_the_lower_cost_wins():
    axes = {"press": {"labels": ["a", "b", "c"], "waste": [0.5, 0.2, 0.3]}}
    found = newsvendor.sweep(axes=axes, choose="press", costs={"rent": 2}).compute()
    (_, first), (_, second) = newsvendor.best(waste=0.2), newsvendor.best(waste=0.3)
    assert found.best_press == 1
    assert_allclose([found.total_cost, found.advantage], [first + 2, second - first])
