"""Shadow prices and elasticities, against central differences of whole solves."""

import numpy as np
import pytest

import lotsweep as ls
from solvers.families import MODELS

PERISHABLE = MODELS / "perishable.toml"
STEP = 1e-4


def slope(output, name, value, **inputs):
    values = [value * (1 - STEP), value * (1 + STEP)]
    below, above = ls.solve(**inputs | {name: values})[output].values
    return (above - below) / (2 * STEP * value)


@pytest.mark.parametrize(
    ("constraint", "limit", "value"), [("space", "W", 80), ("fresh", "shelf_life", 0.15)]
)
def test_a_shadow_price_is_the_gain_from_more_room(constraint, limit, value):
    prices = ["shadow_price_space", "shadow_price_fresh"]
    found = ls.solve(model=PERISHABLE, outputs=prices, **{limit: value})
    expected = dict.fromkeys(prices, 0)
    expected[f"shadow_price_{constraint}"] = slope("profit", limit, value, model=PERISHABLE)
    assert {name: found[name].item() for name in prices} == pytest.approx(expected, rel=1e-5)


def test_shadow_prices_of_a_floor_and_a_ceiling_that_bind_together():
    model = ls.Model(
        parameters={"W": 2, "L": 1.5},
        decisions={"x": {"low": 0}, "y": {"low": 0}},
        costs={"first": "9 / x + x", "second": "4 / y + y**1.5"},
        constraints={"room": "x**2 / 4 + y <= W", "service": "y * exp(x / 50) >= L"},
    )
    found = ls.solve(model=model, outputs=["shadow_price_room", "shadow_price_service"])
    saved = [-slope("total_cost", "W", 2, model=model), slope("total_cost", "L", 1.5, model=model)]
    assert min(saved) > 0.1
    assert [found.shadow_price_room, found.shadow_price_service] == pytest.approx(saved, rel=1e-5)


def test_the_shadow_price_of_a_curved_cap_on_the_papers_model():
    inputs = {"base": "paper", "cap": "peak_stock <= room"}
    expected = slope("profit", "room", 500, **inputs)
    assert expected > 0.1
    assert ls.solve(room=500, **inputs).shadow_price.item() == pytest.approx(expected, rel=1e-5)


PAPERS = ["profit", "order_quantity", "stock_fraction"]
BASELINES = {
    "a closed form": ({"model": MODELS / "credit.toml"}, {"M": 0.1, "S": 50}, ["total_cost", "T"]),
    "a search": ({"model": PERISHABLE}, {"c": 20, "h": 3}, ["profit", "T", "P", "xi", "Q"]),
    "a constraint": ({"model": PERISHABLE}, {"W": 80, "b": 15}, ["profit", "T", "P", "xi", "Q"]),
    "a jump": (
        {"base": "paper", "costs": {"freight": "where(Q >= free, 0, 1500) / T"}},
        {"free": 7000, "demand": 50_000},
        PAPERS,
    ),
    "a freed input": (
        {"base": "paper", "D": "top - 1000 * P", "optimize": {"P": (30, 90)}},
        {"top": 1e5, "unit_cost": 25},
        [*PAPERS, "best_price"],
    ),
}


@pytest.mark.parametrize(("fixed", "varied", "outputs"), BASELINES.values(), ids=BASELINES)
def test_elasticities(fixed, varied, outputs):
    found = ls.elasticities(vary=list(varied), outputs=outputs, **fixed, **varied)
    for name, value in varied.items():
        around = ls.solve(**fixed, **varied | {name: value * np.exp([-10 * STEP, 10 * STEP])})
        for output in outputs:
            expected = np.diff(np.log(around[output].values)).item() / (20 * STEP)
            own = found[output].sel(parameter=name).item()
            assert own == pytest.approx(expected, rel=1e-4, abs=1e-5), (output, name)
