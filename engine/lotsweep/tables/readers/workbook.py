"""What XLSX, XLS and ODS workbooks share: which sheet holds the table, and where on it.

Our own readers earn their keep. python-calamine blanks error cells and uncalculated formulas, so a
broken row would pass for one with an empty cell. It also tells nothing of percentages, and fills a
grid out to the farthest value.
"""

import bisect
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lotsweep.errors import InputError, counted, listed, unknown, warn
from lotsweep.tables.grammar import is_unit
from lotsweep.tables.readers.sheet import (
    HEADER_WITHIN,
    Column,
    Recognise,
    Sheet,
    find_header,
    text_of,
    typed_cells,
)

HAS_PASSWORD = "This workbook has a password. Save a copy without one."
_MOST_GAPS = 2 * 10**7


class Percent(float):
    """A number that is shown as a percentage: 0.04 for 4%."""


class Span(NamedTuple):
    """A block of cells, counted from 1, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Page:
    """The cells of a sheet that hold something, so that a far cell costs no more."""

    columns: dict[int, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[Span] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)  # rows
    # The words that number formats add, such as a currency, by column and row.
    formats: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    def rows(self) -> list[int]:
        return sorted(set().union(*self.columns.values()))


class Tab(NamedTuple):
    title: str
    visible: bool
    # Given a number of rows, it may stop after so many that hold something.
    read: Callable[[int | None], Page]


def whole(number: float) -> int | float:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def shown_words(text: str) -> str:
    """What stands beside the digits in a cell as it is shown."""
    return " ".join(re.sub(r"[Ee][-+]\d+|[\d#?.,'’()+−-]", " ", text).split()).rstrip(" /")


def read_workbook(
    tabs: Callable[[], list[Tab]], recognise: Recognise, sheet: str | int | None
) -> Sheet:
    try:
        tab = _choose(tabs(), recognise, sheet)
        page = tab.read(None)
    except (InputError, Warning, ImportError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can fail in any of several libraries
        raise InputError(
            f"This is not a readable XLSX, XLS or ODS workbook ({error}). "
            "Save it again as XLSX or CSV."
        ) from error

    _clear_covered(page)
    rows = page.rows()
    filled = sum(map(len, page.columns.values()))
    if len(rows) * len(page.columns) > _MOST_GAPS + 20 * filled:
        raise InputError(
            f"Sheet {tab.title!r} has cells scattered over {len(rows):,} rows and "
            f"{len(page.columns):,} columns. Copy the table to a sheet of its own."
        )
    header, (_, width) = find_header(_head(page, rows), recognise)
    if not width:
        raise InputError(f"Sheet {tab.title!r} is empty.")
    headings, last = _headings(page, rows, header)
    above = _above(page, rows[header] - 1, [at for at, text in headings.items() if text])
    rows = rows[bisect.bisect_right(rows, last) :]
    _spread(page, rows, headings, last)
    columns = [
        _column(text, list(map(page.columns[at].get, rows))) for at, text in headings.items()
    ]
    for at, column in zip(headings, columns, strict=True):
        column.above, shown = above.get(at, ""), page.formats.get(at, {})
        if shown:
            own = (row for row in rows if type(page.columns[at].get(row)) in (int, float))
            column.formats = tuple(sorted({shown.get(row, "") for row in own}))
    if hidden := sorted(page.hidden.intersection(rows)):
        warn(
            f"Sheet {tab.title!r} has {counted(len(hidden), 'hidden row')}: {listed(hidden)}. "
            "Hidden rows are read like the others. To leave a row out, delete it."
        )
    return Sheet(columns, np.array(rows, np.int64), point_is_usual=False).tidied()


def _clear_covered(page: Page) -> None:
    """A merged cell shows its corner's value, whatever the file still holds beneath it."""
    rows, columns = page.rows() if page.merged else [], sorted(page.columns)
    for span in page.merged:
        for at in _within(columns, span.left, span.right):
            for position in _within(rows, span.top, span.bottom):
                if (columns[at], rows[position]) != (span.left, span.top):
                    page.columns[columns[at]].pop(rows[position], None)


def _above(page: Page, row: int, named: list[int]) -> dict[int, str]:
    """The merged cell over each heading. One that is over them all is a title, unless a unit."""
    found: dict[int, str] = {}
    for span in page.merged:
        under, text = _within(named, span.left, span.right), text_of(_corner(page, span))
        if span.bottom == row and (len(under) < len(named) or is_unit(text)):
            found |= {named[at]: text for at in under}
    return found


