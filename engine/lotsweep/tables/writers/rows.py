"""Arrays as the Arrow table that every writer takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def as_rows(columns: Mapping[str, Any]) -> pa.Table:
    """A table in which NaN is an empty cell."""
    return pa.table({name: _cells(values) for name, values in columns.items()})


def codes_as_text(codes: NDArray[Any], spell: Callable[[int], str]) -> pa.Array:
    """The text for each of some small whole numbers, spelt once. A masked one counts as 0."""
    codes = np.nan_to_num(codes).astype(np.uint16) if codes.dtype.kind == "f" else codes
    is_used = np.bincount(codes) > 0
    texts = pa.array(map(spell, np.flatnonzero(is_used).tolist()), pa.string())
    return pa.DictionaryArray.from_arrays((is_used.cumsum() - 1).astype(np.int16)[codes], texts)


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
