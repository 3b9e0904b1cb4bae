"""`variance_shares`: an exact analysis of variance over a full grid."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.summarize import gather_moments
from lotsweep.backends import aggregates
from lotsweep.backends.aggregates import COUNT, SQUARES, WEIGHT, Floats, Maximum, Minimum, Moments
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, variable
from lotsweep.groupby.counts import refuse_missing
from lotsweep.groupby.groupers import By, group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, Block, Reducer, reduce
from lotsweep.parse.keywords import documented
from lotsweep.scenarios.blocks import Region
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.results import with_own_coords
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

SHARES = {
    "first_order": "share of the variance, alone",
    "total": "share of the variance, with interactions",
    "second_order": "share of the variance, from the pair's interaction",
}
_TOLERANCE = 1e-9


@documented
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
    grid = source_of(source, storage_options)
    grid, grouping = group_by(grid, executor, by=by, where=where, weights=weights, total=total)
    if grouping.groupers:
        raise InputError(
            f"{grouping.groupers[0].name} is not an axis, and shares of variance need a full grid "
            "in each group. Group by axes, or pick one part of an axis at a time with where."
        )
    if grouping.by and not grouping.pooled:
        raise InputError("by has every axis, so none is left to share among. Keep fewer in by.")
    name, axes = resolve(grid, output), grouping.pooled
    totals, missing = gather_moments(grid, grouping, name, executor)
    moments, value = totals["moments"], expression(grid, name)
    refuse_missing(grid.model, missing, int(moments[:, COUNT].sum()) + missing["points"], name)
    if grouping.is_filtered:
        _require_independence(grid, grouping, moments, executor)

    attrs = {"output": name, "pooled": list(axes), **grouping.attrs}
    squares, means = _squares_to_share(attrs, name, moments), aggregates.means_of(moments)

    def between_and_within(*kept: str) -> Floats:
        """Each group's shares between the cells that some axes make, and within those cells."""
        cells = math.prod(grid.sizes[axis] for axis in kept)
        reducer = _BetweenAndWithin(Moments(value, weight=grouping.weight), means, cells)
        return reduce(grid, grouping.keeping([*grouping.by, *kept]), reducer, executor) / squares

    alone, in_all = np.full((2, len(moments), len(axes)), np.nan)
    pairs = np.full((len(moments), len(axes), len(axes)), np.nan)
    if not np.isnan(squares).all():
        for i, axis in enumerate(axes):
            others = [other for other in axes if other != axis]
            if grouping.by or grouping.is_filtered:
                alone[:, i], _ = between_and_within(axis)
                _, in_all[:, i] = between_and_within(*others)
            else:  # both in one pass, which is eight times as fast
                lines = _SumsOfSquares(value, means[0], grid.sizes[axis])
                sums = reduce(grid, grouping.keeping(others), lines, executor)
                alone[0, i], in_all[0, i] = sums / squares
        for i, j in itertools.combinations(range(len(axes)), 2) if second_order else ():
            between, _ = between_and_within(axes[i], axes[j])
            pairs[:, i, j] = pairs[:, j, i] = (between - alone[:, i] - alone[:, j]).clip(0)

    shares = {"first_order": (alone, ["axis"]), "total": (in_all, ["axis"])}
    if second_order:
        shares["second_order"] = pairs, ["axis", "other"]
    variables, coords = {}, grouping.labels(grid) if grouping.by else {}
    for share, (values, dims) in shares.items():
        shaped = values.reshape(*grouping.shape, *values.shape[1:])
        own = {"units": "share", "long_name": SHARES[share]}
        variables[share] = xr.Variable((*grouping.by, *dims), shaped, own)
        for dim in dims:
            coords[dim] = xr.Variable(dim, np.array(axes, object), {"units": "1", "long_name": dim})
    return with_own_coords(xr.Dataset(variables, coords, attrs).transpose(*grouping.order, ...))