def _choose(tabs: list[Tab], recognise: Recognise, wanted: str | int | None) -> Tab:
    if not tabs:
        raise InputError("This document has no sheets. Save the table as XLSX or CSV.")
    if isinstance(wanted, int) and 0 <= wanted < len(tabs):
        return tabs[wanted]
    if wanted is not None:
        for tab in tabs:
            if tab.title.strip().casefold() == str(wanted).strip().casefold():
                return tab
        raise unknown("sheet", wanted, [tab.title for tab in tabs])
    if len(tabs) == 1 or [tab.title for tab in tabs[:3]] == [
        "lotsweep",
        "Order list",
        "Assumptions",
    ]:
        return tabs[0]

    def likeness(tab: Tab) -> tuple[int, int]:
        page = tab.read(HEADER_WITHIN)
        return find_header(_head(page, page.rows()), recognise)[1]

    found = {tab: likeness(tab) for tab in tabs if tab.visible}
    suitable = [tab for tab, (known, _) in found.items() if known]
    suitable = suitable or [tab for tab, (_, filled) in found.items() if filled] or tabs
    if len(suitable) > 1:
        warn(
            f"The workbook has the sheets {listed(repr(tab.title) for tab in suitable)}, and the "
            "first is read. Choose one with --sheet (sheet=)."
        )
    return suitable[0]


def _head(page: Page, rows: list[int]) -> list[list[str]]:
    """The first rows as text. A merged cell counts in each of its rows, in its first column."""
    rows = rows[:HEADER_WITHIN]
    texts = {
        at: [text_of(cells.get(row)) for row in rows] for at, cells in sorted(page.columns.items())
    }
    for span in page.merged:
        if text := text_of(_corner(page, span)):
            for position in _within(rows, span.top, span.bottom):
                texts[span.left][position] = texts[span.left][position] or text
    return [list(row) for row in zip(*texts.values(), strict=True)]


def _headings(page: Page, rows: list[int], header: int) -> tuple[dict[int, str], int]:
    """Each column's heading, and the last row of the header, which merged cells may deepen."""
    head = _head(page, rows)
    first = rows[header]
    ends = sorted(s.bottom for s in page.merged if s.top <= first < s.bottom and _corner(page, s))
    # One tall cell is a label at the side of the table, unless words stand beside its lower part.
    last = ends[0] if ends else first
    below = [
        cells.get(row)
        for cells in page.columns.values()
        for row in rows[header + 1 :][:3]
        if row <= last
    ]
    if last > first + 3 or not all(map(_could_be_heading, below)):
        last = first
    lines = [head[at] for at in _within(rows[:HEADER_WITHIN], first, last)]
    texts = (" ".join(dict.fromkeys(filter(None, parts))) for parts in zip(*lines, strict=True))
    return dict(zip(sorted(page.columns), texts, strict=True)), last


def _could_be_heading(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not re.match(r"\W*\d", cell))


def _spread(page: Page, rows: list[int], headings: dict[int, str], header_end: int) -> None:
    """Give a merged cell's value to each item and each heading that it lies under."""
    named = [at for at, heading in headings.items() if heading]
    for span in page.merged:
        if span.top <= header_end or (value := _corner(page, span)) is None:
            continue
        columns = {span.left, *(named[at] for at in _within(named, span.left, span.right))}
        if len(columns) > 1 and sum(span.top in cells for cells in page.columns.values()) == 1:
            columns = {span.left}  # alone in its row, it is a section's title
        for position in _within(rows, span.top, span.bottom):
            for column in columns:
                page.columns[column].setdefault(rows[position], value)


def _corner(page: Page, span: Span) -> Any:
    return page.columns.get(span.left, {}).get(span.top)


def _within(ordered: list[int], low: int, high: int) -> range:
    return range(bisect.bisect_left(ordered, low), bisect.bisect_right(ordered, high))


def _column(heading: str, values: list[Any]) -> Column:
    percent = np.array([type(value) is Percent for value in values], bool)
    if percent.any():
        values = [float(value) if type(value) is Percent else value for value in values]
    numbers = [value if type(value) in (int, float) else math.nan for value in values]
    return Column(heading, typed_cells(values), np.array(numbers, float), percent)
