"""`solve` and `evaluate`: for one scenario, for arrays of them, or for a table."""

import os
from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import DTypeLike

from lotsweep.intake.arguments import take_table_options
from lotsweep.sweep.arrays import answer
from lotsweep.sweep.results import to_dataset

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def solve(
    table: TableSource | None = None,
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The cycle and the time in stock that give the most profit a year, exactly.

    Each parameter goes by its name or symbol, and takes a number, a formula, an array that
    broadcasts as in NumPy, or a DataArray that lines up by name. `base` ("plain" or "paper")
    supplies the rest, and `rework_return` chooses the accounting for repaired units.

    `table` is a DataFrame or a CSV, TSV, XLSX or Parquet file, with a row for each item. `index`
    names the column that labels the rows, `columns` maps headings to names, `sheet` chooses a
    sheet, `fill` gives values for empty cells, and `decimal` is "." or ",". See docs/tables.md.

    >>> round(float(solve(demand=1300, order_cost=8, holding_cost=0.225).order_quantity), 2)
    304.05
    """
    spec = take_table_options(parameters, table)
    found = answer(parameters, spec, with_policy=False, outputs=outputs, dtype=dtype)
    return to_dataset(found.job, found.arrays)


def evaluate(
    table: TableSource | None = None,
    *,
    outputs: Iterable[str] | None = None,
    dtype: DTypeLike = "float64",
    **parameters: Any,
) -> xr.Dataset:
    """The profit of a policy that you give, its eleven lines, and its `regret`.

    It takes all that `solve` does, and `cycle_years` or `order_quantity` as a value or a column.
    Without `stock_fraction`, the best one for that cycle or quantity is taken. `regret` is the
    best profit less this one; `best_case` is still the case of the best policy.

    >>> round(float(evaluate(D=100, O=50, h=1, order_quantity=200).regret), 2)
    25.0
    """
    spec = take_table_options(parameters, table)
    found = answer(parameters, spec, with_policy=True, outputs=outputs, dtype=dtype)
    return to_dataset(found.job, found.arrays)
