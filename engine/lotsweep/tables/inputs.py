"""Columns as inputs, each in its parameter's own unit, and what is wrong in which cell."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, counted, listed, unknown, warn
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.model import FACTOR, Model
from lotsweep.parse.builder import ScenarioBuilder, free_name
from lotsweep.parse.values import (
    Floats,
    check_range,
    out_of_range,
    read_choice,
    read_number,
)
from lotsweep.scenarios.inputs import constant_value
from lotsweep.tables.headings import Heading
from lotsweep.tables.numbers import NumberReader, Numbers, hundredths
from lotsweep.tables.readers.sheet import Column, Sheet
from lotsweep.tables.synonyms import synonym_of
from lotsweep.tables.units import (
    Conversion,
    by_formula,
    conversion_of,
    distinct_currencies,
    says_rate,
)

_MOST_SHOWN = 5


class Cells:
    def __init__(self, model: Model, title: str, sheet: Sheet, fill: Mapping[Any, Any]) -> None:
        self.model, self.title, self.sheet = model, title, sheet
        self.notes: dict[int, list[str]] = defaultdict(list)  # by the position of the row
        self.without_demand: list[int] = []
        self._fill = {str(typed): value for typed, value in fill.items()}
        self._faults: list[tuple[int, str]] = []
        for position, why in sheet.spoiled.items():
            self._fault(position, why)

    def values(
        self, column: Column, name: str, numbers: Numbers, values: Floats, blank: float | None
    ) -> Floats:
        """Check a column's values, and fill its empty cells: as told, or else with `blank`."""
        # A DataFrame's own memory must not become the result's.
        if (
            numbers.percent.any()
            or numbers.in_days.any()
            or self.sheet.spoiled
            or not column.is_text
        ):
            values = values.copy()
        self._check(column, name, numbers, values)
        parameter = self.model.parameter(name)
        if parameter.neutral == math.inf and (zeros := values == 0).any():
            values = self._zero_maximum(column, name, values, zeros)
        if (fill := self._take_fill(column, name)) is not None:
            check_range(parameter, blank := read_number(parameter, fill))
        if blank is not None:
            values = np.where(numbers.empty, blank, values)
        else:
            for position in np.flatnonzero(numbers.empty).tolist():
                self.notes[position].append(f"column {column.heading!r} is empty.")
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
        values, in_percent = numbers.values, Heading.read(column.heading).says_percent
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
        if faults := sorted(self._faults):
            shown = " ".join(
                f"Row {self.sheet.rows[at]}, {text}" for at, text in faults[:_MOST_SHOWN]
            )
            more = f" And {len(faults) - _MOST_SHOWN:,} more." if len(faults) > _MOST_SHOWN else ""
            warn(f"{self.title}: no answer for {counted(len(dict(faults)), 'row')}. {shown}{more}")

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


