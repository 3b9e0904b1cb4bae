"""`variance_shares`: an exact analysis of variance over a full grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.omissions import left_out_of, refuse_omissions
from lotsweep.analysis.summary import gather_moments
from lotsweep.backends.aggregates import SQUARES, Floats, means_of
from lotsweep.errors import warn
from lotsweep.graph.expression import Expr
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.reducer import Block, Reducer

SHARE_ATTRS = {
    "first_order": {"units": "share", "long_name": "share of the variance, alone"},
    "total": {"units": "share", "long_name": "share of the variance, with interactions"},
}


def variance_shares(
    source: AnySource, output: str | None = None, *, workers: int | None = None, client: Any = None
) -> xr.Dataset:
    """Each axis's exact share of an output's variance.

    Every point must have an answer. It takes one pass for each axis, and one more.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.

    Returns
    -------
    xarray.Dataset
        Along dimension `axis`: `first_order`, which is Var(E[Y | axis]) / Var(Y), and `total`,
        which is E[Var(Y | the other axes)] / Var(Y).

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> str(ls.variance_shares(sweep, "profit").total.idxmax().values)
    'first_credit_days'
    """
    grid = source_of(source).grouped(None)
    plane, executor, points = (
        grid.plane(output),
        Executor.read(workers, client),
        math.prod(grid.shape),
    )
    totals = gather_moments(grid, plane, executor)
    refuse_omissions(left_out_of(totals), points, plane)
    mean, squares = means_of(totals["moments"])[0], totals["moments"][0, SQUARES]

    attrs = {"output": plane, "pooled": list(grid.axes)}
    shares = np.full((len(grid.axes), 2), np.nan)
    if not note_if_constant(attrs, plane, mean, squares / points):
        for row, axis in zip(shares, grid.axes, strict=True):
            lines = grid.grouped([dim for dim in grid.axes if dim != axis])
            reducer = _SumsOfSquares(grid.expression(plane), mean, grid.sizes[axis])
            row[:] = np.array(lines.reduce(reducer, executor)) / squares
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


@dataclass
class _Lines:
    """Sums over some lines, or over a piece of them that begins at `start`."""

    count: int
    start: int
    columns: Floats  # the sum at each of the axis's values
    within: float  # the squared deviations from each line's mean
    means: Floats  # of each line, while more of it is to come


class _SumsOfSquares(Reducer[_Lines, _Lines, tuple[float, float]]):
    """Those between the last axis's values, and those within the lines that run along it."""

    label = "Sharing out"

    def __init__(self, value: Expr, mean: float, length: int) -> None:
        self.needs, self.mean, self.length = {"value": value}, mean, length

    def initial(self, groups: int) -> _Lines:
        return _Lines(groups, 0, np.zeros(self.length), 0.0, np.zeros(0))

    def chunk(self, block: Block) -> _Lines:
        rows = block.rows("value")
        rows -= self.mean
        columns, means = np.einsum("ij->j", rows), np.einsum("ij->i", rows) / rows.shape[1]
        # From each line's first value, so that a line that does not vary gives exactly 0.
        rows -= rows[:, :1].copy()
        sums = np.einsum("ij->i", rows)
        within = np.einsum("ij,ij->", rows, rows) - np.einsum("i,i->", sums, sums) / rows.shape[1]
        is_whole = len(columns) == self.length
        start = block.region[-1].start
        return _Lines(
            len(rows), start, columns, max(0.0, within), np.zeros(0) if is_whole else means
        )

    def combine(self, total: _Lines, part: _Lines) -> _Lines:
        # The axis comes last, so the pieces of a line arrive one after another.
        done, more, means = part.start, len(part.columns), part.means
        total.columns[done : done + more] += part.columns
        total.within += part.within
        if done:
            step = means - total.means
            total.within += float((step * step).sum()) * done * more / (done + more)
            means = total.means + step * more / (done + more)
        total.means = means
        return total

    def finalize(self, total: _Lines) -> tuple[float, float]:
        between = float(np.var(total.columns / total.count)) * self.length * total.count
        return between, total.within
