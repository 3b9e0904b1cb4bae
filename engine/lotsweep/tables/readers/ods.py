"""ODS sheets, straight from their XML, in which one element may stand for a million cells."""

import contextlib
import datetime
import io
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from lotsweep.errors import InputError
from lotsweep.tables.readers.workbook import (
    HAS_PASSWORD,
    Page,
    Percent,
    Span,
    Tab,
    shown_words,
    whole,
)

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}
_MOST_REPEATED = 10**7


def tabs(data: bytes) -> list[Tab]:
    archive, found = ZipFile(io.BytesIO(data)), []
    if any(
        b"encryption-data" in archive.read(n) for n in archive.namelist() if "manifest.xml" in n
    ):
        raise InputError(HAS_PASSWORD)
    shown: dict[str | None, bool] = {}  # by the name of a style
    page, row, repeated = Page(), 1, 0
    with archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == _TABLE + "table-row":
                rows = range(row, row + int(element.get(_TABLE + "number-rows-repeated", 1)))
                row = rows.stop
                repeated += _add_rows(page, element, rows, _MOST_REPEATED - repeated)
                element.clear()
            elif element.tag == _TABLE + "table":
                visible = shown.get(element.get(_TABLE + "style-name"), True)
                found.append(_tab(element.get(_TABLE + "name", ""), visible, page))
                page, row = Page(), 1
            elif element.tag == _STYLE + "style":
                name = element.get(_STYLE + "name")
                shown[name] = all(part.get(_TABLE + "display") != "false" for part in element)
    return found


def _tab(title: str, visible: bool, page: Page) -> Tab:
    return Tab(title, visible, lambda most_rows: page)


def _add_rows(page: Page, cells: Element, rows: range, room: int) -> int:
    """Put in a row and its repeats, and count the copies of values that this made."""
    left, copies = 1, 0
    for cell in cells:
        columns = range(left, left + int(cell.get(_TABLE + "number-columns-repeated", 1)))
        left = columns.stop
        if (value := _value(cell)) == "":
            continue
        copies += len(rows) * len(columns) - 1
        if copies > room:
            raise InputError(
                f"Row {rows[0]} repeats a value over millions of cells. Clear those outside the "
                "table, or save it as CSV."
            )
        height = int(cell.get(_TABLE + "number-rows-spanned", 1))
        width = int(cell.get(_TABLE + "number-columns-spanned", 1))
        is_plain = type(value) in (int, float)
        words = shown_words(" ".join(map(_text, cell.findall(_TEXT + "p")))) if is_plain else ""
        if cells.get(_TABLE + "visibility", "visible") != "visible":
            page.hidden.update(rows)
        for column in columns:
            page.formats[column] |= dict.fromkeys(rows if words else (), words)
            for row in rows:
                page.columns[column][row] = value
                if height * width > 1:
                    page.merged.append(Span(row, column, row + height - 1, column + width - 1))
    return copies


def _value(cell: Element) -> Any:
    kind, lines = cell.get(_OFFICE + "value-type"), cell.findall(_TEXT + "p")
    text = "\n".join(map(_text, lines))
    formula = cell.get(_TABLE + "formula")
    if formula and (text.startswith(("#", "Err:")) or cell.get(_CALC + "value-type") == "error"):
        return text or "#VALUE!"
    if kind in ("float", "currency", "percentage") and (saved := cell.get(_OFFICE + "value")):
        number = float(saved)
        if number or lines or not formula:  # a 0 that was never shown only stands in for a result
            if kind == "percentage":
                return Percent(number)
            return text if re.fullmatch(r"0\d+", text) else whole(number)
    if kind == "date":
        with contextlib.suppress(ValueError):  # a year past 9999 stays as it is shown
            return datetime.datetime.fromisoformat(cell.get(_OFFICE + "date-value", ""))
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value") == "true"
    if formula and not lines and cell.get(_OFFICE + "string-value") is None:
        return "=" + formula.partition("=")[2]
    return cell.get(_OFFICE + "string-value") or text


def _text(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(int(element.get(_TEXT + "c", 1)), 2**15)
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
