"""`tornado` and `elasticities`: one parameter at a time, around a base or around each item."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.intake.arguments import take_table_options
from lotsweep.intake.values import full_name, read_number
from lotsweep.model.flags import NO_ANSWER, raised
from lotsweep.model.parameters import PARAMETERS, POLICY, is_factor
from lotsweep.scenarios.inputs import NUDGE
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.in_memory import solve_all
from lotsweep.sweep.results import scenarios_of, to_dataset

Centre: TypeAlias = "TableSource | pd.Series[Any] | xr.Dataset | Scenarios | None"

CHANGES = (-0.5, -0.25, 0.25, 0.5)
# Small enough to leave an error near 1e-10, and large enough that rounding leaves no more.
_STEP = 1e-5


def tornado(
    around: Centre = None,
    *,
    changes: Sequence[float | str] = CHANGES,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The outputs when each parameter in turn changes by each share, and formulas follow it.

    The centre is given as to `solve`, or `around` is one item's row or a slice of a result. Each
    output has its level, `<output>_base`, and `<output>_change` as a share of the base's size.
    `value` is the changed parameter, and `varied` is false for one at 0 or inf. A value outside
    its range is flagged, never clipped.
    """
    shares = [read_number("change", share) for share in np.ravel(np.array(changes, object))]
    if not shares or len(set(shares)) < len(shares) or not all(-1 <= s < np.inf for s in shares):
        raise InputError(
            f'changes are distinct shares, -1 or more, as in [-0.25, "25%"], unlike {changes}.'
        )
    result, base = _one_at_a_time(_centre(around, parameters), vary, shares, outputs)
    for name in map(str, base.data_vars):
        relative = (result[name] - base[name]) / abs(base[name])
        meaning = result[name].long_name
        result[f"{name}_base"] = base[name].assign_attrs(long_name=f"{meaning} with no change")
        result[f"{name}_change"] = relative.assign_attrs(
            units="share", long_name=f"change in {meaning}"
        )
    return result


def elasticities(
    around: Centre = None,
    *,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """d log(output) / d log(parameter) for each output, along dimension `parameter`.

    The arguments are those of `tornado`. At the edge of a parameter's range, the difference is
    taken from the side that is allowed.

    >>> found = elasticities(demand=1300, order_cost=8, holding_cost=0.225).order_quantity
    >>> round(float(found.sel(parameter="holding_cost")), 6)
    -0.5
    """
    steps = [-2 * _STEP, -_STEP, _STEP, 2 * _STEP]
    levels, base = _one_at_a_time(_centre(around, parameters), vary, steps, outputs)
    result = levels[["varied"]]
    for name in base.data_vars:
        far_down, down, up, far_up = (
            levels[name].isel(change=i, drop=True) - base[name] for i in range(4)
        )
        rise = (up - down).fillna(4 * up - far_up).fillna(far_down - 4 * down)
        attrs = {"units": "1", "long_name": f"elasticity of {levels[name].long_name}"}
        result[name] = (rise / (2 * _STEP * base[name]) + 0.0).assign_attrs(attrs)
    return result


def _centre(around: Any, parameters: dict[str, Any]) -> Scenarios:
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


def _one_at_a_time(
    centre: Scenarios, vary: Iterable[str] | None, changes: Sequence[float], outputs: object
) -> tuple[xr.Dataset, xr.Dataset]:
    """The outputs over (parameter, change), and at the centre."""
    known = [name for name in PARAMETERS if name in centre]
    given = (name for name in (*centre.fixed, *centre.varying) if name != "rework_return")
    known += [name for name in given if name not in (*PARAMETERS, *POLICY) and not is_factor(name)]
    names = (
        known
        if vary is None
        else list(dict.fromkeys(map(full_name, [vary] if isinstance(vary, str) else vary)))
    )
    for name in names or [""]:
        if name not in known:
            raise unknown("parameter", name, known)
    if taken := {"parameter", "change", "value", "varied"} & {*centre.sizes, *centre.coords}:
        raise InputError(f"The result needs the name {taken.pop()!r}. Rename that column or axis.")

    grid, labels = ("parameter", "change"), {"units": "1"}
    factors = 1 + np.eye(len(names))[:, :, None] * np.array(changes)
    nudges = {
        name + NUDGE: Coordinate(grid, factor) for name, factor in zip(names, factors, strict=True)
    }
    coords = {
        "parameter": Coordinate(
            grid[:1], np.array(names, object), labels | {"long_name": "parameter"}
        ),
        "change": Coordinate(
            grid[1:], np.array(changes), {"units": "share", "long_name": "change"}
        ),
    }
    sizes = {**centre.sizes, "parameter": len(names), "change": len(changes)}
    nudged = replace(centre, sizes=sizes, coords={**centre.coords, **coords}).varied(nudges)

    def solved(scenarios: Scenarios) -> xr.Dataset:
        job = Job.read(scenarios, outputs, "float64")
        return (
            to_dataset(job, solve_all(job, Executor()))
            .drop_vars(nudges, errors="ignore")
            .drop_attrs(deep=False)
        )

    result, base = solved(nudged), solved(centre)
    if reasons := raised(int(np.bitwise_or.reduce(base.flags.values, axis=None)) & NO_ANSWER):
        which = "Some of the items have" if centre.sizes else "The centre has"
        warn(f"{which} no answer to compare with: {listed(flag.words for flag in reasons)}.")
    base = base.drop_vars(["best_case", "flags"])
    values = centre.values()
    usual = np.stack([np.broadcast_to(values[name], centre.shape) for name in names], axis=-1)
    with np.errstate(invalid="ignore"):
        level = usual[..., None] * (1 + np.array(changes))
    result["value"] = tuple(sizes), level, labels | {"long_name": "the parameter after its change"}
    varied = np.isfinite(usual) & (usual != 0)
    result["varied"] = tuple(sizes)[:-1], varied, labels | {"long_name": "false at 0 and at inf"}
    return result, base
