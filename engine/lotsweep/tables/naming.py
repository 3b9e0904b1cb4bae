"""The columns that name a table's items and their suppliers, and the rows that are one item's."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import counted, warn
from lotsweep.tables.readers.sheet import Column, Sheet

SUPPLIER = re.compile(r"supplier|vendor|seller|quote|^source$", re.IGNORECASE)
ITEM = re.compile(
    r"(sku|item|product|part|article|material)([ _]?(no\.?|number|code|id|name))?", re.I
)


def item_column(columns: Iterable[Column]) -> Column | None:
    return next((column for column in columns if ITEM.fullmatch(column.heading)), None)


def supplier_column(columns: Iterable[Column]) -> Column | None:
    named = [c for c in columns if SUPPLIER.search(c.heading) and c.is_text]
    return next(
        (c for c in named if pc.any(pc.match_substring_regex(c.cells[:99], r"\pL")).as_py()), None
    )


def groups_of(column: Column) -> NDArray[np.intp]:
    """A number for each row's label, counted in order of first appearance."""
    labels = pc.utf8_trim_whitespace(column.as_text())
    return np.array(pc.index_in(labels, pc.unique(labels)), np.intp)


def check_names(title: str, sheet: Sheet, column: Column, *, may_repeat: bool) -> bool:
    """Warn of rows with no name, or with another row's. Returns whether any name is repeated."""
    is_item = np.ones(len(sheet.rows), bool)
    is_item[list(sheet.spoiled)] = False
    is_named = column.filled()
    if is_named.any() and len(blank := sheet.rows[is_item & ~is_named]):
        warn(
            f"{title}: row {blank[0]}{_more(blank)} has nothing in column {column.heading!r}, and "
            "is solved as an item. If it is a total or a note, delete it."
        )
    rows, names = sheet.rows[is_item & is_named], column.cells.filter(is_item & is_named)
    folded = pc.utf8_lower(pc.utf8_trim_whitespace(names)) if column.is_text else names
    if len(distinct := pc.unique(folded)) == len(names):
        return False
    groups = np.array(pc.index_in(folded, distinct))
    first = np.unique(groups, return_index=True)[1][groups]
    typed = groups_of(Column("", names))
    if len(twins := np.flatnonzero(typed != typed[first])):
        one, other = (names[at].as_py() for at in (first[twins[0]], twins[0]))
        warn(
            f"{title}: {one!r} and {other!r}, in column {column.heading!r}, differ only in "
            "capitals, and are taken for two items. If they are one, spell them alike."
        )
    if not may_repeat and len(
        again := np.flatnonzero((first < np.arange(len(rows))) & (typed == typed[first]))
    ):
        warn(
            f"{title}: row {rows[again[0]]}{_more(again)} repeats {names[again[0]].as_py()!r}, and "
            "each row is solved as an item of its own. To keep the best of an item's quotes, "
            f"use solve with --best-per '{column.heading}' (best_per=)."
        )
    return True


def _more(rows: NDArray[np.intp]) -> str:
    return f", like {counted(len(rows) - 1, 'other')}," * (len(rows) > 1)


def differs(column: Column, others: NDArray[np.intp]) -> bool:
    """Whether a cell with a number in it is unlike that of the row that it is held against."""
    cells = column.as_text()
    is_unlike = pc.not_equal(cells, cells.take(others))
    has_digits = pc.match_substring_regex(cells, r"^\D{0,4}\d")
    return bool(pc.any(pc.and_(is_unlike, pc.or_(has_digits, has_digits.take(others)))).as_py())
