"""Arrays as rows: for a file, or for a terminal."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lotsweep.model.outputs import PLANES
from lotsweep.views.records import flag_names
from lotsweep.views.terminal import Screen
from lotsweep.views.words import label, number


def as_rows(columns: Mapping[str, Any]) -> pa.Table:
    """A table in which NaN is an empty cell, and `flags` is in words."""
    return pa.table(
        {
            name: in_words(values, flag_names) if name == "flags" else _cells(values)
            for name, values in columns.items()
        }
    )


def in_words(flags: NDArray[Any], spell: Callable[[int], str]) -> pa.Array:
    words = [""] * (int(flags.max(initial=0)) + 1)
    for value in np.flatnonzero(np.bincount(flags)).tolist():
        words[value] = spell(value)
    return pa.array(words, pa.string()).take(flags)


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


def show_rows(screen: Screen, rows: pa.Table, exact: Callable[[str], bool] | None = None) -> None:
    """Outputs are rounded for reading. The `exact` columns, inputs by default, are not."""

    def shown(name: str, value: object) -> str:
        if value is None:
            return "–"
        rounded = not exact(name) if exact else name in PLANES
        return number(value) if isinstance(value, float) and rounded else label(value)

    names = rows.column_names
    align = "".join(
        "l" if pa.types.is_string(kind) or pa.types.is_large_string(kind) else "r"
        for kind in rows.schema.types
    )
    cells = [[shown(name, value) for name, value in row.items()] for row in rows.to_pylist()]
    screen.table(names, cells, align)
