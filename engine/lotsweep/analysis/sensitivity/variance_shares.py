"""`variance_shares`: an exact analysis of variance over a full grid."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.independence import require_independence
from lotsweep.analysis.summarize import gather_moments
from lotsweep.backends.aggregates import (
    COUNT,
    OFFSET,
    ORIGIN,
    SQUARES,
    WEIGHT,
    Floats,
    Moments,
    means_of,
)
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.missing_counts import left_out_of, refuse_omissions
from lotsweep.groupby.reducer import Block, Reducer
from lotsweep.groupby.study import By, study
from lotsweep.scenarios.blocks import Region
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource
from lotsweep.sweep.copies import with_own_coords

SHARE_ATTRS = {
    "first_order": {"units": "share", "long_name": "share of the variance, alone"},
    "total": {"units": "share", "long_name": "share of the variance, with interactions"},
    "second_order": {
        "units": "share",
        "long_name": "share of the variance, from the pair's interaction",
    },
}


def variance_shares(
    source: AnySource,
    output: str | None = None,
    *,
    second_order: bool = False,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Each axis's exact share of an output's variance.

    Every point must have an answer. It takes a pass for each axis (up to three with `by`,
    `where` or `weights`), and with `second_order` one for each pair.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    second_order : bool
        Add the share that is due to each pair of axes, beyond what the two explain alone.
    by : str or list of str, optional
        Axes whose values each get their own shares of the other axes. With `total`, also the
        columns of the axis that is summed.
    where : str, optional
        A condition that the points must meet. It must leave a full grid, as conditions on single
        axes do.
    weights : str, optional
        How likely each point is: a product of weights that each lie along one axis.
    total : str, optional
        An axis to sum over first, such as the items of a catalogue.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    xarray.Dataset
        Along dimension `axis`: `first_order`, which is Var(E[Y | axis]) / Var(Y), and `total`,
        which is E[Var(Y | the other axes)] / Var(Y). `second_order` lies along `axis` and
        `other`. It is symmetric, with NaN on the diagonal.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> str(ls.variance_shares(sweep, "profit").total.idxmax().values)
    'first_credit_days'
    """
    executor = Executor.read(workers, client)
    grid = study(
        source,
        executor,
        by=by,
        where=where,
        weights=weights,
        total=total,
        storage_options=storage_options,
    )
    if grid.scope.keys:
        raise InputError(
            f"{grid.scope.keys[0].name} is not an axis, and shares of variance need a full grid in "
            "each group. Group by axes, or pick one part of an axis at a time with where."
        )
    if grid.by and not grid.pooled:
        raise InputError("by has every axis, so none is left to share among. Keep fewer in by.")
    plane, axes = grid.plane(output), grid.pooled
    totals = gather_moments(grid, plane, executor)
    moments, left_out = totals["moments"], left_out_of(totals)
    refuse_omissions(left_out, int(moments[:, COUNT].sum()) + left_out["points"], plane)
    require_independence(grid, moments, executor)

    attrs = {"output": plane, "pooled": list(axes), **grid.scope.attrs}
    squares, means = _squares_to_share(attrs, plane, moments), means_of(moments)
    alone, in_all = np.full((2, len(moments), len(axes)), np.nan)
    pairs = np.full((len(moments), len(axes), len(axes)), np.nan)
    if not np.isnan(squares).all():
        for i, axis in enumerate(axes):
            between, within = _alone_and_in_all(grid, plane, axis, means, executor)
            alone[:, i], in_all[:, i] = between / squares, within / squares
        if second_order:
            for i, j in itertools.combinations(range(len(axes)), 2):
                between, _ = _between_and_within(grid, plane, [axes[i], axes[j]], means, executor)
                interaction = between / squares - alone[:, i] - alone[:, j]
                pairs[:, i, j] = pairs[:, j, i] = interaction.clip(0)

    shares = {"first_order": (alone, ["axis"]), "total": (in_all, ["axis"])}
    if second_order:
        shares["second_order"] = pairs, ["axis", "other"]
    variables, coords = {}, {}
    for name, (values, dims) in shares.items():
        shaped = values.reshape(*grid.group_shape, *values.shape[1:])
        variables[name] = xr.Variable((*grid.by, *dims), shaped, SHARE_ATTRS[name])
        for dim in dims:
            coords[dim] = xr.Variable(dim, np.array(axes, object), {"units": "1", "long_name": dim})
    result = xr.Dataset(variables, (grid.group_labels() if grid.by else {}) | coords, attrs)
    return with_own_coords(result.transpose(*grid.scope.order, ...))


