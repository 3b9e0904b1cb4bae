"""Races with a user's own costs and decisions."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

import lotsweep as ls
from benchmarks.grids import assert_agree, grids, open_mesh, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import PAPER, closed_form
from tests import reference

DECAY = "25 * D * ((exp(0.4 * F * T) - 1) / (0.4 * T) - F)"
SUPPLIERS = {"C_u": [25, 24.97, 25.02, 24.99], "O": [100, 160, 60, 110], "N": [45, 60, 50, 75]}


def two_grids(points: float) -> list[tuple[str, Any]]:
    return list(grids(points).items())[::3]


def exact_cost(scale: float) -> Iterator[Race]:
    for label, axes in two_grids(1e7 * scale):
        # A price on orders and on repairs is the same as higher costs of those, which checks it.
        rates = "3 * (60 * orders_per_year + {} * average_stock + 0.5 * units_repaired)"
        plain, taxed, check = (
            sweep_of(axes, outputs=["profit"], costs=costs)
            for costs in (None, {"carbon": rates.format(2)}, {"carbon": rates.format(0)})
        )
        mesh = open_mesh(axes)
        dearer = {"O": mesh.get("O", PAPER["O"]) + 180, "c_lm": PAPER["c_lm"] + 1.5 / 1.2}
        expected = closed_form(mesh | dearer, profit_only=True)
        yield Race(
            f"An exact carbon cost: {label}",
            {"lotsweep": taxed.compute, "without it": plain.compute},
            [Goal("without it", most=1.25)],
            lambda *_, sweep=check, expected=expected: assert_agree(sweep.compute(), expected),
            dict.fromkeys(["lotsweep", "without it"], plain.size),
        )


def by_scipy(changes: dict[str, float]) -> float:
    """The best of the three cases, each by L-BFGS-B on the profit lines."""
    inputs = PAPER | changes

    def loss(policy: Any) -> float:
        F, T = policy[0], policy[1] / 10
        decay = 25 * inputs["D"] * (math.expm1(0.4 * F * T) / (0.4 * T) - F)
        return (decay - reference.profit(inputs, F, T, where=lambda c, a, b: a if c else b)) / 1e4

    ends = [0.001, inputs["M"] / 36, inputs["N"] / 36, 20]
    return -1e4 * min(
        optimize.minimize(
            loss, [0.7, np.clip(0.5, *case)], bounds=[(0, 1), case], method="L-BFGS-B", tol=1e-12
        ).fun
        for case in itertools.pairwise(ends)
    )


def searched_cost(scale: float) -> Iterator[Race]:
    for label, axes in two_grids(3e5 * scale):
        sweep = sweep_of(axes, costs={"decay": DECAY})
        places = np.arange(0, sweep.size, max(1, sweep.size // (100 if scale >= 1 else 5)))
        at = np.unravel_index(places, tuple(sweep.sizes.values()))
        picked = {name: axes[name][own] for name, own in zip(axes, at, strict=True)}
        points = [{name: float(v[i]) for name, v in picked.items()} for i in range(len(places))]
        contenders = {
            "lotsweep": lambda sweep=sweep, at=at: sweep.compute().profit.values[at],
            "scipy.optimize in each case": lambda points=points: list(map(by_scipy, points)),
        }
        ours = ls.solve(base="paper", costs={"decay": DECAY}, **picked).profit.values
        yield Race(
            f"A searched cost of decay: {label}",
            contenders,
            [Goal("scipy.optimize in each case", least=1000)],
            lambda _, found, ours=ours: np.testing.assert_allclose(found, ours, rtol=1e-7),
            dict(zip(contenders, (sweep.size, len(points)), strict=True)),
        )


def choosing(scale: float) -> Iterator[Race]:
    for label, axes in list(grids(4e6 * scale).items())[1::2]:
        offers = functools.partial(sweep_of, {**axes, "supplier": SUPPLIERS}, outputs=["profit"])
        chosen, full = offers(choose=["supplier"]), offers()
        best = full.compute().profit.max("supplier")
        yield Race(
            f"Choosing among 4 suppliers: {label}",
            {"lotsweep": chosen.compute, "the full grid's profit": full.compute},
            [Goal("the full grid's profit", most=1.25)],
            lambda name, found, best=best: (
                np.testing.assert_array_equal(found.profit, best) if name == "lotsweep" else None
            ),
        )


RACES = [exact_cost, searched_cost, choosing]
