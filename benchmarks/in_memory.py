"""Races that solve into memory."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.grids import (
    Axes,
    assert_agree,
    five_axes,
    grid,
    grids,
    open_mesh,
    scenarios,
    sweep_of,
)
from benchmarks.harness import BEST, CORES, Goal, Race
from benchmarks.peer_model import closed_form

FILLING, SOLVING = "allocating and filling", "solving with nothing kept"


def with_jax(axes: Axes, *, profit_only: bool) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    compiled = jax.jit(functools.partial(closed_form, profit_only=profit_only, xp=jax.numpy))
    mesh = jax.device_put(open_mesh(axes))
    return lambda: jax.block_until_ready(compiled(mesh))


def fill_outputs(points: int, outputs: Sequence[str] = ("f8",) * 16) -> list[Any]:
    """The least that any engine must do: touch the new bytes of each point, on every core."""
    arrays = [np.empty(points, dtype) for dtype in [*outputs, "u2", "i1"]]
    parts = [part for array in arrays for part in np.array_split(array, CORES)]
    with ThreadPoolExecutor(CORES) as threads:
        list(threads.map(lambda part: part.fill(1), parts))
    return arrays


def agrees_with(sweep: ls.Sweep) -> Callable[[str, Any], None]:
    return lambda name, answer: (
        None if name in (FILLING, SOLVING) else assert_agree(sweep.compute(), answer)
    )


def default_outputs(scale: float) -> Iterator[Race]:
    for label, axes in grids(1e7 * scale).items():
        sweep = sweep_of(axes)
        contenders = {
            "lotsweep": sweep.compute,
            "NumPy": functools.partial(closed_form, open_mesh(axes)),
            "JAX": with_jax(axes, profit_only=False),
            FILLING: functools.partial(fill_outputs, sweep.size),
        }
        yield Race(
            f"In memory, default outputs: {label}",
            contenders,
            [Goal(FILLING, most=1.5), Goal("JAX", least=3), Goal("NumPy", least=6)],
            agrees_with(sweep),
            dict.fromkeys(contenders, sweep.size),
        )


def profit_only(scale: float) -> Iterator[Race]:
    for label, axes in grids(1e7 * scale).items():
        sweep = sweep_of(axes, outputs=["profit"])
        contenders = {
            "lotsweep": sweep.compute,
            "NumPy": functools.partial(closed_form, open_mesh(axes), profit_only=True),
            "JAX": with_jax(axes, profit_only=True),
            FILLING: functools.partial(fill_outputs, sweep.size, ["f8"]),
            SOLVING: functools.partial(ls.summarize, sweep, notes=False),
        }
        yield Race(
            f"In memory, profit only: {label}",
            contenders,
            [Goal("JAX", least=2.5), Goal("NumPy", least=4), Goal(FILLING), Goal(SOLVING)],
            agrees_with(sweep),
            dict.fromkeys(contenders, sweep.size),
        )


def lazy_load(scale: float) -> Iterator[Race]:
    def load(sweep: ls.Sweep) -> Any:
        return sweep.dataset().load()

    def check(sweep: ls.Sweep, _: str, answer: Any) -> None:
        assert answer.equals(sweep.compute())

    for label, axes in grids(1e7 * scale).items():
        sweep = sweep_of(axes)
        contenders = {"lotsweep": functools.partial(load, sweep), "`compute()`": sweep.compute}
        yield Race(
            f"`dataset().load()`: {label}",
            contenders,
            [Goal("`compute()`", most=1.5)],
            functools.partial(check, sweep),
            dict.fromkeys(contenders, sweep.size),
        )


def everything_varies(scale: float) -> Iterator[Race]:
    inputs = scenarios(round(1e6 * scale))
    sweep = ls.Sweep(axes={"scenario": inputs})
    contenders = {
        "`ls.solve`": lambda: ls.solve(**inputs),
        "a `Sweep`": sweep.compute,
        "NumPy": lambda: closed_form(inputs),
    }
    yield Race(
        f"{sweep.size:,} scenarios in which every parameter varies",
        contenders,
        [Goal("NumPy", least=4, ours="`ls.solve`"), Goal("NumPy", least=5, ours="a `Sweep`")],
        agrees_with(sweep),
        dict.fromkeys(contenders, sweep.size),
    )


def layouts(scale: float) -> Iterator[Race]:
    points = 1e7 * scale
    five, side = five_axes(points), max(2, round((points / 2) ** 0.25))
    short = [4] * max(0, round(math.log2(points)) - 12)
    shapes = {
        "five axes": five,
        "two long axes": grid([round(points**0.5)] * 2),
        "a last axis of 2": grid([side] * 4 + [2]),
        "12 short axes": grid((short + [2] * 12)[:12]),
        "axes reversed": dict(reversed(five.items())),
    }
    sweeps = {name: sweep_of(axes) for name, axes in shapes.items()}
    yield Race(
        f"About {points:,.0f} points in other layouts, default outputs",
        {name: sweep.compute for name, sweep in sweeps.items()},
        [Goal(BEST, most=2, ours=name) for name in list(shapes)[2:]],
        lambda name, answer: assert_agree(answer, closed_form(open_mesh(shapes[name]))),
        {name: sweep.size for name, sweep in sweeps.items()},
    )


RACES = [default_outputs, profit_only, lazy_load, everything_varies, layouts]
