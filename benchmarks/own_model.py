"""Races with a user's own costs and decisions."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.grids import Axes, assert_agree, grids, open_mesh, sample, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import PAPER, closed_form
from tests import reference

# Each as a formula, and for scipy.
DECAYS = {
    "decay": (
        "25 * D * ((exp(0.4 * F * T) - 1) / (0.4 * T) - F)",
        lambda D, F, T: 25 * D * (math.expm1(0.4 * F * T) / (0.4 * T) - F),
    ),
    "decay that quickens with age": (
        "25 * D * F * (exp(2 * (F * T)**1.5) - 1)",
        lambda D, F, T: 25 * D * F * math.expm1(2 * (F * T) ** 1.5),
    ),
}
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


def by_scipy(cost: Callable[..., float], changes: dict[str, float]) -> float:
    """The best of the three cases, each by L-BFGS-B on the profit lines."""
    inputs = PAPER | changes

    def loss(policy: Any) -> float:
        F, T = policy[0], policy[1] / 10
        decay = cost(inputs["D"], F, T)
        return (decay - reference.profit(inputs, F, T, where=lambda c, a, b: a if c else b)) / 1e4

    ends = [0.001, inputs["M"] / 36, inputs["N"] / 36, 20]
    return -1e4 * min(
        optimize.minimize(
            loss, [0.7, np.clip(0.5, *case)], bounds=[(0, 1), case], method="L-BFGS-B", tol=1e-12
        ).fun
        for case in itertools.pairwise(ends)
    )


def _decay_race(kind: str, label: str, axes: Axes, checked: int) -> Race:
    formula, by_hand = DECAYS[kind]
    sweep, (at, picked) = sweep_of(axes, costs={"decay": formula}), sample(axes, checked)
    points = [{name: float(values[i]) for name, values in picked.items()} for i in range(checked)]
    exact, peer = "the exact sweep, without it", "scipy.optimize in each case"
    contenders = {
        "lotsweep": sweep.compute,
        exact: sweep_of(axes).compute,
        peer: lambda: [by_scipy(by_hand, point) for point in points],
    }
    expected = contenders[peer]()

    def check(name: str, found: Any) -> None:
        if name == exact:
            assert_agree(found, closed_form(open_mesh(axes), profit_only=True))
        elif name == "lotsweep":
            np.testing.assert_allclose(found.profit.values[at], expected, rtol=1e-7)

    return Race(
        f"A cost of {kind}: {label}",
        contenders,
        [Goal(exact, most=40), Goal(peer, least=1000)],
        check,
        dict.fromkeys(contenders, sweep.size) | {peer: checked},
    )


def searched_cost(scale: float) -> Iterator[Race]:
    # On a much smaller grid, the exact sweep's time would be mostly its fixed cost.
    for kind, (label, axes) in zip(DECAYS, two_grids(2e6 * scale), strict=True):
        yield _decay_race(kind, label, axes, 100 if scale >= 1 else 5)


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
