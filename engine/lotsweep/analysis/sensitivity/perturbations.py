"""A factor on each parameter in turn: the outputs after a change, and their exact slopes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.derivatives import slopes_along
from lotsweep.graph.expression import variable
from lotsweep.inventory.flags import NO_ANSWER, raised
from lotsweep.inventory.outputs import STATUS, is_per_case, planes
from lotsweep.inventory.parameters import PARAMETERS, POLICY, is_factor
from lotsweep.limits import require_memory
from lotsweep.parse.arguments import take_table_options
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.values import Floats, full_name
from lotsweep.scenarios.inputs import NUDGE
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs
from lotsweep.sweep.copies import with_own_coords
from lotsweep.sweep.in_memory import solve_all
from lotsweep.sweep.results import scenarios_of, to_dataset

if TYPE_CHECKING:
    Row: TypeAlias = pd.Series[Any]
else:  # only pandas' stubs take the subscript
    Row = pd.Series
Centre: TypeAlias = TableSource | Row | xr.Dataset | Scenarios | None

_OWN_NAMES = {"parameter", "change", "value", "varied"}
_PARAMETER = {"units": "1", "long_name": "parameter"}
_CHANGE = {"units": "share", "long_name": "change"}
_VARIED = {"units": "1", "long_name": "false at 0 and at inf"}
_SLOPES_AT_ONCE = 2**16


def read_centre(around: Any, parameters: dict[str, Any]) -> Scenarios:
    if isinstance(around, Scenarios):
        return around
    if isinstance(around, xr.Dataset):
        if parameters:
            raise InputError(
                "A result has all its inputs already. Give it, or parameters, not both."
            )
        return scenarios_of(around)
    is_row = isinstance(around, pd.Series)
    spec = take_table_options(parameters, around.to_frame().T if is_row else around)
    scenarios, _ = read_inputs(parameters, spec)
    return scenarios.at({scenarios.dims[0]: 0}) if is_row else scenarios


def refuse_shared_cap(scenarios: Scenarios) -> None:
    """Its price is found once for all the rows, and would not follow a change."""
    if scenarios.extensions.shared:
        raise InputError(
            "A shared cap ties the rows together, so one input cannot be changed on its own. "
            "Solve again at each value, or give each row a cap of its own."
        )


def changed_levels(
    centre: Scenarios, vary: Iterable[str] | None, changes: Sequence[float], outputs: object
) -> tuple[xr.Dataset, xr.Dataset]:
    """The outputs over (parameter, change), and at the centre."""
    names, job = _names_to_vary(centre, vary), _read_job(centre, outputs)
    centre, grid = job.scenarios, ("parameter", "change")
    # [input, parameter, change]: an input's factor is 1 except at its own place along parameter.
    factors = 1 + np.eye(len(names))[:, :, None] * np.array(changes)
    nudges = {
        name + NUDGE: Coordinate(grid, factor) for name, factor in zip(names, factors, strict=True)
    }
    coords = {
        "parameter": Coordinate(("parameter",), np.array(names, object), _PARAMETER),
        "change": Coordinate(("change",), np.array(changes), _CHANGE),
    }
    sizes = {**centre.sizes, "parameter": len(names), "change": len(changes)}
    nudged = replace(centre, sizes=sizes, coords={**centre.coords, **coords}).varied(nudges)
    result, base = _solved(replace(job, scenarios=nudged)).drop_vars(nudges), _baseline(job)

    usual = _values(centre, names)
    with np.errstate(invalid="ignore"):
        level = usual[..., None] * (1 + np.array(changes))
    if centre.extensions.has_decisions:  # inputs follow the decisions, which are made anew
        level = np.einsum("...ici->...ic", _values(nudged, names)).copy()
    meaning = {"units": "1", "long_name": "the parameter after its change"}
    result["value"] = tuple(sizes), level, meaning
    result["varied"] = tuple(sizes)[:-1], _can_change(usual), _VARIED
    return result.assign_attrs(solved_with(centre)), base


def exact_elasticities(
    centre: Scenarios, vary: Iterable[str] | None, outputs: object
) -> xr.Dataset:
    """An elasticity is the slope by a factor of 1, over the output's level."""
    names, job = _names_to_vary(centre, vary), _read_job(centre, outputs)
    labels = [name for name in job.outputs if job.dtype_of(name) != job.dtype]
    if labels and outputs is not None:
        raise InputError(f"{labels[0]} is a label, so it has no elasticity. Use tornado instead.")
    if outputs is None:
        skipped = (*labels, *(["advantage"] if centre.extensions.choose else []))
        job = replace(job, outputs=tuple(name for name in job.outputs if name not in skipped))
    nudged = job.scenarios.varied({name + NUDGE: Coordinate((), np.array(1.0)) for name in names})
    # One graph serves every parameter: the rate of each factor is an input, 1 or 0.
    rates = {variable(name + NUDGE): variable(f"<rate of {name}>") for name in names}
    wanted = planes(job.outputs)
    slopes = slopes_along([nudged.solution[plane] for plane in wanted], rates)

    count = len(wanted) * len(names) * centre.points
    require_memory(16 * count, f"{count:,} elasticities", "Name fewer in vary or in outputs.")
    base, varied = _baseline(job), _can_change(_values(centre, names))
    constants, arrays = nudged.variables
    given = constants | {n: array.aligned(centre.sizes)[..., None] for n, array in arrays.items()}
    found = {plane: np.empty(varied.shape) for plane in wanted}
    step = max(1, _SLOPES_AT_ONCE // max(1, centre.points))
    for start in range(0, len(names), step):
        part = slice(start, start + step)
        for at, (rate, own) in enumerate(zip(rates.values(), np.eye(len(names)), strict=True)):
            given[rate.value] = own[part] * varied[..., at, None] if own[part].any() else 0.0
        for target, slope in zip(found.values(), evaluate(slopes, given), strict=True):
            target[..., part] = slope

    dims = (*centre.dims, "parameter")
    coords = dict(base.coords.variables)
    coords["parameter"] = xr.Variable("parameter", np.array(names, object), _PARAMETER)
    if "case" in coords:  # it comes last, as in a tornado
        coords["case"] = coords.pop("case")
    result = xr.Dataset({"varied": (dims, varied, _VARIED)}, coords)
    for name in job.outputs:
        if is_per_case(name):
            by_case = np.stack([found.pop(plane) for plane in planes([name])], axis=-1)
            slope = xr.Variable((*dims, "case"), by_case)
        else:
            slope = xr.Variable(dims, found.pop(name))
        result[name] = slope / base[name].variable + 0.0  # so that −0 becomes 0
        result[name].attrs = {"units": "1", "long_name": f"elasticity of {base[name].long_name}"}
    return result.assign_attrs(solved_with(centre))


def _names_to_vary(centre: Scenarios, vary: Iterable[str] | None) -> list[str]:
    refuse_shared_cap(centre)
    given = dict.fromkeys([*centre.fixed, *centre.varying])
    known = [name for name in PARAMETERS if name in given]
    known += [
        name
        for name in given
        if name not in (*PARAMETERS, *POLICY, "rework_return")
        and not (is_factor(name) or name.startswith("<"))
    ]
    if vary is None:
        return known
    names = list(dict.fromkeys(map(full_name, [vary] if isinstance(vary, str) else vary)))
    if not names:
        raise unknown("parameter", "", known)
    for name in names:
        if name in centre.extensions.optimized:
            raise InputError(f"{name} is being optimised. Take it out of vary, or of optimize.")
        if name not in known:
            raise unknown("parameter", name, known)
    return names


def _read_job(centre: Scenarios, outputs: object) -> Job:
    job = Job.read(centre, outputs, "float64")
    added = {name + suffix for name in job.outputs for suffix in ("_base", "_change")}
    if taken := (_OWN_NAMES | added) & {*centre.sizes, *centre.coords, *job.outputs}:
        raise InputError(
            f"The result needs the name {min(taken)!r}. Rename that column, axis or output."
        )
    return job


def _solved(job: Job) -> xr.Dataset:
    return with_own_coords(to_dataset(job, solve_all(job, Executor()))).drop_attrs(deep=False)


def _baseline(job: Job) -> xr.Dataset:
    base = _solved(job)
    if reasons := raised(int(np.bitwise_or.reduce(base.flags.values, axis=None)) & NO_ANSWER):
        which = "Some of the items have" if job.scenarios.sizes else "The centre has"
        warn(f"{which} no answer to compare with: {listed(flag.words for flag in reasons)}.")
    return base.drop_vars(list(STATUS))


def _values(scenarios: Scenarios, names: Sequence[str]) -> Floats:
    """Some inputs at every point, along a last axis."""
    values = scenarios.evaluate({name: scenarios.inputs[name] for name in names})
    return np.stack([np.broadcast_to(values[name], scenarios.shape) for name in names], axis=-1)


def _can_change(values: Floats) -> np.typing.NDArray[np.bool_]:
    return np.asarray(np.isfinite(values) & (values != 0))
