"""Answers that a dense grid and scipy gave on the plain formulas."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import lotsweep as ls
from lotsweep.model.parts import NOT_CONVERGED
from lotsweep.parse.model_file import read_model
from solvers.families import MODELS

CREDIT, PERISHABLE = MODELS / "credit.toml", MODELS / "perishable.toml"


def assert_answer(found, **expected):
    """Each figure is text, and holds to its last digit."""
    for name, text in expected.items():
        digits = len(text.partition(".")[2])
        assert found[name].item() == pytest.approx(float(text), abs=0.51 * 10**-digits), name


def doubts(found):
    """The flags, but for the paper's remark on late repairs."""
    return found.flags.item() & ~128


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({}, {"total_cost": "604.091831", "T": "0.135188", "best_case": "2"}),
        ({"M": 0.2}, {"total_cost": "481.110255", "T": "0.138675", "best_case": "1"}),
    ],
)
def test_a_delay_in_payment(inputs, expected):
    assert_answer(ls.solve(model=CREDIT, **inputs), flags="0", **expected)


def test_a_perishable_good():
    found = ls.solve(model=PERISHABLE)
    assert_answer(found, profit="22673.763422", T="0.211310", P="60.47087", xi="96.649", n="5")
    assert found.flags == 0
    assert_answer(ls.solve(model=PERISHABLE, c=35, S=900), profit="14227.066888", n="7", flags="0")


def test_a_perishable_good_in_a_small_store(cli):
    found = ls.solve(model=PERISHABLE, W=60, outputs=["profit", "n", "shadow_price_space"])
    assert_answer(found, profit="22529.273233", n="8", shadow_price_space="8.88", flags="0")
    (note,) = read_model(PERISHABLE).notes
    for limit, is_noted in ((60, True), (400, False)):
        shown = " ".join(cli("solve", "--model", PERISHABLE, f"W={limit}").output.split())
        assert (note.words in shown) == is_noted


DECAY = "({} + 20 * th) * D * (exp(th * T) - 1 - th * T) / (th**2 * T)"
TALL = {"D": 17900, "O": 215, "h": 7.3, "gamma": 0.94, "pi": 39, "M": 19, "N": 34}
PACKED = {"D": 52800, "O": 372, "h": 6.3, "beta": 0.024, "gamma": 0.88, "pi": 18, "M": 49, "N": 64}
EDITS = {
    "decay at a rate near 0": (
        {"D": 1000, "O": 50, "h": 0, "th": 1e-7, "costs": {"decay": DECAY.format(4)}},
        {"profit": "-632.46"},
    ),
    "preservation": (
        {"D": 600, "O": 130, "h": 0, "th": "0.2 * exp(-0.01 * xi)", "optimize": {"xi": (0, 2000)}}
        | {"costs": {"spent": "xi", "decay": DECAY.format(3)}},
        {"profit": "-930.725232", "best_xi": "139.65"},
    ),
    "free freight": (
        {"base": "paper", "costs": {"freight": "where(Q >= 7000, 0, 1500) / T"}},
        {"profit": "1190805.46", "order_quantity": "7000.000000"},
    ),
    "trucks": (
        {"base": "paper", "costs": {"freight": "400 * ceil(Q / 1000) / T"}},
        {"profit": "1183082.57", "order_quantity": "3000.000000"},
    ),
    "a second peak": (
        {"base": "paper", **TALL, "costs": {"own": "2 * units_sold / (1 + exp((Q - 6000) / 300))"}},
        {"profit": "392827.52", "order_quantity": "6913"},
    ),
    "free orders under a cap": (
        {"base": "paper", "O": 0, "s_r": 0, "A": 0, "cap": "fill_rate >= 0.5"},
        {"profit": "1231464.96", "cycle_years": "0.000000"},
    ),
    "packs under a cap": (
        {"base": "paper", **PACKED, "pack_size": 1000, "cap": "average_stock <= 100"},
        {"orderable_profit": "1198729.69", "orderable_quantity": "1000.000000"},
    ),
}


