"""`tornado` and `elasticities`: one parameter at a time, around a baseline or around each item."""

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
from lotsweep.limits import require_memory
from lotsweep.parse.arguments import take_table_options
from lotsweep.parse.keywords import BASE_KEYS, EDIT_KEYS, TABLE_KEYS, takes
from lotsweep.parse.recipes import solved_with
from lotsweep.parse.values import Floats, read_number
from lotsweep.scenarios.inputs import PERTURBATION
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sources.computed import solve_all
from lotsweep.sources.results import scenarios_of, to_dataset, with_own_coords
from lotsweep.sweep.api import TableSource
from lotsweep.sweep.arrays import read_inputs

if TYPE_CHECKING:
    Row: TypeAlias = pd.Series[Any]
else:  # only pandas' stubs take the subscript
    Row = pd.Series
Baseline: TypeAlias = TableSource | Row | xr.Dataset | Scenarios | None

CHANGES = (-0.5, -0.25, 0.25, 0.5)
_OWN_NAMES = {"parameter", "change", "value", "varied"}
_PARAMETER = {"units": "1", "long_name": "parameter"}
_CHANGE = {"units": "share", "long_name": "change"}
_VARIED = {"units": "1", "long_name": "false at 0 and at inf"}
_SLOPES_AT_ONCE = 2**16


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def tornado(
    around: Baseline = None,
    *,
    changes: Sequence[float | str] = CHANGES,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The outputs when each parameter in turn changes by each share, and formulas follow it.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        The baseline: a table, one item's row, or a slice of a result. Without it, the parameters
        give the baseline.
    changes : list of float or str
        The changes, as shares: -0.25 or "-25%".
    vary : list of str, optional
        The parameters to change. The default is all of them, though plots and printed rankings
        leave out `days_per_year` unless it is named here.
    outputs : list of str, optional
        The outputs or formulas to give, in place of the default ones. Ask for "inventory_cost" to
        rank the costs that revenue and purchasing swamp in the profit.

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
    shares = [read_number("change", share) for share in np.ravel(np.array(changes, object))]
    if not shares or len(set(shares)) < len(shares) or not all(-1 <= s < np.inf for s in shares):
        raise InputError(
            f'changes are distinct shares, -1 or more, as in [-0.25, "25%"], unlike {changes}.'
        )
    job, names = _read(around, parameters, vary, outputs)
    result, baseline = _perturbed(job, names, shares), _baseline_outputs(job)
    for name in map(str, baseline.data_vars):
        meaning = result[name].long_name
        result[f"{name}_base"] = baseline[name].assign_attrs(long_name=f"{meaning} with no change")
        if baseline[name].dtype.kind == "f":  # a position among options has no size
            relative = (result[name] - baseline[name]) / abs(baseline[name])
            result[f"{name}_change"] = relative.assign_attrs(
                units="share", long_name=f"change in {meaning}"
            )
    conventions = [n for n, each in job.model.numbers.items() if each.is_convention]
    if vary is None and conventions:
        result["varied"].attrs["unranked"] = " ".join(conventions)
    return result


def ranked(result: xr.Dataset) -> xr.Dataset:
    """The part of a tornado that is worth ranking."""
    kept = ~np.isin(result.parameter.values, result.varied.attrs.get("unranked", "").split())
    return result.isel(parameter=kept) if kept.any() else result


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def elasticities(
    around: Baseline = None,
    *,
    vary: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The % change in each output for 1% of each parameter.

    They are exact, and follow the formulas that tie inputs together. At a kink they take the branch
    in force. Behind a search they follow from the conditions of optimality.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        The baseline: a table, one item's row, or a slice of a result. Without it, the parameters
        give the baseline.
    vary : list of str, optional
        The parameters to change. The default is all of them.
    outputs : list of str, optional
        The outputs or formulas to give, in place of the default ones.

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
    job, names = _read(around, parameters, vary, outputs)
    model = job.model
    labels = [name for name in job.outputs if job.dtype_of(name) != job.dtype]
    if labels and outputs is not None:
        raise InputError(f"{labels[0]} is a label, so it has no elasticity. Use tornado instead.")
    if outputs is None:
        skipped = (*labels, *(["advantage"] if model.chosen else []))
        job = replace(job, outputs=tuple(name for name in job.outputs if name not in skipped))
    count = len(model.variables_of(job.outputs)) * len(names) * job.scenarios.points
    require_memory(16 * count, f"{count:,} elasticities", "Name fewer in vary or in outputs.")
    varied = _can_change(_values(job.scenarios, names))
    slopes, base = _slopes(job, names, varied), _baseline_outputs(job)

    dims = (*job.scenarios.dims, "parameter")
    coords = dict(base.coords.variables)
    coords["parameter"] = xr.Variable("parameter", np.array(names, object), _PARAMETER)
    if model.cases and "case" in coords:  # it comes last, as in a tornado
        coords["case"] = coords.pop("case")
    result = xr.Dataset({"varied": (dims, varied, _VARIED)}, coords)
    for name in job.outputs:
        own = [slopes.pop(each) for each in model.variables_of([name])]
        more = model.dims_of(name)
        slope = xr.Variable((*dims, *more), np.stack(own, axis=-1) if more else own[0])
        result[name] = slope / base[name].variable + 0.0  # so that −0 becomes 0
        result[name].attrs = {"units": "1", "long_name": f"elasticity of {base[name].long_name}"}
    return result.assign_attrs(solved_with(job.scenarios))


def _perturbed(job: Job, names: Sequence[str], changes: Sequence[float]) -> xr.Dataset:
    """The outputs over (parameter, change)."""
    baseline, multipliers = job.scenarios, 1 + np.array(changes)
    # An input's factor is 1 except at its own place along parameter.
    factors = {
        name + PERTURBATION: Coordinate(("parameter", "change"), np.where(own, multipliers, 1.0))
        for name, own in zip(names, np.eye(len(names))[:, :, None], strict=True)
    }
    coords = {
        "parameter": Coordinate(("parameter",), np.array(names, object), _PARAMETER),
        "change": Coordinate(("change",), np.array(changes), _CHANGE),
    }
    sizes = {**baseline.sizes, "parameter": len(names), "change": len(changes)}
    perturbed = replace(baseline, sizes=sizes, coords={**baseline.coords, **coords}).varied(factors)
    result = solved(replace(job, scenarios=perturbed)).drop_vars(factors)

    usual = _values(baseline, names)
    with np.errstate(invalid="ignore"):
        level = usual[..., None] * multipliers
    if job.model.decides_inputs:  # inputs follow the decisions, which are made anew
        level = np.einsum("...ici->...ic", _values(perturbed, names)).copy()
    meaning = {"units": "1", "long_name": "the parameter after its change"}
    result["value"] = tuple(sizes), level, meaning
    result["varied"] = tuple(sizes)[:-1], _can_change(usual), _VARIED
    return result.assign_attrs(solved_with(baseline))


def _slopes(job: Job, names: Sequence[str], varied: Any) -> dict[str, Floats]:
    """Each variable's derivative by a factor of 1 on each input, along a last axis."""
    factors = {name + PERTURBATION: Coordinate((), np.array(1.0)) for name in names}
    scenarios = job.scenarios.varied(factors)
    # One graph serves every parameter: the rate of each factor is an input, 1 or 0.
    rates = {variable(factor): variable(f"<rate of {factor}>") for factor in factors}
    found = {name: np.empty(varied.shape) for name in job.model.variables_of(job.outputs)}
    slopes = slopes_along([scenarios.solution[name] for name in found], rates)
    constants, arrays = scenarios.variables
    given = constants | {n: each.aligned(scenarios.sizes)[..., None] for n, each in arrays.items()}
    step = max(1, _SLOPES_AT_ONCE // max(1, scenarios.points))
    for start in range(0, len(names), step):
        part = slice(start, start + step)
        for at, (rate, own) in enumerate(zip(rates.values(), np.eye(len(names)), strict=True)):
            given[rate.value] = own[part] * varied[..., at, None] if own[part].any() else 0.0
        for target, slope in zip(found.values(), evaluate(slopes, given), strict=True):
            target[..., part] = slope
    return found


def _read(
    around: Any, parameters: dict[str, Any], vary: Iterable[str] | None, outputs: object
) -> tuple[Job, list[str]]:
    """The job at the baseline, and the inputs to vary."""
    baseline = read_baseline(around, parameters)
    names, job = _names_to_vary(baseline, vary), Job.read(baseline, outputs, "float64")
    added = {name + suffix for name in job.outputs for suffix in ("_base", "_change")}
    require_free(_OWN_NAMES | added, baseline, job.outputs)
    return job, names


def require_free(names: set[str], baseline: Scenarios, outputs: Iterable[str] = ()) -> None:
    if taken := names & {*baseline.sizes, *baseline.coords, *outputs}:
        raise InputError(
            f"The result needs the name {min(taken)!r}. Rename that column, axis or output."
        )


def read_baseline(around: Any, parameters: dict[str, Any]) -> Scenarios:
    if isinstance(around, Scenarios):
        baseline = around
    elif isinstance(around, xr.Dataset):
        if parameters:
            raise InputError(
                "A result has all its inputs already. Give it, or parameters, not both."
            )
        baseline = scenarios_of(around)
    else:
        is_row = isinstance(around, pd.Series)
        spec = take_table_options(parameters, around.to_frame().T if is_row else around)
        baseline, _ = read_inputs(parameters, spec)
        baseline = baseline.at({baseline.dims[0]: 0}) if is_row else baseline
    if baseline.edits.shared:  # its price is found once for all the rows
        raise InputError(
            "A shared cap ties the rows together, so one input cannot be changed on its own. "
            "Solve again at each value, or give each row a cap of its own."
        )
    return baseline


def _names_to_vary(baseline: Scenarios, vary: Iterable[str] | None) -> list[str]:
    model, given = baseline.model, dict.fromkeys([*baseline.fixed, *baseline.varying])
    known = [name for name in model.numbers if name in given]
    known += [
        name
        for name in given
        if name not in (*model.parameters, *model.policy)
        and not (model.is_factor(name) or name.startswith("<"))
    ]
    if vary is None:
        return known
    names = list(dict.fromkeys(map(model.full_name, [vary] if isinstance(vary, str) else vary)))
    if not names:
        raise unknown("parameter", "", known)
    for name in names:
        if name in model.optimized:
            raise InputError(f"{name} is being optimised. Take it out of vary, or of optimize.")
        if name not in known:
            raise unknown("parameter", name, known)
    return names


def solved(job: Job) -> xr.Dataset:
    return with_own_coords(to_dataset(job, solve_all(job, Executor()))).drop_attrs(deep=False)


def _baseline_outputs(job: Job) -> xr.Dataset:
    base, model = solved(job), job.model
    flags = int(np.bitwise_or.reduce(base["flags"].values, axis=None))
    if reasons := model.raised(flags & model.no_answer):
        which = "Some of the items have" if job.scenarios.sizes else "The centre has"
        warn(f"{which} no answer to compare with: {listed(flag.words for flag in reasons)}.")
    return base.drop_vars(list(model.status_dtypes))


def _values(scenarios: Scenarios, names: Sequence[str]) -> Floats:
    """Some inputs at every point, along a last axis."""
    values = scenarios.evaluate({name: scenarios.inputs[name] for name in names})
    return np.stack([np.broadcast_to(values[name], scenarios.shape) for name in names], axis=-1)


def _can_change(values: Floats) -> np.typing.NDArray[np.bool_]:
    return np.asarray(np.isfinite(values) & (values != 0))
