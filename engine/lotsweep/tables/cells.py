"""A table's cells: which are empty or wrong, and what is said of them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, counted, unknown, warn
from lotsweep.model.model import Model
from lotsweep.parse.values import (
    Floats,
    check_range,
    out_of_range,
    read_choice,
    read_number,
)
from lotsweep.tables.headings import Heading
from lotsweep.tables.numbers import Numbers, hundredths
from lotsweep.tables.readers.sheet import Column, Sheet
from lotsweep.tables.units import (
    Conversion,
)

_MOST_SHOWN = 5


class Cells:
    def __init__(self, model: Model, title: str, sheet: Sheet, fill: Mapping[Any, Any]) -> None:
        self.model, self.title, self.sheet = model, title, sheet
        self.notes: dict[int, list[str]] = defaultdict(list)  # by the position of the row
        self.without_demand: list[int] = []
        self._fill = {str(typed): value for typed, value in fill.items()}
        self._faults: list[tuple[int, str]] = []
        self._gaps: list[tuple[int, str]] = []  # faults that cost only the optional outputs
        for position, why in sheet.spoiled.items():
            self._fault(position, why)

    def values(
        self,
        column: Column,
        name: str,
        numbers: Numbers,
        values: Floats,
        blank: float | None,
        *,
        are_quotes: bool = False,
    ) -> Floats:
        """Check a column's values, and fill its empty cells: as told, or else with `blank`."""
        fill, zeros_were = self._take_fill(column, name), None
        if are_quotes and (values == 0).any() and (values > 0).any():
            zeros_were = values == 0
            numbers = replace(numbers, empty=numbers.empty | zeros_were)
            values = np.where(zeros_were, np.nan, values)
            if fill is None:
                warn(
                    f"{self.title}: column {column.heading!r} is 0 in "
                    f"{self._rows(np.flatnonzero(zeros_were).tolist())}, which is taken for no "
                    f"bid. If it is free, give --fill {name}=0 (fill=)."
                )
        # A DataFrame's own memory must not become the result's.
        if (
            numbers.percent.any()
            or numbers.in_days.any()
            or self.sheet.spoiled
            or not column.is_text
        ):
            values = values.copy()
        before, parameter = len(self._faults), self.model.parameter(name)
        self._check(column, name, numbers, values)
        if parameter.is_optional:
            self._faults, self._gaps = self._faults[:before], self._gaps + self._faults[before:]
            is_within = (parameter.range.low <= values) & (values <= parameter.range.high)
            values = np.where(is_within, values, np.nan)
        if parameter.neutral == math.inf and (zeros := values == 0).any():
            values = self._zero_maximum(column, name, values, zeros)
        if fill is not None:
            check_range(parameter, blank := read_number(parameter, fill))
        if blank is not None:
            values = np.where(numbers.empty, blank, values)
        else:
            for position in np.flatnonzero(numbers.empty).tolist():
                is_zero = zeros_were is not None and zeros_were[position]
                why = "is 0, which is no bid" if is_zero else "is empty"
                self.notes[position].append(f"column {column.heading!r} {why}.")
        if self.sheet.spoiled:
            values[list(self.sheet.spoiled)] = np.nan
        return values

    def options(self, column: Column, name: str) -> NDArray[Any]:
        fill, cells = self._take_fill(column, name), column.as_text()
        known = [
            text or (read_choice(name, fill, self.model.options[name]) if fill else "")
            for text in choices(column)
        ]
        values = np.array(known, object)[pc.index_in(cells, cells.unique()).to_numpy()]
        for position in np.flatnonzero(~np.isin(values, self.model.options[name])).tolist():
            self._fault(
                position,
                f"{values[position]!r} is not {' or '.join(self.model.options[name])}",
                column,
            )
        return np.asarray(values)

    def yearly_rates(self, column: Column, numbers: Numbers, conversion: Conversion) -> Floats:
        """Carrying rates as fractions. That they are 1% to 100% a year tells their scale."""
        values, in_percent = numbers.values, column.words.says_percent
        bare = values[~numbers.percent & (values > 0)] * conversion.roughly
        high = bare >= 1 if in_percent else bare > 1
        if high.any() and not high.all():
            raise InputError(
                f"{self.title}: the scale of column {column.heading!r} is in doubt: "
                f"{bare[high][0] / conversion.roughly:g} looks like a percentage, and "
                f"{bare[~high][0] / conversion.roughly:g} like a fraction. "
                "Write % in its cells, as in 25%."
            )
        if len(bare) and high.any() != in_percent:
            first = bare[0] / conversion.roughly
            warn(
                f"The scale of column {column.heading!r} is in doubt: {first:g} is read as "
                f"{first if high.any() else 100 * first:g}%. Write % in its cells to settle it."
            )
        return np.where(numbers.percent, values, hundredths(values)) if high.any() else values

    def report(self, inputs: Mapping[str, Column]) -> None:
        if self._fill:
            raise unknown("column to fill", next(iter(self._fill)), inputs)
        if self.without_demand:
            warn(
                f"{self.title}: no demand, and so nothing to order, in "
                f"{self._rows(self.without_demand)}."
            )
        for faults, lost in ((self._faults, "answer"), (self._gaps, "word on when to order")):
            if not (faults := sorted(faults)):
                continue
            shown = " ".join(
                f"Row {self.sheet.rows[at]}, {text}" for at, text in faults[:_MOST_SHOWN]
            )
            more = f" And {len(faults) - _MOST_SHOWN:,} more." if len(faults) > _MOST_SHOWN else ""
            warn(f"{self.title}: no {lost} for {counted(len(dict(faults)), 'row')}. {shown}{more}")

    def _zero_maximum(
        self, column: Column, name: str, values: Floats, zeros: NDArray[np.bool_]
    ) -> Floats:
        """An ERP writes 0 for no maximum. Under our own name for it, 0 is meant."""
        where = f"{self.title}: column {column.heading!r} is 0 in "
        where += self._rows(np.flatnonzero(zeros).tolist())
        if column.heading == name:
            warn(f"{where}, which allows no order. For no limit, leave the cell empty.")
            return values
        warn(f"{where}, which is read as no limit.")
        return np.where(zeros, np.inf, values)

    def _rows(self, positions: list[int]) -> str:
        more = f" and {len(positions) - 1:,} more" if len(positions) > 1 else ""
        return f"row {self.sheet.rows[positions[0]]}{more}"

    def _take_fill(self, column: Column, name: str) -> object:
        key = Heading.read(column.heading).key
        for typed in self._fill:
            if self.model.full_name(typed) == name or Heading.read(typed).key == key:
                return self._fill.pop(typed)
        return None

    def _check(self, column: Column, name: str, numbers: Numbers, values: Floats) -> None:
        parameter = self.model.parameter(name)
        for position in np.flatnonzero(numbers.bad).tolist():
            text = str(column.cells[position].as_py())
            why = "is not a number in this file's format"
            if text.startswith(("=", "#UNCALCULATED")):
                why = (
                    "is a formula with no saved result; open the file in a spreadsheet and save it"
                )
            self._fault(position, f"{text[:40]!r} {why}", column)
        for what, found, fits in (
            ("a percentage", numbers.percent, parameter.range.takes_percent),
            ("a number of days", numbers.in_days, parameter.unit in ("days", "1")),
        ):
            if not fits and found.any():
                for position in np.flatnonzero(found).tolist():
                    self._fault(position, f"{what} is not in {parameter.unit}", column)
                values[found] = np.nan
        outside = (values < parameter.range.low) | (values > parameter.range.high)
        for position in np.flatnonzero(outside).tolist():
            if not parameter.is_demand or values[position] != 0:
                self._fault(position, out_of_range(parameter, values[position]).rstrip("."), column)
            elif position not in self.sheet.spoiled:
                self.without_demand.append(position)
                self.notes[position].append("no demand, so nothing to order.")

    def _fault(self, position: int, why: str, column: Column | None = None) -> None:
        if column is None or position not in self.sheet.spoiled:
            text = f"column {column.heading!r}: {why}." if column else f"as a whole: {why}."
            self._faults.append((position, text))
            self.notes[position].append(text)


def choices(column: Column) -> list[str]:
    return [Heading.read(text).key for text in column.as_text().unique().to_pylist()]
