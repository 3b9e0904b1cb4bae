"""`to_latex`: an answer as a table for a paper."""

from typing import Any

import pandas as pd
import xarray as xr

from lotsweep.analysis.sensitivity.local import Row
from lotsweep.errors import InputError
from lotsweep.parse.builder import free_name
from lotsweep.scenarios.job import OPTIONS
from lotsweep.sources.dataset import model_in
from lotsweep.tables.writers.export import require_readable
from lotsweep.tables.writers.rows import as_rows
from lotsweep.tables.writers.typesetting import latex
from lotsweep.views.answers import chosen_labels, dataset_columns, for_people, with_flag_names
from lotsweep.views.sensitivity_table import is_tornado, sensitivity_latex, usual_outputs


def to_latex(table: pd.DataFrame | Row | xr.Dataset | xr.DataArray, *, digits: int = 4) -> str:
    r"""An answer as a LaTeX table, with every heading and label escaped.

    Parameters
    ----------
    table : DataFrame, Series, Dataset or DataArray
        A Dataset gets a row for each point, and a column for each case, quantile or tail. A
        DataFrame's index is shown, unless it is unnamed and holds whole numbers. A `tornado` of
        one scenario becomes the usual table of sensitivity, in parts that each fit an A4 page.
    digits : int
        The significant digits to keep. Whole digits, and the labels of rows, are never rounded.

    Returns
    -------
    str
        A `tabular` environment. The document needs `\usepackage{booktabs}`.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(parameters={"D": 100, "O": 50}, axes={"h": [1, 2]})
    >>> print(ls.to_latex(ls.summarize(sweep, "order_quantity", by="h")["mean"]), end="")
    \begin{tabular}{rr}
    \toprule
    holding\_cost & mean \\
    \midrule
    1 & 100 \\
    2 & 70.71 \\
    \bottomrule
    \end{tabular}
    """
    if not isinstance(digits, int) or not 1 <= digits <= 17:
        raise InputError(f"digits is a whole number from 1 to 17, not {digits!r}.")
    if isinstance(table, xr.DataArray):
        name = free_name(str(table.name or "value"), table.coords.__contains__)
        table = table.to_dataset(name=name)
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, xr.Dataset) and is_tornado(table):
        return sensitivity_latex(table, usual_outputs(table), digits)
    if isinstance(table, xr.Dataset):
        require_readable(max((each.size for each in table.data_vars.values()), default=0))
        columns, labels = dataset_columns(for_people(table)), set(map(str, table.dims))
    elif isinstance(table, pd.DataFrame):
        require_readable(len(table))
        columns, labels = _frame_columns(table)
        for name, options in table.attrs.get(OPTIONS, {}).items():
            if name in columns and columns[name].dtype.kind in "fi":
                columns[name] = chosen_labels(columns[name], options)
    else:
        raise InputError(f"to_latex takes a DataFrame or a Dataset, not {type(table).__name__}.")
    if not columns:
        raise InputError("The table has no columns. Select at least one.")
    rows = as_rows(with_flag_names(columns, model_in(table.attrs)))
    return "".join(latex([rows], labels.__contains__, digits))


def _frame_columns(frame: pd.DataFrame) -> tuple[dict[str, Any], set[str]]:
    """The columns, after those of the index, and the names of the index's."""
    index, columns = frame.index, dict[str, Any]()

    def add(name: Any, values: Any) -> None:
        words = " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        cells = values.infer_objects().to_numpy()
        if cells.dtype == object:  # pandas' own missing value cannot be compared
            cells = values.to_numpy(object, na_value=None)
        columns[free_name(words, columns.__contains__)] = cells

    if index.names != [None] or not pd.api.types.is_integer_dtype(index):
        for level, name in enumerate(index.names):
            add("" if name is None else name, index.get_level_values(level))
    labels = set(columns)
    for name, series in frame.items():
        add(name, series)
    return columns, labels
