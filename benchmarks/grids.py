"""The grids that the races run on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import lotsweep as ls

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
}


def grid(shape: Sequence[int]) -> Axes:
    return {name: np.linspace(*SPANS[name], size) for name, size in zip(SPANS, shape, strict=False)}


def five_axes(points: float) -> Axes:
    side = max(2, round(points**0.2))
    return grid([max(2, round(points / side**4)), *[side] * 4])


def sweep_of(axes: Axes, **options: Any) -> ls.Sweep:
    return ls.Sweep(base="paper", axes=axes, **options)


def open_mesh(axes: Axes) -> Axes:
    return dict(zip(axes, np.ix_(*axes.values()), strict=True))


def assert_agree(ours: xr.Dataset, theirs: Mapping[str, Any]) -> None:
    """Compare a peer's arrays with our result, on a spread of about 10⁵ points."""
    for name, values in theirs.items():
        own = ours[name] if name in ours else ours[name[:-2]].sel(case=int(name[-1]))
        step = max(1, own.size // 100_003)
        at = np.unravel_index(np.arange(0, own.size, step), own.shape)
        np.testing.assert_allclose(np.asarray(values)[at], own.values[at], rtol=1e-9, atol=1e-9)
