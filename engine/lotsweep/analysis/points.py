"""Points of a source as rows: their labels, their outputs and then their inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.errors import InputError, warn
from lotsweep.execution.executor import Executor
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.total import TotalSource
from lotsweep.model.parts import NO_OPTIMUM
from lotsweep.parse.recipes import SOLVED_WITH, recipe_metadata
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE, OPTIONS, options_of
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import ComputedSource
from lotsweep.sources.evaluator import Evaluator
from lotsweep.sources.names import condition
from lotsweep.sources.source import Source

Columns = dict[str, NDArray[Any]]


def flattened(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    return np.ravel(variable.to_base_variable().set_dims(sizes).transpose(*sizes).values)


def metadata_of(source: Source) -> dict[str, str]:
    if source.has_inputs:
        return recipe_metadata(source.scenarios)
    return metadata_in(source.dataset.attrs)


def metadata_in(attrs: Mapping[Any, Any]) -> dict[str, str]:
    return {INPUTS_ATTRIBUTE: str(attrs[SOLVED_WITH])} if SOLVED_WITH in attrs else {}


def frame_attrs(source: Source) -> dict[str, Any]:
    """What lets `to_latex` show the labels of the options that were chosen."""
    return {OPTIONS: options_of(source.scenarios)} if source.chosen else {}


def warn_if_inputs_are_unknown(source: Source) -> None:
    """Totals and comparisons never have inputs, so they have lost none."""
    if source.has_inputs or isinstance(source, TotalSource):
        return
    if "changed_inputs" in source.dataset.attrs:
        return
    try:
        _ = source.scenarios
    except InputError as error:
        warn(f"The rows show only the inputs that are coordinates. {error}")


def rows_at(
    source: Source, grouping: Grouping, points: Columns, ranked: Columns, executor: Executor
) -> Columns:
    """Whole rows for some points, which were chosen by the values in `ranked`."""
    shown, count = source.default, len(next(iter(ranked.values())))
    if isinstance(source, ComputedSource):
        text = grouping.attrs.get("where")
        shown = source.default_with([*ranked, *(condition(source, text).reads if text else ())])
    outputs = {n: own[:count] for n, own in source.read_points(shown, points, executor).items()}
    formulas = {name: own for name, own in ranked.items() if name not in outputs}
    return with_labels(source, points, formulas | outputs, constants=True)


def with_labels(source: Source, points: Columns, outputs: Columns, *, constants: bool) -> Columns:
    """Outputs at some points, between their labels and their inputs.

    The inputs are as the model took them, and include those that never vary if `constants` is set.
    Along an axis that is chosen, the labels and inputs are the winner's.
    """
    count = len(next(iter(outputs.values())))
    columns = {axis: points[axis] for axis in source.axes}
    inputs = _inputs_at(source.scenarios, points, count) if source.has_inputs else {}
    winners = {
        axis: np.nan_to_num((inputs | outputs)[f"best_{axis}"], nan=NO_OPTIMUM).astype(np.intp)
        for axis in source.chosen
    }
    at, axes = points | winners, (*source.axes, *winners)
    for name, label in source.labels(axes).items():
        values = np.broadcast_to(label.values[tuple(at[str(d)] for d in label.dims)], count)
        if name != "case":
            columns[str(name)] = values.astype(object) if values.dtype.kind in "UT" else values
    columns |= outputs
    if not source.has_inputs:
        return columns

    scenarios = source.scenarios
    for name in source.model.numbers:
        if name in inputs and (constants or name in columns or scenarios.dims_of(name)):
            if name in axes and scenarios.is_scaled(name):
                columns = {f"input_{n}" if n == name else n: c for n, c in columns.items()}
            columns[name] = np.broadcast_to(inputs[name], count)
    for name in source.model.categories:
        if constants and name in scenarios.fixed:
            columns[name] = np.full(count, scenarios.fixed[name], object)
    for name, own in scenarios.coords.items():
        if name in columns and (along := [winners[d] for d in own.dims if d in winners]):
            blank = None if columns[name].dtype.kind == "O" else np.nan
            columns[name] = np.where(along[0] < 0, np.array(blank), columns[name])
    return columns


def _inputs_at(scenarios: Scenarios, points: Columns, count: int) -> Columns:
    """Every input at some points, and the place of each option that is chosen there."""
    picked = scenarios.take_points([points[axis] for axis in scenarios.sizes])
    if not scenarios.model.decides_inputs:
        return picked.values()
    winners = (f"best_{axis}" for axis in scenarios.model.chosen)
    wanted = {name: picked.inputs[name] for name in picked.model.numbers if name in picked}
    wanted |= {name: picked.solution[name] for name in winners}
    if not count:
        return dict.fromkeys(wanted, np.empty(0))
    # Decisions are searches, which are worth compiling.
    evaluate = Evaluator(wanted, picked.sizes, *picked.variables, picked.shape, count)
    return evaluate((slice(0, count),))