def _squares_to_share(attrs: dict[str, Any], output: str, moments: Floats) -> Floats:
    """Each group's sum of squares, or NaN if it is empty or constant."""
    means, used = means_of(moments), moments[:, COUNT] > 0
    variances = moments[:, SQUARES] / np.where(used, moments[:, WEIGHT], np.nan)
    varies = _varies(means, variances)
    if len(moments) == 1:
        note_if_constant(attrs, output, means[0], variances[0])
    elif constant := np.count_nonzero(used & ~varies):
        attrs["note"] = f"{output} has no variance to share out in {constant:,} of the groups."
        warn(attrs["note"])
    return np.where(varies, moments[:, SQUARES], np.nan)


def _varies(mean: Any, variance: Any) -> Any:
    return variance > (1e-14 * mean) ** 2


def _alone_and_in_all(
    grid: Source, plane: str, axis: str, means: Floats, executor: Executor
) -> tuple[Floats | float, Floats | float]:
    """Each group's squares between an axis's values, and within the lines along it."""
    others = [dim for dim in grid.pooled if dim != axis]
    if grid.by or grid.scope.is_filtered:
        between, _ = _between_and_within(grid, plane, [axis], means, executor)
        _, within = _between_and_within(grid, plane, others, means, executor)
        return between, within
    reducer = _SumsOfSquares(grid.expression(plane), means[0], grid.sizes[axis])  # both in one pass
    return grid.grouped(others).reduce(reducer, executor)


def _between_and_within(
    grid: Source, plane: str, axes: list[str], means: Floats, executor: Executor
) -> Floats:
    """Each group's squares between the cells that some axes make, and within those cells."""
    moments = Moments(grid.expression(plane), weight=grid.scope.weight)
    reducer = _BetweenAndWithin(moments, means, math.prod(grid.sizes[axis] for axis in axes))
    return grid.grouped([*grid.by, *axes]).reduce(reducer, executor)


def note_if_constant(attrs: dict[str, Any], output: str, mean: float, variance: float) -> bool:
    """Shares of a variance that is only rounding would be nonsense."""
    if _varies(mean, variance):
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
        if len(columns) == self.length:
            means = np.zeros(0)
        return _Lines(len(rows), block.region[-1].start, columns, max(0.0, within), means)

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


@dataclass
class _Cells:
    """The moments of some cells, each of which has the points that share some axes' values."""

    region: Region
    numbers: np.typing.NDArray[np.int64]
    moments: Floats


_Split = tuple[Floats, _Cells | None]  # the sums so far, and the cells that may have more to come


class _BetweenAndWithin(Reducer[_Cells, _Split, Floats]):
    """Each group's squares between its cells and within them. Only one block's cells are held."""

    label = "Sharing out"

    def __init__(self, moments: Moments, means: Floats, cells: int) -> None:
        self.needs = {"moments": moments}
        self.moments, self.means, self.cells = moments, means, cells

    def initial(self, groups: int) -> _Split:
        return np.zeros((2, len(self.means))), None

    def chunk(self, block: Block) -> _Cells:
        return _Cells(block.region[: block.kept], block.groups, block.arrays["moments"])

    def combine(self, total: _Split, part: _Cells) -> _Split:
        # The pooled axes come last, so the pieces of a cell arrive one after another.
        sums, unfinished = total
        if unfinished is None or unfinished.region != part.region:
            return self.finalize(total), part
        unfinished.moments = self.moments.combine(unfinished.moments, part.moments)
        return sums, unfinished

    def finalize(self, total: _Split) -> Floats:
        sums, last = total
        if last is not None:
            used = last.moments[:, COUNT] > 0
            groups, own = last.numbers[used] // self.cells, last.moments[used]
            steps = (own[:, ORIGIN] - self.means[groups]) + own[:, OFFSET]
            between, within = sums
            np.add.at(between, groups, own[:, WEIGHT] * steps**2)
            np.add.at(within, groups, own[:, SQUARES])
        return sums
