"""`inputs`: every parameter behind a result."""

from collections.abc import KeysView
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.limits import require_memory
from lotsweep.model.default import default_model
from lotsweep.parse.builder import free_name
from lotsweep.sources.results import as_variables, scenarios_of, with_own_coords

_AXES, _PARAMETERS = "lotsweep_axes", "lotsweep_parameters"


class Inputs(xr.Dataset):
    """A Dataset whose `**` also gives the parameters that are axes, which xarray leaves out."""

    __slots__ = ()

    def keys(self) -> KeysView[Any]:
        parameters = self.encoding.get(_PARAMETERS) or default_model().parameters
        names = [*self.data_vars, *(name for name in self.coords if name in parameters)]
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
    model = scenarios.model
    require_memory(
        8 * sum(map(scenarios.size_of, model.numbers)), "These inputs", "Take a slice first."
    )
    values, variables = scenarios.values(), {}
    for name in (*model.numbers, *model.categories):
        if name in values:
            dims = scenarios.dims_of(name)
            array = np.array(values[name]).reshape([scenarios.sizes[dim] for dim in dims])
            if name in model.categories:
                options = np.array([*model.categories[name], ""], object)
                array = np.asarray(options[np.nan_to_num(array, nan=-1).astype(int)], object)
            variables[name] = xr.Variable(dims, array, model.parameters[name].attrs)

    clashes = {
        name: free_name(name, lambda taken: taken in variables or taken in scenarios.coords)
        for name in scenarios.sizes
        if name in variables and not np.array_equal(variables[name], result[name])
    }
    labels = {n: c for n, c in scenarios.coords.items() if n not in variables or n in clashes}
    frame = with_own_coords(xr.Dataset(coords=as_variables(labels))).rename(clashes)
    found = Inputs(coords=frame.coords)
    found.encoding[_AXES] = [clashes.get(dim, dim) for dim in scenarios.sizes]
    found.encoding[_PARAMETERS] = list(model.parameters)
    return found.assign(
        {
            name: xr.Variable([clashes.get(str(d), d) for d in v.dims], v.data, v.attrs)
            for name, v in variables.items()
        }
    )
