"""`tornado` and `elasticities`: one parameter at a time, around a base or around each item."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.intake.arguments import take_table_options
from lotsweep.intake.keywords import keeps_keyword_order, with_keywords
from lotsweep.intake.values import full_name, read_number
from lotsweep.model.flags import NO_ANSWER, raised
from lotsweep.model.parameters import PARAMETERS, POLICY, is_factor
from lotsweep.scenarios.inputs import NUDGE
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs
from lotsweep.sweep.copies import with_own_coords
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.in_memory import solve_all
from lotsweep.sweep.results import scenarios_of, to_dataset

if TYPE_CHECKING:
    Row: TypeAlias = pd.Series[Any]
else:  # only pandas' stubs take the subscript
    Row = pd.Series
Centre: TypeAlias = TableSource | Row | xr.Dataset | Scenarios | None

CHANGES = (-0.5, -0.25, 0.25, 0.5)
# Small enough to leave an error near 1e-10, and large enough that rounding leaves no more.
_STEP = 1e-5


@keeps_keyword_order
def tornado(
    around: Centre = None,
    *,
    changes: Sequence[float | str] = CHANGES,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    base: str | None = None,
    rework_return: ArrayLike | None = None,
    index: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | int | None = None,
    fill: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The outputs when each parameter in turn changes by each share, and formulas follow it.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        The centre: a table, one item's row, or a slice of a result. Without it, the parameters give
        the centre.
    changes : list of float or str
        The changes, as shares: -0.25 or "-25%".
    vary : list of str, optional
        The parameters to change. The default is all of them.
    outputs : list of str, optional
        The outputs to give, in place of the default ones.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    **parameters
        The model's parameters, as in `solve`.

    Returns
    -------
    xarray.Dataset
        Over `parameter` and `change`: each output's level, `<output>_base`, and `<output>_change`
        as a share of the base's size. `value` is the changed parameter, and `varied` is false for
        one at 0 or inf. A value outside its range is flagged, never clipped.

    Examples
    --------
    >>> import lotsweep as ls
    >>> swings = ls.tornado(D=100, O=50, h=1, changes=["21%"], vary=["demand"])
    >>> round(swings.order_quantity_change.item(), 6)
    0.1
    """
    parameters = with_keywords(
        parameters,
        base=base,
        rework_return=rework_return,
        index=index,
        columns=columns,
        sheet=sheet,
        fill=fill,
        decimal=decimal,
    )
    shares = [read_number("change", share) for share in np.ravel(np.array(changes, object))]
    if not shares or len(set(shares)) < len(shares) or not all(-1 <= s < np.inf for s in shares):
        raise InputError(
            f'changes are distinct shares, -1 or more, as in [-0.25, "25%"], unlike {changes}.'
        )
    result, centre = _one_at_a_time(_centre(around, parameters), vary, shares, outputs)
    for name in map(str, centre.data_vars):
        relative = (result[name] - centre[name]) / abs(centre[name])
        meaning = result[name].long_name
        result[f"{name}_base"] = centre[name].assign_attrs(long_name=f"{meaning} with no change")
        result[f"{name}_change"] = relative.assign_attrs(
            units="share", long_name=f"change in {meaning}"
        )
    return result


@keeps_keyword_order
def elasticities(
    around: Centre = None,
    *,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    base: str | None = None,
    rework_return: ArrayLike | None = None,
    index: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | int | None = None,
    fill: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The % change in each output for 1% of each parameter.

    At the edge of a parameter's range, the difference is taken from the side that is allowed.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        The centre: a table, one item's row, or a slice of a result. Without it, the parameters give
        the centre.
    vary : list of str, optional
        The parameters to change. The default is all of them.
    outputs : list of str, optional
        The outputs to give, in place of the default ones.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    **parameters
        The model's parameters, as in `solve`.

    Returns
    -------
    xarray.Dataset
        d log(output) / d log(parameter), along dimension `parameter`.

    Examples
    --------
    >>> import lotsweep as ls
    >>> found = ls.elasticities(demand=1300, order_cost=8, holding_cost=0.225)
    >>> round(float(found.order_quantity.sel(parameter="holding_cost")), 6)
    -0.5
    """
    parameters = with_keywords(
        parameters,
        base=base,
        rework_return=rework_return,
        index=index,
        columns=columns,
        sheet=sheet,
        fill=fill,
        decimal=decimal,
    )
    steps = [-2 * _STEP, -_STEP, _STEP, 2 * _STEP]
    levels, centre = _one_at_a_time(_centre(around, parameters), vary, steps, outputs)
    result = levels[["varied"]]
    for name in centre.data_vars:
        far_down, down, up, far_up = (
            levels[name].isel(change=i, drop=True) - centre[name] for i in range(4)
        )
        rise = (up - down).fillna(4 * up - far_up).fillna(far_down - 4 * down)
        attrs = {"units": "1", "long_name": f"elasticity of {levels[name].long_name}"}
        result[name] = (rise / (2 * _STEP * centre[name]) + 0.0).assign_attrs(attrs)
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
            with_own_coords(to_dataset(job, solve_all(job, Executor())))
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
