"""Rows as a sheet of an XLSX workbook. Numbers can be summed, and text is never run."""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from lotsweep.errors import listed, warn
from lotsweep.tables.writers.formatting import Batches

_LONGEST_TEXT = 2**15 - 1
_WIDEST_COLUMN = 255
_TO_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_DIGITS = re.compile(r" *-?[0-9][0-9.,]* *")
_NUMBER = re.compile(r" *-?(0|[1-9][0-9]*)(?:([.,])([0-9]+))? *")
_THOUSANDS = re.compile(r" *-?[1-9][0-9]{0,2}[.,][0-9]{3} *")
_NAMES_THINGS = re.compile(
    r"(^|[^a-z])(sku|id|code|item|part|article|label|no|nr|number|ean|upc|gtin|isbn|zip)[^a-z]*$",
    re.IGNORECASE,
)


def new_workbook(batches: Batches) -> Any:
    """A workbook with the rows on its first sheet, ready to be saved."""
    book, cut = openpyxl.Workbook(write_only=True), set[str]()
    page = book.create_sheet("lotsweep")
    for number, batch in enumerate(batches):
        names = batch.column_names
        if not number:
            _add_headings(page, names)
            cut.update(filter(_is_too_long, names))
        numbers = list(map(_numbers_in_text, names, batch.columns))
        for part in batch.to_batches(max_chunksize=4096):
            columns = [column.to_pylist() for column in part.columns]
            cut.update(n for n, c in zip(names, columns, strict=True) if any(map(_is_too_long, c)))
            for row in zip(*columns, strict=True):
                page.append(list(map(partial(_cell, page), row, numbers)))
    if cut:
        warn(
            f"Text under {listed(repr(name[:40]) for name in sorted(cut))} was cut to the "
            f"{_LONGEST_TEXT:,} characters that a cell holds. To keep it, write .csv or .parquet."
        )
    return book


def _add_headings(page: Any, names: list[str]) -> None:
    page.freeze_panes = "A2"
    headings = [text_cell(page, name) for name in names]
    for at, (name, heading) in enumerate(zip(names, headings, strict=True), start=1):
        heading.font = Font(bold=True)
        width = min(max(12, len(name) + 2), _WIDEST_COLUMN)
        page.column_dimensions[get_column_letter(at)].width = width
    page.append(headings)


def _cell(page: Any, value: Any, numbers: Mapping[str, tuple[float, int]]) -> Any:
    if value is None or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, int) and abs(value) < 10**15:
        return value
    if hasattr(value, "isoformat") and getattr(value, "tzinfo", None) is None:
        return value
    if (text := str(value)) not in numbers:
        return text_cell(page, text) if text else None
    number, decimals = numbers[text]
    if not decimals:
        return number
    cell = WriteOnlyCell(page, number)
    cell.number_format = "0." + "0" * decimals  # so that 12.50 looks as it was typed
    return cell


def _is_too_long(value: Any) -> bool:
    text = "" if isinstance(value, float) else str(value)
    return len(text) > _LONGEST_TEXT // 7 and cell_text(text)[1]  # an escape takes 7 characters


def cell_text(text: str) -> tuple[str, bool]:
    """Text as a cell holds it, and whether it had to be cut."""
    escaped = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(units := escaped.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
        return units[: 2 * _LONGEST_TEXT].decode("utf-16-le", "ignore"), True
    return escaped, False


def text_cell(page: Any, text: str) -> Any:
    cell = WriteOnlyCell(page, cell_text(text)[0])
    cell.data_type = "s"  # never a formula or an error value
    return cell


def _numbers_in_text(heading: str, cells: Any) -> dict[str, tuple[float, int]]:
    """The texts of a column that are surely numbers, with each one's value and decimal places.

    A CSV file's cells all come as text. One code, such as 007, keeps its whole column text.
    """
    is_decimal = pa.types.is_decimal(cells.type)
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    if not (is_text or is_decimal) or _NAMES_THINGS.search(heading):
        return {}
    texts = [str(cell) for cell in cells.unique().to_pylist() if cell not in (None, "")]
    numbers, marks = {}, {}
    for text in filter(_DIGITS.fullmatch, texts):
        found = _NUMBER.fullmatch(text)
        if not found or (not found[2] and len(found[1]) > 15):
            return {}
        numbers[text] = float(text.replace(",", ".")), len(found[3] or "")
        if found[2]:
            marks[text] = found[2]
    # 1.250 may be a thousand and more, unless another cell shows what the mark is.
    in_doubt = marks and not is_decimal and all(map(_THOUSANDS.fullmatch, marks))
    if in_doubt or len(set(marks.values())) > 1 or 2 * len(numbers) < len(texts):
        return {}
    return numbers
