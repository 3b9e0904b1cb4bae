"""Points of a source as rows: their labels, their outputs and then their inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lotsweep.errors import InputError, warn
from lotsweep.model.parameters import PARAMETERS
from lotsweep.sweep.source import Source

Columns = dict[str, NDArray[Any]]


def flattened(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    return np.ravel(variable.to_base_variable().set_dims(sizes).transpose(*sizes).values)


def warn_if_inputs_are_unknown(source: Source) -> None:
    try:
        _ = source.scenarios
    except InputError as error:
        warn(f"The rows show only the inputs that are coordinates. {error}")


def with_labels(
    source: Source, positions: Columns, outputs: Columns, *, constants: bool
) -> Columns:
    """Outputs at some positions, between their labels and their inputs.

    The inputs are as the model took them, and include those that never vary if `constants` is set.
    """
    count = len(next(iter(outputs.values())))
    columns = {axis: positions[axis] for axis in source.axes}
    for name, label in source.labels(source.axes).items():
        values = np.broadcast_to(label.values[tuple(positions[str(d)] for d in label.dims)], count)
        if name != "case":
            columns[str(name)] = values.astype(object) if values.dtype.kind in "UT" else values
    columns |= outputs
    if not source.has_inputs:
        return columns

    scenarios = source.scenarios
    inputs = scenarios.take_points([positions[axis] for axis in scenarios.sizes]).values()
    for name in PARAMETERS:
        if name in inputs and (constants or name in columns or scenarios.dims_of(name)):
            if name in source.axes and scenarios.is_scaled(name):
                columns = {f"input_{n}" if n == name else n: c for n, c in columns.items()}
            columns[name] = np.broadcast_to(inputs[name], count)
    if constants and "rework_return" in scenarios.fixed:
        columns["rework_return"] = np.full(count, scenarios.fixed["rework_return"], object)
    return columns
