"""`variance_shares`: an exact analysis of variance over a full grid."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.drawn_inputs import Shares, estimate_note, with_drawn_inputs
from lotsweep.analysis.sensitivity.noise import moments_and_noise
from lotsweep.analysis.sensitivity.sums_of_squares import BetweenAndWithin, SumsOfSquares
from lotsweep.backends import aggregates
from lotsweep.backends.aggregates import COUNT, SQUARES, WEIGHT, Floats, Maximum, Minimum, Moments
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, number, variable
from lotsweep.groupby.counts import refuse_missing
from lotsweep.groupby.groupers import By, group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, reduce, weigh
from lotsweep.parse.keywords import documented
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
_TOLERANCE, _MOST_CELLS = 1e-9, 2**18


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

    Every point must have an answer. It takes about three passes, or with `by`, `where` or
    `weights` three for each axis and one for each pair.

    A sample's inputs get rows of their own. Their `first_order` is an estimate, from bins of the
    draws. Their `total` is NaN, since that needs the draws of `sobol`.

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
    moments, noise, missing = moments_and_noise(grid, grouping, name, executor)
    value = expression(grid, name)
    refuse_missing(grid.model, missing, int(moments[:, COUNT].sum()) + missing["points"], name)
    if grouping.is_filtered:
        _require_independence(grid, grouping, moments, executor)

    attrs = {"output": name, "pooled": list(axes), **grouping.attrs}
    squares, means = _squares_to_share(attrs, name, moments, noise), aggregates.means_of(moments)

    def between_and_within(*kept: str) -> Floats:
        """Each group's shares between the cells that some axes make, and within those cells."""
        cells = math.prod(grid.sizes[axis] for axis in kept)
        reducer = BetweenAndWithin(Moments(value, weight=grouping.weight), means, cells)
        return reduce(grid, grouping.keeping([*grouping.by, *kept]), reducer, executor) / squares

    alone, in_all = np.full((2, len(moments), len(axes)), np.nan)
    pairs = np.full((len(moments), len(axes), len(axes)), np.nan)
    if not np.isnan(squares).all():
        both = list(itertools.combinations(axes, 2)) if second_order else []
        between: dict[tuple[str, ...], Any] = {}
        if grouping.by or grouping.is_filtered:
            for i, axis in enumerate(axes):
                between[axis,], _ = between_and_within(axis)
                _, in_all[:, i] = between_and_within(*(other for other in axes if other != axis))
        else:
            between, within = _over_whole_grid(grid, value - number(means[0]), both, executor)
            between = {own: each / squares for own, each in between.items()}
            in_all[0] = [within[axis] / squares[0] for axis in axes]
        for i, axis in enumerate(axes):
            alone[:, i] = between[axis,]
        for pair in both:
            i, j = map(axes.index, pair)
            joint = between[pair] if pair in between else between_and_within(*pair)[0]
            pairs[:, i, j] = pairs[:, j, i] = (joint - alone[:, i] - alone[:, j]).clip(0)

    found = Shares(list(axes), alone, in_all, pairs)
    for axis in (axis for axis in axes if "sample" in grid.dataset[axis].attrs):
        found = with_drawn_inputs(found, grid, grouping, axis, value, squares, executor)
        attrs["estimated"] = (
            f"{attrs.get('estimated', '')} {estimate_note(grid, grouping, axis)}".strip()
        )
    axes, alone, in_all, pairs = tuple(found.names), found.alone, found.in_all, found.pairs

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


def _over_whole_grid(
    grid: Source, deviation: Expr, pairs: list[tuple[str, str]], executor: Executor
) -> tuple[dict[tuple[str, ...], float], dict[str, float]]:
    """The squares between the cells of each axis and of small pairs, and within each axis's lines.

    A pass does every axis that its blocks hold whole, and the next has the others last.
    """
    small = [own for own in pairs if math.prod(map(grid.sizes.__getitem__, own)) <= _MOST_CELLS]
    wanted, between, within = [*((axis,) for axis in grid.axes), *small], {}, dict[str, float]()
    while left := [axis for axis in grid.axes if axis not in within]:
        order = [*within, *left]
        shape, places = tuple(map(grid.sizes.__getitem__, order)), tuple(map(order.index, left))
        margins = [tuple(map(order.index, own)) for own in wanted]
        reducer = SumsOfSquares(deviation, shape, places, margins)
        found = reduce(grid, Grouping.of(grid, order[:-1]), reducer, executor)
        within |= {order[at]: found.within[at] for at in places if not np.isnan(found.within[at])}
        within.setdefault(order[-1], math.nan)
        for own, sums in zip(wanted, found.margins.values(), strict=True):
            between[own] = float(np.var(sums)) * sums.size**2 / math.prod(shape)
        wanted = []
    return between, within


def _require_independence(
    grid: Source, grouping: Grouping, moments: Floats, executor: Executor
) -> None:
    """Each point's probability must be the product of those of its values on the axes."""
    by, attrs, used = grouping.by, grouping.attrs, moments[:, COUNT] > 0
    whole = np.where(used, moments[:, WEIGHT], 1)
    columns = {"<mass>": Coordinate(by, whole.reshape(grouping.shape))}
    ratio, combinations = grouping.weight / variable("<mass>"), np.ones(len(whole))
    for place, axis in enumerate(grouping.pooled):
        along, name = grouping.keeping([*by, axis]), f"<margin {place}>"
        margin = weigh(grid, along, executor).reshape(len(whole), -1) / whole[:, None]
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


def _squares_to_share(attrs: dict[str, Any], output: str, moments: Floats, noise: Floats) -> Floats:
    """Each group's sum of squares, or NaN if it is empty or constant."""
    means, used = aggregates.means_of(moments), moments[:, COUNT] > 0
    variances = moments[:, SQUARES] / np.where(used, moments[:, WEIGHT], np.nan)
    varies = variances > noise**2
    if len(moments) == 1:
        note_if_constant(attrs, output, means[0], variances[0], noise[0])
    elif constant := np.count_nonzero(used & ~varies):
        attrs["note"] = f"{output} has no variance to share out in {constant:,} of the groups."
        warn(attrs["note"])
    return np.where(varies, moments[:, SQUARES], np.nan)


def note_if_constant(
    attrs: dict[str, Any], output: str, mean: float, variance: float, noise: float
) -> bool:
    """Shares of a variance that is only rounding would be nonsense."""
    if variance > noise**2:
        return False
    mean = 0 if abs(mean) <= noise else mean
    attrs["note"] = f"{output} is {mean:.12g} at every point, so it has no variance to share out."
    warn(attrs["note"])
    return True
