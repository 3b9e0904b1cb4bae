"""Sensitivities in a few columns, with the parameters that matter most first."""

from typing import Any

import numpy as np
import xarray as xr

from lotsweep.inventory.outputs import PLANES
from lotsweep.tables.writers.formatting import number
from lotsweep.tables.writers.records import flag_names
from lotsweep.views.answers import brief_points as brief_points  # SHIM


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
