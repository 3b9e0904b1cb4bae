"""`variance_shares`: an exact analysis of variance over a full grid."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.kernels import SQUARES, Floats, means_of, spread_of_rows
from lotsweep.analysis.omissions import refuse_omissions
from lotsweep.analysis.source import AnySource, Block, Source, source_of
from lotsweep.analysis.summary import gather_moments
from lotsweep.errors import warn
from lotsweep.sweep.pool import Pool

SHARE_ATTRS = {
    "first_order": {"units": "share", "long_name": "share of the variance, alone"},
    "total": {"units": "share", "long_name": "share of the variance, with interactions"},
}


def variance_shares(
    source: AnySource, output: str = "profit", *, workers: int | None = None, client: Any = None
) -> xr.Dataset:
    """Each axis's share of an output's variance, along dimension `axis`.

    `first_order` is Var(E[Y | axis]) / Var(Y), and `total` is E[Var(Y | the other axes)] / Var(Y).
    Every point must have an answer. It takes one pass for each axis, and one more.
    """
    grid = source_of(source).grouped(None)
    plane, pool, points = grid.plane(output), Pool.read(workers, client), math.prod(grid.shape)
    moments, _, left_out = gather_moments(grid, plane, pool)
    refuse_omissions(left_out, points, plane)
    mean, squares = means_of(moments)[0], moments[0, SQUARES]

    attrs = {"output": plane, "pooled": list(grid.axes)}
    shares = np.full((len(grid.axes), 2), np.nan)
    if not note_if_constant(attrs, plane, mean, squares / points):
        for row, axis in zip(shares, grid.axes, strict=True):
            row[:] = np.array(_squares_of(grid, axis, plane, mean, pool)) / squares
    variables = {
        name: ("axis", column, own)
        for (name, own), column in zip(SHARE_ATTRS.items(), shares.T, strict=True)
    }
    axes = ("axis", np.array(grid.axes, object), {"units": "1", "long_name": "axis"})
    return xr.Dataset(variables, {"axis": axes}, attrs)


def note_if_constant(attrs: dict[str, Any], output: str, mean: float, variance: float) -> bool:
    """Shares of a variance that is only rounding would be nonsense."""
    if variance > (1e-14 * mean) ** 2:
        return False
    attrs["note"] = f"{output} is {mean:.12g} at every point, so it has no variance to share out."
    warn(attrs["note"])
    return True


def _squares_of(
    grid: Source, axis: str, plane: str, mean: float, pool: Pool
) -> tuple[float, float]:
    """The sums of squares between an axis's values, and within the lines that run along it."""
    lines, length = grid.grouped([dim for dim in grid.axes if dim != axis]), grid.sizes[axis]
    columns, within, means = np.zeros(length), 0.0, np.zeros(0)
    reducer = functools.partial(_reduce, plane, mean, length)
    # The axis comes last, so the pieces of a line arrive one after another.
    for region, (own_means, squares, sums) in lines.reduce([plane], reducer, pool, "Sharing out"):
        done, more = region[-1].start, len(sums)
        columns[region[-1]] += sums
        within += squares
        if done:
            step = own_means - means
            within += float((step * step).sum()) * done * more / (done + more)
            own_means = means + step * more / (done + more)
        means = own_means
    count = math.prod(lines.group_shape)
    return float(np.var(columns / count)) * length * count, within


def _reduce(plane: str, mean: float, length: int, block: Block) -> tuple[Floats, float, Floats]:
    means, squares, columns = spread_of_rows(block.rows(plane), mean)
    return means[: 0 if len(columns) == length else None].copy(), float(squares.sum()), columns
