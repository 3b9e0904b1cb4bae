"""XLSX workbooks."""

import contextlib
import io
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.intake.tables.sheet import (
    HEADER_WITHIN,
    Column,
    Recognise,
    Sheet,
    find_header,
    text_of,
    typed_cells,
)

_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')


def read_workbook(data: bytes, recognise: Recognise, sheet: str | int | None) -> Sheet:
    with _opened(data, values=True) as book:
        page = _choose(book, recognise, sheet)
        rows = [[_read_cell(cell) for cell in row] for row in _rows(page)]
    if any(value is _UNKNOWN for row in rows for value, _ in row):
        _restore_formulas(data, page.title, rows)

    texts = [[text_of(value) for value, _ in row] for row in rows[:HEADER_WITHIN]]
    header, (_, filled) = find_header(texts, recognise)
    if not filled:
        raise InputError(f"Sheet {page.title!r} is empty.")
    columns = []
    for (heading, _), *cells in itertools.zip_longest(*rows[header:], fillvalue=(None, False)):
        values = [value for value, _ in cells]
        numbers = [value if type(value) in (int, float) else math.nan for value in values]
        percent = np.array([is_percent for _, is_percent in cells], bool)
        columns.append(
            Column(text_of(heading), typed_cells(values), np.array(numbers, float), percent)
        )
    return Sheet(columns, np.arange(header + 2, len(rows) + 1), point_is_usual=False)


# A cell that is there but has no value: an empty one with a style, or a formula never worked out.
_UNKNOWN = object()


def _read_cell(cell: Any) -> tuple[Any, bool]:
    """A cell's value, and whether it is shown as a percentage."""
    if cell.value is None:
        present = hasattr(cell, "row") and cell.data_type == "n"
        return _UNKNOWN if present else None, False
    style = cell.number_format or ""
    if type(cell.value) is int and re.fullmatch("00+", style):
        return str(cell.value).zfill(len(style)), False
    is_number = type(cell.value) in (int, float)
    return cell.value, is_number and "%" in style and "%" in _LITERAL.sub("", style)


def _restore_formulas(data: bytes, title: str, rows: list[list[tuple[Any, bool]]]) -> None:
    """Put a formula with no saved result in as text, so that it cannot pass for an empty cell."""
    with _opened(data, values=False) as book:
        for row, typed in zip(rows, _rows(book[title]), strict=True):
            for at, cell in enumerate(typed):
                if row[at][0] is _UNKNOWN:
                    row[at] = getattr(cell.value, "text", cell.value), False


def _choose(book: Any, recognise: Recognise, wanted: str | int | None) -> Any:
    pages = {page.title: page for page in book.worksheets}
    if isinstance(wanted, int) and 0 <= wanted < len(pages):
        return book.worksheets[wanted]
    if wanted is not None:
        for title, page in pages.items():
            if title.strip().casefold() == str(wanted).strip().casefold():
                return page
        raise unknown("sheet", wanted, pages)

    def likeness(page: Any) -> tuple[int, int]:
        head = itertools.islice(_rows(page), HEADER_WITHIN)
        return find_header([[text_of(cell.value) for cell in row] for row in head], recognise)[1]

    found = {
        title: likeness(page) for title, page in pages.items() if page.sheet_state == "visible"
    }
    suitable = [title for title, (known, _) in found.items() if known]
    suitable = suitable or [title for title, (_, filled) in found.items() if filled] or [*pages]
    if len(suitable) > 1:
        warn(
            f"The workbook has the sheets {listed(map(repr, suitable))}, and the first is read. "
            "Choose one with --sheet (sheet=)."
        )
    return pages[suitable[0]]


def _rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs record too small a range
    rows: Iterator[Any] = page.iter_rows()
    return rows


@contextlib.contextmanager
def _opened(data: bytes, *, values: bool) -> Iterator[Any]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            with contextlib.closing(book):
                yield book
    except (InputError, Warning):
        raise
    except Exception as error:  # a damaged archive can fail in any of several libraries
        raise InputError(
            f"This is not a readable XLSX workbook ({error}). Save it again as XLSX or CSV."
        ) from error
