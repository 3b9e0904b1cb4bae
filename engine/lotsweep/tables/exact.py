"""An axis in a Parquet file, read with no guess about headings, units or empty cells."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from lotsweep.errors import InputError
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.files import read_bytes
from lotsweep.parse.stored_columns import add_stored
from lotsweep.parse.values import check_keys
from lotsweep.scenarios.scenarios import Coordinate

_ROLE = b"lotsweep"


def exact_table(
    inputs: Mapping[str, Coordinate], labels: Mapping[str, Coordinate], recipe: Mapping[str, str]
) -> bytes:
    fields, columns = [], []
    for role, own in (("label", labels), ("input", inputs)):
        for name, column in own.items():
            cells = pa.array(column.values)
            about = {"role": role, "name": name, "attrs": dict(column.attrs)}
            text = json.dumps(about, default=lambda value: np.asarray(value).tolist())
            heading = f"input_{name}" if role == "input" and name in labels else name
            fields.append(pa.field(heading, cells.type, metadata={_ROLE: text}))
            columns.append(cells)
    file = pa.BufferOutputStream()
    parquet.write_table(pa.table(columns, schema=pa.schema(fields, recipe)), file)
    return bytes(file.getvalue())


def add_exact_table(builder: ScenarioBuilder, dim: str, spec: Mapping[str, Any]) -> None:
    check_keys(spec, ("table", "exact"))
    source = spec["table"]
    found: dict[str, dict[str, Coordinate]] = {"input": {}, "label": {}}
    data = read_bytes(Path(source).expanduser()) if isinstance(source, str | os.PathLike) else b""
    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
        for field, cells in zip(table.schema, table.columns, strict=True):
            about = json.loads(field.metadata[_ROLE])
            found[about["role"]][about["name"]] = Coordinate(
                (dim,), cells.to_numpy(), about["attrs"]
            )
    except (pa.ArrowException, OSError, TypeError, KeyError, ValueError):
        raise InputError(
            "exact is for a table as Sweep.to_file wrote it, and this one is damaged or of "
            "another kind. Write it again, or leave out exact to read it as any other table."
        ) from None
    builder.add_dimension(dim, len(table))
    add_stored(builder, found["input"], found["label"])
