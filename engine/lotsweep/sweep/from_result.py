"""The sweep behind a result, or behind a slice of one."""

from dataclasses import replace

import xarray as xr

from lotsweep.errors import InputError
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import possible_outputs
from lotsweep.sweep.definition import Definition, changed_sweep
from lotsweep.sweep.results import scenarios_of


def definition_of(result: xr.Dataset) -> Definition:
    scenarios = scenarios_of(result)
    if scenarios.extensions.shared:
        raise InputError(
            "This result shares a cap among its rows, which a sweep cannot do. "
            "Use solve on its table."
        )
    if not scenarios.points:
        raise InputError("This selection has no points. Widen it.")
    coords = {
        name: replace(c, values=c.values.copy(), attrs=dict(c.attrs))
        for name, c in scenarios.coords.items()
    }
    possible = possible_outputs(scenarios)
    outputs = tuple(str(name) for name in result.data_vars if name in possible)
    dtype = "float32" if any(result[name].dtype == "float32" for name in outputs) else "float64"
    job = Job(replace(scenarios, coords=coords), outputs, dtype, result.attrs.get("title", ""))
    # Building it again turns each axis that is down to one point into constants.
    return changed_sweep(Definition.of(job), {})
