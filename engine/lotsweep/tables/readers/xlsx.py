"""XLSX sheets, straight from their XML.

openpyxl refuses a whole file for a flaw in its colours, and shows a formula or its result but not
both. `workbook.py` says why python-calamine does not serve.
"""

import functools
import io
import posixpath
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from lotsweep.errors import InputError
from lotsweep.tables.readers.workbook import Page, Percent, Span, Tab, shown_words

_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
# In a number format: text, a colour or a currency, and the room that _ or * leaves for a sign.
_QUOTED = re.compile(r'"([^"]*)"|\\(.)|\[(?:\$([^]-]*))?[^]]*\]|[_*].')
_TRUE = ("1", "true")


def tabs(data: bytes) -> list[Tab]:
    archive = ZipFile(io.BytesIO(data))
    if "xl/workbook.bin" in archive.namelist():
        raise InputError("This is a binary workbook (XLSB). Save it as XLSX or CSV.")
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError("This is a zip archive, not a workbook. Unpack it, and give the table.")
    return _Book(archive).tabs


def number_reader(style: str, from_1904: bool) -> Callable[[Any], Any] | None:
    """What an Excel number format makes of a number, if it changes its meaning."""
    if re.fullmatch("00+", style):
        return lambda n: str(n).zfill(len(style)) if isinstance(n, int) else n
    if not is_date_format(style):
        return Percent if "%" in _QUOTED.sub("", style) else None
    epoch, is_duration = MAC_EPOCH if from_1904 else WINDOWS_EPOCH, is_timedelta_format(style)

    def date(number: float) -> Any:
        try:
            return from_excel(number, epoch, is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"

    return date


def words_of_format(style: str) -> str:
    """What a number format shows beside a positive number, such as a currency or a unit."""
    first = re.match(rf"(?:{_QUOTED.pattern}|[^;])*", style)
    if not first or is_date_format(style):
        return ""
    parts = re.finditer(rf"{_QUOTED.pattern}|General|[Ee][-+]|([^%@])", first[0])
    return shown_words("".join(text or "" for part in parts for text in part.groups()))


class _Book:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        main = dict(self._links("").values())["officeDocument"]
        book, links = self._tree(main), self._links(main)
        self._ns = book.tag.removesuffix("workbook")
        parts = dict(links.values())

        def is_set(tag: str, option: str) -> bool:
            return any(found.get(option) in _TRUE for found in book.iter(self._ns + tag))

        # A program that cannot calculate saves 0 for each formula, and asks Excel to do it.
        self._zero_is_stand_in = is_set("calcPr", "fullCalcOnLoad")
        self._strings = [self._text(s) for s in self._stream(parts.get("sharedStrings"), "si")]
        codes = {str(n): code for n, code in enumerate(self._number_formats(parts.get("styles")))}
        from_1904 = is_set("workbookPr", "date1904")
        self._styles = {key: number_reader(code, from_1904) for key, code in codes.items()}
        self._words = {key: own for key, code in codes.items() if (own := words_of_format(code))}
        self.tabs = []
        for sheet in book.iter(self._ns + "sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                title, state = _unescaped(sheet.get("name", "")), sheet.get("state", "visible")
                self.tabs.append(
                    Tab(title, state == "visible", functools.partial(self._read, part))
                )

    def _read(self, part: str, most_rows: int | None) -> Page:
        page, row, filled = Page(), 0, 0
        formula_tag, value_tag = self._ns + "f", self._ns + "v"
        arrays: list[tuple[Span, str]] = []  # uncalculated formulas that fill several cells
        for element in self._stream(part, "row", "mergeCell"):
            if merged := element.get("ref"):
                page.merged.append(_span(merged))
                continue
            row, column, is_filled = int(element.get("r") or row + 1), 0, False
            arrays = [array for array in arrays if array[0].bottom >= row]
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                saved, formula = cell.findtext(value_tag), cell.find(formula_tag)
                value = self._value(cell, saved)
                if formula is not None and self._is_uncalculated(cell, saved, value):
                    value = "=" + (formula.text or "…")
                    if formula.get("t") == "array":
                        arrays.append((_span(formula.get("ref", "")), value))
                elif arrays and not value:
                    value = next((f for s, f in arrays if s.left <= column <= s.right), value)
                if value is not None and value != "":
                    page.columns[column][row], is_filled = value, True
                    if words := self._words.get(cell.get("s", "0")):
                        page.formats[column][row] = words
            if element.get("hidden") in _TRUE:
                page.hidden.add(row)
            filled += is_filled
            if filled == most_rows:
                break
        return page

    def _value(self, cell: Element, saved: str | None) -> Any:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (inline := cell.find(self._ns + "is")) is not None:
            return self._text(inline)
        if not saved:
            return None
        if kind == "n":
            number = int(saved) if saved.lstrip("-").isdigit() else float(saved)
            style = self._styles.get(cell.get("s", "0"))
            return style(number) if style else number
        if kind == "s":
            return self._strings[int(saved)]
        if kind == "b":
            return saved in _TRUE
        return from_ISO8601(saved) if kind == "d" else _unescaped(saved)

    def _is_uncalculated(self, cell: Element, saved: str | None, value: Any) -> bool:
        if self._zero_is_stand_in and (saved == "0" or value is None):
            return True
        return value is None and (saved is None or cell.get("t") != "str")  # "" is a result

    def _text(self, element: Element) -> str:
        """Plain or rich text, without any guide to its pronunciation."""
        tag = self._ns + "t"
        runs = [run.findtext(tag, "") for run in element.findall(self._ns + "r")]
        return _unescaped(element.findtext(tag, "") + "".join(runs))

    def _number_formats(self, part: str | None) -> list[str]:
        if part is None:
            return []
        styles = self._tree(part)
        codes = BUILTIN_FORMATS | {
            int(own.attrib["numFmtId"]): own.get("formatCode", "")
            for own in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return [codes.get(int(style.get("numFmtId", 0)), "") for style in used]

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that a part refers to, by its id."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self._tree(posixpath.join(folder, "_rels", name + ".rels")):
            target = posixpath.join(folder, link.attrib["Target"].replace("\\", "/"))
            kind, path = posixpath.basename(link.attrib["Type"]), posixpath.normpath(target)
            path = path.lstrip("/").lower()
            if path in self._parts or kind == "worksheet":
                links[link.attrib["Id"]] = kind, path
        return links

    def _tree(self, part: str) -> Element:
        return ElementTree.fromstring(self._archive.read(self._parts[part]))

    def _stream(self, part: str | None, *names: str) -> Iterator[Element]:
        if part is None:
            return
        tags = {self._ns + name for name in names}
        with self._archive.open(self._parts[part]) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag in tags:
                    yield element
                    element.clear()


def _span(reference: str) -> Span:
    left, top, right, bottom = range_boundaries(reference)
    return Span(top or 1, left or 1, bottom or 2**20, right or 2**14)


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
