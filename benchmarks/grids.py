"""The grids that the races run on."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import lotsweep as ls
from benchmarks.peer_model import PAPER

Axes = dict[str, NDArray[np.float64]]

# Every point has an optimum, and all three cases occur.
SPANS = {
    "h": (2.5, 7.5),
    "D": (1e4, 1e5),
    "M": (5, 45),
    "gamma": (0.8, 1),
    "beta": (0, 0.1),
    "O": (50, 150),
    "pi": (10, 30),
    "I_e": (0.06, 0.18),
    "C_u": (20, 30),
    "c_lm": (2.5, 7.5),
    "A": (100, 300),
    "I_c1": (0.06, 0.2),
    "P": (45, 60),
}

# Which axes vary, and in what order, decides how much work a kernel can move out of its inner loop.
PROPORTIONS = (
    {"D": 10, "h": 100, "O": 100, "beta": 40, "M": 25},
    {"h": 8, "D": 63, "M": 63, "gamma": 63, "beta": 63},
    {"h": 26, "D": 25, "M": 25, "gamma": 25, "beta": 25},
    {"D": 100, "h": 100, "beta": 100, "gamma": 100},
    # Here little leaves the inner loop.
    {"P": 20, "D": 25, "pi": 25, "A": 25, "I_e": 25},
)


def grids(points: float) -> dict[str, Axes]:
    """Grids of about so many points, each under a label that gives its axes and their lengths."""
    found = {}
    for shape in PROPORTIONS:
        factor = (points / math.prod(shape.values())) ** (1 / len(shape))
        sizes = {name: max(2, round(size * factor)) for name, size in shape.items()}
        label = f"{', '.join(sizes)} ({' × '.join(map(str, sizes.values()))})"
        found[label] = {name: np.linspace(*SPANS[name], size) for name, size in sizes.items()}
    return found


def scenarios(count: int) -> Axes:
    """Scenarios in which every parameter varies."""
    random = np.random.default_rng(0)
    return {name: (value or 0.5) * random.uniform(0.8, 1, count) for name, value in PAPER.items()}


def grid(shape: Sequence[int]) -> Axes:
    return {name: np.linspace(*SPANS[name], size) for name, size in zip(SPANS, shape, strict=False)}


def five_axes(points: float) -> Axes:
    side = max(2, round(points**0.2))
    return grid([max(2, round(points / side**4)), *[side] * 4])


def sweep_of(axes: Axes, **options: Any) -> ls.Sweep:
    return ls.Sweep(base="paper", axes=axes, **options)


def open_mesh(axes: Axes) -> Axes:
    return dict(zip(axes, np.ix_(*axes.values()), strict=True))


def sample(axes: Axes, count: float) -> tuple[tuple[NDArray[np.intp], ...], Axes]:
    """Random points of a grid: their indices, and their inputs."""
    random = np.random.default_rng(0)
    at = {name: random.integers(len(values), size=round(count)) for name, values in axes.items()}
    return tuple(at.values()), {name: axes[name][own] for name, own in at.items()}


def assert_agree(ours: xr.Dataset, theirs: Mapping[str, Any]) -> None:
    """Compare a peer's arrays with our result, on a spread of about 10⁵ points."""
    for name, values in theirs.items():
        own = ours[name] if name in ours else ours[name[:-2]].sel(case=int(name[-1]))
        step = max(1, own.size // 100_003)
        at = np.unravel_index(np.arange(0, own.size, step), own.shape)
        np.testing.assert_allclose(np.asarray(values)[at], own.values[at], rtol=1e-9, atol=1e-9)
