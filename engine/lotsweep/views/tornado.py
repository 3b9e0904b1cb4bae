"""The results of `tornado` and `elasticities`, with the parameters that matter most first."""

from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.local import ranked
from lotsweep.model.model import Model
from lotsweep.sources.dataset import model_in
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import flag_names


def output_behind(model: Model, name: str) -> str:
    return model.variables[name].output.name if name in model.variables else name


def variable_in(result: xr.Dataset, model: Model, name: str, suffix: str = "") -> xr.DataArray:
    values = result[output_behind(model, name) + suffix]
    case = name in model.variables and model.variables[name].case
    return values.sel(case=case, drop=True) if case else values


def by_swing(result: xr.Dataset, model: Model, name: str) -> xr.Dataset:
    result = ranked(result)
    swing = abs(variable_in(result, model, name) - variable_in(result, model, name, "_base"))
    order = np.lexsort((-swing.fillna(0).max("change").values, ~result.varied.values))
    return result.isel(parameter=order)


def brief_tornado(result: xr.Dataset, model: Model, name: str) -> dict[str, Any]:
    def cell(change: float, flags: int, varied: bool) -> str:
        if not varied:
            return "not varied"
        if np.isnan(change):
            return flag_names(model, int(flags)).partition(",")[0] or "–"
        return f"{'+' if change > 0 else ''}{number(100 * change, 3)}%"

    result = by_swing(result, model, name)
    columns: dict[str, Any] = {"parameter": result.parameter.values}
    for change in result.change.values:
        own = result.sel(change=change)
        parts = variable_in(own, model, name, "_change"), own.flags, own.varied
        columns[f"{change * 100:+g}%"] = list(map(cell, *(part.values for part in parts)))
    return columns


def brief_elasticities(result: xr.Dataset) -> dict[str, Any]:
    model = model_in(result.attrs)
    outputs = [str(name) for name in result.data_vars if name != "varied"]
    names = [n for n in outputs if "case" not in result[n].dims] or model.variables_of(outputs)
    result = result.isel(parameter=result.varied.values)
    result = result.sortby(-abs(variable_in(result, model, names[0])).fillna(0))
    columns = {name: variable_in(result, model, name).values.round(6) for name in names}
    return {"parameter": result.parameter.values} | columns
