"""Results as labelled datasets, and the way back from a dataset to its inputs."""

import json
from collections.abc import KeysView, Mapping
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.errors import InputError, listed
from lotsweep.inventory.outputs import BEST, STATUS
from lotsweep.inventory.parameters import PARAMETERS, REWORK_RETURNS
from lotsweep.limits import require_memory
from lotsweep.parse.builder import attributes, free_name
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE, Job, from_recipe
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.copies import with_own_coords
from lotsweep.sweep.in_memory import solve_planes

_AXES = "lotsweep_axes"


def to_dataset(job: Job, arrays: Mapping[str, Any]) -> xr.Dataset:
    variables = {
        name: xr.Variable(tuple(job.sizes_of(name)), arrays[name], job.attrs_of(name))
        for name in (*job.outputs, *reversed(STATUS))
    }
    coords = as_variables(job.coords)
    if "case" in coords:  # every job has the same array
        coords["case"] = coords["case"].copy()
    return xr.Dataset(variables, coords, job.attrs)


def as_variables(coords: Mapping[str, Coordinate]) -> dict[str, xr.Variable]:
    # Without fastpath, xarray would look through text for dates.
    return {
        name: xr.Variable(c.dims, c.values, dict(c.attrs), fastpath=True)
        for name, c in coords.items()
    }


def scenarios_of(result: xr.Dataset) -> Scenarios:
    """The scenarios behind a result, or behind any slice of one."""
    if not isinstance(result, xr.Dataset) or INPUTS_ATTRIBUTE not in result.attrs:
        raise InputError(
            "This is not a lotsweep result, or it has lost the attributes that hold its inputs. "
            "Pass the whole Dataset, or a slice of it."
        )
    recipe = json.loads(result.attrs[INPUTS_ATTRIBUTE])
    held = set(recipe["varying"].values())
    if dropped := sorted(held - set(result.coords)):
        raise InputError(
            f"This result has lost the coordinate {listed(dropped)}, so its inputs are unknown. "
            "Slice it without drop=True, and ask before reducing over a dimension."
        )
    dims = [str(dim) for variable in result.data_vars.values() for dim in variable.dims]
    dims += [str(dim) for name in sorted(held) for dim in result[name].dims]
    options = recipe.get("model", {}).get("choose", [])
    if lost := [axis for axis in options if axis not in result.dims]:
        raise InputError(
            f"This result has lost the options along {listed(lost)} that it chose from, so its "
            "inputs are unknown. Keep that dimension when you slice it."
        )
    sizes = {dim: result.sizes[dim] for dim in dims if dim not in ("case", *options)}
    coords = {
        str(name): Coordinate(tuple(map(str, c.dims)), _plain(c.values), c.attrs)
        for name, c in result.coords.variables.items()
        if set(c.dims) <= {*sizes, *options} and name != "case"
    }
    explained = {*recipe["dims"], *(dim for name in held for dim in coords[name].dims)}
    if added := [dim for dim, size in sizes.items() if dim not in explained and size > 1]:
        raise InputError(
            f"This result has gained the dimension {listed(added)}, and does not say how its "
            "inputs vary along it. Ask about each part before joining them."
        )
    scenarios = from_recipe(recipe, sizes, coords)
    _require_own_results(result, scenarios)
    return scenarios


class Inputs(xr.Dataset):
    """A Dataset whose `**` also gives the parameters that are axes, which xarray leaves out."""

    __slots__ = ()

    def keys(self) -> KeysView[Any]:
        names = [*self.data_vars, *(n for n in self.coords if n in (*PARAMETERS, "rework_return"))]
        # A result's dimensions follow its arguments, so these follow the axes.
        axes = dict.fromkeys([*self.encoding.get(_AXES, ()), *self.sizes])
        places = {dim: place for place, dim in enumerate(axes)}
        names.sort(key=lambda n: max(map(places.__getitem__, self.variables[n].dims), default=-1))
        return dict.fromkeys(names).keys()


def inputs(result: xr.Dataset) -> xr.Dataset:
    """Every parameter behind a result, or behind any slice of one.

    Parameters
    ----------
    result : xarray.Dataset
        A result, with its attributes and coordinates.

    Returns
    -------
    xarray.Dataset
        Each parameter after formulas and factors, with only the dimensions that it varies along. An
        axis that a factor multiplies is renamed `input_<name>`. `solve(**inputs(result))` solves
        the same scenarios again.

    Examples
    --------
    >>> import lotsweep as ls
    >>> result = ls.solve(base="paper", unit_cost=30, holding_cost="0.2 * unit_cost")
    >>> float(ls.inputs(result).holding_cost)
    6.0
    """
    scenarios = scenarios_of(result)
    require_memory(
        8 * sum(map(scenarios.size_of, PARAMETERS)), "These inputs", "Take a slice first."
    )
    values, variables = scenarios.values(), {}
    for name in (*PARAMETERS, "rework_return"):
        if name in values:
            dims = scenarios.dims_of(name)
            array = np.array(values[name]).reshape([scenarios.sizes[dim] for dim in dims])
            if name == "rework_return":
                options = np.array([*REWORK_RETURNS, ""], object)
                array = np.asarray(options[np.nan_to_num(array, nan=2).astype(int)], object)
            variables[name] = xr.Variable(dims, array, attributes(name))

    clashes = {
        name: free_name(name, lambda taken: taken in variables or taken in scenarios.coords)
        for name in scenarios.sizes
        if name in variables and not np.array_equal(variables[name], result[name])
    }
    labels = {n: c for n, c in scenarios.coords.items() if n not in variables or n in clashes}
    frame = with_own_coords(xr.Dataset(coords=as_variables(labels))).rename(clashes)
    found = Inputs(coords=frame.coords)
    found.encoding[_AXES] = [clashes.get(dim, dim) for dim in scenarios.sizes]
    return found.assign(
        {
            name: xr.Variable([clashes.get(str(d), d) for d in v.dims], v.data, v.attrs)
            for name, v in variables.items()
        }
    )


def _require_own_results(result: xr.Dataset, scenarios: Scenarios) -> None:
    """Joining results keeps only the first one's constants. Solving both ends again shows that."""
    outputs = (output.name for output in BEST if output.name in result)
    name = next((name for name in outputs if "case" not in result[name].dims), None)
    if name is None or not scenarios.points:
        return
    for end in (0, -1):
        corner = result[name].variable.isel(dict.fromkeys(result[name].dims, end))
        held = float(corner.compute(scheduler="synchronous"))
        point = scenarios.at(dict.fromkeys(scenarios.sizes, end))
        solved = solve_planes(point, [name])[name].item()
        if abs(held - solved) > 1e-6 * abs(solved):
            raise InputError(
                f"The inputs that this result records do not give its {name}: it was altered, or "
                "joined from results with different constants. Ask about each part as it came."
            )


def _plain(values: np.typing.NDArray[Any]) -> np.typing.NDArray[Any]:
    return values.astype(object) if values.dtype.kind in "UT" else values
