"""Races with models that are read from files, whose optimisers lotsweep derives."""

import functools
import sys
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lotsweep as ls
from benchmarks import peer_newton, peer_scipy
from benchmarks.grids import Axes, grids, sample, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.starting import IMPORTS, from_cold, import_libraries

_OWN = Path(__file__).with_name("models")
_OF_TESTS = Path(__file__).parents[1] / "tests/solvers/models"
_ACCURACY = 1e-9


class Example(NamedTuple):
    label: str
    path: Path
    outputs: list[str]  # the objective comes first
    spans: Mapping[str, tuple[float, float]]
    peer: Any

    def axes(self, points: float) -> Axes:
        side = max(2, round(points ** (1 / len(self.spans))))
        return {name: np.linspace(*span, side) for name, span in self.spans.items()}

    def sweep(self, axes: Axes) -> ls.Sweep:
        return ls.Sweep(model=ls.Model.from_file(self.path), axes=axes, outputs=self.outputs)

    def defaults(self) -> dict[str, float]:
        parameters = tomllib.loads(self.path.read_text())["parameters"]
        return {n: float(p["value"] if isinstance(p, dict) else p) for n, p in parameters.items()}


SMOOTH = (
    Example(
        "decay and price",
        _OWN / "pricing.toml",
        ["profit", "T", "P"],
        {"a": (1000, 3000), "A": (50, 500), "h": (1, 6), "theta": (0.05, 0.8)},
        peer_newton.PRICING,
    ),
    Example(
        "decay and partial backlog",
        _OWN / "backlog.toml",
        ["total_cost", "t1", "t2"],
        {"D": (500, 5000), "A": (50, 500), "delta": (0.5, 5), "theta": (0.05, 0.8)},
        peer_newton.BACKLOG,
    ),
)
# In each, the limit on space binds at some points and not at others.
MIXED = (
    Example(
        "decay, price, preservation and shipments",
        _OF_TESTS / "perishable.toml",
        ["profit", "T", "P", "xi", "n"],
        {"a": (1200, 2000), "c": (15, 35), "S": (200, 900), "h": (2, 5), "W": (80, 400)},
        peer_scipy.perishable,
    ),
    Example(
        "safety stock, setups and shipments",
        _OWN / "vendor.toml",
        ["total_cost", "Q", "k", "S", "n"],
        {"D": (600, 1500), "A": (25, 80), "r": (400, 1200), "pi": (15, 60), "W": (140, 300)},
        peer_scipy.vendor,
    ),
)


def _fewest_steps(example: Example, axes: Axes) -> tuple[int, int]:
    """The steps that the objective needs, and those that the decisions need as well."""
    points = dict(zip(axes, (each.ravel() for each in np.meshgrid(*axes.values())), strict=True))
    *early, end = (
        peer_newton.with_casadi(example.peer, example.defaults(), points, steps)()
        for steps in range(9)
    )
    is_right = [np.isclose(each, end, rtol=_ACCURACY, atol=0).all(axis=1) for each in early]
    return [each[0] for each in is_right].index(True), [each.all() for each in is_right].index(True)


def _smooth_race(example: Example, points: float) -> Race:
    axes, fixed = example.axes(points), example.defaults()
    sweep, (at, picked) = example.sweep(axes), sample(axes, points / 10)
    few, steps = _fewest_steps(example, example.axes(min(points, 1e4)))
    textbook, tuned, casadi = (
        f"{name}, {steps} steps" for name in ("textbook JAX", "tuned JAX", "CasADi")
    )
    rough = f"tuned JAX, {few} steps, right in the objective alone"
    by_jax = functools.partial(peer_newton.with_jax, example.peer, fixed, axes)
    contenders = {
        "lotsweep": lambda: list(map(sweep.compute().get, example.outputs)),
        textbook: by_jax(steps, is_tuned=False),
        tuned: by_jax(steps),
        rough: by_jax(few),
        casadi: peer_newton.with_casadi(example.peer, fixed, picked, steps),
    }
    expected = peer_newton.with_casadi(example.peer, fixed, picked, 2 * steps)()

    def check(name: str, found: Any) -> None:
        found = found if name == casadi else [np.asarray(each)[at] for each in found]
        count = 1 if name == rough else None
        np.testing.assert_allclose(found[:count], expected[:count], rtol=_ACCURACY)

    return Race(
        f"Two decisions by Newton's method, {sweep.size:,} points: {example.label}",
        contenders,
        [Goal(textbook, least=5), Goal(tuned, least=5), Goal(rough), Goal(casadi)],
        check,
        dict.fromkeys(contenders, sweep.size) | {casadi: len(at[0])},
    )


