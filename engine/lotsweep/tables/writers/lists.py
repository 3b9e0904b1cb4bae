"""Sheets of a list for people, under a filter and with totals.

openpyxl cannot save a formula's value, without which a preview shows an empty total. So it lays
out each sheet, and the totals and rows are then put into that sheet's XML, which is also quick.
"""

import html
import math
import shutil
import tempfile
import textwrap
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from lotsweep.tables.writers.workbook import cell_text, text_cell

_HEADINGS_ROW = 3
MOST_ROWS = 2**20 - _HEADINGS_ROW
_BATCH = 4096
_WIDEST, _LINE = 48, 45  # a column, and the characters that fit in it
_LINE_HEIGHT, _TALLEST = 15, 409  # in points
_END_OF_ROWS = "</sheetData>"
_BOLD = Font(name="Calibri", size=11, bold=True)


@dataclass(frozen=True)
class Listed:
    """One column of a list. It is text unless it has a number format."""

    heading: str
    cells: Any
    number_format: str | None = None
    has_total: bool = False
    formula: str = ""  # that gives the same as its cells, with {row} for the row's number


class ListSheet:
    """It is laid out in a book at once, and gets its rows in `save`."""

    def __init__(self, book: Any, name: str, title: str, columns: list[Listed]) -> None:
        self.page, self._columns = book.create_sheet(name), columns
        self.page.sheet_view.tabSelected = book.active is self.page
        _lay_out(self.page, title, columns)
        self._styles = [_style(self.page, own, is_bold=not at) for at, own in enumerate(columns)]
        self._totals = _totals(columns, [_style(self.page, own, is_bold=True) for own in columns])

    def filled(self, empty: str) -> Iterator[str]:
        head, tail = empty.split(_END_OF_ROWS)
        start, end = (head.index(f'<row r="{n}"') for n in (2, _HEADINGS_ROW))
        yield head[:start] + self._totals + head[end:]
        yield from _rows(self._columns, self._styles)
        yield _END_OF_ROWS + tail


def save(book: Any, lists: Iterable[ListSheet], file: IO[bytes]) -> None:
    with tempfile.TemporaryFile() as draft:
        book.save(draft)
        by_path = {each.page.path.lstrip("/"): each for each in lists}
        with zipfile.ZipFile(draft) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
            is_huge = any(part.file_size > 2**30 for part in old.infolist())
            for name in old.namelist():
                with old.open(name) as source, new.open(name, "w", force_zip64=is_huge) as target:
                    if name in by_path:
                        target.writelines(
                            map(str.encode, by_path[name].filled(source.read().decode()))
                        )
                    else:
                        shutil.copyfileobj(source, target)


def add_text_sheet(
    book: Any, name: str, widths: dict[str, int], rows: Iterable[Iterable[Any]]
) -> None:
    """`widths` has each column's heading."""
    page = book.create_sheet(name)
    for at, width in enumerate(widths.values(), start=1):
        page.column_dimensions[get_column_letter(at)].width = width
    page.freeze_panes = "A2"
    _fit_to_page(page)
    page.append([_heading(page, text) for text in widths])
    for row in rows:
        cells = [text_cell(page, v) if isinstance(v, str) else WriteOnlyCell(page, v) for v in row]
        for cell in cells:
            cell.alignment = Alignment("left", "top", wrap_text=True, indent=1)
        page.append(cells)


def _lay_out(page: Any, words: str, columns: list[Listed]) -> None:
    count = len(columns[0].cells)
    for at, column in enumerate(columns, start=1):
        page.column_dimensions[get_column_letter(at)].width = _width(column)
    page.freeze_panes = f"A{_HEADINGS_ROW + 1}"
    page.auto_filter.ref = (
        f"A{_HEADINGS_ROW}:{get_column_letter(len(columns))}{_HEADINGS_ROW + count}"
    )
    page.print_title_rows = f"{_HEADINGS_ROW}:{_HEADINGS_ROW}"
    page.row_dimensions[_HEADINGS_ROW].height = 32
    _fit_to_page(page)
    title = text_cell(page, words)
    title.font = Font(name="Calibri", size=14, bold=True)
    page.append([title])
    page.append([0])  # where the totals go: above the filter, so that it never hides or sorts them
    page.append(
        [_heading(page, column.heading, is_number=bool(column.number_format)) for column in columns]
    )


def _width(column: Listed) -> int:
    longest = 15 if column.number_format else max(len(text or "") for text in ("", *column.cells))
    return min(max(longest, 11) + 3, _WIDEST)


def _height(values: Iterable[Any]) -> str:
    """The attributes of a row whose text wraps. Not every program makes room for it."""
    long = (text for text in values if isinstance(text, str) and len(text) > _LINE)
    lines = max((len(textwrap.wrap(text, _LINE)) for text in long), default=1)
    return f' ht="{min(_LINE_HEIGHT * lines, _TALLEST)}"' if lines > 1 else ""


def _fit_to_page(page: Any) -> None:
    page.sheet_properties.pageSetUpPr.fitToPage = True
    page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0


def _heading(page: Any, text: str, *, is_number: bool = False) -> Any:
    cell = text_cell(page, text)
    cell.font, cell.fill = _BOLD, PatternFill("solid", fgColor="DCEAF4")
    cell.alignment = Alignment("right" if is_number else "left", "top", wrap_text=True, indent=1)
    return cell


def _style(page: Any, column: Listed, *, is_bold: bool) -> int:
    cell = WriteOnlyCell(page)
    cell.number_format = column.number_format or "@"
    cell.alignment = (
        Alignment(horizontal="right", vertical="top", indent=1)
        if column.number_format
        else Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
    )
    if is_bold:
        cell.font = _BOLD
    return int(cell.style_id)


def _totals(columns: list[Listed], styles: list[int]) -> str:
    cells = [f'<c r="A2" s="{styles[0]}"{_content("Total shown")}']
    for at, (column, style) in enumerate(zip(columns, styles, strict=True), start=1):
        if column.has_total:
            letter, last = get_column_letter(at), _HEADINGS_ROW + max(1, len(column.cells))
            total = float(column.cells[np.isfinite(column.cells)].sum())
            formula = f"SUBTOTAL(109,{letter}{_HEADINGS_ROW + 1}:{letter}{last})"
            cells.append(f'<c r="{letter}2" s="{style}"><f>{formula}</f><v>{total!r}</v></c>')
    return f'<row r="2">{"".join(cells)}</row>'


def _rows(columns: list[Listed], styles: list[int]) -> Iterator[str]:
    letters = [get_column_letter(at + 1) for at in range(len(columns))]
    for start in range(0, len(columns[0].cells), _BATCH):
        parts = (column.cells[start : start + _BATCH] for column in columns)
        batch = zip(*(p if isinstance(p, list) else p.tolist() for p in parts), strict=True)
        lines = []
        for row, values in enumerate(batch, start=start + _HEADINGS_ROW + 1):
            cells = (
                f'<c r="{letter}{row}" s="{style}"{_content(value, own.formula.format(row=row))}'
                for letter, style, value, own in zip(letters, styles, values, columns, strict=True)
            )
            lines.append(f'<row r="{row}"{_height(values)}>{"".join(cells)}</row>')
        yield "".join(lines)


def _content(value: Any, formula: str = "") -> str:
    """The rest of a cell's element, after its place and style."""
    if isinstance(value, float):
        formula = formula and f"<f>{formula}</f>"
        return f">{formula}<v>{value!r}</v></c>" if math.isfinite(value) else "/>"
    if value is None or value == "":
        return "/>"
    text = html.escape(cell_text(str(value))[0], quote=False)
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