@pytest.mark.parametrize(("inputs", "expected"), EDITS.values(), ids=EDITS)
def test_edits_of_the_papers_model(inputs, expected):
    found = ls.solve(**inputs)
    assert_answer(found, **expected)
    assert not doubts(found)
    assert ls.audit(found).verdict.tolist() == ["ok"]


def test_a_curved_cost_under_a_cap():
    found = ls.solve(base="paper", costs={"own": "0.01 * Q**1.5"}, cap="average_stock <= 100")
    assert not doubts(found)
    assert abs(ls.audit(found).shortfall.item()) < 1e-9


def test_the_perishable_good_as_edits_of_the_papers_model():
    sweep = ls.Sweep(
        axes={"n": np.arange(1.0, 9)},
        parameters={"D": "1500 - 15 * P", "O": "50 + 400 / n", "h": 0, "C_u": 20}
        | {"th": "0.2 * exp(-0.01 * xi)"},
        optimize={"P": (20, 100), "xi": (0, 2000)},
        choose="n",
        costs={
            "buyer": DECAY.format(3),
            "vendor": "0.75 * D * expm1(th * T) / th * ((n - 1) * (1 - D / 3200) + D / 3200)",
            "preservation": "xi",
        },
    )
    best = ls.top(sweep, n=1)
    assert_answer(best, profit="22673.763422", best_price="60.47087", best_xi="96.649", n="5")


def test_a_bound_that_turns_out_negative_is_not_taken_for_zero_in_silence():
    """The least cost is at x = −1, where it is 0. Above 0 it is 3 / 2^(2/3)."""
    decisions = {"x": {"low": "low", "high": 2}}
    model = ls.Model(parameters={"low": 0}, decisions=decisions, costs={"all": "1 / x**2 + x"})
    found = ls.solve(model=model, low=[0, -1])
    assert found.total_cost[0] == pytest.approx(3 / 2 ** (2 / 3))
    assert found.flags.values.tolist() == [0, NOT_CONVERGED.bit]


@pytest.mark.parametrize(
    "freight",
    [
        "truck * ceil(Q / 100) + 0.8 * truck * ceil(Q / other)",
        "truck * floor(Q / other) + 1.3 * truck * (Q / other - floor(Q / other))",
    ],
    ids=["two staircases", "full and part loads"],
)
def test_staircases_beat_every_point_of_a_fine_grid(freight):
    random = np.random.default_rng(0)
    inputs = {"truck": 10 ** random.uniform(0, 3, 60), "other": random.uniform(60, 400, 60)}
    costs = {"all": f"(200 + {freight}) * 5000 / Q + Q"}
    model = ls.Model(parameters=dict.fromkeys(inputs, 1), decisions={"Q": {"low": 0}}, costs=costs)
    found = ls.solve(model=model, **inputs)
    steps = np.arange(1, 200)[:, None]
    grid = np.vstack([steps * inputs["other"], np.arange(10, 20000, 10)[:, None] + np.zeros(60)])
    names = {"Q": grid * (1 - 1e-14), "ceil": np.ceil, "floor": np.floor, **inputs}
    assert not found.flags.any()
    assert (found.total_cost <= eval(costs["all"], names).min(axis=0) * (1 + 1e-12)).all()


def test_a_kink_on_the_value_of_an_integral_is_an_edge():
    """The fine starts steeply where the integral is ½, so that is best."""
    costs = {"all": "1 / x + 50 * max(integral(exp(-t**3), t, 0, x) - 0.5, 0)"}
    found = ls.solve(model=ls.Model(decisions={"x": {"low": 0, "high": 3}}, costs=costs))
    edge = brentq(lambda x: quad(lambda t: np.exp(-(t**3)), 0, x)[0] - 0.5, 0, 1, xtol=1e-14)
    assert (found.x.item(), found.flags.item()) == (pytest.approx(edge, rel=1e-10), 0)
