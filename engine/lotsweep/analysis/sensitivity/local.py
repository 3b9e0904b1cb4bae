"""`tornado` and `elasticities`: one parameter at a time, around a base or around each item."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lotsweep.analysis.sensitivity.perturbations import (
    Centre,
    changed_levels,
    exact_elasticities,
    read_centre,
)
from lotsweep.errors import InputError
from lotsweep.parse.keywords import keeps_keyword_order, with_keywords
from lotsweep.parse.values import read_number

CHANGES = (-0.5, -0.25, 0.25, 0.5)
_UNRANKED = "days_per_year"  # a convention of the calendar, which nobody can change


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
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    policy: Mapping[str, Any] | None = None,
    choose: str | Sequence[str] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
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
        The parameters to change. The default is all of them, though plots and printed rankings
        leave out `days_per_year` unless it is named here.
    outputs : list of str, optional
        The outputs or formulas to give, in place of the default ones. Ask for "inventory_cost" to
        rank the costs that revenue and purchasing swamp in the profit.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    derived, costs, policy, choose, optimize, cap : optional
        Your own model, as in `Sweep`.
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
        derived=derived,
        costs=costs,
        policy=policy,
        choose=choose,
        optimize=optimize,
        cap=cap,
    )
    shares = [read_number("change", share) for share in np.ravel(np.array(changes, object))]
    if not shares or len(set(shares)) < len(shares) or not all(-1 <= s < np.inf for s in shares):
        raise InputError(
            f'changes are distinct shares, -1 or more, as in [-0.25, "25%"], unlike {changes}.'
        )
    result, centre = changed_levels(read_centre(around, parameters), vary, shares, outputs)
    for name in map(str, centre.data_vars):
        meaning = result[name].long_name
        result[f"{name}_base"] = centre[name].assign_attrs(long_name=f"{meaning} with no change")
        if centre[name].dtype.kind == "f":  # a position among options has no size
            relative = (result[name] - centre[name]) / abs(centre[name])
            result[f"{name}_change"] = relative.assign_attrs(
                units="share", long_name=f"change in {meaning}"
            )
    if vary is None:
        result["varied"].attrs["unranked"] = _UNRANKED
    return result


def ranked(result: xr.Dataset) -> xr.Dataset:
    """The part of a tornado that is worth ranking."""
    kept = result.parameter.values != result.varied.attrs.get("unranked")
    return result.isel(parameter=kept) if kept.any() else result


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
    derived: Mapping[str, str | float] | None = None,
    costs: Mapping[str, str | float] | None = None,
    policy: Mapping[str, Any] | None = None,
    choose: str | Sequence[str] | None = None,
    optimize: Mapping[str, Any] | None = None,
    cap: str | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """The % change in each output for 1% of each parameter.

    They are exact, and follow the formulas that tie inputs together. At a kink they take the branch
    in force. An output with a search behind it is refused: use `tornado` for that.

    Parameters
    ----------
    around : DataFrame, path, Series or Dataset, optional
        The centre: a table, one item's row, or a slice of a result. Without it, the parameters give
        the centre.
    vary : list of str, optional
        The parameters to change. The default is all of them.
    outputs : list of str, optional
        The outputs or formulas to give, in place of the default ones.
    base, rework_return : str, optional
        As in `solve`.
    index, columns, sheet, fill, decimal : optional
        How to read a table, as in `solve`.
    derived, costs, policy, choose, optimize, cap : optional
        Your own model, as in `Sweep`.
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
        derived=derived,
        costs=costs,
        policy=policy,
        choose=choose,
        optimize=optimize,
        cap=cap,
    )
    return exact_elasticities(read_centre(around, parameters), vary, outputs)
