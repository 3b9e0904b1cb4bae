"""Parquet files, whose columns may be of any type."""

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from lotsweep.errors import InputError
from lotsweep.tables.readers.frames import plain_cells
from lotsweep.tables.readers.sheet import Column, Recognise, Sheet


def read(data: bytes, _: Recognise) -> Sheet:
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"This Parquet file is damaged ({error}). Write it again.") from None
    columns = []
    for field, cells in zip(table.schema, table.columns, strict=True):
        if "__index_level_" in field.name:
            continue
        if (field.metadata or {}).get(b"ARROW:extension:name", b"").startswith(b"pandas."):
            import pandas as pd

            pa.array(pd.PeriodIndex([], freq="D"))  # makes pandas tell Arrow of its own types
            cells = parquet.ParquetFile(pa.BufferReader(data)).read([field.name])[0]
        columns.append(Column(field.name, plain_cells(cells)))
    metadata = file.metadata.metadata or {}
    return Sheet(columns, np.arange(len(table)), point_is_usual=True, metadata=metadata)
