"""`summarize`: counts, moments, extremes, quantiles and tails, by any groups."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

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
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import is_nan, where
from lotsweep.groupby.aggregation import NOWHERE, Aggregation
from lotsweep.groupby.missing_counts import as_attrs, left_out_of, omission_counts
from lotsweep.groupby.quantiles import find_quantiles, require_room_for_quantiles
from lotsweep.groupby.study import By, study
from lotsweep.groupby.warning_counts import are_cheap, note_counts, notes_of
from lotsweep.inventory.outputs import CASES
from lotsweep.limits import require_memory
from lotsweep.parse.values import read_number
from lotsweep.scenarios.indices import positions
from lotsweep.sources.source import Source, every_tile
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource
from lotsweep.sweep.copies import with_own_coords

_PLAIN = {"units": "1"}


def summarize(
    source: AnySource,
    output: str | Sequence[str] | None = None,
    *,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    quantiles: Sequence[float] | None = None,
    tails: Sequence[float] | None = None,
    extremes: bool = False,
    notes: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Counts, moments, extremes and quantiles of some outputs, by any groups.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str or list of str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2". A list is
        answered in one pass, along a dimension `output`.
    by : str, dict or list of them, optional
        What to keep apart: an axis, a column along one, "best_case", "stock_regime" or
        "best_<axis>". A dict makes bins, from their number or their edges: `{"demand": 10}`.
    where : str, optional
        Only the points that meet a condition, such as "order_quantity < 3000".
    weights : str, optional
        An input, a column or a formula that says how likely each point is. Weights need not add up
        to 1, and points that weigh 0 are not counted.
    total : str, optional
        An axis to sum over first, such as "item". Items with no answer in any scenario are left
        out and counted in `attrs`. Any other gap makes that total NaN.
    quantiles : list of float, optional
        Shares from 0 to 1. They add `quantiles`, which are within `quantile_error` (at most 1e-10
        of each value) of NumPy's. With weights they follow its method "inverted_cdf".
    tails : list of float, optional
        Shares above 0 and up to 1. They add `tail_mean`, the mean of that lowest share of the
        points. A point on the edge counts in part.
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
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.

    Returns
    -------
    xarray.Dataset
        `count`, `mean`, `std`, `min`, `max` and `case_share`, for each group. Points with no
        answer are left out, and counted in `attrs`. So are answers that need care, as
        `note_<name>`. With order limits, the cases are those of the order that can be placed.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.summarize(sweep, "profit", by="M")["count"].values.tolist()
    [3, 3]
    >>> both = ls.summarize(sweep, ["profit", "order_quantity"], where="h > 4", weights="M")
    >>> int(both["count"].sel(output="profit"))
    4
    """
    executor = Executor.read(workers, client)
    shares, tails = _read_shares("quantile", quantiles), _read_shares("tail", tails)
    if 0 in tails:
        raise InputError("A tail of 0 holds no points. Give a share above 0, as in [0.05].")
    grid = study(
        source,
        executor,
        by=by,
        where=where,
        weights=weights,
        total=total,
        storage_options=storage_options,
    )
    is_list = np.iterable(output) and not isinstance(output, str)
    outputs = output if output is not None and is_list else [output]
    planes = list(dict.fromkeys(map(grid.plane, outputs)))
    if not planes:
        raise InputError('The list of outputs is empty. Name one, such as "profit".')
    added = {"case": True, "output": is_list, "quantile": shares, "tail": tails}
    if taken := [dim for dim in grid.group_dims if added.get(dim)]:
        raise InputError(f"This summary has its own dimension {taken[0]}. Rename the one in by.")
    require_room_for_quantiles(grid, len(shares), len(tails))
    notes = grid.has_inputs and (are_cheap(grid) if notes is None else notes)
    with np.errstate(over="ignore", invalid="ignore"):
        each, counts = _gather(grid, planes, executor, extremes=extremes, notes=notes)
        parts = [
            _variables(grid, plane, totals, shares, tails, executor)
            for plane, totals in zip(planes, each, strict=True)
        ]
    variables = _along_outputs(parts) if is_list else parts[0]

    coords = {"case": xr.Variable("case", list(CASES), _PLAIN | {"long_name": "credit case"})}
    for dim, labels in (("quantile", shares), ("tail", tails), ("output", planes)):
        if added[dim]:
            coords[dim] = xr.Variable(dim, labels, _PLAIN | {"long_name": dim})
    if is_list:
        coords["output_units"] = xr.Variable("output", [grid.output(p).unit for p in planes])
    taken = [*variables, *coords]
    coords = {f"input_{n}" if n in taken else n: c for n, c in grid.group_labels().items()} | coords
    attrs = {"output": planes if is_list else planes[0], "pooled": list(grid.pooled)}
    counted = as_attrs(left_out_of(counts)) | (notes_of(counts) if notes else {"notes_skipped": 1})
    result = xr.Dataset(variables, coords, {**attrs, **counted, **grid.scope.attrs})
    return with_own_coords(result.transpose(*grid.scope.order, ...))


def _along_outputs(parts: list[dict[str, xr.Variable]]) -> dict[str, xr.Variable]:
    """Units and meanings stay where the outputs agree on them."""
    return {
        name: xr.Variable.concat([p[name] for p in parts], "output", combine_attrs="drop_conflicts")
        for name in parts[0]
    }


