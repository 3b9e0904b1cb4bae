"""`solve` and `evaluate`: for one scenario, for arrays of them, or for a table."""

import os
from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from lotsweep.model.edits import advantage
from lotsweep.parse.arguments import take_table_options
from lotsweep.parse.keywords import BASE_KEYS, EDIT_KEYS, TABLE_KEYS, takes
from lotsweep.sources.results import to_dataset
from lotsweep.sweep.arrays import answer
from lotsweep.sweep.quotes import MEANINGS

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]

# The default model's policy.
_POLICY_KEYS = ("order_quantity", "cycle_years", "stock_fraction")


@takes(*BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS, "shared", "best_per")
def solve(
    table: TableSource | None = None,
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The best policy: by default, the cycle and the time in stock with the most profit a year.

    Parameters
    ----------
    outputs : list of str, optional
        The outputs to give, in place of the default ones.
    dtype : {"float64", "float32"}
        The type of the outputs. The arithmetic is always in float64.
    base : {"plain", "paper"}, optional
        What supplies the parameters that you do not give. The default, "plain", is the textbook
        EOQ, and needs `demand`, `order_cost` and `holding_cost`.
    rework_return : {"at_shortage", "at_stockout"}, optional
        When repaired units come back. The default is "at_shortage". It may be an array.
    index : str, optional
        The table's column that labels the rows.
    columns : dict, optional
        Parameter names by heading. A column that is given "" is only carried along.
    sheet : str or int, optional
        The sheet of a workbook. The default is the first with a known heading.
    fill : dict, optional
        Values for empty cells, by parameter.
    decimal : {".", ","}, optional
        The table's decimal mark, where the file does not show it.
    shared : bool, optional
        Apply the cap to the sum over all rows, which then have one `shadow_price`.
    best_per : str, optional
        A column of the table. Only the best row for each of its labels is kept, with its
        `advantage` over the next best and its `supplier_advantage` over another supplier's.
        `competed` counts the quotes, and `left_out` says which had no answer.
    **parameters
        Each parameter, by name or symbol: a number, a formula, an array that broadcasts as in
        NumPy, or a DataArray that lines up by name. `lotsweep parameters` lists them.

    Returns
    -------
    xarray.Dataset
        The outputs, `best_case` and `flags`. A point with no answer is NaN, and flagged.

    Examples
    --------
    >>> import lotsweep as ls
    >>> best = ls.solve(demand=1300, order_cost=8, holding_cost=0.225)
    >>> round(float(best.order_quantity), 2)
    304.05
    >>> ls.solve(D=100, O=50, h=[1, 4]).order_quantity.values.round().tolist()
    [100.0, 50.0]
    """
    spec = take_table_options(parameters, table)
    found = answer(parameters, spec, with_policy=False, outputs=outputs, dtype=dtype)
    result = to_dataset(found.job, found.arrays)
    for name, values in found.quotes.items():
        unit = advantage(found.job.model).unit if values.dtype.kind == "f" else "1"
        result[name] = (
            found.job.scenarios.dims,
            values,
            {"units": unit, "long_name": MEANINGS[name]},
        )
    return result


@takes(*_POLICY_KEYS, *BASE_KEYS, *TABLE_KEYS, *EDIT_KEYS)
def evaluate(
    table: TableSource | None = None,
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The profit or cost of a policy that you give, its lines, and its `regret`.

    Parameters
    ----------
    outputs : list of str, optional
        The outputs to give, in place of the default ones.
    dtype : {"float64", "float32"}
        The type of the outputs. The arithmetic is always in float64.
    order_quantity, cycle_years : float, str or array, optional
        The policy. Give one of the two, here or as a column of the table.
    stock_fraction : float, str or array, optional
        The time in stock. The default is the best for that quantity or cycle.
    policy : dict, optional
        Values for some of any model's decisions. The others are the best for those.

    Returns
    -------
    xarray.Dataset
        The outputs at your policy. `regret` is the best profit less this one, and `best_case` is
        the case of the best policy.

    Examples
    --------
    >>> import lotsweep as ls
    >>> round(float(ls.evaluate(D=100, O=50, h=1, order_quantity=200).regret), 2)
    25.0
    """
    spec = take_table_options(parameters, table)
    found = answer(parameters, spec, with_policy=True, outputs=outputs, dtype=dtype)
    return to_dataset(found.job, found.arrays)
