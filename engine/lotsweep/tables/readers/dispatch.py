"""From a path or a DataFrame to a tidy `Sheet`."""

import contextlib
import importlib
import io
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

from lotsweep.errors import InputError, error_context
from lotsweep.parse.arguments import is_a
from lotsweep.parse.files import read_bytes, unpacked
from lotsweep.tables.readers.frames import read_frame
from lotsweep.tables.readers.sheet import Recognise, Sheet
from lotsweep.tables.readers.workbook import read_workbook

# Each format's module in this package, and how to know its files. The first that fits is loaded.
# A workbook's module has `tabs(data)`, and any other has `read(data, recognise)`.
_FORMATS: dict[str, Callable[[bytes], bool]] = {
    "parquet": lambda data: data.startswith(b"PAR1"),
    "xls": lambda data: data.startswith(b"\xd0\xcf\x11\xe0"),
    "ods": lambda data: data.startswith(b"PK\x03\x04") and "content.xml" in _zipped_names(data),
    "xlsx": lambda data: data.startswith(b"PK\x03\x04"),
    "delimited": lambda data: True,
}


def read_sheet(source: Any, recognise: Recognise, sheet: str | int | None) -> Sheet:
    if is_a(source, "pandas", "DataFrame"):
        return _named(read_frame(source))
    if hasattr(source, "__arrow_c_stream__"):  # polars, pyarrow and others
        return _named(read_frame(pa.table(source).to_pandas()))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A table is a DataFrame or a file's path, not {type(source).__name__}. "
            "Give parameters as keywords: NAME=VALUE."
        )
    data = read_bytes(Path(source).expanduser())
    with error_context(str(source)):
        data = unpacked(data)
        name = next(name for name, fits in _FORMATS.items() if fits(data))
        reader = importlib.import_module(f"{__package__}.{name}")
        if hasattr(reader, "tabs"):
            return _named(read_workbook(lambda: reader.tabs(data), recognise, sheet))
        if sheet is not None:
            raise InputError("Only a workbook has sheets. Leave out sheet.")
        return _named(reader.read(data, recognise))


def _zipped_names(data: bytes) -> list[str]:
    with contextlib.suppress(Exception):  # the reader of XLSX says what the damage is
        return zipfile.ZipFile(io.BytesIO(data)).namelist()
    return []


def _named(sheet: Sheet) -> Sheet:
    if not len(sheet.rows):
        raise InputError("The table has no rows under its headings. Give it a row for each item.")
    for number, column in enumerate(sheet.columns, start=1):
        column.heading = " ".join(column.heading.split()) or f"column_{number}"
    return sheet
