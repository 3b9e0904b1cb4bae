"""The questions that follow a mean, as multiples of a mean's time for a point."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.grids import Axes, grids, open_mesh, sweep_of
from benchmarks.harness import CORES, Goal, Race
from benchmarks.peer_model import closed_form

SHARES = [0.05, 0.5, 0.95]
# The most that each may take.
BUDGETS = {"50 bins": 6, "three quantiles": 8, "shares of second order": 8, "front": 8, "CVaR": 100}


def solved(axes: Axes, *names: str) -> list[Any]:
    """By NumPy, a slice at a time."""
    (first, values), parts = next(iter(axes.items())), []
    for at in range(len(values)):
        mesh = open_mesh(axes | {first: values[at : at + 1]})
        found = closed_form(mesh, profit_only=names == ("profit",))
        parts.append([found[name] for name in names])
    return [np.concatenate(own) for own in zip(*parts, strict=True)]


def questions_race(label: str, axes: Axes, fewer: Axes) -> Race:
    import boost_histogram
    import moocore

    sweep, small = sweep_of(axes), sweep_of(fewer)
    profit, quantity = solved(axes, "profit", "order_quantity")
    (low, high), keys = (profit.min(), profit.max()), np.c_[-profit.ravel(), quantity.ravel()]

    def boost() -> Any:
        bins = boost_histogram.axis.Regular(50, profit.min(), np.nextafter(profit.max(), np.inf))
        return boost_histogram.Histogram(bins).fill(profit.ravel(), threads=CORES).values()

    def front() -> Any:
        return ls.pareto(sweep, maximize="profit", minimize="order_quantity").profit.values

    # The peers are given the points already solved, and in memory.
    contenders = {
        "mean": lambda: ls.summarize(sweep)["mean"].values,
        "50 bins": lambda: ls.summarize(sweep, by={"profit": 50})["count"].values,
        "boost-histogram, on solved points": boost,
        "three quantiles": lambda: ls.summarize(sweep, quantiles=SHARES)["quantiles"].values,
        "shares of second order": lambda: ls.variance_shares(sweep, second_order=True),
        "front": front,
        "moocore, on solved points": lambda: -keys[moocore.is_nondominated(keys), 0],
        "CVaR": lambda: ls.robust_policy(small, "cvar"),
    }

    def check(name: str, found: Any) -> None:
        if name == "mean":
            np.testing.assert_allclose(found, profit.mean(), rtol=1e-12)
        elif name.startswith(("50", "boost")):
            assert abs(found - np.histogram(profit, 50, (low, high))[0]).max() <= 2
        elif name == "three quantiles":
            np.testing.assert_allclose(found, np.quantile(profit, SHARES), rtol=1e-9)
        elif name.startswith("shares"):
            pair, one, other = (
                profit.mean(axis=tuple({*range(profit.ndim)} - kept)).var() / profit.var()
                for kept in ({0, 1}, {0}, {1})
            )
            np.testing.assert_allclose(found.second_order[0, 1], pair - one - other, atol=1e-10)
        elif name == "CVaR":
            policy = {own: float(found[own]) for own in ("cycle_years", "stock_fraction")}
            earned = np.sort(sweep_of(fewer, policy=policy).compute().profit.values, axis=None)
            taken = (0.1 * len(earned) - np.arange(len(earned))).clip(0, 1)
            np.testing.assert_allclose(found.tail_mean, np.average(earned, weights=taken), 1e-10)
        else:
            ends = [high, profit[quantity <= quantity.min() * (1 + 1e-12)].max()]
            np.testing.assert_allclose([found.max(), found.min()], ends, rtol=1e-2)

    goals = [Goal("mean", most=most, ours=name) for name, most in BUDGETS.items()]
    goals += [Goal("boost-histogram, on solved points", ours="50 bins")]
    goals += [Goal("moocore, on solved points", ours="front")]
    points = dict.fromkeys(contenders, sweep.size) | {"CVaR": small.size}
    return Race(f"Questions against a mean: {label}", contenders, goals, check, points)


def questions(scale: float) -> Iterator[Race]:
    shapes = zip(grids(2e7 * scale).items(), grids(1e6 * scale).values(), strict=True)
    for (label, axes), fewer in list(shapes)[::2]:
        yield questions_race(label, axes, fewer)


RACES = [questions]