def _require_independence(
    grid: Source, grouping: Grouping, moments: Floats, executor: Executor
) -> None:
    """Each point's probability must be the product of those of its values on the axes."""
    by, attrs, used = grouping.by, grouping.attrs, moments[:, COUNT] > 0
    whole = np.where(used, moments[:, WEIGHT], 1)
    columns = {"<mass>": Coordinate(by, whole.reshape(grouping.shape))}
    ratio, combinations = grouping.weight / variable("<mass>"), np.ones(len(whole))
    for number, axis in enumerate(grouping.pooled):
        along, name = grouping.keeping([*by, axis]), f"<margin {number}>"
        weighing = Aggregation("Weighing", {"mass": grouping.mass(literal(True))})
        margin = (
            reduce(grid, along, weighing, executor)["mass"].reshape(len(whole), -1) / whole[:, None]
        )
        combinations *= np.count_nonzero(margin, axis=1)
        columns[name] = Coordinate(along.by, margin.reshape(along.shape))
        ratio = ratio / variable(name)

    if (combinations != moments[:, COUNT])[used].any():
        options = " with ".join(
            f"{name}={attrs[name]!r}" for name in ("where", "weights") if name in attrs
        )
        raise InputError(
            f"{options} leaves out some combinations of the axes' values. That ties the axes "
            "together, so their shares of variance would overlap. Put conditions on single axes, "
            'joined by "and", or use summarize with by.'
        )
    if not grouping.is_weighted:
        return
    ends = {"low": Minimum(ratio), "high": Maximum(ratio)}
    found = reduce(grid, grouping, Aggregation("Weighing", ends, columns=columns), executor)
    if (found["low"] < 1 - _TOLERANCE).any() or (found["high"] > 1 + _TOLERANCE).any():
        raise InputError(
            f"The weights {attrs['weights']!r} tie the axes together, so their shares of "
            "variance would overlap. Use a product of weights that each lie along one axis."
        )


def _squares_to_share(attrs: dict[str, Any], output: str, moments: Floats) -> Floats:
    """Each group's sum of squares, or NaN if it is empty or constant."""
    means, used = aggregates.means_of(moments), moments[:, COUNT] > 0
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


def note_if_constant(attrs: dict[str, Any], output: str, mean: float, variance: float) -> bool:
    """Shares of a variance that is only rounding would be nonsense."""
    if _varies(mean, variance):
        return False
    attrs["note"] = f"{output} is {mean:.12g} at every point, so it has no variance to share out."
    warn(attrs["note"])
    return True


@dataclass
class _Lines:
    """Sums over some lines, or over a part of them that begins at `start`."""

    count: int
    start: int
    columns: Floats  # the sum at each of the axis's values
    within: float  # the squared deviations from each line's mean
    means: Floats  # of each line, while more of it is to come


class _SumsOfSquares(Reducer[_Lines, _Lines, Floats]):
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
        # The axis comes last, so the parts of a line arrive one after another.
        done, more, means = part.start, len(part.columns), part.means
        total.columns[done : done + more] += part.columns
        total.within += part.within
        if done:
            step = means - total.means
            total.within += float((step * step).sum()) * done * more / (done + more)
            means = total.means + step * more / (done + more)
        total.means = means
        return total

    def finalize(self, total: _Lines) -> Floats:
        between = float(np.var(total.columns / total.count)) * self.length * total.count
        return np.array([between, total.within])


@dataclass
class _CellMoments:
    """The moments of some cells, each of which has the points that share some axes' values."""

    region: Region
    numbers: np.typing.NDArray[np.int64]
    moments: Floats


_Split = tuple[
    Floats, _CellMoments | None
]  # the sums so far, and the cells that may have more to come


class _BetweenAndWithin(Reducer[_CellMoments, _Split, Floats]):
    """Each group's squares between its cells and within them. Only one block's cells are held."""

    label = "Sharing out"

    def __init__(self, moments: Moments, means: Floats, cells: int) -> None:
        self.needs = {"moments": moments}
        self.moments, self.means, self.cells = moments, means, cells

    def initial(self, groups: int) -> _Split:
        return np.zeros((2, len(self.means))), None

    def chunk(self, block: Block) -> _CellMoments:
        return _CellMoments(block.region[: block.kept], block.groups, block.arrays["moments"])

    def combine(self, total: _Split, part: _CellMoments) -> _Split:
        # The pooled axes come last, so the parts of a cell arrive one after another.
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
            steps = (own[:, aggregates.ORIGIN] - self.means[groups]) + own[:, aggregates.OFFSET]
            between, within = sums
            np.add.at(between, groups, own[:, WEIGHT] * steps**2)
            np.add.at(within, groups, own[:, SQUARES])
        return sums