def _variables(
    grid: Source,
    plane: str,
    totals: Arrays,
    shares: Sequence[float],
    tails: Sequence[float],
    executor: Executor,
) -> dict[str, xr.Variable]:
    """One output's summary."""
    mean, std = _mean_and_std(grid, plane, totals, executor)
    moments, cases = totals["moments"], np.stack([totals[f"case {c}"] for c in CASES], axis=1)

    own = grid.attrs_of(plane)
    empty = np.where(moments[:, COUNT] > 0, 0.0, np.nan)  # added, it blanks the empty groups
    with_case = np.where(cases.any(axis=1), moments[:, WEIGHT], np.nan)[:, None]

    def variable(values: NDArray[Any], meaning: str, attrs: Any, *more: str) -> xr.Variable:
        shaped = values.reshape((*grid.group_shape, *values.shape[1:]))
        return xr.Variable((*grid.group_dims, *more), shaped, attrs | {"long_name": meaning})

    variables = {
        "count": variable(moments[:, COUNT].astype(np.int64), "points with an answer", _PLAIN),
        "mean": variable(mean + empty, f"mean {plane}", own),
        "std": variable(std + empty, f"standard deviation of {plane}", own),
        "min": variable(totals["min"] + empty, f"lowest {plane}", own),
        "max": variable(totals["max"] + empty, f"highest {plane}", own),
        "case_share": variable(cases / with_case, "share in each case", _PLAIN, "case"),
    }
    if shares or tails:
        values, errors, means = find_quantiles(grid, plane, totals, shares, tails, executor)
    if shares:
        variables["quantiles"] = variable(values, f"quantiles of {plane}", own, "quantile")
        variables["quantile_error"] = variable(errors, "bound on their error", own, "quantile")
    if tails:
        variables["tail_mean"] = variable(means, f"mean of the lowest {plane}", own, "tail")
    if "min at" in totals:
        for end in ("min", "max"):
            for dim, labels in _labels_at(grid, totals[f"{end} at"]).items():
                attrs = _PLAIN | grid.dataset[dim].attrs
                variables[f"{end}_at_{dim}"] = variable(labels, f"{dim} at the {end}", attrs)
    return variables


def _labels_at(grid: Source, places: NDArray[np.int64]) -> Arrays:
    """For each pooled axis, the label of one point in each group. A group with none has NaN."""
    is_found, found = places != NOWHERE, {}
    for dim, at in positions(np.where(is_found, places, 0), grid.pooled, grid.pooled_shape).items():
        labels = grid.dataset[dim].values[at]
        if not is_found.all():
            labels = labels if labels.dtype.kind in "fiu" else labels.astype(object)
            labels = np.where(is_found, labels, np.nan)
        found[dim] = labels
    return found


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
    mean, std = found
    # One infinity makes the mean infinite, and opposite ones make it NaN.
    mean = np.where(is_finite, mean, totals["min"] + totals["max"])
    return mean, np.where(is_finite, std, np.nan)


def gather_moments(source: Source, plane: str, executor: Executor) -> Arrays:
    """Each group's moments, extremes and counts."""
    (totals,), counts = _gather(source, [plane], executor, extremes=False, notes=False)
    return totals | counts


def _gather(
    source: Source, planes: Sequence[str], executor: Executor, *, extremes: bool, notes: bool
) -> tuple[list[Arrays], Arrays]:
    """In one pass: each output's totals, and the counts of points that lack any or need care."""
    groups = math.prod(source.group_shape)
    require_memory(
        groups * len(planes) * 300, f"A summary of {groups:,} groups", "Keep fewer axes in by."
    )
    values, case = [source.expression(plane) for plane in planes], source.case()
    aggregates: dict[str, Aggregate] = {}
    argmin = {}
    for n, value in enumerate(values):
        aggregates |= {
            f"{n}:moments": Moments(value, weight=source.scope.weight),
            f"{n}:min": Minimum(value),
            f"{n}:max": Maximum(value),
            **{f"{n}:case {c}": source.scope.mass(is_known(value) & (case == c)) for c in CASES},
        }
        if extremes:
            argmin[f"{n}:min at"] = source.selected(value)
            argmin[f"{n}:max at"] = source.selected(-value)
    # `every` is known where all the outputs are, and `some` where any is.
    every = functools.reduce(lambda a, b: where(is_nan(a), a, b), values)
    some = functools.reduce(lambda a, b: where(is_nan(a), b, a), values)
    has_gaps = source.may_have_gaps(every)
    counts = {
        **(omission_counts(every, source.expression("flags")) if has_gaps else {}),
        **(note_counts(source, some) if notes else {}),
    }
    reducer = Aggregation("Summarising", aggregates | counts, argmin=argmin)
    found = source.reduce(reducer, executor, every_tile if source.scope.is_filtered else None)
    each = [
        {name.removeprefix(start): own for name, own in found.items() if name.startswith(start)}
        for start in (f"{n}:" for n in range(len(planes)))
    ]
    return each, {name: found[name] for name in counts}


def _read_shares(kind: str, typed: Any) -> list[float]:
    if typed is None:
        return []
    shares = [read_number(kind, share) for share in np.ravel(np.array(typed, object))]
    if not all(0 <= share <= 1 for share in shares):
        raise InputError(
            f"{kind.title()}s lie between 0 and 1, as in [0.05, 0.5, 0.95], unlike {typed}."
        )
    return list(dict.fromkeys(shares))
