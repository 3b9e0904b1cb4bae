"""Races that solve into memory."""

import functools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.grids import Axes, assert_agree, five_axes, grid, open_mesh, sweep_of
from benchmarks.harness import BEST, Goal, Race
from benchmarks.peer_model import PAPER, closed_form

FILLING = "allocating and filling"


def with_jax(axes: Axes, *, profit_only: bool) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    compiled = jax.jit(functools.partial(closed_form, profit_only=profit_only, xp=jax.numpy))
    mesh = jax.device_put(open_mesh(axes))
    return lambda: jax.block_until_ready(compiled(mesh))


def fill_outputs(points: int) -> list[Any]:
    """The least that any engine must do: touch 129 new bytes a point, on every core."""
    arrays = [np.empty(points, dtype) for dtype in ["f8"] * 16 + ["u2", "i1"]]
    cores = os.cpu_count() or 1
    parts = [part for array in arrays for part in np.array_split(array, cores)]
    with ThreadPoolExecutor(cores) as threads:
        list(threads.map(lambda part: part.fill(1), parts))
    return arrays


def agrees_with(sweep: ls.Sweep) -> Callable[[str, Any], None]:
    return lambda name, answer: None if name == FILLING else assert_agree(sweep.compute(), answer)


def default_outputs(scale: float) -> Iterator[Race]:
    axes = five_axes(1e7 * scale)
    sweep = sweep_of(axes)
    contenders = {
        "lotsweep": sweep.compute,
        "NumPy": lambda: closed_form(open_mesh(axes)),
        "JAX": with_jax(axes, profit_only=False),
        FILLING: lambda: fill_outputs(sweep.size),
    }
    yield Race(
        f"{sweep.size:,} points in memory, default outputs",
        contenders,
        [Goal("NumPy", least=6), Goal("JAX", least=3), Goal("lotsweep", most=1.5, ours=FILLING)],
        agrees_with(sweep),
        dict.fromkeys(contenders, sweep.size),
    )


def profit_only(scale: float) -> Iterator[Race]:
    axes = five_axes(1e7 * scale)
    sweep = sweep_of(axes, outputs=["profit"])
    contenders = {
        "lotsweep": sweep.compute,
        "NumPy": lambda: closed_form(open_mesh(axes), profit_only=True),
        "JAX": with_jax(axes, profit_only=True),
    }
    yield Race(
        f"{sweep.size:,} points in memory, profit only",
        contenders,
        [Goal("NumPy", least=4), Goal("JAX", least=4)],
        agrees_with(sweep),
        dict.fromkeys(contenders, sweep.size),
    )


def everything_varies(scale: float) -> Iterator[Race]:
    count, random = round(1e6 * scale), np.random.default_rng(0)
    inputs = {name: (value or 0.5) * random.uniform(0.8, 1, count) for name, value in PAPER.items()}
    sweep = ls.Sweep(axes={"scenario": inputs})
    contenders = {
        "lotsweep": sweep.compute,
        "ls.solve, which copies its inputs": lambda: ls.solve(**inputs),
        "NumPy": lambda: closed_form(inputs),
    }
    yield Race(
        f"{count:,} scenarios in which every parameter varies",
        contenders,
        [Goal("NumPy", least=5), Goal("NumPy", ours="ls.solve, which copies its inputs")],
        agrees_with(sweep),
        dict.fromkeys(contenders, count),
    )


def layouts(scale: float) -> Iterator[Race]:
    points = 1e7 * scale
    five, side = five_axes(points), max(2, round((points / 2) ** 0.25))
    short = [4] * max(0, round(math.log2(points)) - 12)
    grids = {
        "five axes": five,
        "two long axes": grid([round(points**0.5)] * 2),
        "a last axis of 2": grid([side] * 4 + [2]),
        "12 short axes": grid((short + [2] * 12)[:12]),
        "axes reversed": dict(reversed(five.items())),
    }
    sweeps = {name: sweep_of(axes) for name, axes in grids.items()}
    yield Race(
        f"About {points:,.0f} points in other layouts, default outputs",
        {name: sweep.compute for name, sweep in sweeps.items()},
        [Goal(name, most=2, ours=BEST) for name in list(grids)[2:]],
        lambda name, answer: assert_agree(answer, closed_form(open_mesh(grids[name]))),
        {name: sweep.size for name, sweep in sweeps.items()},
    )


RACES = [default_outputs, profit_only, everything_varies, layouts]
