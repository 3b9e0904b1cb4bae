"""`summarize`: counts, moments, extremes, quantiles and tails, by any groups."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.backends.aggregates import (
    COUNT,
    SQUARES,
    WEIGHT,
    Floats,
    Maximum,
    Minimum,
    Moments,
    is_known,
    means_of,
)
from lotsweep.backends.program import Arrays
from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import is_nan, where
from lotsweep.groupby.counts import (
    all_known,
    missing_attrs,
    missing_reasons,
    note_attrs,
    note_conditions,
    notes_are_cheap,
)
from lotsweep.groupby.groupers import By, group_by
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.quantiles import Quantiles
from lotsweep.groupby.reduce import NOWHERE, Aggregation, Counts, Together, reduce
from lotsweep.limits import require_memory
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_number
from lotsweep.scenarios.blocks import positions
from lotsweep.sources.chunk_pruning import may_have_gaps
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.results import with_own_coords
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

_PLAIN = {"units": "1"}


@documented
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
    output : str or list of str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2". A list is
        answered in one pass, along a dimension `output`.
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

    Returns
    -------
    xarray.Dataset
        `count`, `mean`, `std`, `min`, `max`, `case_share` and `weight`, for each group. Points
        with no answer are left out, and counted in `attrs`. So are answers that need care, as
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
    grid = source_of(source, storage_options)
    grid, grouping = group_by(grid, executor, by=by, where=where, weights=weights, total=total)
    return summarize_groups(grid, grouping, executor, output, shares, tails, extremes, notes)


def summarize_groups(
    source: Source,
    grouping: Grouping,
    executor: Executor,
    output: str | Sequence[str] | None = None,
    shares: Sequence[float] = (),
    tails: Sequence[float] = (),
    extremes: bool = False,
    notes: bool | None = None,
) -> xr.Dataset:
    model, is_list = source.model, np.iterable(output) and not isinstance(output, str)
    outputs = output if output is not None and is_list else [output]
    names = list(dict.fromkeys(resolve(source, each) for each in outputs))
    if not names:
        raise InputError(f'The list of outputs is empty. Name one, such as "{model.objective}".')
    for axis in (axis for axis in source.chosen if f"best_{axis}" in names):
        warn(
            f"best_{axis} is a position along {axis}, counted from 0, and so is its summary. "
            f'To see how often each option wins, give by="best_{axis}".'
        )
    coords = {}
    added = {"case": model.case_numbers, "quantile": shares, "tail": tails}
    for dim, labels in (added | {"output": names if is_list else ()}).items():
        if labels and dim in grouping.dims:
            raise InputError(f"This summary has its own dimension {dim}. Rename the one in by.")
        if labels:
            meaning = model.case_noun if dim == "case" else dim
            coords[dim] = xr.Variable(dim, list(labels), _PLAIN | {"long_name": meaning})

    summary = _Summary(source, grouping, executor, shares, tails)
    notes = source.has_inputs and (notes_are_cheap(source) if notes is None else notes)
    with np.errstate(over="ignore", invalid="ignore"):
        *totals, missing, noted = summary.gather(names, extremes=extremes, notes=notes)
        parts = list(map(summary.variables, names, totals))
    variables = parts[0]
    if is_list:  # units and meanings stay where the outputs agree on them
        join = functools.partial(xr.Variable.concat, dim="output", combine_attrs="drop_conflicts")
        variables = {name: join([part[name] for part in parts]) for name in variables}
        coords["output_units"] = xr.Variable("output", [source.output(n).unit for n in names])

    taken = [*variables, *coords]
    kept = {f"input_{n}" if n in taken else n: c for n, c in grouping.labels(source).items()}
    attrs = {"output": names if is_list else names[0], "pooled": list(grouping.pooled)}
    counted = missing_attrs(missing) | (note_attrs(noted) if notes else {"notes_skipped": 1})
    result = xr.Dataset(variables, kept | coords, {**attrs, **counted, **grouping.attrs})
    return with_own_coords(result.transpose(*grouping.order, ...))


class _Summary:
    def __init__(
        self,
        source: Source,
        grouping: Grouping,
        executor: Executor,
        shares: Sequence[float] = (),
        tails: Sequence[float] = (),
    ) -> None:
        self.source, self.grouping, self.executor = source, grouping, executor
        is_ranked = shares or tails
        self.quantiles = Quantiles(source, grouping, executor, shares, tails) if is_ranked else None

    def gather(self, names: list[str], *, extremes: bool = False, notes: bool = False) -> list[Any]:
        """In one pass: each output's totals, the points that lack any, and those that need care."""
        source, grouping, groups = self.source, self.grouping, self.grouping.count
        size = groups * len(names) * 300
        require_memory(size, f"A summary of {groups:,} groups", "Keep fewer axes in by.")
        values, case = [expression(source, name) for name in names], source.case()
        reducers, cases = [], source.model.case_numbers
        for value in values:
            aggregates = {
                "moments": Moments(value, weight=grouping.weight),
                "min": Minimum(value),
                "max": Maximum(value),
                **{f"case {c}": grouping.mass(is_known(value) & (case == c)) for c in cases},
            }
            signed = {"min at": value, "max at": -value} if extremes else {}
            ends = {end: grouping.selected(own) for end, own in signed.items()}
            reducers.append(Aggregation("Summarising", aggregates, argmin=ends))
        # `every` is known where all the outputs are, and `some` where any is.
        every = all_known(values)
        some = functools.reduce(lambda a, b: where(is_nan(a), b, a), values)
        reducer = Together(
            *reducers,
            Counts(missing_reasons(source, every) if may_have_gaps(source, every) else {}),
            Counts(note_conditions(source, some) if notes else {}),
        )
        # Chunks in which no point counts add nothing, so the reducer need not see them.
        pick = (lambda _, left: left) if grouping.is_filtered else None
        return reduce(source, grouping, reducer, self.executor, pick)

    def variables(self, name: str, totals: Arrays) -> dict[str, xr.Variable]:
        """One output's summary."""
        source, grouping, moments = self.source, self.grouping, totals["moments"]
        found, own = dict[str, xr.Variable](), source.attrs_of(name)

        def add(key: str, values: NDArray[Any], meaning: str, attrs: Any, *more: str) -> None:
            shaped = values.reshape((*grouping.shape, *values.shape[1:]))
            found[key] = xr.Variable(
                (*grouping.dims, *more), shaped, attrs | {"long_name": meaning}
            )

        mean, std = self._mean_and_std(name, totals)
        empty = np.where(moments[:, COUNT] > 0, 0.0, np.nan)  # added, it blanks the empty groups
        add("count", moments[:, COUNT].astype(np.int64), "points with an answer", _PLAIN)
        add("mean", mean + empty, f"mean {name}", own)
        add("std", std + empty, f"standard deviation of {name}", own)
        add("min", totals["min"] + empty, f"lowest {name}", own)
        add("max", totals["max"] + empty, f"highest {name}", own)
        if source.model.cases:
            cases = np.stack([totals[f"case {c}"] for c in source.model.case_numbers], axis=1)
            cases = cases / np.where(cases.any(axis=1), moments[:, WEIGHT], np.nan)[:, None]
            add("case_share", cases, "share in each case", _PLAIN, "case")
        if self.quantiles:
            values, errors, means = self.quantiles.of(name, totals)
            if self.quantiles.shares:
                add("quantiles", values, f"quantiles of {name}", own, "quantile")
                add("quantile_error", errors, "bound on their error", own, "quantile")
            if self.quantiles.tails:
                add("tail_mean", means, f"mean of the lowest {name}", own, "tail")
        for end in ("min", "max") if "min at" in totals else ():
            is_found = totals[f"{end} at"] != NOWHERE
            places = np.where(is_found, totals[f"{end} at"], 0)
            for dim, at in positions(places, grouping.pooled, grouping.pooled_shape).items():
                labels, attrs = source.dataset[dim].values[at], source.dataset[dim].attrs
                if not is_found.all():
                    labels = labels if labels.dtype.kind in "fiu" else labels.astype(object)
                    labels = np.where(is_found, labels, np.nan)
                add(f"{end}_at_{dim}", labels, f"{dim} at the {end}", _PLAIN | attrs)
        add("weight", moments[:, WEIGHT], "weight of the points with an answer", _PLAIN)
        return found

    def _mean_and_std(self, name: str, totals: Arrays) -> tuple[Floats, Floats]:
        def read(moments: Floats) -> Floats:
            return np.array([means_of(moments), np.sqrt(moments[:, SQUARES] / moments[:, WEIGHT])])

        found = read(totals["moments"])
        is_finite = np.isfinite(totals["min"]) & np.isfinite(totals["max"])
        if (overflowed := is_finite & ~np.isfinite(found).all(axis=0)).any():
            scale = 2.0**-600
            scaled = Moments(expression(self.source, name) * scale, weight=self.grouping.weight)
            again = Aggregation("Summarising", {"moments": scaled})
            moments = reduce(self.source, self.grouping, again, self.executor)["moments"]
            found = np.where(overflowed, read(moments) / scale, found)
        mean, std = found
        # One infinity makes the mean infinite, and opposite ones make it NaN.
        mean = np.where(is_finite, mean, totals["min"] + totals["max"])
        return mean, np.where(is_finite, std, np.nan)


def _read_shares(kind: str, typed: Any) -> list[float]:
    if typed is None:
        return []
    shares = [read_number(kind, share) for share in np.ravel(np.array(typed, object))]
    if not all(0 <= share <= 1 for share in shares):
        raise InputError(
            f"{kind.title()}s lie between 0 and 1, as in [0.05, 0.5, 0.95], unlike {typed}."
        )
    return list(dict.fromkeys(shares))
