"""XLS sheets, as Excel saved them until 2003."""

import functools
import io

import xlrd

from lotsweep.errors import InputError
from lotsweep.tables.readers.workbook import HAS_PASSWORD, Page, Span, Tab, whole
from lotsweep.tables.readers.xlsx import number_reader, words_of_format


def tabs(data: bytes) -> list[Tab]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(HAS_PASSWORD)
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    codes = {key: style.format_str or "" for key, style in book.format_map.items()}
    styles = [number_reader(codes.get(xf.format_key, ""), book.datemode) for xf in book.xf_list]
    words = [words_of_format(codes.get(xf.format_key, "")) for xf in book.xf_list]

    def read(sheet: xlrd.sheet.Sheet, most_rows: int | None) -> Page:
        page = Page(hidden={row + 1 for row, own in sheet.rowinfo_map.items() if own.hidden})
        for row in range(sheet.nrows):
            cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            for column, (kind, value) in enumerate(cells):
                if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    style = styles[place := sheet.cell_xf_index(row, column)]
                    if words[place]:
                        page.formats[column + 1][row + 1] = words[place]
                    value = style(whole(value)) if style else whole(value)
                elif kind == xlrd.XL_CELL_ERROR:
                    value = xlrd.error_text_from_code.get(value, "#VALUE!")
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                if value != "":
                    page.columns[column + 1][row + 1] = value
        for top, bottom, left, right in sheet.merged_cells:
            page.merged.append(Span(top + 1, left + 1, bottom, right))
        return page

    return [Tab(s.name, not s.visibility, functools.partial(read, s)) for s in book.sheets()]
