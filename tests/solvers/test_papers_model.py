"""The paper's model as a plain file, against its hand-derived closed form."""

import numpy as np

import lotsweep as ls
from reference import PAPER
from solvers.families import EFFORT

MODEL = "ahmed-2021"


def wide_inputs(size):
    random = np.random.default_rng(3)
    names = PAPER.keys() - {"h_r", "days_per_year"}
    inputs = {name: PAPER[name] * 10 ** random.uniform(-1.5, 1, size) for name in sorted(names)}
    inputs |= {name: inputs[name] / 3 for name in ("m", "I_e", "I_c1", "I_c2")}
    inputs["D"] = 10 ** random.uniform(1, 7, size)
    inputs["x"] = inputs["D"] * random.uniform(1.1, 10, size)
    inputs["P"] = inputs["C_u"] * random.uniform(1, 4, size)
    inputs["N"] = inputs["M"] * random.choice([1, 1.5, 4], size)
    inputs["gamma"] = np.minimum(random.uniform(0.3, 1.2, size), 1)
    inputs["F_min"] = np.maximum(random.uniform(-2, 1, size), 0)
    return inputs


def test_every_case_gets_a_closed_form():
    text = ls.Model.from_file(MODEL).explain()
    assert text.lower().count("closed form") >= 3
    assert "Newton" not in text


def test_it_equals_the_built_in_model():
    inputs = wide_inputs(20_000 * EFFORT)
    outputs = ["profit", "case_profit", "revenue"]
    derived = ls.solve(model=MODEL, outputs=[*outputs, "T", "F"], **inputs)
    by_hand = ls.solve(base="paper", outputs=[*outputs, "cycle_years", "stock_fraction"], **inputs)
    assert set(np.unique(by_hand.best_case)) == {1, 2, 3}
    assert not derived.flags.any()
    assert (abs(derived.profit - by_hand.profit) <= 1e-12 * by_hand.revenue).all()
    np.testing.assert_allclose(derived.case_profit, by_hand.case_profit, rtol=1e-8)
    np.testing.assert_allclose(derived["T"], by_hand.cycle_years, rtol=1e-7)
    np.testing.assert_allclose(derived["F"], by_hand.stock_fraction, atol=1e-7)
