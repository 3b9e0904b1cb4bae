"""DataFrames, whose columns may be of any type."""

from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.tables.readers.sheet import Column, Sheet, text_of, typed_cells


def read_frame(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = [Column(str(heading), pandas_cells(series)) for heading, series in frame.items()]
    return Sheet(columns, np.arange(len(frame)), point_is_usual=True)


def pandas_cells(series: Any) -> pa.Array:
    """A Series or an Index as numbers, dates or text."""
    import pandas as pd

    if isinstance(series.dtype, pd.SparseDtype | pd.CategoricalDtype):
        series = pd.Series(np.asarray(series))
    if series.dtype != object and series.dtype.kind != "c":
        try:
            return plain_cells(pa.array(series))
        except pa.ArrowException:  # such as long or byte-swapped floats
            if series.dtype.kind == "f":
                return pa.array(series.to_numpy(float), from_pandas=True)
    cells = series.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    values = cells.tolist()
    if any(issubclass(kind, np.ndarray) for kind in set(map(type, values))):
        values = [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in values]
    return plain_cells(typed_cells(values))


def plain_cells(cells: Any) -> pa.Array:
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return plain_cells(cells.dictionary).take(cells.indices)
    if pa.types.is_float16(kind):
        return pa.array(cells.to_numpy(zero_copy_only=False).astype(float), from_pandas=True)
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name.startswith("pandas."):
        series = cells.to_pandas()
        return _as_text(series.astype(object).where(series.notna(), None).tolist())
    if pa.types.is_string_view(kind):
        return pa.array(cells.to_pylist(), pa.string())
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_binary_view(kind):
        return _as_text(cells.to_pylist())
    return cells


def _as_text(cells: list[Any]) -> pa.Array:
    return pa.array([None if cell is None else text_of(cell) for cell in cells], pa.string())