def smooth_model(scale: float) -> Iterator[Race]:
    return (_smooth_race(example, 1e6 * scale) for example in SMOOTH)


def paper_from_file(scale: float) -> Iterator[Race]:
    model = ls.Model.from_file("ahmed-2021")
    # The file's name for each output, and the built-in model's.
    best = {"profit": "profit", "T": "cycle_years", "F": "stock_fraction"}
    policies = best | {f"case_{own}": f"case_{name}" for own, name in best.items()}
    policies |= {"Q": "order_quantity", "best_case": "best_case"}

    def check(built_in: ls.Sweep, names: Mapping[str, str], who: str, found: Any) -> None:
        if who == "lotsweep":
            expected = built_in.compute()
            for own, name in names.items():
                ours, theirs = (each.values.ravel()[::97] for each in (found[own], expected[name]))
                np.testing.assert_allclose(ours, theirs, rtol=_ACCURACY)

    for label, axes in list(grids(1e7 * scale).items())[::3]:
        for what, names in {
            "every case's policy": policies,
            "profit": {"profit": "profit"},
        }.items():
            built_in = sweep_of(axes, outputs=list(names.values()))
            from_file = ls.Sweep(model=model, axes=axes, outputs=list(names))
            yield Race(
                f"The paper's model from a file, {what}: {label}",
                {"lotsweep": from_file.compute, "built in": built_in.compute},
                [Goal("built in", most=2.5)],
                functools.partial(check, built_in, names),
                dict.fromkeys(["lotsweep", "built in"], built_in.size),
            )


def first_scenario(scale: float) -> Iterator[Race]:
    script = "import sys, lotsweep as ls; print(ls.solve(model=sys.argv[1])[sys.argv[2]].item())"

    def check(example: Example, name: str, answer: tuple[str, int]) -> None:
        if name != IMPORTS:
            expected = example.peer(example.defaults())
            np.testing.assert_allclose(float(answer[0]), expected, rtol=1e-8)

    for example in MIXED:
        command = sys.executable, "-c", script, example.path, example.outputs[0]
        yield Race(
            f"One scenario in a new process, with an empty cache: {example.label}",
            {"lotsweep": functools.partial(from_cold, *command), IMPORTS: import_libraries},
            [Goal(IMPORTS, most=2)],
            functools.partial(check, example),
        )


def _scipy_race(example: Example, points: float, by_scipy: int) -> Race:
    axes, fixed, peer = example.axes(points), example.defaults(), "scipy.optimize at each point"
    sweep, (at, picked) = example.sweep(axes), sample(axes, by_scipy)
    rows = np.column_stack(list(picked.values())).tolist()
    scenarios = [fixed | dict(zip(picked, row, strict=True)) for row in rows]
    contenders = {
        "lotsweep": lambda: sweep.compute()[example.outputs[0]].values[at],
        peer: lambda: list(map(example.peer, scenarios)),
    }
    expected = contenders[peer]()
    return Race(
        f"{sweep.size:,} scenarios: {example.label}",
        contenders,
        [Goal(peer, least=1000)],
        lambda _, found: np.testing.assert_allclose(found, expected, rtol=1e-8),
        {"lotsweep": sweep.size, peer: len(scenarios)},
    )


def many_scenarios(scale: float) -> Iterator[Race]:
    return (_scipy_race(example, 1e5 * scale, 30 if scale >= 1 else 8) for example in MIXED)


RACES = [smooth_model, paper_from_file, first_scenario, many_scenarios]
