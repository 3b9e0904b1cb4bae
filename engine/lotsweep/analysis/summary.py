"""`summarize`: counts, moments, extremes and quantiles, by any axes."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis import kernels
from lotsweep.analysis.kernels import CASE_1, COUNT, HIGH, LOW, SQUARES, Floats
from lotsweep.analysis.omissions import as_attrs, omissions
from lotsweep.analysis.places import numbers, positions
from lotsweep.analysis.quantiles import find_quantiles
from lotsweep.analysis.source import AnySource, Block, Names, Source, source_of
from lotsweep.blocks import Shape
from lotsweep.errors import InputError
from lotsweep.intake.values import read_number
from lotsweep.limits import require_memory
from lotsweep.model.outputs import CASES
from lotsweep.sweep.pool import Pool

_NOWHERE = np.iinfo(np.int64).max


def summarize(
    source: AnySource,
    output: str = "profit",
    *,
    by: Names = None,
    quantiles: Sequence[float] | None = None,
    extremes: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """`count`, `mean`, `std`, `min`, `max` and `case_share` of an output, over the `by` axes.

    The other axes are pooled, and points with no answer are left out and counted in `attrs`.
    `quantiles` adds `quantiles`, within `quantile_error` (at most 1e-10 of each value) of
    NumPy's. `extremes` adds `min_at_<axis>` and `max_at_<axis>` for each pooled axis.
    """
    grid = source_of(source).grouped(by)
    plane, shares, pool = grid.plane(output), _read_shares(quantiles), Pool.read(workers, client)
    moments, places, left_out = gather_moments(grid, plane, pool, extremes=extremes)

    own, plain = grid.attrs_of(plane), {"units": "1"}
    count = np.where(moments[:, COUNT] > 0, moments[:, COUNT], np.nan)
    empty = count * 0
    with_case = np.where(moments[:, CASE_1:].any(axis=1), count, np.nan)[:, None]

    def variable(values: NDArray[Any], meaning: str, attrs: Any, *more: str) -> xr.Variable:
        shaped = values.reshape((*grid.group_shape, *values.shape[1:]))
        return xr.Variable((*grid.by, *more), shaped, attrs | {"long_name": meaning})

    variables = {
        "count": variable(moments[:, COUNT].astype(np.int64), "points with an answer", plain),
        "mean": variable(kernels.means_of(moments) + empty, f"mean {plane}", own),
        "std": variable(
            np.sqrt(moments[:, SQUARES] / count), f"standard deviation of {plane}", own
        ),
        "min": variable(moments[:, LOW] + empty, f"lowest {plane}", own),
        "max": variable(moments[:, HIGH] + empty, f"highest {plane}", own),
        "case_share": variable(
            moments[:, CASE_1:] / with_case, "share in each case", plain, "case"
        ),
    }
    coords = grid.labels(grid.by)
    coords["case"] = xr.Variable("case", list(CASES), plain | {"long_name": "credit case"})
    if shares:
        values, errors = find_quantiles(grid, plane, moments, shares, pool)
        variables["quantiles"] = variable(values, f"quantiles of {plane}", own, "quantile")
        variables["quantile_error"] = variable(errors, "bound on their error", own, "quantile")
        coords["quantile"] = xr.Variable("quantile", shares, plain | {"long_name": "quantile"})
    for end, place in zip(("min", "max"), places.T if extremes else (), strict=False):
        found = place != _NOWHERE
        for dim, at in positions(place * found, grid.pooled, grid.shape[len(grid.by) :]).items():
            labels = grid.dataset[dim]
            values = (
                labels.values[at]
                if found.all()
                else np.where(found, _gappy(labels.values[at]), np.nan)
            )
            variables[f"{end}_at_{dim}"] = variable(
                values, f"{dim} at the {end}", plain | labels.attrs
            )
    if clashes := variables.keys() & coords.keys():
        coords = {f"input_{name}" if name in clashes else name: c for name, c in coords.items()}
    return xr.Dataset(
        variables, coords, {"output": plane, "pooled": list(grid.pooled), **as_attrs(left_out)}
    )


def gather_moments(
    source: Source, plane: str, pool: Pool, *, extremes: bool = False
) -> tuple[Floats, NDArray[np.int64], Counter[str]]:
    """Each group's moments, and its first pooled points with the lowest and highest value."""
    groups = math.prod(source.group_shape)
    require_memory(groups * 200, f"A summary of {groups:,} groups", "Keep fewer axes in by.")
    moments, places = kernels.no_moments((groups,)), np.full((groups, 2), _NOWHERE)
    left_out: Counter[str] = Counter()
    reducer = functools.partial(_reduce, plane, source.shape, extremes)
    for _, (at, part, where, omitted) in source.reduce([plane], reducer, pool, "Summarising"):
        if where is not None:
            old, new = (m[:, [LOW, HIGH]] * (1, -1) for m in (moments[at], part))
            wins = (new < old) | ((new == old) & (where < places[at]))
            places[at] = np.where(wins & (part[:, [COUNT]] > 0), where, places[at])
        kernels.merge_moments(moments, at, part)
        left_out.update(omitted)
    return moments, places, left_out


def _reduce(
    plane: str, shape: Shape, extremes: bool, block: Block
) -> tuple[NDArray[np.int64], Floats, NDArray[np.int64] | None, Counter[str]]:
    rows, kept = block.rows(plane), block.kept
    moments, where = kernels.no_moments((len(rows),)), None
    kernels.add_moments(rows, block.rows("best_case"), moments)
    if extremes:
        local = np.stack(
            [(rows == moments[:, [end]]).argmax(axis=1) for end in (LOW, HIGH)], axis=1
        )
        where = numbers(block.region[kept:], shape[kept:], local)
    whole = moments[:, COUNT].sum() == rows.size
    omitted = Counter[str]() if whole else omissions(rows, block.rows("flags"))
    return numbers(block.groups, shape[:kept]), moments, where, omitted


def _gappy(labels: NDArray[Any]) -> NDArray[Any]:
    """Labels in a type that can also hold NaN."""
    return labels if labels.dtype.kind in "fiu" else labels.astype(object)


def _read_shares(typed: Any) -> list[float]:
    shares = (
        []
        if typed is None
        else [read_number("quantile", q) for q in np.ravel(np.array(typed, object))]
    )
    if not all(0 <= share <= 1 for share in shares):
        raise InputError(f"Quantiles lie between 0 and 1, as in [0.05, 0.5, 0.95], unlike {typed}.")
    return list(dict.fromkeys(shares))
