"""Columns as inputs, each in its parameter's own unit."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed, warn
from lotsweep.graph.parsing import parse, renamed
from lotsweep.model.model import FACTOR
from lotsweep.model.parts import Parameter
from lotsweep.parse.builder import ScenarioBuilder, free_name
from lotsweep.parse.values import (
    Floats,
)
from lotsweep.scenarios.inputs import constant_value
from lotsweep.tables.cells import Cells, choices
from lotsweep.tables.grammar import distinct_currencies, times_in, words_in
from lotsweep.tables.headings import Heading
from lotsweep.tables.numbers import NumberReader, Numbers, hundredths, read_entries
from lotsweep.tables.readers.sheet import Column
from lotsweep.tables.synonyms import synonym_of
from lotsweep.tables.units import (
    Conversion,
    by_formula,
    conversion_of,
    over,
    says_rate,
    wrong_unit,
)

_PERIOD = "(demand |usage |time )?(period|basis|unit|uom|per)|(demand|usage) frequency"


class ColumnInputs:
    """Reads columns into a builder, along a table's dimension."""

    def __init__(
        self, builder: ScenarioBuilder, dim: str, cells: Cells, reader: NumberReader
    ) -> None:
        self._builder, self._dim, self._cells, self._reader = builder, dim, cells, reader
        self._model = model = builder.model
        self._no_limit = {name: model.parameters[name].neutral for name in model.limit_names}
        self._no_limit |= {name: each.neutral for name, each in model.optional.items()}
        self.columns: dict[str, Column] = {}  # by the name of the input
        self.conversions: dict[str, Conversion] = {}
        self.as_typed: dict[Column, Floats] = {}  # where numbers lose nothing of the cells
        self._currencies: set[str] = set()
        self.read_beside: dict[Column, str] = {}  # columns that are no input, and what they say
        self.periods: Column | None = None  # a column that may say over what each demand is
        self.groups: NDArray[np.intp] | None = None  # each row's item, if the rows are quotes

    def add(self, column: Column, name: str, numbers: Numbers | None = None) -> None:
        self.columns[name] = column
        if name == "base" and len(bases := set(choices(column))) == 1:
            self._builder.fixed[name] = bases.pop()
            return
        if name in self._model.options:
            self._builder.vary(name, (self._dim,), self._cells.options(column, name))
            return
        is_parameter, parameter = self._builder.takes(name), self._model.parameter(name)
        # A formula gets the numbers as they stand.
        is_parameter &= not (parameter.is_optional and name in self._builder.uses)
        heading = column.words if is_parameter else Heading.read(column.heading)
        numbers = numbers or self._reader.read(column)
        has_entries = bool(parameter.synonyms.entries) and bool(self._reader.read(column).bad.any())
        read_entries(column, numbers, parameter)
        for remark in numbers.remarks:
            warn(f"In column {column.heading!r}, {remark}")
        self._currencies |= numbers.currencies | column.words.currencies
        conversion = self._conversion(column, name, numbers) if is_parameter else Conversion()
        is_known = is_parameter and not self._model.parameter(name).has_free_unit
        in_percent = heading.says_percent if is_known else heading.in_percent
        values = numbers.values
        if not (has_entries or numbers.bad.any() or numbers.in_days.any()) and not (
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
            values = values * np.where(numbers.in_days, 1, conversion.times)
        if parameter.is_demand:
            values = self._over_own_periods(column, conversion, values)
        # Of the optional inputs, only a lead time is the supplier's.
        if parameter.is_demand or (parameter.is_optional and parameter.unit != "days"):
            values, numbers = self._shared_by_quotes(column, values, numbers)
        blank = self._no_limit.get(name) if is_parameter else self._blank_in_formulas(name)
        values = self._cells.values(
            column, name, numbers, values, blank, are_quotes=self._are_quotes(name)
        )
        self.conversions[name] = conversion
        if conversion.terms:
            name = self._through_formula(name, conversion)
        self._builder.vary(name, (self._dim,), values)

    def add_upper_ends(self) -> None:
        """A smallest order such as `1-499` gives the largest too."""
        for least, most in zip(
            self._model.limit_names[:1], self._model.limit_names[1:], strict=False
        ):
            column, conversion = self.columns.get(least), self.conversions.get(least, Conversion())
            if column and column not in self.as_typed and most not in self._builder.origins:
                ends = Numbers(
                    np.full(len(column.cells), np.nan), *np.zeros((3, len(column.cells)), bool)
                )
                read_entries(column, ends, self._model.parameter(most))
                if not ends.bad.all() and not str(conversion):
                    self._builder.register(most, f"column {column.heading!r}")
                    self._builder.vary(most, (self._dim,), np.nan_to_num(ends.values, nan=np.inf))
                    self.columns[most] = column

    def pack_of(self, parameter: Parameter) -> str | None:
        if column := self.columns.get(parameter.pack):
            return column.heading
        return "" if parameter.pack in self._builder.origins else None

    def check_conversions(self) -> None:
        """Ask for the inputs that conversions need. Their defaults would give a wrong order."""
        self._check_measures()
        for name, conversion in self.conversions.items():
            heading, parameter = self.columns[name].words, self._model.parameter(name)
            absent = [used for _, used in conversion.terms if used not in self._builder.origins]
            if conversion.term == ("/", parameter.valued_at):
                # Beside a selling price, a demand in money may be at either.
                price = self._model.parameter(parameter.valued_at).share_of
                if absent or (parameter.is_demand and price in self._builder.origins):
                    raise wrong_unit(heading, parameter, "money", f"money/{parameter.valued_at}")
                warn(
                    f"Column {heading.text!r} is money, so each row's {name} is that divided by "
                    f"its {parameter.valued_at}."
                )
            if not absent:
                continue
            if "days_per_year" in absent:
                formula = "250*daily" + "".join(map("".join, conversion.terms[1:]))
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

    def _check_measures(self) -> None:
        """All that count or price the goods must do so in one measure, which is the demand's."""
        stated = {n: own.measure for n, own in self.conversions.items() if own.measure}
        parameters = {name: self._model.parameter(name) for name in stated}
        demand = next((stated[name] for name in stated if parameters[name].is_demand), "")
        prices = {stated[n] for n in stated if "money" in parameters[n].unit} - {"unit"}
        basis = demand or min(prices, default="unit")
        for name, measure in stated.items():
            heading = self.columns[name].words
            if measure not in (basis, "unit"):
                raise InputError(
                    f"Column {heading.text!r} goes by the {measure}, and the demand does not say "
                    f"that it does. Say so in its heading, or leave this one out with --column "
                    f"'{heading.typed}=', or convert it: {by_formula(heading, name, 'given', '…')}"
                )
            if measure == basis != "unit" and not demand and measure in prices:
                warn(f"Column {heading.text!r} is by the {measure}, so demand must be too.")
                demand = measure

    def _are_quotes(self, name: str) -> bool:
        """Whether a column's numbers compete: from row to row, or with those of another column."""
        owners = (owner for owner, text in self._builder.uses.get(name, ()) if text == name)
        varied = [owner for owner in owners if owner in self._builder.varying]
        own = [name] * (self.groups is not None)
        return any(self._model.parameter(each).is_quote for each in (*varied, *own))

    def _over_own_periods(self, column: Column, conversion: Conversion, values: Floats) -> Floats:
        if (periods := self.periods) and not conversion.has_period:
            texts = periods.as_text()
            times = [times_in(words_in(text))[:1] for text in texts.unique().to_pylist()]
            is_ours = re.fullmatch(_PERIOD, periods.words.words)
            if is_ours and all(
                own in (["week"], ["month"], ["quarter"], ["year"]) for own in times
            ):
                factors = np.array([Conversion(own[0]).times for own in times])
                values = values * factors[pc.index_in(texts, texts.unique()).to_numpy()]
                self.read_beside[periods] = f"the period of {column.heading!r}"
            elif is_ours:
                raise InputError(
                    f"Column {periods.heading!r} must say weekly, monthly, quarterly or yearly in "
                    f"every row. Or give {column.heading!r} for a year, and delete that column."
                )
            else:
                warn(
                    f"Column {column.heading!r} is read as a year's, whatever {periods.heading!r} "
                    "says. If that is the period of the demand, call it 'Period'."
                )
        return values

    def _shared_by_quotes(
        self, column: Column, values: Floats, numbers: Numbers
    ) -> tuple[Floats, Numbers]:
        """A fact of an item, typed once, holds in all its quotes."""
        if (groups := self.groups) is None:
            return values, numbers
        low, high = np.full((2, groups.max() + 1), np.nan)
        np.fmin.at(low, groups, values)
        np.fmax.at(high, groups, values)
        if (is_unlike := (low < high)[groups]).any():
            warn(
                f"Column {column.heading!r} differs among the quotes of one item, first in row "
                f"{self._cells.sheet.rows[is_unlike.argmax()]}. Each quote is solved with its "
                "own, so they may not be comparable. Give all of them the item's whole figure."
            )
        if not (is_known := numbers.empty & (low == high)[groups]).any():
            return values, numbers
        warn(
            f"Column {column.heading!r} is empty in {is_known.sum():,} of the quotes, "
            "so it is taken from the item's other rows."
        )
        source = np.zeros(len(low), np.intp)
        source[groups[~np.isnan(values)]] = np.flatnonzero(~np.isnan(values))
        rows = np.where(is_known, source[groups], np.arange(len(values)))
        if column in self.as_typed:
            self.as_typed[column] = self.as_typed[column][rows]
        return values[rows], replace(numbers, values=values[rows], empty=numbers.empty & ~is_known)

    def _conversion(self, column: Column, name: str, numbers: Numbers) -> Conversion:
        heading, parameter = column.words, self._model.parameter(name)
        kinds = {frozenset(words_in(text).keys() - {"money", "count"}) for text in column.formats}
        if len(kinds) > 1 and not all(kind <= {"unknown", "filler"} for kind in kinds):
            raise InputError(
                f"The cells of column {column.heading!r} are shown in different units: "
                f"{listed(map(repr, column.formats))}. Give them all in one."
            )
        in_percent = numbers.percent.any() and (numbers.percent | np.isnan(numbers.values)).all()
        conversion = conversion_of(
            heading,
            parameter,
            pack=self.pack_of(parameter),
            cells_in_percent=bool(in_percent),
            cells_in_money=bool(numbers.currencies),
        )
        if conversion.unknown:
            warn(
                f"Column {column.heading!r} is read as {name}, in {parameter.unit}, but "
                f"{listed(map(repr, conversion.unknown))} is not understood. If that changes what "
                f"it means, convert it: {by_formula(heading, name, 'given', '…')}"
            )
        is_vague = parameter.is_optional and not conversion.has_period and column.heading != name
        if is_vague and "√" in parameter.unit:
            demands = (c for n, c in self.conversions.items() if self._model.parameter(n).is_demand)
            time = next(demands, conversion).time
            warn(f"Column {column.heading!r} names no period, so it is taken to be for a {time}.")
            conversion = over(time, conversion, parameter)
        elif is_vague and parameter.unit == "days" and not self._name_units(column):
            warn(f"Column {column.heading!r} names no unit, so it is read in days. Add (days).")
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

    def _name_units(self, column: Column) -> bool:
        """Whether its cells do so, as `4 weeks` does."""
        bare = self._reader.read(column)
        return bool((bare.in_days | bare.empty | bare.bad).all())

    def _through_formula(self, name: str, conversion: Conversion) -> str:
        """Make an input the product of its column and other inputs, and name the column."""
        keys = {Heading.read(column.heading).key for column in self._cells.sheet.columns}
        held = name + (
            "_as_rate" if conversion.is_rate else "_as_given" if conversion.term else "_per_day"
        )
        held = free_name(held, {*keys, *self._builder.origins}.__contains__)
        self._builder.varying.pop(name, None)  # which only kept its place
        self._builder.origins[held] = self._builder.origins[name]
        self._builder.fixed[name] = " ".join([held, *map(" ".join, conversion.terms)])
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
