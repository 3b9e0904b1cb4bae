"""Arrays as rows: for a file, or for a terminal."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lotsweep.tables.writers.records import flag_names
from lotsweep.views.formatting import label, number
from lotsweep.views.terminal import Screen


def as_rows(columns: Mapping[str, Any]) -> pa.Table:
    """A table in which NaN is an empty cell, and `flags` is in words."""
    return pa.table(
        {
            name: in_words(values, flag_names) if _are_flags(name, values) else _cells(values)
            for name, values in columns.items()
        }
    )


def _are_flags(name: str, values: Any) -> bool:
    return name == "flags" and np.asarray(values).dtype.kind in "fiu"


def in_words(flags: NDArray[Any], spell: Callable[[int], str]) -> pa.Array:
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


def row_texts(rows: pa.Table, exact: Callable[[str], bool], digits: int = 4) -> list[list[str]]:
    """Each cell as a person reads it: rounded, unless its column is `exact`."""

    def shown(name: str, value: object) -> str:
        if value is None:
            return "–"
        if isinstance(value, int) and not exact(name):
            return f"{value:,}"
        return (
            number(value, digits) if isinstance(value, float) and not exact(name) else label(value)
        )

    return [[shown(name, value) for name, value in row.items()] for row in rows.to_pylist()]


def alignment(rows: pa.Table) -> str:
    """`l` for each column of text, and `r` for each of numbers."""
    return "".join("l" if "string" in str(kind) else "r" for kind in rows.schema.types)


def show_rows(screen: Screen, rows: pa.Table, exact: Callable[[str], bool]) -> None:
    screen.table(rows.column_names, row_texts(rows, exact), alignment(rows))
