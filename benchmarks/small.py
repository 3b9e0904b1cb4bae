"""Small jobs, where fixed costs decide: a little grid, and one call."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

import lotsweep as ls
from benchmarks.grids import grid, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import PAPER, closed_form
from tests import reference

_CALLS = 200


def searched(**changes: float) -> float:
    """The best profit by scipy.optimize, from the profit lines."""
    inputs = PAPER | changes

    def loss(policy: Any) -> float:
        F, T = policy[0], policy[1] / 10
        return -reference.profit(inputs, F, T, where=lambda test, a, b: a if test else b) / 1e4

    bounds = [(0, 1), (0.01, 20)]
    return (
        -1e4 * optimize.minimize(loss, [0.7, 0.5], bounds=bounds, method="L-BFGS-B", tol=1e-12).fun
    )


def small_grid(scale: float) -> Iterator[Race]:
    import xyzpy

    axes = grid([10 if scale >= 1 else 3] * 3)
    sweep = sweep_of(axes, outputs=["profit"])

    def scalar(**inputs: float) -> float:
        return float(closed_form(inputs, profit_only=True)["profit"])

    points = [
        dict(zip(axes, point, strict=True))
        for point in itertools.product(*(v.tolist() for v in axes.values()))
    ]
    contenders = {
        "lotsweep": lambda: sweep.compute().profit,
        "scipy.optimize at each point": lambda: [searched(**point) for point in points],
        "xyzpy over a scalar function": lambda: (
            xyzpy.Runner(scalar, "profit").run_combos(axes, verbosity=0).profit
        ),
    }
    yield Race(
        f"{sweep.size:,} points, profit only",
        contenders,
        [Goal(name) for name in list(contenders)[1:]],
        lambda _, found: np.testing.assert_allclose(
            np.ravel(found), np.ravel(sweep.compute().profit), rtol=1e-8
        ),
        dict.fromkeys(contenders, sweep.size),
    )
    yield Race(
        "One scalar ls.solve",
        {"lotsweep": lambda: [ls.solve(base="paper").profit for _ in range(_CALLS)]},
        [],
        lambda _, found: np.testing.assert_allclose(found[0], searched(), rtol=1e-8),
        {"lotsweep": _CALLS},
    )


RACES = [small_grid]
