"""A table's workbook: every answer, the order list that it opens on, and the assumptions.

openpyxl cannot save a formula's value, without which a preview shows an empty total. So it lays
out the order list, and the totals and rows are then put into that sheet's XML, which is also quick.
"""

import html
import math
import shutil
import tempfile
import textwrap
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from lotsweep.errors import warn
from lotsweep.inventory.orders.catalogue import Orders
from lotsweep.inventory.orders.wording import DESCRIPTION, REWORK_WORDS, SUPPLIER, are_words
from lotsweep.model.model import Model
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import solve_variables
from lotsweep.tables.headings import Heading
from lotsweep.tables.writers.rows import as_labels
from lotsweep.tables.writers.workbook import cell_text, new_workbook, text_cell
from lotsweep.version import __version__
from lotsweep.views.words import as_sentences, capitalized, meaning, unit_of

_HEADINGS_ROW, _LAST_ROW = 3, 2**20
_BATCH = 4096
_WIDEST, _LINE = 48, 45  # a column, and the characters that fit in it
_LINE_HEIGHT, _TALLEST = 15, 409  # in points
_END_OF_ROWS = "</sheetData>"
_BOLD = Font(name="Calibri", size=11, bold=True)
_WHOLE, _TENTHS, _CENTS = "#,##0", "#,##0.0", "#,##0.00"
_MOST_TEXTS = 4


@dataclass(frozen=True)
class Listed:
    """One column of the order list. It is text unless it has a number format."""

    heading: str
    cells: Any
    number_format: str | None = None
    has_total: bool = False


def write_orders(rows: pa.Table, items: Orders, file: IO[bytes]) -> None:
    book = new_workbook([rows])
    if len(rows) + _HEADINGS_ROW > _LAST_ROW:
        warn("The rows fill a whole sheet, so there is no room for an order list. Select fewer.")
        book.save(file)
        return
    page, columns = book.create_sheet("Order list"), order_columns(items)
    _lay_out(page, columns, len(rows))
    styles = [_style(page, column, is_bold=not at) for at, column in enumerate(columns)]
    totals = _totals(columns, [_style(page, column, is_bold=True) for column in columns])
    _add_assumptions(book.create_sheet("Assumptions"), items)
    book.active = 1
    with tempfile.TemporaryFile() as draft:
        book.save(draft)
        with (
            zipfile.ZipFile(draft) as old,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
        ):
            is_huge = any(part.file_size > 2**30 for part in old.infolist())
            for name in old.namelist():
                with old.open(name) as source, new.open(name, "w", force_zip64=is_huge) as target:
                    if f"/{name}" != page.path:
                        shutil.copyfileobj(source, target)
                        continue
                    head, tail = source.read().decode().split(_END_OF_ROWS)
                    start, end = (head.index(f'<row r="{n}"') for n in (2, _HEADINGS_ROW))
                    target.write((head[:start] + totals + head[end:]).encode())
                    for text in _rows(columns, styles):
                        target.write(text.encode())
                    target.write((_END_OF_ROWS + tail).encode())


def _lay_out(page: Any, columns: list[Listed], count: int) -> None:
    for at, column in enumerate(columns, start=1):
        page.column_dimensions[get_column_letter(at)].width = _width(column)
    page.freeze_panes = f"A{_HEADINGS_ROW + 1}"
    page.auto_filter.ref = (
        f"A{_HEADINGS_ROW}:{get_column_letter(len(columns))}{_HEADINGS_ROW + count}"
    )
    page.print_title_rows = f"{_HEADINGS_ROW}:{_HEADINGS_ROW}"
    page.sheet_view.tabSelected = True
    page.row_dimensions[_HEADINGS_ROW].height = 32
    _fit_to_page(page)
    title = text_cell(page, "Order list")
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
                f'<c r="{letter}{row}" s="{style}"{_content(value)}'
                for letter, style, value in zip(letters, styles, values, strict=True)
            )
            lines.append(f'<row r="{row}"{_height(values)}>{"".join(cells)}</row>')
        yield "".join(lines)


def _content(value: Any) -> str:
    """The rest of a cell's element, after its place and style."""
    if isinstance(value, float):
        return f"><v>{value!r}</v></c>" if math.isfinite(value) else "/>"
    if value is None or value == "":
        return "/>"
    text = html.escape(cell_text(str(value))[0], quote=False)
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _add_assumptions(page: Any, items: Orders) -> None:
    for letter, width in zip("ABC", (58, 62, 18), strict=True):
        page.column_dimensions[letter].width = width
    page.freeze_panes = "A2"
    _fit_to_page(page)
    page.append([_heading(page, text) for text in ("Assumption", "Taken as", "Measured in")])
    for row in assumptions(items):
        cells = [text_cell(page, v) if isinstance(v, str) else WriteOnlyCell(page, v) for v in row]
        for cell in cells:
            cell.alignment = Alignment("left", "top", wrap_text=True, indent=1)
        page.append(cells)


