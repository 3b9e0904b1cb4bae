"""`summarize`: counts, moments, extremes and quantiles, by any axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis.aggregation import NOWHERE, Aggregation
from lotsweep.analysis.care import are_cheap, note_counts, notes_of
from lotsweep.analysis.omissions import as_attrs, left_out_of, omission_counts
from lotsweep.analysis.quantiles import find_quantiles, require_room_for_quantiles
from lotsweep.analysis.study import By, study
from lotsweep.backends.aggregates import (
    COUNT,
    SQUARES,
    WEIGHT,
    Aggregate,
    Floats,
    Maximum,
    Minimum,
    Moments,
    is_known,
    means_of,
)
from lotsweep.backends.program import Arrays
from lotsweep.errors import InputError
from lotsweep.intake.values import read_number
from lotsweep.limits import require_memory
from lotsweep.model.outputs import CASES
from lotsweep.scenarios.indices import positions
from lotsweep.sweep.any_source import AnySource
from lotsweep.sweep.copies import with_own_coords
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source


def summarize(
    source: AnySource,
    output: str | None = None,
    *,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    quantiles: Sequence[float] | None = None,
    extremes: bool = False,
    notes: bool | None = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Counts, moments, extremes and quantiles of an output, by any axes.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    by : str or list of str, optional
        The axes to keep apart. The others are pooled.
    quantiles : list of float, optional
        Shares from 0 to 1. They add `quantiles`, which are within `quantile_error` (at most 1e-10
        of each value) of NumPy's.
    extremes : bool
        Add `min_at_<axis>` and `max_at_<axis>` for each pooled axis.
    notes : bool, optional
        Count the answers that need care, which takes about half as long again. The default is to
        count them for up to 10⁷ points, and wherever it is nearly free. Where they are not counted,
        `attrs["notes_skipped"]` is 1.
    workers : int, optional
        The number of threads. The default is one for each core.
    client : distributed.Client, optional
        A dask cluster to work on, in place of `workers`.

    Returns
    -------
    xarray.Dataset
        `count`, `mean`, `std`, `min`, `max` and `case_share`, over the `by` axes. Points with no
        answer are left out, and counted in `attrs`. So are answers that need care, as
        `note_<name>`. With order limits, the cases are those of the order that can be placed.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.summarize(sweep, "profit", by="M")["count"].values.tolist()
    [3, 3]
    """
    executor, shares = Executor.read(workers, client), _read_shares(quantiles)
    grid = study(source, executor, by=by, where=where, weights=weights, total=total)
    plane = grid.plane(output)
    require_room_for_quantiles(grid, len(shares))
    notes = grid.has_inputs and (are_cheap(grid) if notes is None else notes)
    with np.errstate(over="ignore", invalid="ignore"):
        totals = gather_moments(grid, plane, executor, extremes=extremes, notes=notes)
        mean, std = _mean_and_std(grid, plane, totals, executor)
    moments, cases = totals["moments"], np.stack([totals[f"case {c}"] for c in CASES], axis=1)

    own, plain = grid.attrs_of(plane), {"units": "1"}
    count = np.where(moments[:, COUNT] > 0, moments[:, COUNT], np.nan)
    empty = count * 0
    with_case = np.where(cases.any(axis=1), moments[:, WEIGHT], np.nan)[:, None]

    def variable(values: NDArray[Any], meaning: str, attrs: Any, *more: str) -> xr.Variable:
        shaped = values.reshape((*grid.group_shape, *values.shape[1:]))
        return xr.Variable((*grid.group_dims, *more), shaped, attrs | {"long_name": meaning})

    variables = {
        "count": variable(moments[:, COUNT].astype(np.int64), "points with an answer", plain),
        "mean": variable(mean + empty, f"mean {plane}", own),
        "std": variable(std + empty, f"standard deviation of {plane}", own),
        "min": variable(totals["min"] + empty, f"lowest {plane}", own),
        "max": variable(totals["max"] + empty, f"highest {plane}", own),
        "case_share": variable(cases / with_case, "share in each case", plain, "case"),
    }
    coords = grid.group_labels()
    coords["case"] = xr.Variable("case", list(CASES), plain | {"long_name": "credit case"})
    if shares:
        values, errors = find_quantiles(grid, plane, totals, shares, executor)
        variables["quantiles"] = variable(values, f"quantiles of {plane}", own, "quantile")
        variables["quantile_error"] = variable(errors, "bound on their error", own, "quantile")
        coords["quantile"] = xr.Variable("quantile", shares, plain | {"long_name": "quantile"})
    for end in ("min", "max") if extremes else ():
        place = totals[f"{end} at"]
        found = place != NOWHERE
        for dim, at in positions(place * found, grid.pooled, grid.pooled_shape).items():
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
    attrs = {"output": plane, "pooled": list(grid.pooled), **as_attrs(left_out_of(totals))}
    attrs |= notes_of(totals) if notes else {"notes_skipped": 1}
    result = xr.Dataset(variables, coords, {**attrs, **grid.scope.attrs})
    return with_own_coords(result.transpose(*grid.scope.order, ...))


def _mean_and_std(
    source: Source, plane: str, totals: Arrays, executor: Executor
) -> tuple[Floats, Floats]:
    def read(moments: Floats) -> Floats:
        return np.array([means_of(moments), np.sqrt(moments[:, SQUARES] / moments[:, WEIGHT])])

    found = read(totals["moments"])
    is_finite = np.isfinite(totals["min"]) & np.isfinite(totals["max"])
    if (overflowed := is_finite & ~np.isfinite(found).all(axis=0)).any():
        scale = 2.0**-600
        scaled = Moments(source.expression(plane) * scale, weight=source.scope.weight)
        again = Aggregation("Summarising", {"moments": scaled})
        found = np.where(overflowed, read(source.reduce(again, executor)["moments"]) / scale, found)
    mean = np.where(is_finite, found[0], totals["min"] + totals["max"])
    return mean, np.where(is_finite, found[1], np.nan)


def gather_moments(
    source: Source, plane: str, executor: Executor, *, extremes: bool = False, notes: bool = False
) -> Arrays:
    """Each group's moments, extremes and counts, and perhaps where its extremes lie."""
    groups = math.prod(source.group_shape)
    require_memory(groups * 300, f"A summary of {groups:,} groups", "Keep fewer axes in by.")
    value, case = source.expression(plane), source.case()
    aggregates: dict[str, Aggregate] = {
        "moments": Moments(value, weight=source.scope.weight),
        "min": Minimum(value),
        "max": Maximum(value),
        **{f"case {c}": source.scope.mass(is_known(value) & (case == c)) for c in CASES},
        **omission_counts(value, source.expression("flags")),
        **(note_counts(source, value) if notes else {}),
    }
    argmin = (
        {"min at": source.selected(value), "max at": source.selected(-value)} if extremes else {}
    )
    return source.reduce(Aggregation("Summarising", aggregates, argmin=argmin), executor)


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
