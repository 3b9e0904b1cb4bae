"""From a path or a DataFrame to a tidy `Sheet`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lotsweep.errors import InputError
from lotsweep.intake.arguments import is_a
from lotsweep.intake.files import read_bytes
from lotsweep.intake.tables.delimited import read_delimited
from lotsweep.intake.tables.sheet import Column, Recognise, Sheet, typed_cells
from lotsweep.intake.tables.workbook import read_workbook
from lotsweep.intake.values import error_context


def read_sheet(source: Any, recognise: Recognise, sheet: str | int | None) -> Sheet:
    if is_a(source, "pandas", "DataFrame"):
        return _named(_from_frame(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A table is a DataFrame or a file's path, not {type(source).__name__}. "
            "Give parameters by name, as in demand=1300."
        )
    data = read_bytes(Path(source).expanduser())
    with error_context(str(source)):
        if sheet is not None and not data.startswith(b"PK\x03\x04"):
            raise InputError("Only a workbook has sheets. Leave out sheet.")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This is an old or a protected workbook. Save it as XLSX or CSV.")
        if data.startswith(b"PAR1"):
            found = _from_parquet(data)
        elif data.startswith(b"PK\x03\x04"):
            found = _without_blanks(read_workbook(data, recognise, sheet))
        else:
            found = _without_blanks(read_delimited(data, recognise))
        return _named(found)


def _from_frame(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for heading, series in frame.items():
        cells = (
            typed_cells(series.tolist())
            if series.dtype == object or series.dtype.kind == "c"
            else pa.array(series)
        )
        columns.append(Column(str(heading), _plain(cells)))
    return Sheet(columns, np.arange(len(frame)), point_is_usual=True)


def _from_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"This Parquet file is damaged ({error}). Write it again.") from None
    named = zip(table.column_names, table.columns, strict=True)
    columns = [Column(name, _plain(cells)) for name, cells in named if "__index_level_" not in name]
    return Sheet(columns, np.arange(len(table)), point_is_usual=True)


def _plain(cells: Any) -> pa.Array:
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _without_blanks(sheet: Sheet) -> Sheet:
    """Drop the rows that are empty, and the columns that have neither a heading nor a value."""

    def filled(column: Column) -> Any:
        if not column.is_text:
            return column.cells.is_valid().to_numpy(zero_copy_only=False)
        return pc.binary_length(pc.utf8_trim_whitespace(column.as_text())).to_numpy() > 0

    sheet.columns = [c for c in sheet.columns if c.heading.strip() or filled(c).any()]
    keep = np.zeros(len(sheet.rows), bool)
    for column in sheet.columns:
        if not keep.all():
            keep |= filled(column)
    if not keep.all():
        place = np.cumsum(keep) - 1
        sheet.spoiled = {int(place[at]): why for at, why in sheet.spoiled.items() if keep[at]}
        sheet.rows = sheet.rows[keep]
        for column in sheet.columns:
            column.cells = column.cells.filter(keep)
            if column.numbers is not None and column.percent is not None:
                column.numbers, column.percent = column.numbers[keep], column.percent[keep]
    sheet.spoil_totals()
    return sheet


def _named(sheet: Sheet) -> Sheet:
    if not len(sheet.rows):
        raise InputError("The table has no rows under its headings. Give it a row for each item.")
    for number, column in enumerate(sheet.columns, start=1):
        column.heading = " ".join(column.heading.split()) or f"column_{number}"
    return sheet