def order_columns(items: Orders) -> list[Listed]:
    """The best orders. Beside them, for `evaluate`: today's quantity, and what a change gains."""
    given = items.model
    scenarios = _without_policy(items.job.scenarios)
    model = scenarios.model
    decisions = [f"best_{name}" for name in (*model.chosen, *model.optimized)]
    wanted = ["order_quantity", "cycle_years", "order_value", "profit", *decisions]
    names = {name: model.answer(name) for name in wanted if name in model.outputs}
    found = (
        solve_variables(scenarios, names.values())
        if given.has_policy
        else items.values(names.values())
    )
    best = {name: found[answer] for name, answer in names.items()}

    columns = [_quantity("Quantity to order", best["order_quantity"]), *_naming(items)]
    for axis in model.chosen:
        labels = as_labels(best[f"best_{axis}"], scenarios.coords[axis].values.tolist())
        columns.append(Listed(f"Best {meaning(model, axis)}", labels.to_pylist()))
    columns += [
        Listed(f"Best {meaning(model, name)}", best[f"best_{name}"], "#,##0.00##")
        for name in model.optimized
    ]
    columns.append(Listed("Days between orders", best["cycle_years"] * items.year, _TENTHS))
    if np.nan_to_num(best.get("order_value", 0.0)).any():
        columns.append(Listed("Value of the order", best["order_value"], _CENTS, True))
    columns.append(Listed("Profit a year", best["profit"], _WHOLE, True))
    notes = items.sentences().to_pylist()
    spelt = {text: as_sentences([text]) if text else "" for text in set(notes)}
    if given.has_policy:
        regret = "orderable_regret" if given.has_limits else "regret"
        today = items.values(["order_quantity", regret])
        columns.append(_quantity("Quantity today", today["order_quantity"]))
        columns.append(Listed("Gain a year from the change", today[regret], _WHOLE, True))
    heading = "Notes on today's policy" if given.has_policy else "Notes"
    return [*columns, Listed(heading, [spelt[text] for text in notes])]


def assumptions(items: Orders) -> list[tuple[str, float | str, str]]:
    """Each input and each change to the model, with its value and its unit."""
    table, scenarios = items.table, items.job.scenarios
    rows: list[tuple[str, float | str, str]] = []
    for name, column in table.inputs.items():
        how = f"From the column “{column.heading}”{table.conversions.get(name, '')}"
        rows.append(_assumption(items.model, name, how))
    changed = scenarios.changes_from_base()
    for name in sorted(scenarios.fixed, key=lambda name: name not in changed):
        if name[0] != "<" and name not in table.inputs:
            value = scenarios.fixed[name]
            if isinstance(value, str):
                value = REWORK_WORDS[value] if name == "rework_return" else f"As {value}"
            rows.append(_assumption(items.model, name, "Unlimited" if value == np.inf else value))
    rows += [(f"Your model: {name}", text, "") for name, text in scenarios.edits.describe()]
    return [
        *rows,
        ("Defaults", f"Inputs that were not given come from the base “{scenarios.base}”.", ""),
        ("Totals", "They follow the filter, and leave out rows with no answer.", ""),
        ("Money", "Amounts are in the table's own currency.", ""),
        ("Made by", f"lotsweep {__version__}. Editing this sheet changes no answer.", ""),
    ]


def _assumption(model: Model, name: str, value: float | str) -> tuple[str, float | str, str]:
    return f"{capitalized(meaning(model, name))} · {name}", value, unit_of(model, name)


def _without_policy(scenarios: Scenarios) -> Scenarios:
    policy = scenarios.model.fixed
    fixed = {name: value for name, value in scenarios.fixed.items() if name not in policy}
    varying = {name: column for name, column in scenarios.varying.items() if name not in policy}
    return replace(scenarios, fixed=fixed, varying=varying) if policy else scenarios


def _quantity(heading: str, values: Any) -> Listed:
    known = values[np.isfinite(values)]
    return Listed(
        heading, values, _WHOLE if np.allclose(known, known.round(), 1e-12, 0) else _CENTS
    )


def _naming(items: Orders) -> list[Listed]:
    """The buyer's columns that say what an item is and who sells it."""
    table = items.table
    spare = [column for column in table.sheet.columns if column not in table.inputs.values()]
    first = table.index or next(iter(spare), None)
    kept = [
        column
        for column in spare
        if column is not first
        and column.is_text
        and Heading.read(column.heading).key not in ("flags", "notes")
        and are_words(cell.as_py() for cell in column.cells)
    ]
    kept.sort(key=lambda c: not (DESCRIPTION.search(c.heading) or SUPPLIER.search(c.heading)))
    if first is None:
        return [Listed("Row of the table", np.asarray(table.sheet.rows, float), "0")]
    return [Listed(c.heading, c.as_text().to_pylist()) for c in (first, *kept[:_MOST_TEXTS])]
