"""Arrays as the Arrow table that every writer takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lotsweep.tables.writers.formatting import row_texts as row_texts  # SHIM
from lotsweep.tables.writers.records import flag_names


def as_rows(columns: Mapping[str, Any]) -> pa.Table:
    """A table in which NaN is an empty cell, and `flags` is in words."""
    return pa.table(
        {
            name: codes_as_text(values, flag_names) if _are_flags(name, values) else _cells(values)
            for name, values in columns.items()
        }
    )


def _are_flags(name: str, values: Any) -> bool:
    return name == "flags" and np.asarray(values).dtype.kind in "fiu"


def codes_as_text(flags: NDArray[Any], spell: Callable[[int], str]) -> pa.Array:
    flags = np.nan_to_num(flags).astype(np.uint16) if flags.dtype.kind == "f" else flags  # masked
    words = [""] * (int(flags.max(initial=0)) + 1)
    for value in np.flatnonzero(np.bincount(flags)).tolist():
        words[value] = spell(value)
    return pa.DictionaryArray.from_arrays(flags.astype(np.int16), pa.array(words, pa.string()))


def as_labels(places: Any, labels: Sequence[Any]) -> pa.Array:
    """The label at each place. There is none at −1 or NaN."""
    is_known = np.asarray(places) >= 0
    return _cells(labels).take(pa.array(np.where(is_known, places, 0).astype(int), mask=~is_known))


def _cells(values: Any) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    values = np.asarray(values)
    if values.dtype.kind in "OUT":
        return pa.array(
            [None if cell != cell or cell is None else str(cell) for cell in values.tolist()],
            pa.string(),
        )
    return pa.array(values, from_pandas=values.dtype.kind == "f" and bool(np.isnan(values).any()))
