"""Sensitivities in a few columns, with the parameters that matter most first."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.inventory.outputs import PLANES, orderable_name
from lotsweep.inventory.parameters import PARAMETERS
from lotsweep.parse.values import full_name
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import number
from lotsweep.tables.writers.records import flag_names


def plane_of(result: xr.Dataset, plane: str, suffix: str = "") -> xr.DataArray:
    if plane not in PLANES:
        return result[plane + suffix]
    output, case = PLANES[plane]
    variable = result[output.name + suffix]
    return variable.sel(case=case, drop=True) if case else variable


def by_swing(result: xr.Dataset, plane: str) -> xr.Dataset:
    swing = abs(plane_of(result, plane) - plane_of(result, plane, "_base")).fillna(0).max("change")
    return result.isel(parameter=np.lexsort((-swing.values, ~result.varied.values)))


def brief_tornado(result: xr.Dataset, plane: str) -> dict[str, Any]:
    result = by_swing(result, plane)
    columns = {"parameter": result.parameter.values}
    for change in result.change.values:
        own = result.sel(change=change)
        cells = zip(
            plane_of(own, plane, "_change").values, own.flags.values, own.varied.values, strict=True
        )
        columns[f"{change * 100:+g}%"] = np.array([_cell(*cell) for cell in cells], object)
    return columns


def _cell(change: float, flags: int, varied: bool) -> str:
    if not varied:
        return "not varied"
    if np.isnan(change):
        return flag_names(int(flags)).partition(",")[0] or "–"
    return f"{'+' if change > 0 else ''}{number(100 * change, 3)}%"


def brief_elasticities(result: xr.Dataset) -> dict[str, Any]:
    names = [
        str(name)
        for name, v in result.data_vars.items()
        if name != "varied" and "case" not in v.dims
    ]
    names = names or [plane for plane, (output, _) in PLANES.items() if output.name in result]
    result = result.isel(parameter=result.varied.values)
    result = result.sortby(-abs(plane_of(result, names[0])).fillna(0))
    return {"parameter": result.parameter.values} | {
        n: plane_of(result, n).values.round(6) for n in names
    }


def brief_points(
    frame: pd.DataFrame, grid: Source, plane: str, groups: Iterable[str] = ()
) -> list[str]:
    """The groups and axes, the inputs that differ between rows, and the outputs that fit on a line.

    With order limits they describe the order, unless `plane` is of the free optimum.
    """
    axes = (*grid.axes, *grid.chosen)
    outputs = [n for n in frame.columns if n in grid.held or n in grid.solvable]
    inputs = [
        n for n in frame.columns if n in PARAMETERS and frame[n].nunique() > 1 and n not in axes
    ]
    repeated = {*(n for n in PLANES if PLANES[n][1]), *(f"best_{axis}" for axis in axes)}
    outputs = [*(n for n in outputs if n not in repeated), "best_case"]
    if "orderable_profit" in frame and "regret" not in frame and orderable_name(plane) not in frame:
        outputs = [n for n in outputs if orderable_name(n) not in frame and n != "best_case"]
    labels = [name if name in frame else f"input_{name}" for name in axes]
    names = [name if name in frame else full_name(name) for name in groups]
    keys = [name + end for name in names for end in ("_low", "_high")]
    keys += [name for name in names if name not in axes]
    wanted = [*keys, *labels, *(inputs if len(inputs) <= 4 else ()), plane, *outputs, "flags"]
    return [name for name in dict.fromkeys(wanted) if name in frame]
