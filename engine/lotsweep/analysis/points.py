"""Single points of a source as the rows of a DataFrame."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lotsweep.analysis.source import Source
from lotsweep.model.parameters import PARAMETERS


def output_columns(dataset: xr.Dataset, sizes: Mapping[str, int]) -> dict[str, NDArray[Any]]:
    """Each variable flattened over `sizes`, with a column for each case."""
    columns: dict[str, NDArray[Any]] = {}
    for name, variable in dataset.compute().data_vars.variables.items():
        parts = {str(name): variable}
        if "case" in variable.dims:
            parts = {
                f"{name}_{case}": variable.isel(case=i)
                for i, case in enumerate(dataset["case"].values)
            }
        columns |= {key: flattened(part, sizes) for key, part in parts.items()}
    return columns


def flattened(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    return np.ravel(variable.to_base_variable().set_dims(sizes).transpose(*sizes).values)


def rows_at(
    source: Source, positions: Mapping[str, NDArray[Any]], count: int, planes: Iterable[str]
) -> pd.DataFrame:
    """The labels, the outputs and then every input, at positions along each axis."""
    dim = "_point"
    picks = {axis: xr.Variable(dim, at) for axis, at in positions.items()}
    dataset = source.with_outputs(planes).isel(picks)
    coords = {str(n): c for n, c in dataset.coords.variables.items() if "case" not in (n, *c.dims)}
    columns = {
        n: flattened(coords[n], {dim: count}) for n in (*source.axes, *coords) if n in coords
    }
    columns |= {axis: at for axis, at in positions.items() if axis not in columns}
    columns |= output_columns(dataset, {dim: count})

    if source.has_inputs:
        scenarios = source.scenarios
        values = scenarios.take_points([positions[axis] for axis in scenarios.sizes]).values()
        for name in (name for name in PARAMETERS if name in values):
            used = np.broadcast_to(values[name], count)
            if name in source.axes and not np.array_equal(columns[name], used):
                columns = {f"input_{n}" if n == name else n: c for n, c in columns.items()}
            columns[name] = used
        if "rework_return" in scenarios.fixed:
            columns["rework_return"] = np.full(count, scenarios.fixed["rework_return"], object)
    return pd.DataFrame(
        {n: c.astype(object) if c.dtype.kind in "UT" else c for n, c in columns.items()}
    )
