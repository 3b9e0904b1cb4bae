"""Know a header by its names, and join to it the units in the row above or below."""

from collections.abc import Iterable, Sequence

from lotsweep.model.model import Model
from lotsweep.tables.headings import Heading
from lotsweep.tables.readers.sheet import Sheet, text_of
from lotsweep.tables.synonyms import synonym_of
from lotsweep.tables.units import is_unit


class Header:
    """A `Recognise`. It is shown a file's first rows in order, and so knows what is above each."""

    def __init__(self, model: Model, names: Iterable[str]) -> None:
        self._model = model
        self._known = {name.replace("_", "").casefold() for name in names} - {""}
        self._last: Sequence[str] = ()
        self._above: list[dict[str, str]] = []  # for each likely header, by heading

    def __call__(self, row: Sequence[str]) -> int:
        headings = {Heading.read(cell).key.replace("_", ""): Heading.read(cell) for cell in row}
        found = {
            key if key in self._known else synonym_of(self._model, h) for key, h in headings.items()
        }
        if count := len(found - {None}):
            pairs = zip(row, [*self._last, *[""] * len(row)], strict=False)
            self._above.append({" ".join(cell.split()): up for cell, up in pairs if cell.strip()})
        self._last = row
        return count

    def join_units(self, sheet: Sheet) -> None:
        """`Monthly` right above or below `Demand` makes it `Demand (Monthly)`."""
        headings = {column.heading for column in sheet.columns}
        fitting = (above for above in reversed(self._above) if above.keys() <= headings)
        above = max(fitting, key=len, default={})
        below = [text_of(column.cells[0].as_py()).strip(" -–—[]()") for column in sheet.columns]
        if len(sheet.rows) > 1 and any(below[1:]) and all(map(is_unit, filter(None, below))):
            sheet.drop_first_row()
        else:
            below = [""] * len(below)
        for column, under in zip(sheet.columns, below, strict=True):
            for unit in (above.get(column.heading, ""), under):
                if is_unit(unit) and (unit := unit.strip(" ()[]")) not in column.heading:
                    column.heading += f" ({unit})"
