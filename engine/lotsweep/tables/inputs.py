"""Columns as inputs, each in its parameter's own unit."""

import re
from dataclasses import replace

import numpy as np

from lotsweep.errors import InputError, listed, warn
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.model import FACTOR
from lotsweep.parse.builder import ScenarioBuilder, free_name
from lotsweep.parse.values import Floats
from lotsweep.scenarios.inputs import constant_value
from lotsweep.tables.cells import Cells, choices
from lotsweep.tables.headings import Heading
from lotsweep.tables.numbers import NumberReader, Numbers, hundredths
from lotsweep.tables.readers.sheet import Column
from lotsweep.tables.synonyms import synonym_of
from lotsweep.tables.units import (
    Conversion,
    by_formula,
    conversion_of,
    distinct_currencies,
    says_rate,
)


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
        in_percent = heading.says_percent if is_parameter else heading.in_percent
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
