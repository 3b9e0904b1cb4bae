"""Groups by bins. A value that only rounding keeps from an edge counts as on it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.aggregates import Floats, Maximum, Minimum
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import (
    Expr,
    as_float,
    at_least,
    at_most,
    floor,
    is_finite,
    number,
    where,
)
from lotsweep.groupby.grouping import Grouper, Grouping
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.parse.values import read_count, read_number
from lotsweep.sources.names import column_of, column_variable, expression, precision_of, resolve
from lotsweep.sources.source import Source

MOST_BINS = 1000


def by_bins(source: Source, typed: Any, bins: Any, executor: Executor) -> Grouper:
    """Some bins of equal width, or those between some edges. As in NumPy, the last is closed."""
    if isinstance(typed, str) and (found := column_of(source, typed)):
        name, column = found
        values, attrs = column.values, column.attrs
        if values.dtype.kind not in "fiub":
            raise InputError(f"{name} is text, so it has no bins. Group by its name alone.")
        value, precision = column_variable(source, column), precision_of(source)
        edges = _read_edges(name, bins, precision, lambda: values[np.isfinite(values)])
    else:
        name = resolve(source, typed)
        value, attrs = expression(source, name), source.attrs_of(name)
        precision = precision_of(source, value)
        edges = _read_edges(name, bins, precision, lambda: _finite_ends(source, value, executor))
    columns = {"": edges[:-1] / 2 + edges[1:] / 2, "_low": edges[:-1], "_high": edges[1:]}
    labels = {name + end: xr.Variable(name, own, attrs) for end, own in columns.items()}
    return Grouper(name, len(edges) - 1, _place(value, edges, precision), labels)


@np.errstate(all="ignore")
def _place(value: Expr, edges: Floats, precision: float) -> Expr:
    count, widths = len(edges) - 1, np.diff(edges)
    step = (edges[-1] - edges[0]) / count
    is_even = 1e-300 < step < math.inf and np.ptp(widths) <= 1e-15 * abs(edges).max()
    sizes = np.full(count + 1, abs(edges).max()) if is_even else abs(edges)
    narrower = np.fmin(np.r_[widths, np.nan], np.r_[np.nan, widths])
    slack = np.nan_to_num(np.fmin(precision * sizes, narrower / 100), posinf=0)
    starts = edges - slack
    if is_even:
        place = floor((value - number(starts[0])) * number(1 / step))
        place = at_most(at_least(place, 0), count - 1)
    else:
        place = sum((as_float(value >= number(edge)) for edge in starts[1:-1]), as_float(0))
    is_within = (value >= number(starts[0])) & (value <= number(edges[-1] + slack[-1]))
    return where(is_within, place, math.nan)


def _finite_ends(source: Source, value: Expr, executor: Executor) -> Floats:
    own = {"low": Minimum(value, is_finite(value)), "high": Maximum(value, is_finite(value))}
    found = reduce(source, Grouping.of(source), Aggregation("Finding bins", own), executor)
    ends: Floats = np.concatenate([found["low"], found["high"]])
    return ends[np.isfinite(ends)]


def _read_edges(name: str, bins: Any, precision: float, finite: Callable[[], Floats]) -> Floats:
    """The `finite` values to span may take a pass, so they are asked only for a number of bins."""
    if np.ndim(bins):
        edges = np.array([read_number(f"an edge for {name}", edge) for edge in bins])
    else:
        count = min(read_count(f"The number of bins for {name}", bins), MOST_BINS + 1)
        if not (values := finite()).size:
            raise InputError(f"{name} has no values to put in bins. Group by something else.")
        low, high = float(values.min()), float(values.max())
        size = max(abs(low), abs(high))
        if high - low <= max(precision, 1e-15 * count) * size:  # a constant, but for rounding
            reach = max(0.5, size * 1e-6)
            low, high = low - reach, low + reach
        edges = 2 * np.linspace(low / 2, high / 2, count + 1)
    if not 1 < len(edges) <= MOST_BINS + 1 or not (edges[1:] > edges[:-1]).all():
        raise InputError(f"{name} takes 1 to {MOST_BINS:,} bins, or their edges in rising order.")
    return edges