class ColumnInputs:
    """Reads columns into a builder, along a table's dimension."""

    def __init__(
        self, builder: ScenarioBuilder, dim: str, cells: Cells, reader: NumberReader
    ) -> None:
        self._builder, self._dim, self._cells, self._reader = builder, dim, cells, reader
        self._model = model = builder.model
        self._no_limit = {name: model.parameters[name].neutral for name in model.limit_names}
        self.columns: dict[str, Column] = {}  # by the name of the input
        self.conversions: dict[str, Conversion] = {}
        self.as_typed: dict[Column, Floats] = {}  # where numbers lose nothing of the cells
        self._currencies: set[str] = set()

    def add(self, column: Column, name: str, numbers: Numbers | None = None) -> None:
        self.columns[name] = column
        if name == "base" and len(bases := set(choices(column))) == 1:
            self._builder.fixed[name] = bases.pop()
            return
        if name in self._model.options:
            self._builder.vary(name, (self._dim,), self._cells.options(column, name))
            return
        heading, numbers = Heading.read(column.heading), numbers or self._reader.read(column)
        self._currencies |= numbers.currencies | heading.currencies
        is_parameter = self._builder.takes(name)
        conversion = self._conversion(heading, name, numbers) if is_parameter else Conversion()
        is_known = is_parameter and not self._model.parameter(name).has_free_unit
        in_percent = heading.says_percent if is_known else heading.in_percent
        values = numbers.values
        if not (numbers.bad.any() or numbers.in_days.any()) and not (
            (in_percent or conversion.is_rate) and numbers.percent.any()
        ):
            self.as_typed[column] = values
        if conversion.is_rate:
            values = self._cells.yearly_rates(column, numbers, conversion)
            numbers = replace(numbers, percent=np.zeros(len(values), bool))
        elif in_percent:
            values = np.where(numbers.percent, values, hundredths(values))
        if conversion.time == "year" and not conversion.is_rate:
            self._warn_of_scale(heading, name, numbers, values)
        if conversion.times != 1:
            values = values * conversion.times
        blank = self._no_limit.get(name) if is_parameter else self._blank_in_formulas(name)
        values = self._cells.values(column, name, numbers, values, blank)
        self.conversions[name] = conversion
        if conversion.inputs:
            name = self._through_formula(name, conversion)
        self._builder.vary(name, (self._dim,), values)

    def check_conversions(self) -> None:
        """Ask for the inputs that conversions need. Their defaults would give a wrong order."""
        for name, conversion in self.conversions.items():
            absent = [used for used in conversion.inputs if used not in self._builder.origins]
            if not absent:
                continue
            heading = Heading.read(self.columns[name].heading)
            if "days_per_year" in absent:
                formula = "*".join(["250*daily", *conversion.inputs[1:]])
                raise InputError(
                    f"Column {heading.text!r} is per day. How many such days make a year? Give "
                    "days_per_year=365, or for working days: "
                    + by_formula(heading, name, "daily", formula)
                )
            raise InputError(
                f"Column {heading.text!r} is a share of {absent[0]}, which has no value. Give "
                f"{absent[0]}. If the column is money a unit a year, say so: "
                + by_formula(heading, name, "given", "given")
            )

    def check_currencies(self) -> None:
        signs = set(self._currencies)
        for column in self._cells.sheet.columns:
            if Heading.read(column.heading).key in ("currency", "currency_code", "curr", "ccy"):
                signs |= {code.upper() for code in choices(column) if code}
        if len(currencies := distinct_currencies(signs)) > 1:
            warn(
                f"{self._cells.title} mixes {listed(currencies)}. Nothing is converted, so an "
                "order is right only if all its costs are in one currency."
            )

    def _conversion(self, heading: Heading, name: str, numbers: Numbers) -> Conversion:
        in_percent = numbers.percent.any() and (numbers.percent | np.isnan(numbers.values)).all()
        conversion = conversion_of(
            heading,
            self._model.parameter(name),
            cells_in_percent=bool(in_percent),
            cells_in_money=bool(numbers.currencies),
        )
        factor = self._builder.fixed.get(name + FACTOR, 1)
        converts = (
            "days_per_year" in factor
            if isinstance(factor, str)
            else conversion.roughly / 2 < factor <= 1.05 * conversion.roughly
        )
        if conversion.time != "year" and converts:
            warn(f"{name}{FACTOR} is taken to turn column {heading.text!r} into a year's worth.")
            return replace(conversion, time="year")
        return conversion

    def _through_formula(self, name: str, conversion: Conversion) -> str:
        """Make an input the product of its column and other inputs, and name the column."""
        keys = {Heading.read(column.heading).key for column in self._cells.sheet.columns}
        held = name + ("_as_rate" if conversion.is_rate else "_per_day")
        held = free_name(held, {*keys, *self._builder.origins}.__contains__)
        self._builder.origins[held] = self._builder.origins[name]
        self._builder.fixed[name] = " * ".join([held, *conversion.inputs])
        return held

    def _blank_in_formulas(self, name: str) -> float | None:
        """A blank is no limit if its column only makes limits, and they grow with it."""
        uses = self._builder.uses.get(name, [])
        blanks = {self._no_limit.get(owner) for owner, _ in uses}
        if len(blanks) != 1 or None in blanks:
            return None

        def value(formula: str, cell: str) -> float:
            return constant_value(parse(renamed(formula, lambda n: cell if n == name else "3")))

        grow = all(value(formula, "1e-9") < value(formula, "1e9") for _, formula in uses)
        return blanks.pop() if grow else None

    def _warn_of_scale(self, heading: Heading, name: str, numbers: Numbers, values: Floats) -> None:
        """Warn of a yearly rate that is taken as typed, and seems a hundred times off."""
        formulas = [formula for _, formula in self._builder.uses.get(name, [])]
        owners = [owner for owner, _ in self._builder.uses.get(name, [])]
        owners.append(synonym_of(self._model, heading) or "")
        is_carrying = says_rate(heading) and any(
            self._model.parameter(o).may_be_share for o in owners
        )
        if self._model.parameter(name).unit != "rate/year" and not (is_carrying and formulas):
            return
        if any(re.search(r"\b(100|0?\.01|12|52)\b|%", formula) for formula in formulas):
            return  # the formula sees to the scale
        bare = values[~numbers.percent & (values > 0)]
        if len(bare) and heading.in_percent and bare.max() < 0.01:
            cure = "If it holds fractions, take the % out of its heading."
            first, typed = bare[0], 100 * bare[0]
        elif len(bare) and formulas and bare.max() > 1 and not heading.in_percent:
            cure = "If it holds percentages, add (%) to its heading."
            first = typed = bare.max()
        else:
            return
        warn(
            f"The scale of column {heading.text!r} is in doubt: {typed:g} is read as "
            f"{100 * first:,g}%. {cure}"
        )
