"""Results as labelled datasets with coordinates of their own, and the way back to the inputs."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lotsweep.errors import InputError, listed
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE, Job, from_recipe
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.evaluator import Evaluator

_COPIED_AT_ONCE = 2**16


def to_dataset(job: Job, arrays: Mapping[str, Any]) -> xr.Dataset:
    # Without fastpath, xarray imports dask.array, which takes longer than a small job.
    variables = {
        name: xr.Variable(
            tuple(job.sizes_of(name)), arrays[name], job.attrs_of(name), fastpath=True
        )
        for name in (*job.outputs, *reversed(job.model.status_dtypes))
    }
    coords = as_variables(job.coords)
    return xr.Dataset(variables, coords, job.attrs)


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


def _require_own_results(result: xr.Dataset, scenarios: Scenarios) -> None:
    """Joining results keeps only the first one's constants. Solving both ends again shows that."""
    model = scenarios.model
    outputs = (name for name in (model.objective, *model.policy) if name in result.data_vars)
    name = next((name for name in outputs if "case" not in result[name].dims), None)
    if name is None or not scenarios.points:
        return
    for end in (0, -1):
        corner = result[name].variable.isel(dict.fromkeys(result[name].dims, end))
        held = float(corner.compute(scheduler="synchronous"))
        point = scenarios.at(dict.fromkeys(scenarios.sizes, end))
        solve = Evaluator({name: point.solution[name]}, {}, *point.variables, (), 1)
        solved = solve(())[name].item()
        if abs(held - solved) > 1e-6 * abs(solved):
            raise InputError(
                f"The inputs that this result records do not give its {name}: it was altered, or "
                "joined from results with different constants. Ask about each part as it came."
            )


def _plain(values: np.typing.NDArray[Any]) -> np.typing.NDArray[Any]:
    return values.astype(object) if values.dtype.kind in "UT" else values


def as_variables(coords: Mapping[str, Coordinate]) -> dict[str, xr.Variable]:
    # Without fastpath, xarray would look through text for dates.
    return {
        name: xr.Variable(c.dims, c.values, dict(c.attrs), fastpath=True)
        for name, c in coords.items()
    }


def with_own_coords(dataset: xr.Dataset, *, lazily: bool = False) -> xr.Dataset:
    """`lazily` copies a large coordinate when it is read. The original must then never change."""
    coords = {name: _copy(c, lazily) for name, c in dataset.coords.variables.items()}
    return xr.Dataset(dataset.data_vars.variables, coords, dataset.attrs)


def _copy(variable: xr.Variable, lazily: bool) -> xr.Variable:
    if isinstance(variable, xr.IndexVariable) or variable.chunks is not None:
        return variable.copy()
    values: Any = variable.values
    if lazily and values.size > _COPIED_AT_ONCE:
        unread: Any = indexing.LazilyIndexedArray(_Copier(values))
        values = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(unread))
    else:
        values = values.copy()
    return xr.Variable(variable.dims, values, dict(variable.attrs), fastpath=True)


class _Copier(BackendArray):
    def __init__(self, values: NDArray[Any]) -> None:
        self.values, self.shape, self.dtype = values, values.shape, values.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return np.array(indexing.apply_indexer(indexing.NumpyIndexingAdapter(self.values), key))
