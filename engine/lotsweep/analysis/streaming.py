"""Rows as an Arrow stream, which holds one batch at a time."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from lotsweep.parse.recipes import SOLVED_WITH, recipe_metadata
from lotsweep.scenarios.job import INPUTS_ATTRIBUTE
from lotsweep.sources.source import Source


def metadata_of(source: Source) -> dict[str, str]:
    if source.has_inputs:
        return recipe_metadata(source.scenarios)
    return metadata_in(source.dataset.attrs)


def metadata_in(attrs: Mapping[Any, Any]) -> dict[str, str]:
    return {INPUTS_ATTRIBUTE: str(attrs[SOLVED_WITH])} if SOLVED_WITH in attrs else {}


def as_stream(batches: Iterable[Mapping[Any, Any]], source: Source) -> pa.RecordBatchReader:
    """There must be a batch, if only an empty one. The first is worked out at once."""
    rest = (
        pa.record_batch({str(name): _cells(values) for name, values in batch.items()})
        for batch in batches
    )
    first = next(rest)
    schema = first.schema.with_metadata(metadata_of(source))
    return pa.RecordBatchReader.from_batches(
        schema, (batch.cast(schema) for batch in itertools.chain([first], rest))
    )


def _cells(column: Any) -> pa.Array:
    """NaN becomes null: SQL would rank NaN above every number, and let it spoil a mean."""
    values = np.asarray(column)
    if values.dtype.kind in "OUT":
        try:
            return pa.array(values.astype(object, copy=False), pa.string(), from_pandas=True)
        except pa.ArrowTypeError:  # labels that a user has assigned
            return pa.array(map(str, values), pa.string())
    if values.dtype.kind == "f":
        return pa.array(values.astype(np.float64, copy=False), from_pandas=True)
    return pa.array(values)
