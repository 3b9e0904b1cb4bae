"""From a path or a DataFrame to a tidy `Sheet`."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from lotsweep.errors import InputError
from lotsweep.parse.arguments import is_a
from lotsweep.parse.files import read_bytes, unpacked
from lotsweep.parse.values import error_context
from lotsweep.tables.readers.delimited import read_delimited
from lotsweep.tables.readers.frames import read_frame, read_parquet
from lotsweep.tables.readers.sheet import Column, Recognise, Sheet
from lotsweep.tables.readers.workbook import is_workbook, read_workbook


def read_sheet(source: Any, recognise: Recognise, sheet: str | int | None) -> Sheet:
    if is_a(source, "pandas", "DataFrame"):
        return _named(read_frame(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A table is a DataFrame or a file's path, not {type(source).__name__}. "
            "Give parameters by name, as in demand=1300."
        )
    data = read_bytes(Path(source).expanduser())
    with error_context(str(source)):
        data = unpacked(data)
        if sheet is not None and not is_workbook(data):
            raise InputError("Only a workbook has sheets. Leave out sheet.")
        if re.match(rb'\s*(\[\s*)?\{\s*"', data[:100]):
            raise InputError("This is JSON, which is not read. Save it as CSV, XLSX or Parquet.")
        if data.startswith(b"PAR1"):
            found = read_parquet(data)
        elif is_workbook(data):
            found = _without_blanks(read_workbook(data, recognise, sheet))
        else:
            found = _without_blanks(read_delimited(data, recognise))
        return _named(found)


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
