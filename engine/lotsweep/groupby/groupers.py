"""Groups that are not axes: the values of a column, the categories of an output, or bins."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.backends.aggregates import Floats, Maximum, Minimum
from lotsweep.errors import InputError, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, as_float, is_finite, number, where
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.groupby.grouping import Key
from lotsweep.inventory.outputs import CASES
from lotsweep.limits import require_memory
from lotsweep.parse.builder import attributes
from lotsweep.parse.values import full_name, read_count, read_number
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.formulas import column_variable
from lotsweep.sources.source import Source

MOST_BINS = 1000
_CASES = ("best_case", "orderable_case")


def key_of(source: Source, typed: Any) -> Key:
    """A group for each value of a name."""
    if not isinstance(typed, str):
        raise unknown("axis", typed, source.axes)
    name = typed.removeprefix("best_") if typed.removeprefix("best_") in source.chosen else typed
    if name in source.chosen:
        plane = f"best_{name}"
        return _key(plane, source.expression(plane), source.categories(plane), f"best {name}")
    if name in _CASES:
        case = as_float(source.case() if name == "best_case" else source.stored(name))
        return _key(source.answer(name), where(case > 0, case - 1, math.nan), CASES, "credit case")
    if found := _column(source, name):
        return _values_of_column(source, *found)
    if name in (*source.held, *source.solvable):
        if categories := source.categories(name):
            plane = source.answer(name)
            return _key(plane, source.expression(plane), categories, source.output(name).meaning)
        raise InputError(
            f'{name} is an output with many values. Group it in bins: by={{"{name}": 10}}, '
            f"or --by {name}=10."
        )
    raise unknown("axis", typed, [*source.axes, *map(str, source.labels(source.axes)), *_CASES])


def _values_of_column(source: Source, name: str, column: xr.Variable) -> Key:
    places, values = pd.factorize(np.ravel(column.values), sort=column.dtype.kind != "O")
    if not len(values):
        raise InputError(f"{name} has no values to group by. Fill that column, or use another.")
    known = np.where(places < 0, np.nan, places).reshape(column.shape)
    place = column_variable(source, xr.Variable(column.dims, known))
    labels = xr.Variable(name, values, column.attrs, fastpath=True)
    return Key(name, len(values), place, {name: labels})


def bins_of(source: Source, typed: Any, bins: Any, executor: Executor) -> Key:
    """Some bins of equal width, or those between some edges. As in NumPy, the last is closed."""
    if isinstance(typed, str) and (found := _column(source, typed)):
        name, column = found
        return _bins_of_column(source, name, column, bins)
    return _bins_of_output(source, source.plane(typed), bins, executor)


def _bins_of_column(source: Source, name: str, column: xr.Variable, bins: Any) -> Key:
    if column.dtype.kind not in "fiub":
        raise InputError(f"{name} is text, so it has no bins. Group by its name alone.")
    values = column.values

    def ends() -> tuple[float, float]:
        finite = values[np.isfinite(values)]
        return finite.min(initial=np.inf), finite.max(initial=-np.inf)

    edges = _read_edges(name, bins, ends)
    passed = np.searchsorted(edges[1:-1], values, side="right")
    places = np.where((edges[0] <= values) & (values <= edges[-1]), passed, np.nan)
    place = column_variable(source, xr.Variable(column.dims, places))
    return _binned_key(name, place, edges, column.attrs)


def _bins_of_output(source: Source, plane: str, bins: Any, executor: Executor) -> Key:
    value = source.expression(plane)

    def ends() -> tuple[float, float]:
        own = {"low": Minimum(value, is_finite(value)), "high": Maximum(value, is_finite(value))}
        totals = source.reduce(Aggregation("Finding bins", own), executor)
        return totals["low"].item(), totals["high"].item()

    edges = _read_edges(plane, bins, ends)
    passed = sum((as_float(value >= number(edge)) for edge in edges[1:-1]), as_float(0))
    place = where((value >= number(edges[0])) & (value <= number(edges[-1])), passed, math.nan)
    return _binned_key(plane, place, edges, source.attrs_of(plane))


def _read_edges(name: str, bins: Any, ends: Callable[[], tuple[float, float]]) -> Floats:
    """`ends` may take a pass, so it is called only for a number of bins."""
    if np.ndim(bins):
        edges = np.array([read_number(f"an edge for {name}", edge) for edge in bins])
    else:
        count = read_count(f"The number of bins for {name}", bins)
        low, high = ends()
        if low > high:
            raise InputError(f"{name} has no values to put in bins. Group by something else.")
        edges = np.histogram_bin_edges([low, high], min(count, MOST_BINS + 1))
    if not 1 < len(edges) <= MOST_BINS + 1 or not (np.diff(edges) > 0).all():
        raise InputError(f"{name} takes 1 to {MOST_BINS:,} bins, or their edges in rising order.")
    return edges


def _binned_key(name: str, place: Expr, edges: Floats, attrs: Mapping[Any, Any]) -> Key:
    columns = {"": edges[:-1] / 2 + edges[1:] / 2, "_low": edges[:-1], "_high": edges[1:]}
    labels = {name + end: xr.Variable(name, values, attrs) for end, values in columns.items()}
    return Key(name, len(edges) - 1, place, labels)


def _column(source: Source, typed: str) -> tuple[str, xr.Variable] | None:
    """A label or an input, along the axes that it varies on."""
    labels = source.labels(source.axes)
    name = typed if typed in labels else full_name(typed)
    is_input = source.has_inputs and name in source.scenarios and name not in source.held
    if name in labels and not (is_input and _differs(source.scenarios, name)):
        return name, labels[name].to_base_variable()
    if not is_input or name == "rework_return":
        return None
    scenarios = source.scenarios
    dims = scenarios.dims_of(name)
    require_memory(40 * scenarios.size_of(name), f"The values of {name}", "Group by an axis.")
    values = scenarios.evaluate({name: scenarios.inputs[name]})[name]
    shape = [scenarios.sizes[dim] for dim in dims]
    return name, xr.Variable(dims, np.reshape(values, shape), attributes(name))


def _differs(scenarios: Scenarios, name: str) -> bool:
    """Whether the model takes an input otherwise than its coordinate shows."""
    return scenarios.is_scaled(name) or (name != "rework_return" and scenarios.coords[name].is_text)


def _key(name: str, place: Expr, labels: Any, meaning: str) -> Key:
    values = np.array(labels, object if isinstance(labels[0], str) else None)
    own = xr.Variable(name, values, {"units": "1", "long_name": meaning}, fastpath=True)
    return Key(name, len(values), place, {name: own})
